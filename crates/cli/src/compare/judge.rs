//! What a report of apoet says of a foreign warning.

use std::path::{Component, Path, PathBuf};

use apoet_verify::{Certainty, Check, Location, Report, Status};
use serde::Serialize;

use super::foreign::{Extent, Place, Warning};
use super::gaps;
use crate::findings::worst_status;
use crate::lexer::code_only;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Confirmed,
    Undecided,
    Refuted,
}

pub struct Judge<'a> {
    report: &'a Report,
    root: PathBuf,
    /// Allocations could fail in the analysis.
    may_fail: bool,
    /// Each file of the program by its name in the report, and by its absolute path.
    files: Vec<(&'a str, PathBuf)>,
}

impl<'a> Judge<'a> {
    pub fn new(report: &'a Report, root: &Path, may_fail: bool) -> Self {
        let absolute = |path: &Path| path.canonicalize().unwrap_or_else(|_| root.join(path));
        let files = report.sources.keys().map(|name| (name.as_str(), absolute(Path::new(name)))).collect();
        Self { report, root: absolute(root), may_fail, files }
    }

    /// The place under the name that the report has for its file, if that is one of the program's.
    fn in_program(&self, place: &Place) -> Option<Place> {
        let path = PathBuf::from(place.file.replace('\\', "/"));
        let on_disk = self.root.join(&path).canonicalize().or_else(|_| path.canonicalize());
        // The other tool may have run in another folder, or on another machine.
        let tail: PathBuf = path
            .components()
            .skip_while(|it| matches!(it, Component::CurDir | Component::ParentDir))
            .collect();
        let mut candidates = self.files.iter().filter(|(_, own)| match &on_disk {
            Ok(file) => file == own,
            Err(_) => {
                own.ends_with(&tail)
                    || own.strip_prefix(&self.root).is_ok_and(|inside| tail.ends_with(inside))
            }
        });
        let (name, _) = candidates.next().filter(|_| candidates.next().is_none())?;
        Some(Place { file: (*name).into(), line: place.line })
    }

    /// The places of the program at which the warning says that something fails.
    pub fn places(&self, warning: &Warning) -> Vec<Place> {
        warning
            .stacks
            .iter()
            .filter_map(|stack| stack.iter().find_map(|place| self.in_program(place)))
            .collect()
    }

    /// Those, and then the other places that it mentions.
    pub fn mentioned(&self, warning: &Warning) -> Vec<Place> {
        let related = warning.related.iter().filter_map(|place| self.in_program(place));
        self.places(warning).into_iter().chain(related).collect()
    }

    fn statement_around(&self, place: &Place) -> impl Iterator<Item = Place> {
        let lines: Vec<&str> = apoet_report::lines(&self.report.sources[&place.file]).collect();
        let goes_on = |line: &u32| {
            let text = line.checked_sub(1).and_then(|index| lines.get(index as usize));
            text.is_some_and(|text| !code_only(text).trim_end().ends_with([';', '{', '}']))
        };
        let first = (0..place.line).rev().take_while(goes_on).last().unwrap_or(place.line);
        let last = (place.line..u32::MAX).find(|line| !goes_on(line)).unwrap_or(place.line);
        (first..=last).map(|line| Place { file: place.file.clone(), line })
    }

    /// The outcome, and the reason for it.
    pub fn judge(&self, warning: &Warning) -> (Outcome, &'static str) {
        let places = self.places(warning);
        let check = match warning.check {
            None => match warning.extent {
                Extent::Beyond(reason) => return (Outcome::Undecided, reason),
                _ => return (Outcome::Undecided, "no check covers this rule"),
            },
            Some(check) if !self.report.checks.contains(&check) => {
                return (Outcome::Undecided, "its check is off");
            }
            Some(_) if places.is_empty() => {
                return (Outcome::Undecided, "it is at no line of the analysed files");
            }
            Some(check) => check,
        };
        let is = |place: &Place, wanted: &[Status]| {
            status(self.report, check, place).is_some_and(|it| wanted.contains(&it))
        };
        let fails = |place: &Place| is(place, &[Status::Failed]);
        // apoet reports a leak at its allocation, and a deadlock at its waits. Other tools need not.
        let has_one_place = !matches!(check, Check::Leak | Check::Deadlock);
        let is_confirmed = match check {
            Check::Race => self.report.findings.iter().any(|finding| {
                let has = |place| finding.locations.iter().any(|at| is_at(at, place));
                finding.check == check
                    && finding.certainty == Certainty::Confirmed
                    && places.iter().all(|it| fails(it) && has(it))
            }),
            Check::Leak => self.mentioned(warning).iter().any(fails),
            _ => places.iter().any(fails),
        };
        // Tools may blame different lines of one statement.
        let is_clear = |place: &Place, wanted: &[Status]| {
            let mut statuses =
                self.statement_around(place).filter_map(|line| status(self.report, check, &line));
            is(place, wanted) && statuses.all(|status| matches!(status, Status::Proved | Status::Unreachable))
        };
        // A race needs both of its accesses, so a proof of either one refutes it.
        let is_ruled_out = |wanted: &[Status]| match check {
            Check::Race => places.iter().any(|place| is_clear(place, wanted)),
            _ => has_one_place && places.iter().all(|place| is_clear(place, wanted)),
        };
        let is_proved_everywhere =
            self.report.complete && self.report.findings.iter().all(|finding| finding.check != check);
        let refutation = if is_ruled_out(&[Status::Unreachable]) {
            Some("no execution reaches the line")
        } else if is_ruled_out(&[Status::Unreachable, Status::Proved]) {
            Some("the line is proved")
        } else {
            is_proved_everywhere.then_some("the check is proved for the whole program")
        };
        match refutation {
            _ if is_confirmed => (Outcome::Confirmed, "an execution fails there"),
            Some(_) if self.ends_early() && !is_ruled_out(&[Status::Proved]) => {
                (Outcome::Undecided, "another failure may end the executions that lead there")
            }
            Some(reason) => match self.unmodelled(warning, check) {
                Some(doubt) => (Outcome::Undecided, doubt),
                None => (Outcome::Refuted, reason),
            },
            None => (Outcome::Undecided, "neither ruled out nor reproduced"),
        }
    }

