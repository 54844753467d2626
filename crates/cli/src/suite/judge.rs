//! Compares the reports of an annotated program with its annotations.

use std::path::{Component, Path};

use apoet_report::verdict_name;
use apoet_verify::{Certainty, Check, Finding, Location, Property, Report, Status, Verdict};

use super::annotations::{AnnotatedFile, AnnotatedProgram, Claim, Expectation, status_name};
use crate::findings::{places, worst_status};

/// `run` and `file` are indices into the program's lists.
#[derive(Debug)]
pub enum Difference<'a> {
    Unexpected {
        run: usize,
        finding: &'a Finding,
    },
    /// `found` is the status that the line has instead, for a claim about properties.
    Unmet {
        run: usize,
        file: usize,
        expectation: Expectation,
        found: Option<Status>,
    },
    /// No run puts the expectation to the test.
    Idle {
        file: usize,
        expectation: Expectation,
    },
    Verdict {
        run: usize,
        expected: Verdict,
    },
    /// A proof was wrong, which the findings need not show.
    Contradiction {
        run: usize,
    },
}

/// An expectation with the file that it stands in.
#[derive(Clone, Copy)]
struct Placed<'a> {
    index: usize,
    file: &'a AnnotatedFile,
    expectation: Expectation,
}

enum Trial {
    /// The run does not select the check, or has no such property.
    NotConcerned,
    Met,
    Unmet(Option<Status>),
}

/// `reports` has one report for each run.
pub fn differences<'a>(program: &AnnotatedProgram, reports: &'a [Report]) -> Vec<Difference<'a>> {
    let all: Vec<Placed> = (program.files.iter().enumerate())
        .flat_map(|(index, file)| {
            file.expectations.iter().map(move |&expectation| Placed { index, file, expectation })
        })
        .collect();
    let mut tried = vec![false; all.len()];
    let mut differences = Vec::new();
    for (run, report) in reports.iter().enumerate() {
        let mut concerned = Vec::new();
        for (placed, tried) in all.iter().zip(&mut tried) {
            if placed.index > 0 && !program.runs[run].companions.contains(&placed.file.name) {
                continue;
            }
            match placed.trial(report, reports) {
                Trial::NotConcerned => continue,
                Trial::Met => {}
                Trial::Unmet(found) => {
                    let Placed { index: file, expectation, .. } = *placed;
                    differences.push(Difference::Unmet { run, file, expectation, found });
                }
            }
            *tried = true;
            concerned.push(*placed);
        }
        let unexpected =
            report.findings.iter().filter(|it| !concerned.iter().any(|placed| placed.expects(it)));
        differences.extend(unexpected.map(|finding| Difference::Unexpected { run, finding }));
        let expected = expected_verdict(program.verdict, &concerned, &all);
        if report.verdict != expected {
            differences.push(Difference::Verdict { run, expected });
        }
        if report.limits.iter().any(|limit| limit.kind == "contradiction") {
            differences.push(Difference::Contradiction { run });
        }
    }
    let idle = all.iter().zip(tried).filter(|(_, tried)| !tried);
    differences.extend(idle.map(|(it, _)| Difference::Idle { file: it.index, expectation: it.expectation }));
    differences
}

/// The expected findings imply a verdict, so a run that hits a limit does not pass by finding nothing.
/// A stated verdict wins, except in a run that leaves out the checks which explain it.
fn expected_verdict(stated: Option<Verdict>, concerned: &[Placed], all: &[Placed]) -> Verdict {
    let implied = |expectations: &[Placed]| {
        let certainties = expectations.iter().filter_map(|placed| match placed.expectation.claim {
            Claim::Finding(_, certainty) => Some(certainty),
            Claim::Holds(..) => None,
        });
        match certainties.min() {
            Some(Certainty::Confirmed) => Verdict::Unsafe,
            Some(Certainty::Possible) => Verdict::Unknown,
            None => Verdict::Safe,
        }
    };
    stated.filter(|&stated| stated != implied(all)).unwrap_or_else(|| implied(concerned))
}

impl Placed<'_> {
    fn is_at(&self, location: &Location) -> bool {
        location.line == self.expectation.line && is_same_file(&location.file, &self.file.name)
    }

    fn expects(&self, finding: &Finding) -> bool {
        self.expectation.claim == Claim::Finding(finding.check, finding.certainty)
            && places(finding).iter().any(|location| self.is_at(location))
    }

    fn trial(&self, report: &Report, all_reports: &[Report]) -> Trial {
        match self.expectation.claim {
            Claim::Finding(check, _) if !report.checks.contains(&check) => Trial::NotConcerned,
            Claim::Finding(..) if report.findings.iter().any(|finding| self.expects(finding)) => Trial::Met,
            Claim::Finding(..) => Trial::Unmet(None),
            Claim::Holds(expected, check) => {
                let mut properties = all_reports.iter().flat_map(|report| &report.properties);
                let is_assertion = |it: &Property| it.check == Check::Assert && self.is_at(&it.location);
                match self
                    .status(report, check.or_else(|| properties.any(is_assertion).then_some(Check::Assert)))
                {
                    None => Trial::NotConcerned,
                    Some(status) if status == expected => Trial::Met,
                    found => Trial::Unmet(found),
                }
            }
        }
    }

    /// The worst status of the line's properties of `check`, or else of those that no finding is
    /// expected of.
    fn status(&self, report: &Report, check: Option<Check>) -> Option<Status> {
        let may_fail = |check| {
            let mut here = self.file.expectations.iter().filter(|other| other.line == self.expectation.line);
            here.any(|other| matches!(other.claim, Claim::Finding(expected, _) if expected == check))
        };
        worst_status(report.properties.iter().filter(|it| {
            self.is_at(&it.location) && check.map_or(!may_fail(it.check), |check| check == it.check)
        }))
    }
}

