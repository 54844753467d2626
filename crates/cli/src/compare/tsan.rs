//! The reports in a log of ThreadSanitizer, as gcc's and clang's runtimes print them.

use apoet_verify::Check;

use super::foreign::{Extent, Place, Warning};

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

// The starts of the names of library functions whose part in a report is modelled in full. What any
// other does, as with the buffers behind `localtime` or `printf`, is not.
const ACCESSES: &[&str] = &["memcpy", "memmove", "memset", "atomic"];
const ALLOCATION: &[&str] =
    &["malloc", "calloc", "realloc", "free", "aligned_alloc", "posix_memalign", "strdup", "strndup"];
const THREADS: &[&str] = &["pthread_", "thrd_", "mtx_", "cnd_"];

struct Frame<'a> {
    function: &'a str,
    place: Option<Place>,
    /// The executable or the shared library.
    module: Option<&'a str>,
}

/// A stack, with the line above it, which says what happened there.
struct Section<'a> {
    heading: &'a str,
    frames: Vec<Frame<'a>>,
}

impl Section<'_> {
    fn is_access(&self) -> bool {
        self.heading.contains(" of size ") && !self.heading.contains("Location is")
    }

    /// The innermost frame that is not one of these functions.
    fn caller_of(&self, functions: &[&str]) -> Option<&Frame<'_>> {
        self.frames.iter().find(|frame| {
            let name = frame.function.trim_start_matches('_');
            let name = ["interceptor_", "tsan_"].iter().find_map(|it| name.strip_prefix(it)).unwrap_or(name);
            !functions.iter().any(|function| name.starts_with(function))
        })
    }
}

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
    let lines: Vec<&str> =
        text.lines().take_while(|line| !line.contains("SUMMARY: ThreadSanitizer")).map(str::trim).collect();
    let message = lines.first().and_then(|line| line.split(" (pid=").next()).unwrap_or_default().trim();
    let rule = message.split(" (").next().unwrap_or_default();
    let check = KINDS.iter().find(|(kind, _)| rule.starts_with(kind)).map(|&(_, check)| check);
    let sections = sections(lines.get(1..).unwrap_or_default());
    let takes_part = |&(index, section): &(usize, &Section)| match check {
        Some(Check::Race) => section.is_access(),
        Some(Check::Deadlock) => index == 0 || section.heading.contains("acquired here while holding"),
        _ => index == 0,
    };
    let parts: Vec<&Section> = sections.iter().enumerate().filter(takes_part).map(|(_, it)| it).collect();

    let location = lines.iter().find_map(|line| Some(line.split_once("Location is ")?.1)).unwrap_or_default();
    let is_descriptor = location.starts_with("file descriptor");
    let own_module = parts.first().and_then(|part| part.caller_of(ACCESSES)?.module);
    let owner = module(location).filter(|_| location.starts_with("global"));
    let extent = if is_descriptor {
        Extent::Beyond("no check covers file descriptors")
    } else if owner.zip(own_module).is_some_and(|(owner, own)| owner != own) {
        Extent::Beyond("it is about a library's own memory")
    } else if check == Some(Check::Race) && parts.len() < 2 {
        Extent::Beyond("the log lacks the stack of an access")
    } else if rule.starts_with("use of an invalid mutex") {
        Extent::Beyond("no check covers every way in which a mutex can be invalid")
    } else {
        Extent::Within
    };
    let places = |part: &&Section| part.frames.iter().filter_map(|frame| frame.place.clone()).collect();
    Warning {
        tool: "ThreadSanitizer".into(),
        rule: rule.into(),
        message: message.into(),
        // A race on the variable that holds the descriptor would not confirm it.
        check: check.filter(|_| !is_descriptor),
        extent,
        stacks: parts.iter().map(places).collect(),
        related: Vec::new(),
        observed: observed(&sections, check),
    }
}

fn sections<'a>(lines: &[&'a str]) -> Vec<Section<'a>> {
    let (mut sections, mut heading) = (Vec::<Section>::new(), "");
    for line in lines {
        let frame = line.split_once('#').filter(|(_, rest)| rest.starts_with(|it: char| it.is_ascii_digit()));
        let Some((_, frame)) = frame else {
            heading = line;
            continue;
        };
        if frame.starts_with("0 ") {
            sections.push(Section { heading, frames: Vec::new() });
        }
        let function = frame.split(' ').nth(1).unwrap_or_default();
        if let Some(section) = sections.last_mut() {
            section.frames.push(Frame { function, place: place(frame), module: module(frame) });
        }
    }
    sections
}

/// Who made the accesses, the block, the threads and the calls on locks.
fn observed(sections: &[Section], check: Option<Check>) -> Vec<Option<Place>> {
    let doer = |(index, section): (usize, &Section)| {
        // The second access of a use after free is the `free`. In a race it would be one too, of another check.
        let frees = check == Some(Check::Memory) && index > 0;
        let modelled = match section.heading {
            heading if heading.contains("As if synchronized") => return None,
            heading if heading.contains("Location is") => ALLOCATION,
            _ if section.is_access() && frees => ALLOCATION,
            _ if section.is_access() => ACCESSES,
            _ => THREADS,
        };
        Some(section.caller_of(modelled).and_then(|frame| frame.place.clone()))
    };
    sections.iter().enumerate().filter_map(doer).collect()
}

/// Reads `pool` from a line that has `(pool+0x12ab)`.
fn module(line: &str) -> Option<&str> {
    Some(line.split_once("+0x")?.0.rsplit_once('(')?.1)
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
