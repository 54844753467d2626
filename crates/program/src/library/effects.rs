//! The table of effects, whose grammar `functions.txt` gives.

use apoet_ir::AssumptionKind;
use std::sync::LazyLock;

use apoet_ir::{DataModel, Function, GlobalId};
use rustc_hash::FxHashMap;

use super::Role;

const TABLE: &str = include_str!("../../library/functions.txt");

/// One line of the table, parsed.
#[derive(Debug, Default)]
pub struct Effects {
    /// By position. Those past the last are not dereferenced.
    pub arguments: Vec<Use>,
    /// What a call gives, or why it does not return.
    pub result: Returns,
    /// It may leave any value in `errno`.
    pub sets_errno: bool,
    /// The bytes of its buffers leave the process, and may come back as input.
    pub sends: bool,
    /// Its first argument is a descriptor that is free afterwards.
    pub closes: bool,
    /// It opens a descriptor through which the process can talk to itself.
    pub opens_channel: bool,
    /// It may wait for such a descriptor, or read what the process has written there.
    pub waits: bool,
    /// It writes the library memory that its result points to.
    pub rewrites_result: bool,
    /// The library's own state, by name.
    pub hidden: Vec<(&'static str, Touch)>,
    /// The parts of that which the program names.
    pub variables: Vec<(GlobalId, Touch)>,
    /// A call is listed under these assumptions.
    pub assumes: Vec<AssumptionKind>,
    pub(super) role: Option<Role>,
}

/// What a function does with the library's own state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Touch {
    /// It reads without a lock.
    Read,
    /// It writes without a lock.
    Write,
    /// It writes under a lock of the library's.
    Locked,
}

/// What a function does with an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    /// It is not dereferenced.
    Nothing,
    /// It points to memory that is read or written.
    Buffer {
        /// Which of the two.
        flow: Flow,
        /// It may be null.
        nullable: bool,
        /// How far the access goes.
        extent: Extent,
    },
    /// All that is reachable from it may be read.
    Deep {
        /// And written.
        writes: bool,
    },
    /// A format of `printf`, which governs the arguments after it.
    Format {
        /// It may be null.
        nullable: bool,
    },
    /// A format whose arguments are in the `va_list` that follows it.
    Forwarded {
        /// It may be null.
        nullable: bool,
    },
    /// A format of `scanf`, which governs the arguments after it.
    Scan,
    /// A function that the library may call, unless it is null.
    Callback,
    /// A signal handler, or a struct that holds one.
    Handler,
}

/// Whether a buffer is read or written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// It stays as it is.
    Read,
    /// With values that the library computes.
    Write,
    /// With whatever the outside world likes.
    Input,
}

/// How much of a buffer is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// Up to the NUL. One that is written has an unknown length.
    String {
        /// At most so many bytes.
        limit: Option<Amount>,
    },
    /// One object whose size is not known, at most to the end of its block.
    Object,
    /// The product of the two.
    Bytes(Amount, Amount),
}

/// A count or a size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Amount {
    /// The same in every call.
    Fixed(u64),
    /// It depends on the width of pointers.
    ByDataModel {
        /// Where they have 64 bits.
        lp64: u64,
        /// Where they have 32.
        ilp32: u64,
    },
    /// The value of the argument at this position.
    Argument(usize),
}

impl Amount {
    /// So many pointers.
    pub const fn words(count: u64) -> Self {
        Self::ByDataModel { lp64: 8 * count, ilp32: 4 * count }
    }
}

/// What a call gives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Returns {
    /// The function is `void`.
    #[default]
    Nothing,
    /// With `is_input`, a concrete run may pick any member.
    Number {
        /// The least value, which is clamped to the type of the result.
        low: i128,
        /// The greatest, likewise.
        high: i128,
        /// Each value can really be returned.
        is_input: bool,
    },
    /// -1, or up to that argument. With `is_input`, a concrete run may take all, nothing or -1.
    Count {
        /// The position of the argument.
        index: usize,
        /// The outside world decides it, not the library.
        is_input: bool,
    },
    /// -1, or a new descriptor.
    Descriptor,
    /// The value of a variable of the environment.
    Variable,
    /// One of its arguments.
    Argument {
        /// Its position.
        index: usize,
        /// Or null.
        nullable: bool,
    },
    /// Null, or a pointer into the object of the argument at this position.
    Into(usize),
    /// A pointer to the library's own memory.
    Library {
        /// Or null.
        nullable: bool,
    },
    /// A heap block of unknown size and contents, which the caller frees.
    Fresh {
        /// Or null.
        nullable: bool,
    },
    /// It ends the process, without a failure.
    Never,
    /// The analysis gives up, unless an engine knows the function's [`Role`].
    Unsupported,
}

