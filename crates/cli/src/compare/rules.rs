//! Which check a foreign rule stands for. SARIF has no common vocabulary, so words decide.

use apoet_verify::Check;

use super::foreign::Extent;

/// What no check covers, though it may be said in the words of one that does. A proof must not refute it.
const UNCOVERED: &[&str] = &[
    "uninit",
    "garbage",
    "undefined value",
    "unsigned",
    "taint",
    "toctou",
    "time of check",
    "file system",
    "filesystem",
    "descriptor",
    "fd",
    "file leak",
    "resource leak",
    "stream",
    "signal",
    "deprecated",
    "insecure",
    "redundant",
    "stack address",
    "conversion",
    "truncat",
    "side effect",
    "float",
    "socket",
    "errno",
    "reentran",
    "thread safe",
    "thread unsafe",
    "mt unsafe",
    "atomicity",
    "starvation",
    "livelock",
    "misalign",
    "overlap",
    "pointer arithmetic",
    "pointer subtraction",
    "stack exhaust",
];

/// Rules for the result of an allocation that is not tested.
const FAILED_ALLOCATION: &[&str] =
    &["wanalyzer possible null", "possibly null", "out of memory", "allocation fail", "cwe 690"];

/// The first phrase that occurs decides.
#[rustfmt::skip]
const PHRASES: &[(Check, &[&str])] = &[
    (Check::Race, &["data race", "datarace", "race condition", "cwe 362", "cwe 366"]),
    (Check::Deadlock, &["deadlock", "lock order", "double lock", "already been acquired", "cwe 833", "cwe 764"]),
    (Check::SyncMisuse, &["double unlock", "already been unlocked", "already been destroyed", "sync misuse", "cwe 765", "cwe 832"]),
    (Check::Leak, &["memory leak", "leak of memory", "malloc leak", "memleak", "cwe 401"]),
    (Check::DivByZero, &["division by zero", "divide by zero", "divide zero", "div by zero", "zerodiv", "cwe 369"]),
    (Check::Overflow, &["integer overflow", "signed overflow", "shift count", "cwe 190"]),
    (Check::Memory, &[
        "null deref", "null pointer", "after free", "after it is freed", "double free", "free released", "free of non heap",
        "out of bound", "buffer overflow", "buffer overrun", "cwe 415", "cwe 416", "cwe 476", "cwe 125", "cwe 787",
    ]),
    (Check::Assert, &["assertion fail", "assertion may fail", "assertion violat", "cwe 617"]),
];

pub fn check_of(rule: &str, message: &str) -> Option<Check> {
    let (rule, message) = (words(rule), words(&without_quotations(message)));
    let by_phrase =
        |text: &str| PHRASES.iter().find(|(_, phrases)| has(text, phrases)).map(|&(check, _)| check);
    let by_name =
        Check::ALL.iter().copied().find(|check| words(check.name()) == rule && *check != Check::Leak);
    let is_covered = !has(&rule, UNCOVERED) && !has(&message, UNCOVERED);
    by_phrase(&rule).or_else(|| by_phrase(&message)).or(by_name).filter(|_| is_covered)
}

/// How far a rule of that check reaches.
pub fn extent_of(check: Check, rule: &str, message: &str) -> Extent {
    let text = words(rule) + &words(&without_quotations(message));
    match check {
        Check::Race
            if has(&text, &["race condition", "cwe 362"]) && !has(&text, &["data race", "datarace"]) =>
        {
            Extent::Beyond("a race condition need not be a data race")
        }
        Check::Overflow if has(&text, &["integer overflow", "cwe 190"]) && !has(&text, &["signed"]) => {
            Extent::Beyond("it may mean that an unsigned number wraps, which no check covers")
        }
        Check::Memory | Check::Leak if has(&text, FAILED_ALLOCATION) => Extent::FailedAllocation,
        Check::Memory if has(&text, &["null deref", "null pointer", "cwe 476"]) => Extent::NullPointer,
        _ => Extent::Within,
    }
}

/// Whether a phrase starts at one of the [`words`] of `text`.
fn has(text: &str, phrases: &[&str]) -> bool {
    phrases.iter().any(|phrase| text.contains(&format!(" {phrase}")))
}

/// What a message quotes is the program's names, which say nothing of the rule.
fn without_quotations(message: &str) -> String {
    message.split(['\'', '`', '"', '‘', '’']).step_by(2).collect()
}

/// `core.NullDereference` gives ` core null dereference`.
fn words(text: &str) -> String {
    let (mut words, mut previous) = (String::new(), ' ');
    for character in text.chars() {
        if character.is_alphanumeric() {
            if !previous.is_alphanumeric() || previous.is_lowercase() && character.is_uppercase() {
                words.push(' ');
            }
            words.extend(character.to_lowercase());
        }
        previous = character;
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_has_a_check_only_if_that_covers_it() {
        for (rule, message, check) in [
            ("core.NullDereference", "", Some(Check::Memory)),
            ("unix.Malloc", "Potential leak of memory pointed to by 'fd'", Some(Check::Leak)),
            ("unix.Malloc", "Use of memory after it is freed", Some(Check::Memory)),
            ("-Wanalyzer-double-free", "", Some(Check::Memory)),
            ("zerodivcond", "", Some(Check::DivByZero)),
            ("race", "", Some(Check::Race)),
            ("-Wanalyzer-fd-use-after-close", "", None),
            ("-Wanalyzer-file-leak", "leak of FILE", None),
            ("core.uninitialized.Branch", "null pointer or a garbage value", None),
            ("concurrency-mt-unsafe", "may cause a data race", None),
            ("nullPointerArithmetic", "", None),
            ("X1", "unsigned integer overflow", None),
            ("cpp/toctou-race-condition", "", None),
            ("deadcode.DeadStores", "Value stored to 'deadlock' is never read", None),
        ] {
            assert_eq!(check_of(rule, message), check, "{rule}");
        }
    }

    #[test]
    fn a_rule_may_mean_more_or_less_than_its_check() {
        let extent = |rule, message| extent_of(check_of(rule, message).unwrap(), rule, message);
        assert_eq!(extent("core.NullDereference", ""), Extent::NullPointer);
        assert_eq!(extent("-Wanalyzer-possible-null-dereference", ""), Extent::FailedAllocation);
        assert_eq!(extent("nullPointerOutOfMemory", ""), Extent::FailedAllocation);
        assert_eq!(extent("integerOverflow", "Signed integer overflow"), Extent::Within);
        assert_eq!(extent("CWE-362", "data race on 'x'"), Extent::Within);
        assert!(matches!(extent("CWE-190", ""), Extent::Beyond(_)));
        assert!(matches!(extent("R1", "race condition"), Extent::Beyond(_)));
    }
}