    /// Why a proof of `check` does not speak of all that the warning can mean.
    fn unmodelled(&self, warning: &Warning, check: Check) -> Option<&'static str> {
        let places = self.places(warning);
        let is_outside = |place: &Option<Place>| place.as_ref().and_then(|it| self.in_program(it)).is_none();
        let is_examined = |place: &Place| {
            self.statement_around(place).any(|line| status(self.report, check, &line).is_some())
        };
        let has_properties = match check {
            Check::Leak => self.mentioned(warning).iter().any(is_examined),
            _ => places.iter().all(is_examined),
        };
        let is_unreachable = |place: &Place| status(self.report, check, place) == Some(Status::Unreachable);
        match warning.extent {
            Extent::Beyond(reason) => Some(reason),
            Extent::FailedAllocation if !self.may_fail => {
                Some("it needs an allocation to fail; pass `--may-fail`")
            }
            _ if places.len() < warning.stacks.len() || warning.observed.iter().any(is_outside) => {
                Some("a part of it happens in a library, or in a file that was not analysed")
            }
            _ if !has_properties => Some("the check has nothing to look at there"),
            _ if !warning.observed.is_empty() && places.iter().any(is_unreachable) => {
                Some("a real run reached a line that the analysis does not")
            }
            extent => gaps::in_proof(&self.report.assumptions, check, extent),
        }
    }

    /// Whether a failure may keep executions from code that they would reach once it is mended.
    fn ends_early(&self) -> bool {
        let stops = |check| !matches!(check, Check::Race | Check::Leak | Check::Overflow);
        self.report.findings.iter().any(|finding| stops(finding.check))
            || self.report.assumptions.iter().any(|assumption| assumption.kind == "unchecked-failure")
    }
}

fn is_at(location: &Location, place: &Place) -> bool {
    location.line == place.line && location.file == place.file
}

/// The worst status that a check has on a line.
pub fn status(report: &Report, check: Check, place: &Place) -> Option<Status> {
    worst_status(report.properties.iter().filter(|it| it.check == check && is_at(&it.location, place)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::report;

    fn outcome(items: &[&str], complete: bool, check: Check, file: &str, lines: &[u32]) -> Outcome {
        let mut report = report("unknown", "race,memory,deadlock", items);
        report.complete = complete;
        report.sources.insert("t.c".into(), "a;\nb;\nc;\nd;\ne = // so;\n  f;".into());
        let stacks = lines.iter().map(|&line| vec![Place { file: file.into(), line }]).collect();
        let warning = Warning { check: Some(check), stacks, ..Warning::default() };
        Judge::new(&report, Path::new("/no/such/root"), false).judge(&warning).0
    }

    #[test]
    fn only_a_proof_refutes() {
        let memory = |items: &[&str], complete| outcome(items, complete, Check::Memory, "t.c", &[3]);
        assert_eq!(memory(&["proved memory 3"], false), Outcome::Refuted);
        assert_eq!(outcome(&["proved deadlock 3"], true, Check::Deadlock, "t.c", &[3]), Outcome::Refuted);
        assert_eq!(memory(&["proved memory 1", "proved race 3"], true), Outcome::Undecided);
        assert_eq!(memory(&[], false), Outcome::Undecided);
        assert_eq!(
            memory(&["proved memory 3", "undecided memory 3", "possible memory 3"], true),
            Outcome::Undecided
        );
        assert_eq!(memory(&["failed memory 4", "confirmed memory 4"], true), Outcome::Undecided);
        assert_eq!(outcome(&[], true, Check::Leak, "t.c", &[3]), Outcome::Undecided);
        assert_eq!(outcome(&[], true, Check::Memory, "other.c", &[3]), Outcome::Undecided);
        let one_statement = ["proved memory 5", "undecided memory 6", "possible memory 6"];
        assert_eq!(outcome(&one_statement, true, Check::Memory, "t.c", &[5]), Outcome::Undecided);
        let elsewhere = ["proved deadlock 3", "possible deadlock 4"];
        assert_eq!(outcome(&elsewhere, true, Check::Deadlock, "t.c", &[3]), Outcome::Undecided);
    }

    #[test]
    fn a_line_behind_a_fatal_failure_is_not_refuted() {
        let memory = |items: &[&str]| outcome(items, true, Check::Memory, "t.c", &[3]);
        assert_eq!(memory(&["confirmed assert 1", "unreachable memory 3"]), Outcome::Undecided);
        assert_eq!(memory(&["possible assert 1"]), Outcome::Undecided);
        assert_eq!(memory(&["confirmed assert 1", "proved memory 3"]), Outcome::Refuted);
        assert_eq!(memory(&["confirmed race 1", "unreachable memory 3"]), Outcome::Refuted);
    }

    #[test]
    fn a_race_is_confirmed_by_both_accesses_and_refuted_by_either() {
        let items = [
            "failed race 1",
            "failed race 2",
            "failed race 3",
            "proved race 4",
            "confirmed race 1 2",
            "confirmed race 3",
        ];
        let race = |lines| outcome(&items, true, Check::Race, "/other/machine/t.c", lines);
        assert_eq!(
            [race(&[2, 1]), race(&[1, 3]), race(&[1, 4])],
            [Outcome::Confirmed, Outcome::Undecided, Outcome::Refuted]
        );
    }
}
