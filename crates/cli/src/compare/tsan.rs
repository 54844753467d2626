//! The reports in a log of ThreadSanitizer, as gcc's and clang's runtimes print them.

use apoet_verify::Check;

use super::foreign::{Place, Stack, Warning};

const MARK: &str = "WARNING: ThreadSanitizer: ";

/// The kinds that a check covers in full. A thread that is never joined, for one, is no failure.
const KINDS: &[(&str, Check)] = &[
    ("data race", Check::Race),
    ("heap-use-after-free", Check::Memory),
    ("lock-order-inversion", Check::Deadlock),
    ("double lock of a mutex", Check::Deadlock),
    ("unlock of an unlocked mutex", Check::SyncMisuse),
    ("read unlock of a write locked mutex", Check::SyncMisuse),
    ("destroy of a locked mutex", Check::SyncMisuse),
    ("use of an invalid mutex", Check::SyncMisuse),
];

pub fn starts_report(line: &str) -> bool {
    line.contains(MARK)
}

pub fn parse(log: &str) -> Vec<Warning> {
    without_colour(log).split(MARK).skip(1).map(report).collect()
}

fn without_colour(log: &str) -> String {
    anstream::adapter::strip_str(log).to_string()
}

fn report(text: &str) -> Warning {
    let mut lines = text.lines().take_while(|line| !line.contains("SUMMARY: ThreadSanitizer"));
    let message = lines.next().unwrap_or_default().split(" (pid=").next().unwrap_or_default().trim();
    let rule = message.split(" (").next().unwrap_or_default();
    let check = KINDS.iter().find(|(kind, _)| rule.starts_with(kind)).map(|&(_, check)| check);

    // Each stack with the line above it, which says what happened there.
    let mut stacks: Vec<(&str, Stack)> = Vec::new();
    let mut heading = "";
    for line in lines.map(str::trim) {
        let frame = line.split_once('#').filter(|(_, rest)| rest.starts_with(|it: char| it.is_ascii_digit()));
        match frame {
            Some((_, frame)) => {
                if frame.starts_with("0 ") {
                    stacks.push((heading, Vec::new()));
                }
                stacks.last_mut().into_iter().for_each(|(_, stack)| stack.extend(place(frame)));
            }
            None => heading = line,
        }
    }
    let takes_part = |index: usize, heading: &str| match check {
        Some(Check::Race) => heading.contains(" of size ") && !heading.contains("Location is"),
        Some(Check::Deadlock) => index == 0 || heading.contains("acquired here while holding"),
        _ => index == 0,
    };
    let stacks = stacks.into_iter().enumerate().filter(|(index, (heading, _))| takes_part(*index, heading));
    Warning {
        tool: "ThreadSanitizer".into(),
        rule: rule.into(),
        message: message.into(),
        check,
        stacks: stacks.map(|(_, (_, stack))| stack).collect(),
        related: Vec::new(),
    }
}

/// Reads `1 worker src/pool.c:12:5 (pool+0x12ab) (BuildId: 0f)`. gcc gives no column.
fn place(frame: &str) -> Option<Place> {
    let (_, after_function) = frame.split_once(' ')?.1.split_once(' ')?;
    let module = after_function.find("+0x").and_then(|offset| after_function[..offset].rfind(" ("));
    let (file, last) = after_function[..module.unwrap_or(after_function.len())].rsplit_once(':')?;
    let with_column = file.rsplit_once(':').and_then(|(file, line)| Some((file, line.parse().ok()?)));
    let (file, line) = with_column.or_else(|| Some((file, last.parse().ok()?)))?;
    Some(Place { file: file.into(), line })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_may_lack_a_column_or_a_file() {
        let read = |frame| place(frame).map(|place| format!("{}@{}", place.file, place.line));
        assert_eq!(read("0 f my (old) src/a.c:12:5 (a+0x1) (BuildId: 0f)").unwrap(), "my (old) src/a.c@12");
        assert_eq!(read("10 f /a.c:12 (a+0x1)").unwrap(), "/a.c@12");
        assert_eq!(read("0 free <null> (a+0x1) (BuildId: 0f)"), None);
    }

    #[test]
    fn colour_and_the_prefixes_of_a_ci_log_change_nothing() {
        let log = "12:00 \x1b[1m\x1b[31mWARNING: ThreadSanitizer: data race (pid=1)\n\
                   12:00 \x1b[0m  Write of size 4 at 0x1 by thread T1:\n12:00     #0 f a.c:3 (a+0x1)\n";
        assert_eq!(parse(log)[0].stacks, [[Place { file: "a.c".into(), line: 3 }]]);
    }
}
