//! Where two builds disagree on a run, given some outcomes of each.

use std::collections::{BTreeSet, HashSet};
use std::fmt;

use crate::outcome::{Aspect, Outcome};

/// The most lines that are printed of each side.
const SHOWN: usize = 3;

/// How much of a run depends on the timing of its threads.
#[derive(Clone, Copy, PartialEq)]
pub enum Timing {
    /// One thing happens after the other.
    Sequential,
    /// One prover runs beside the search for failures.
    BesideSearch,
    /// Several provers race.
    Racing,
}

impl Timing {
    pub fn of(engine: Option<&str>, domain: Option<&str>) -> Self {
        match (engine, domain.unwrap_or("auto")) {
            (Some("modular"), _) => Self::Sequential,
            (Some("unfolding"), "auto") => Self::Racing,
            (Some("unfolding" | "counting"), _) => Self::BesideSearch,
            _ => Self::Racing,
        }
    }

    fn fixes(self, aspect: Aspect) -> bool {
        match aspect {
            Aspect::Schedules => self == Self::Sequential,
            Aspect::Counts => self != Self::Racing,
            _ => true,
        }
    }
}

#[derive(Debug, PartialEq)]
pub enum Difference {
    /// The old build ended within its limit, and the new one never did.
    Unfinished,
    Changed {
        aspect: Aspect,
        old: Vec<String>,
        new: Vec<String>,
    },
}

/// An aspect differs only if no old outcome has it like a new one, as both may vary from run to run.
pub fn between(old: &[Outcome], new: &[Outcome], timing: Timing) -> Vec<Difference> {
    let mut pairs = old.iter().flat_map(|old| new.iter().map(move |new| (old, new)));
    if let Some(contradiction) = pairs.clone().find_map(|(old, new)| contradiction(old, new)) {
        return vec![contradiction];
    }
    if old[0].is_cut {
        return Vec::new();
    }
    let finished = pairs.by_ref().filter(|(old, new)| !old.is_cut && !new.is_cut).collect::<Vec<_>>();
    let Some(&(old, new)) = finished.first() else { return vec![Difference::Unfinished] };
    let aspects: BTreeSet<Aspect> = old.aspects.keys().chain(new.aspects.keys()).copied().collect();
    let differs = |&aspect: &Aspect| {
        timing.fixes(aspect) && finished.iter().all(|(old, new)| old.lines(aspect) != new.lines(aspect))
    };
    aspects.into_iter().filter(differs).map(|aspect| change(aspect, old, new)).collect()
}

/// What neither a limit nor timing can explain.
fn contradiction(old: &Outcome, new: &Outcome) -> Option<Difference> {
    let either_way = |test: fn(&Outcome, &Outcome) -> bool| test(old, new) || test(new, old);
    let has_crashed =
        |outcome: &Outcome| !["0", "1", "2", "3"].iter().any(|it| outcome.says(Aspect::Exit, it));
    let refuses = |one: &Outcome, other: &Outcome| {
        one.says(Aspect::Exit, "2") && !other.lines(Aspect::Statuses).is_empty()
    };
    let aspect = if has_crashed(new) && !has_crashed(old) || either_way(refuses) {
        Aspect::Exit
    } else if either_way(|one, other| {
        one.says(Aspect::Verdict, "safe") && other.says(Aspect::Verdict, "unsafe")
    }) {
        Aspect::Verdict
    } else if either_way(|one, other| !proved(one).is_disjoint(&with_status(other, "failed "))) {
        Aspect::Statuses
    } else {
        return None;
    };
    Some(change(aspect, old, new))
}

fn proved(outcome: &Outcome) -> HashSet<&str> {
    let holds = &with_status(outcome, "proved ") | &with_status(outcome, "unreachable ");
    // The properties within one use of a macro share their place.
    &(&holds - &with_status(outcome, "failed ")) - &with_status(outcome, "undecided ")
}

fn with_status<'a>(outcome: &'a Outcome, status: &str) -> HashSet<&'a str> {
    outcome.lines(Aspect::Statuses).iter().filter_map(|line| line.strip_prefix(status)).collect()
}

fn change(aspect: Aspect, old: &Outcome, new: &Outcome) -> Difference {
    let only_in = |one: &Outcome, other: &Outcome| {
        let others: HashSet<_> = other.lines(aspect).iter().collect();
        one.lines(aspect).iter().filter(|line| !others.contains(line)).cloned().collect()
    };
    Difference::Changed { aspect, old: only_in(old, new), new: only_in(new, old) }
}

impl fmt::Display for Difference {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self::Changed { aspect, old, new } = self else {
            return writeln!(out, "  no longer ends within a limit, even a longer one");
        };
        let name = format!("{aspect:?}").to_lowercase();
        if old.is_empty() && new.is_empty() {
            return writeln!(out, "  {name}: the same lines, in another order or number");
        }
        for (sign, lines) in [('-', old), ('+', new)] {
            for line in lines.iter().take(SHOWN) {
                writeln!(out, "  {name} {sign} {line}")?;
            }
            if lines.len() > SHOWN {
                writeln!(out, "  {name} {sign} and {} more", lines.len() - SHOWN)?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::Aspect::{Counts, Exit, Statuses, Verdict};
    use super::*;

    fn finished(aspect: Aspect, line: &str) -> Outcome {
        let aspects = [(Exit, vec!["3".into()]), (aspect, vec![line.into()])].into();
        Outcome { aspects, ..Outcome::default() }
    }

    fn cut(aspect: Aspect, line: &str) -> Outcome {
        Outcome { is_cut: true, ..finished(aspect, line) }
    }

    fn printed(old: Outcome, new: Outcome, timing: Timing) -> String {
        between(&[old], &[new], timing).iter().map(ToString::to_string).collect()
    }

    #[test]
    fn counts_matter_unless_provers_race() {
        let compare = |timing| printed(finished(Counts, "events 4"), finished(Counts, "events 5"), timing);
        assert_eq!(compare(Timing::BesideSearch), "  counts - events 4\n  counts + events 5\n");
        assert_eq!(compare(Timing::Racing), "");
    }

    #[test]
    fn one_agreement_among_several_outcomes_is_enough() {
        let outcomes = |lines: [&str; 2]| lines.map(|line| finished(Counts, line));
        assert_eq!(between(&outcomes(["1", "2"]), &outcomes(["3", "2"]), Timing::Sequential), []);
    }

    #[test]
    fn an_agreement_does_not_excuse_a_crash() {
        let new = [finished(Exit, "70"), finished(Exit, "3")];
        assert_eq!(between(&[finished(Exit, "3")], &new, Timing::Racing).len(), 1);
    }

    #[test]
    fn a_run_at_its_limit_differs_only_by_a_contradiction() {
        let differs = |old, new| !printed(old, new, Timing::Sequential).is_empty();
        assert!(!differs(cut(Verdict, "unknown"), finished(Verdict, "safe")));
        assert!(differs(cut(Verdict, "unsafe"), finished(Verdict, "safe")));
        assert!(!differs(cut(Statuses, "undecided race a.c:1"), cut(Statuses, "proved race a.c:1")));
        assert!(differs(cut(Statuses, "failed race a.c:1"), cut(Statuses, "proved race a.c:1")));
    }

    #[test]
    fn a_run_that_ended_must_end_again() {
        let differences = between(&[finished(Verdict, "safe")], &[cut(Verdict, "unknown")], Timing::Racing);
        assert_eq!(differences, [Difference::Unfinished]);
    }
}