pub fn is_same_file(reported: &str, name: &Path) -> bool {
    let significant = |component: &Component| *component != Component::CurDir;
    Path::new(reported).components().filter(significant).eq(name.components().filter(significant))
}

pub fn verdict_remark(expected: Verdict, report: &Report) -> String {
    let (expected, found) = (verdict_name(expected), verdict_name(report.verdict));
    let limit = report.limits.first().map(|limit| format!(" ({})", limit.message)).unwrap_or_default();
    format!("expected the verdict `{expected}`, got `{found}`{limit}")
}

impl Difference<'_> {
    pub fn describe(&self, program: &AnnotatedProgram, reports: &[Report]) -> String {
        let place = |name: &Path, line| format!("{}:{line}: ", program.path_of(name).display());
        let expected = |file: usize, it: &Expectation| {
            format!("{}expected `{}`", place(&program.files[file].name, it.line), it.claim)
        };
        let (run, text) = match self {
            Self::Unexpected { run, finding } => {
                let place = finding.locations.first().map(|at| place(Path::new(&at.file), at.line));
                let claim = Claim::Finding(finding.check, finding.certainty);
                (*run, format!("{}unexpected `{claim}`: {}", place.unwrap_or_default(), finding.message))
            }
            Self::Unmet { run, file, expectation, found } => {
                let found = found.map_or("no such finding".to_owned(), |it| format!("`{}`", status_name(it)));
                (*run, format!("{}, got {found}", expected(*file, expectation)))
            }
            Self::Idle { file, expectation } => {
                return format!("{}, but no run checks that on this line", expected(*file, expectation));
            }
            Self::Verdict { run, expected } => (*run, verdict_remark(*expected, &reports[*run])),
            Self::Contradiction { run } => (*run, "a proof had ruled out a confirmed finding".to_owned()),
        };
        if program.runs.len() > 1 { format!("{text} [apoet: {}]", program.runs[run].flags) } else { text }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::report;

    fn check(source: &str, reports: &[Report], expected: &[&str]) {
        let program = AnnotatedProgram::parse(Path::new("t.c"), |_| Ok(source.to_owned())).unwrap();
        let found: Vec<_> =
            differences(&program, reports).iter().map(|it| it.describe(&program, reports)).collect();
        assert_eq!(found, expected);
    }

    #[test]
    fn a_race_may_be_annotated_at_either_access_or_at_both() {
        let race = [report("unsafe", "race", &["confirmed race 1 2"])];
        check("a;\nb; // expect: race", &race, &[]);
        check("a; // expect: race\nb; /* expect: race -- why */", &race, &[]);
    }

    #[test]
    fn a_contradiction_fails_a_test_whose_findings_are_right() {
        let (mut race, mut limit) =
            (report("unsafe", "race", &["confirmed race 1 1"]), apoet_verify::Limit::default());
        limit.kind = "contradiction".into();
        race.limits.push(limit);
        check("a; // expect: race", &[race], &["a proof had ruled out a confirmed finding"]);
    }

    #[test]
    fn other_findings_are_annotated_at_their_first_location() {
        check(
            "a;\nb; // expect: memory",
            &[report("unsafe", "memory", &["confirmed memory 1 2"])],
            &["t.c:2: expected `memory`, got no such finding", "t.c:1: unexpected `memory`: m"],
        );
    }

    #[test]
    fn the_certainty_must_match() {
        check(
            "a; // expect: assert",
            &[report("unknown", "assert", &["possible assert 1"])],
            &[
                "t.c:1: expected `assert`, got no such finding",
                "t.c:1: unexpected `possible assert`: m",
                "expected the verdict `unsafe`, got `unknown`",
            ],
        );
    }

    #[test]
    fn a_run_answers_only_for_the_checks_that_it_selects() {
        let source = "assert(x); // expect: proved\nx++; // expect: race\n\
                      // apoet: --check assert\n// apoet: --check race\n// verdict: unsafe";
        let race = report("unsafe", "race", &["confirmed race 2 1", "failed race 1"]);
        check(source, &[report("safe", "assert", &["proved assert 1"]), race.clone()], &[]);
        check(
            source,
            &[report("safe", "assert", &["unreachable assert 1"]), race],
            &["t.c:1: expected `proved`, got `unreachable` [apoet: --check assert]"],
        );
    }

    #[test]
    fn proved_covers_what_else_is_checked_on_a_line() {
        let source = "a[i]++; // expect: race, proved";
        let with =
            |memory| [report("unsafe", "race,memory", &["confirmed race 1 1", "failed race 1", memory])];
        check(source, &with("proved memory 1"), &[]);
        check(source, &with("undecided memory 1"), &["t.c:1: expected `proved`, got `undecided`"]);
    }

    #[test]
    fn nothing_passes_by_being_unchecked() {
        check(
            "a; // expect: proved, leak",
            &[report("unknown", "assert", &[])],
            &[
                "expected the verdict `safe`, got `unknown`",
                "t.c:1: expected `proved`, but no run checks that on this line",
                "t.c:1: expected `leak`, but no run checks that on this line",
            ],
        );
        check("// verdict: unknown", &[report("unknown", "assert", &[])], &[]);
        check(
            "// verdict: unsafe",
            &[report("safe", "assert", &[])],
            &["expected the verdict `unsafe`, got `safe`"],
        );
    }
}
