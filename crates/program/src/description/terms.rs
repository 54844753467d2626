//! The values in a description. Arguments and extents are spelt as in the table of library functions.

use serde::Deserialize;

/// C promises no more parameters than this.
const MAX_ARGUMENTS: usize = 127;

type Parsed<T> = Result<T, &'static str>;

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a string, an integer, `true`, or a pair of integers")]
enum Term {
    Switch(bool),
    Number(i64),
    Text(String),
    Pair(i64, i64),
}

/// `$0` is the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Term")]
pub struct Argument(pub usize);

impl Argument {
    fn parse(text: &str) -> Option<Self> {
        text.trim().strip_prefix('$')?.parse().ok().filter(|&index| index < MAX_ARGUMENTS).map(Self)
    }
}

impl Term {
    fn text(&self) -> &str {
        if let Self::Text(text) = self { text.trim() } else { "" }
    }
}

impl TryFrom<Term> for Argument {
    type Error = &'static str;

    fn try_from(term: Term) -> Parsed<Self> {
        Self::parse(term.text()).ok_or(r#"expected an argument, such as "$0" for the first"#)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Amount {
    Fixed(u32),
    Argument(Argument),
}

/// A count and a size, as in `$1*8`.
pub type Bytes = [Amount; 2];

fn parse_bytes(text: &str) -> Option<Bytes> {
    let amount = |text: &str| {
        Argument::parse(text).map(Amount::Argument).or(text.trim().parse().ok().map(Amount::Fixed))
    };
    let (count, size) = text.split_once('*').unwrap_or((text, "1"));
    Some([amount(count)?, amount(size)?])
}

/// Memory that an argument points to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Term")]
pub struct Buffer(pub Argument, pub Extent);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    Object,
    String,
    Reachable,
    Bytes(Bytes),
}

impl TryFrom<Term> for Buffer {
    type Error = &'static str;

    fn try_from(term: Term) -> Parsed<Self> {
        let bracketed = term.text().strip_suffix(']').and_then(|text| text.split_once('['));
        let (pointer, extent) = bracketed.unwrap_or((term.text(), "all"));
        let extent = match extent {
            "all" => Some(Extent::Object),
            "str" => Some(Extent::String),
            "deep" => Some(Extent::Reachable),
            bytes => parse_bytes(bytes).map(Extent::Bytes),
        };
        (Argument::parse(pointer).zip(extent).map(|(pointer, extent)| Self(pointer, extent)))
            .ok_or(r#"expected memory such as "$0", "$0[16]", "$0[$1]", "$0[$1*4]", "$0[str]" or "$0[deep]""#)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Term")]
pub enum Lock {
    At(Argument),
    /// One that the library keeps to itself.
    Named(String),
}

impl TryFrom<Term> for Lock {
    type Error = &'static str;

    fn try_from(term: Term) -> Parsed<Self> {
        let text = term.text();
        let named = text.starts_with(char::is_alphabetic).then(|| Self::Named(text.into()));
        (Argument::parse(text).map(Self::At).or(named))
            .ok_or(r#"expected an argument such as "$0", or a name such as "scheduler""#)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Term")]
pub enum NewLock {
    At(Argument),
    Result,
}

impl TryFrom<Term> for NewLock {
    type Error = &'static str;

    fn try_from(term: Term) -> Parsed<Self> {
        (Argument::parse(term.text()).map(Self::At).or((term.text() == "result").then_some(Self::Result)))
            .ok_or(r#"expected an argument such as "$0", or "result""#)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Term")]
pub enum Allocation {
    Bytes(Bytes),
    /// Only the library knows its size and its contents.
    Opaque,
}

impl TryFrom<Term> for Allocation {
    type Error = &'static str;

    fn try_from(term: Term) -> Parsed<Self> {
        match term {
            Term::Switch(true) => Some(Self::Opaque),
            Term::Number(size) => parse_bytes(&size.to_string()).map(Self::Bytes),
            _ => parse_bytes(term.text()).map(Self::Bytes),
        }
        .ok_or(r#"expected a size such as 64, "$0" or "$0*$1", or `true` if it is not known"#)
    }
}

/// The function that a new thread runs, and what it is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Term")]
pub struct Start(pub Argument, pub Option<Argument>);

impl TryFrom<Term> for Start {
    type Error = &'static str;

    fn try_from(term: Term) -> Parsed<Self> {
        let call = term.text().strip_suffix(')').and_then(|text| text.split_once('('));
        let start = call.and_then(|(function, given)| {
            let given = if given.is_empty() { None } else { Some(Argument::parse(given)?) };
            Some(Self(Argument::parse(function)?, given))
        });
        start.ok_or(r#"expected a call such as "$0($1)" or "$0()""#)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Term")]
pub enum Returns {
    Between(i64, i64),
    Argument(Argument),
    Thread,
    Never,
}

impl TryFrom<Term> for Returns {
    type Error = &'static str;

    fn try_from(term: Term) -> Parsed<Self> {
        match term {
            Term::Number(value) => Some(Self::Between(value, value)),
            Term::Switch(value) => Some(Self::Between(value.into(), value.into())),
            Term::Pair(low, high) => (low <= high).then_some(Self::Between(low, high)),
            _ if term.text() == "thread" => Some(Self::Thread),
            _ if term.text() == "never" => Some(Self::Never),
            _ => Argument::parse(term.text()).map(Self::Argument),
        }
        .ok_or(
            r#"expected a number, a range such as [0, 255], an argument such as "$0", "thread" or "never""#,
        )
    }
}