impl Effects {
    /// Whether a number at this position is printed, or else plays no part in the effects.
    pub(crate) fn only_shows(&self, index: usize) -> bool {
        let is_printed = self.arguments.iter().take(index).any(|usage| matches!(usage, Use::Format { .. }));
        is_printed
            || self.arguments.is_empty()
                && !self.closes
                && matches!(self.result, Returns::Nothing | Returns::Number { .. })
    }

    /// The table has the sizes of x86, but `struct stat` and its kin differ with the target and with
    /// `_FILE_OFFSET_BITS`. An extent that is no whole number of the header's records is one of them.
    pub(crate) fn sized_for(mut self, function: &Function, model: DataModel) -> Self {
        // `pthread_cleanup_push` passes a buffer that is shorter than a `jmp_buf`.
        if self.assumes.contains(&AssumptionKind::Setjmp) {
            return self;
        }
        for (usage, size) in self.arguments.iter_mut().zip(&function.record_sizes) {
            if let (Use::Buffer { extent: Extent::Bytes(amount, Amount::Fixed(1)), .. }, Some(size @ 1..)) =
                (usage, *size)
                && let Amount::ByDataModel { lp64, ilp32 } = *amount
                && !(if model == DataModel::Lp64 { lp64 } else { ilp32 }).is_multiple_of(size)
            {
                *amount = Amount::Fixed(size);
            }
        }
        self
    }

    /// Whether it may put bytes from outside into the program's memory.
    pub(crate) fn may_receive(&self) -> bool {
        let receives =
            |usage: &Use| matches!(usage, Use::Buffer { flow: Flow::Input, .. } | Use::Deep { writes: true });
        self.arguments.iter().any(receives)
    }

    pub(crate) fn changes_environment(&self) -> bool {
        self.hidden.contains(&("environment", Touch::Write))
    }

    /// Whether an execution ends at a call, or cannot be followed past it.
    pub(crate) fn may_not_return(&self) -> bool {
        matches!(self.result, Returns::Never | Returns::Unsupported)
    }
}

/// Each name with the rest of its line, from after the opening parenthesis.
fn entries() -> impl Iterator<Item = (&'static str, &'static str)> {
    let lines = TABLE.lines().filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once('('));
    lines.flat_map(|(names, rest)| names.split_whitespace().map(move |name| (name, rest)))
}

pub(super) fn lookup(name: &str) -> Option<Effects> {
    static INDEX: LazyLock<FxHashMap<&str, &str>> = LazyLock::new(|| entries().collect());
    parse(INDEX.get(name)?)
}

fn parse(entry: &'static str) -> Option<Effects> {
    let (arguments, rest) = entry.split_once(") ->")?;
    let mut words = rest.split_whitespace();
    let arguments = arguments
        .split(',')
        .map(str::trim)
        .filter(|text| !text.is_empty())
        .map(parse_use)
        .collect::<Option<_>>()?;
    let result = words.next()?;
    let rewrites_result = result.starts_with("static");
    let mut effects =
        Effects { arguments, result: parse_result(result)?, rewrites_result, ..Effects::default() };
    for flag in words {
        match flag.split_once('=') {
            None if flag == "errno" => effects.sets_errno = true,
            None if flag == "sends" => effects.sends = true,
            None if flag == "closes" => effects.closes = true,
            None if flag == "channel" => effects.opens_channel = true,
            None if flag == "waits" => effects.waits = true,
            None if flag == "env" => effects.hidden.push(("environment", Touch::Read)),
            None if flag == "locale" => effects.hidden.push(("locale", Touch::Read)),
            Some(("hidden", name)) => effects.hidden.push((name, Touch::Write)),
            Some(("hidden-read", name)) => effects.hidden.push((name, Touch::Read)),
            Some(("locked", name)) => effects.hidden.push((name, Touch::Locked)),
            Some(("assumes", kind)) => effects.assumes.push(kind.parse().ok()?),
            Some(("role", role)) => effects.role = Some(role.parse().ok()?),
            _ => return None,
        }
    }
    let has_format = |usage: &Use| matches!(usage, Use::Format { .. } | Use::Forwarded { .. } | Use::Scan);
    effects.hidden.extend(effects.arguments.iter().any(has_format).then_some(("locale", Touch::Read)));
    Some(effects)
}

