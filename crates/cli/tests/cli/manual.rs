//! The manual's commands are run, and its examples analysed.
//!
//! In a `console` block, each `$ ` line is a command and what follows is its output. A `diff` block
//! is applied to its file. `APOET_BLESS=1 cargo test -p apoet manual` rewrites the outputs.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::support::{APOET, Run, Sandbox, repository};

/// The language of each fenced block, and the bytes of its body.
fn blocks(page: &str) -> Vec<(&str, Range<usize>)> {
    let fences: Vec<usize> = page.match_indices("\n```").map(|(offset, _)| offset + 1).collect();
    (fences.chunks_exact(2))
        .map(|pair| {
            let opening = page[pair[0]..].lines().next().unwrap();
            (&opening[3..], pair[0] + opening.len() + 1..pair[1])
        })
        .collect()
}

/// A reader who types what one page says, in a fresh checkout.
struct Reader {
    sandbox: Sandbox,
    folder: PathBuf,
    last_status: i32,
}

impl Reader {
    fn new() -> Self {
        let sandbox = Sandbox::with(&[]);
        for entry in walkdir::WalkDir::new(repository().join("examples")).into_iter().map(Result::unwrap) {
            if entry.file_type().is_file() {
                sandbox
                    .write(entry.path().strip_prefix(repository()).unwrap(), fs::read(entry.path()).unwrap());
            }
        }
        Self { folder: sandbox.path(""), sandbox, last_status: 0 }
    }

    /// `session` with the output that its commands give now.
    fn replay(&mut self, session: &str) -> String {
        let commands = session.lines().filter_map(|line| line.strip_prefix("$ "));
        commands.map(|command| format!("$ {command}\n{}", self.run(command))).collect()
    }

    fn run(&mut self, command: &str) -> String {
        if let Some(folder) = command.strip_prefix("cd ") {
            self.folder.push(folder);
            return String::new();
        }
        let script =
            format!("apoet() {{ \"$APOET\" \"$@\"; }}; exec 2>&1; (exit {}); {command}", self.last_status);
        let mut shell = self.sandbox.program("sh");
        let run = Run::from(
            shell.args(["-c", &script]).env("APOET", APOET).current_dir(&self.folder).output().unwrap(),
        );
        self.last_status = run.status.unwrap();
        run.stdout
    }

    fn apply(&self, diff: &str) {
        let (header, hunk) = diff.split_once('\n').unwrap();
        let path = self.folder.join(header.strip_prefix("--- ").unwrap());
        let side = |without: char| -> String {
            hunk.lines()
                .filter(|line| !line.starts_with(without))
                .flat_map(|line| [line.get(1..).unwrap_or(""), "\n"])
                .collect()
        };
        let text = fs::read_to_string(&path).unwrap();
        assert_eq!(text.matches(&side('+')).count(), 1, "this does not apply:\n{diff}");
        fs::write(path, text.replace(&side('+'), &side('-'))).unwrap();
    }
}

/// The commands, the findings' checks and the verdicts with their counts. Schedules, events and times may vary.
fn gist(session: &str) -> Vec<&str> {
    let is_verdict =
        |line: &str| ["safe: ", "unsafe: ", "unknown: "].iter().any(|start| line.starts_with(start));
    (session.lines())
        .filter_map(|line| match line {
            _ if is_verdict(line) => line.split(" (").next(),
            _ if line.contains("]: ") => line.split(": ").next(),
            _ if line.starts_with("       main ") || line.starts_with("       thread ") => None,
            // A row of figures in a table.
            _ if line.contains("  ") && line.ends_with(|last: char| last.is_ascii_digit()) => {
                line.split(' ').next()
            }
            _ if line.starts_with("shared memory: ") => None,
            _ if line.contains(" passed, ") => line.split(" (").next(),
            _ if line.is_empty() || line.starts_with([' ', '.']) || line.contains(" |") => None,
            _ => Some(line),
        })
        .collect()
}

fn follow(path: &Path) {
    let page = fs::read_to_string(path).unwrap();
    let mut reader = Reader::new();
    let mut outputs = Vec::new();
    for (language, body) in blocks(&page) {
        match language {
            "console" => outputs.push((reader.replay(&page[body.clone()]), body)),
            "diff" => reader.apply(&page[body]),
            _ => {}
        }
    }
    assert!(!outputs.is_empty(), "{} shows no command", path.display());
    if std::env::var_os("APOET_BLESS").is_some() {
        let mut page = page.clone();
        outputs.into_iter().rev().for_each(|(output, body)| page.replace_range(body, &output));
        fs::write(path, page).unwrap();
    } else {
        for (output, body) in outputs {
            assert_eq!(gist(&output), gist(&page[body]), "{} now gives:\n{output}", path.display());
        }
    }
}

#[test]
fn the_commands_give_what_the_manual_shows() {
    for page in [
        "README.md",
        "docs/tutorial.md",
        "docs/compare.md",
        "docs/functions.md",
        "docs/sv-comp.md",
        "docs/reports.md",
        "docs/ci.md",
        "docs/annotations.md",
    ] {
        follow(&repository().join(page));
    }
}

#[test]
fn the_example_of_each_check_fails_as_it_says() {
    let page = fs::read_to_string(repository().join("docs/checks.md")).unwrap();
    let sandbox = Sandbox::with(&[]);
    for (number, (_, body)) in blocks(&page).into_iter().enumerate() {
        sandbox.write(format!("checks/{number}.c"), &page[body]);
    }
    sandbox.apoet("test checks").ends(0, &["8 passed, 0 failed"]);
}

#[test]
fn the_rust_that_the_manual_shows_is_the_example_that_is_compiled() {
    let read = |path| fs::read_to_string(repository().join(path)).unwrap();
    assert!(read("docs/rust.md").contains(&read("crates/verify/examples/findings.rs")));
}

#[test]
fn every_option_is_in_the_reference() {
    let page = fs::read_to_string(repository().join("docs/command-line.md")).unwrap();
    for command in ["analyze", "test", "compare"] {
        let help = Sandbox::with(&[]).apoet(&format!("{command} -h")).ends(0, &[]).stdout;
        let words = help.split(|character: char| !character.is_alphanumeric() && character != '-');
        for option in words.filter(|word| word.starts_with("--") && word.len() > 2) {
            assert!(page.contains(&format!("`{option}")), "{option}");
        }
    }
}
