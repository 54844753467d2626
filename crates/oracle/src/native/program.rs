//! A program whose observations are recorded in a real run, and then required of the analysis.

use super::grammar::expand_in_turn;
use crate::random::Rng;

const COMMON: &str = include_str!("c/common.h");
pub const LIBRARY: &str = include_str!("c/library.h");
const RECORDING: &str = include_str!("c/recording.h");
const REQUIRING: &str = include_str!("c/requiring.h");

/// Begins the name of each macro that observes a value.
const OBSERVER: &str = "SEE_";
/// The line that the real run has reached.
pub const END: &str = "    END;";

/// The rule that a program's parts come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Arithmetic,
    /// Calls whose results are the same in every run.
    Steady,
    /// Calls that depend on an input or on the surroundings.
    Varying,
    /// Calls that may misuse memory. They observe nothing, and are for the sanitizers.
    Risky,
}

#[derive(Clone, Debug)]
pub struct Program {
    pub family: Family,
    /// The bodies of functions that run one after the other.
    pub parts: Vec<String>,
    is_in_a_thread: bool,
    has_static_buffers: bool,
}

impl Program {
    /// Consecutive numbers go through all alternatives of the family's rule.
    pub fn new(family: Family, number: u64) -> Self {
        let (rule, count) = match family {
            Family::Arithmetic => ("arithmetic", 3),
            Family::Steady => ("steady", 6),
            Family::Varying => ("varying", 4),
            Family::Risky => ("risky", 1),
        };
        let rng = Rng::new(number);
        let first = (number as usize).wrapping_mul(count);
        Self {
            family,
            parts: (0..count).map(|part| expand_in_turn(rule, first.wrapping_add(part), &rng)).collect(),
            is_in_a_thread: rng.percent(50),
            has_static_buffers: rng.percent(50),
        }
    }

    pub fn with_only(&self, part: &str) -> Self {
        Self { parts: vec![part.to_owned()], ..*self }
    }

    /// Linked with `recorder.c`, it prints a line for each observation that it makes: a number and a constant.
    pub fn recording(&self) -> String {
        self.text(RECORDING, |index, kind| format!("RECORD_{kind}({index}, "))
    }

    /// Only executions that observe what is in `record` get to [`END`].
    pub fn requiring(&self, record: &str) -> String {
        let seen: Vec<(&str, &str)> = record.lines().filter_map(|line| line.split_once(' ')).collect();
        let otherwise = if self.family == Family::Steady { "reach_error" } else { "abort" };
        self.text(&format!("#define OTHERWISE {otherwise}\n{REQUIRING}"), |index, kind| {
            let mut values =
                seen.iter().filter(|(seen, _)| seen.parse() == Ok(index)).map(|(_, value)| value);
            match values.next().filter(|first| values.all(|value| value == *first)) {
                Some(value) => format!("REQUIRE_{kind}({value}, "),
                None => "(void)(".into(),
            }
        })
    }

    /// `observe` gives what replaces an observer and its opening parenthesis.
    fn text(&self, macros: &str, observe: impl Fn(usize, &str) -> String) -> String {
        let part = |(index, body)| format!("\nstatic void part{index}(void) {{\n{body}\n}}\n");
        let parts: String = self.parts.iter().enumerate().map(part).collect();
        let mut pieces = parts.split(OBSERVER);
        let mut code = pieces.next().unwrap_or_default().to_owned();
        for (index, piece) in pieces.enumerate() {
            let (kind, rest) = piece.split_once('(').unwrap_or_default();
            code.extend(["\n", &observe(index, kind), rest]);
        }
        let calls: String = (0..self.parts.len()).map(|index| format!("    part{index}();\n")).collect();
        let kept = if self.has_static_buffers { "static" } else { "" };
        let library = if self.family == Family::Arithmetic { "" } else { LIBRARY };
        let start = if self.is_in_a_thread { "in_a_thread(run)" } else { "run(0)" };
        format!(
            "#define _GNU_SOURCE\n#define KEPT {kept}\n{COMMON}{macros}{library}{code}\n\
             static void *run(void *unused) {{\n{calls}{END}\n    return unused;\n}}\n\n\
             int main(int argc, char **argv) {{\n    argument_count = argc, arguments = argv;\n    {start};\n}}\n"
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_observation_is_required_only_if_it_had_one_value() {
        let program = Program::new(Family::Arithmetic, 0).with_only("SEE_INT(a); SEE_REAL(b); SEE_INT(c);");
        assert!(program.recording().contains("RECORD_REAL(1, b);"));
        let text = program.requiring("0 7\n1 0x1p+0\n1 0x1p+1\n0 7\n");
        assert!(text.contains("REQUIRE_INT(7, a); \n(void)(b); \n(void)(c);"), "{text}");
    }
}