/// Splits `word?[inside]` into its three parts.
fn dissect(text: &str) -> (&str, bool, &str) {
    let (head, inside) = text.trim_end_matches(']').split_once('[').unwrap_or((text, ""));
    (head.trim_end_matches('?'), head.ends_with('?'), inside)
}

fn parse_use(text: &str) -> Option<Use> {
    let (word, nullable, inside) = dissect(text);
    let flow = match word {
        "_" => return Some(Use::Nothing),
        "deep" | "deepin" => return Some(Use::Deep { writes: word == "deep" }),
        "format" => return Some(Use::Format { nullable }),
        "vformat" => return Some(Use::Forwarded { nullable }),
        "scan" => return Some(Use::Scan),
        "call" => return Some(Use::Callback),
        "handler" => return Some(Use::Handler),
        "in" => Flow::Read,
        "out" | "inout" => Flow::Write,
        "get" => Flow::Input,
        _ => return None,
    };
    let extent = match (inside, inside.strip_prefix("str<")) {
        ("str", _) => Extent::String { limit: None },
        ("all", _) => Extent::Object,
        (_, Some(limit)) => Extent::String { limit: Some(parse_amount(limit)?) },
        _ => {
            let (count, size) = inside.split_once('*').unwrap_or((inside, "1"));
            Extent::Bytes(parse_amount(count)?, parse_amount(size)?)
        }
    };
    Some(Use::Buffer { flow, nullable, extent })
}

fn parse_amount(text: &str) -> Option<Amount> {
    if let Some((lp64, ilp32)) = text.split_once('/') {
        return Some(Amount::ByDataModel { lp64: lp64.parse().ok()?, ilp32: ilp32.parse().ok()? });
    }
    let words = text.strip_suffix('w').and_then(|count| count.parse().ok()).map(Amount::words);
    words.or(argument_index(text).map(Amount::Argument)).or(text.parse().ok().map(Amount::Fixed))
}

fn argument_index(text: &str) -> Option<usize> {
    text.strip_prefix('$')?.parse().ok()
}

fn parse_result(text: &str) -> Option<Returns> {
    let (word, nullable, inside) = dissect(text);
    Some(match word {
        "void" => Returns::Nothing,
        "input" | "computed" => {
            let bounds = inside.split_once(',').map(|(low, high)| low.parse().ok().zip(high.parse().ok()));
            let (low, high) = bounds.unwrap_or(Some((i128::MIN, i128::MAX)))?;
            Returns::Number { low, high, is_input: word == "input" }
        }
        "count" | "upto" => Returns::Count { index: argument_index(inside)?, is_input: word == "count" },
        "descriptor" => Returns::Descriptor,
        "variable" => Returns::Variable,
        "into" => Returns::Into(argument_index(inside)?),
        "library" | "static" => Returns::Library { nullable },
        "fresh" => Returns::Fresh { nullable },
        "never" => Returns::Never,
        "unsupported" => Returns::Unsupported,
        _ => match argument_index(word) {
            Some(index) => Returns::Argument { index, nullable },
            None => {
                word.parse().ok().map(|value| Returns::Number { low: value, high: value, is_input: false })?
            }
        },
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::Primitive;

    #[test]
    fn every_entry_parses_and_is_the_only_meaning_of_its_name() {
        let mut seen = rustc_hash::FxHashSet::default();
        for (name, rest) in entries() {
            assert!(parse(rest).is_some(), "{name}({rest}");
            assert!(seen.insert(name) && Primitive::named(name).is_none(), "{name} has two meanings");
        }
    }
}
