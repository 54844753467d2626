//! The options that a program is analysed with.

use std::fmt;

use apoet_verify::{Check, Domain, Engine, Interleave, Options, Tuning};

use crate::answer::Answer;
use crate::random::Rng;

/// Every check that the oracle decides.
const CHECKS: [Check; 8] = [
    Check::Assert,
    Check::Race,
    Check::Deadlock,
    Check::Memory,
    Check::Overflow,
    Check::DivByZero,
    Check::SyncMisuse,
    Check::Leak,
];

/// Without cutoffs an analysis pays for each execution, and a few states can hide millions.
const MOST_EXECUTIONS: u64 = 1000;
/// Concrete executions of the `assert` check are cheap, and only many of them start the explorer of traces.
const MOST_TRACES: u64 = 50_000;

#[derive(Clone, Debug)]
pub struct Configuration {
    pub checks: Vec<Check>,
    pub domain: Domain,
    pub engine: Engine,
    pub interleave: Interleave,
    pub widening: u32,
    pub cutoffs: bool,
    pub jobs: usize,
    pub tuning: Tuning,
}

fn default_checks() -> Vec<Check> {
    CHECKS.into_iter().filter(|&check| check != Check::Leak).collect()
}

/// Counting covers some checks only for some programs, and an incomplete report tests less.
fn fit_for_counting(mut checks: Vec<Check>, rng: &Rng) -> Vec<Check> {
    let is_modest = rng.percent(90);
    checks.retain(|check| {
        *check != Check::Leak && !(is_modest && matches!(check, Check::Deadlock | Check::SyncMisuse))
    });
    if checks.is_empty() { vec![Check::Deadlock] } else { checks }
}

fn random_tuning(rng: &Rng) -> Tuning {
    Tuning { brief_search: true, impatient: rng.percent(50), forgetful: rng.percent(20), ..Tuning::default() }
}

impl Default for Configuration {
    fn default() -> Self {
        Self {
            checks: default_checks(),
            domain: Domain::Auto,
            engine: Engine::Auto,
            interleave: Interleave::Auto,
            widening: 15,
            cutoffs: true,
            jobs: 1,
            tuning: Tuning { brief_search: true, ..Tuning::default() },
        }
    }
}

impl Configuration {
    /// One for each abstract domain, one concrete or automatic, and one that counts traces if it can.
    pub fn for_seed(seed: u64, answer: &Answer) -> [Self; 4] {
        let rng = Rng::new(!seed);
        let random = |domains: &[Domain]| loop {
            let candidate = Self::random(&rng, rng.pick(domains));
            // Concrete values need not cover an input, and an incomplete report tests little.
            let may_give_up = candidate.domain == Domain::Concrete && answer.has_inputs;
            if candidate.suits(answer) && !(may_give_up && rng.percent(80)) {
                break candidate;
            }
        };
        let counting =
            Some(Self { jobs: rng.pick(&[1, 2, 3]), tuning: random_tuning(&rng), ..Self::counting() })
                .filter(|counting| answer.traces.is_some() && counting.suits(answer));
        [
            random(&[Domain::Interval]),
            random(&[Domain::Concrete, Domain::Auto]),
            counting.unwrap_or_else(|| random(&[Domain::Interval, Domain::Concrete, Domain::Auto])),
            random(&[Domain::Octagon]),
        ]
    }

    /// Four with one engine. Without widening, even a loop that creates two threads makes a crowd of them
    /// for counting, and the modular engine summarises.
    pub fn with_engine(engine: Engine, seed: u64) -> [Self; 4] {
        let rng = Rng::new(!seed);
        let [first, second, third] = [0, rng.pick(&[0, 1, 3]), 15].map(|widening| (Domain::Auto, widening));
        [first, second, third, (Domain::Octagon, rng.pick(&[0, 1, 15]))].map(|(domain, widening)| {
            let Self { checks, jobs, .. } = Self::random(&rng, Domain::Auto);
            Self {
                checks: if engine == Engine::Counting { fit_for_counting(checks, &rng) } else { checks },
                jobs,
                domain,
                engine,
                interleave: rng.pick(&[Interleave::Auto, Interleave::Auto, Interleave::All]),
                widening,
                ..Self::default()
            }
        })
    }

    /// Two unfoldings, the modular engine, and counting or all engines. The programs assert, and may overflow.
    pub fn for_native(seed: u64, is_without_inputs: bool) -> [Self; 4] {
        let rng = Rng::new(!seed);
        let ranges = || rng.pick(&[Domain::Interval, Domain::Octagon]);
        let but_overflow = default_checks().into_iter().filter(|&check| check != Check::Overflow).collect();
        let checks = [vec![Check::Assert], vec![Check::Assert, Check::Memory], but_overflow];
        [
            (Engine::Unfolding, if is_without_inputs { Domain::Concrete } else { Domain::Octagon }),
            (Engine::Unfolding, Domain::Interval),
            (Engine::Modular, ranges()),
            rng.pick(&[(Engine::Counting, ranges()), (Engine::Auto, Domain::Auto)]),
        ]
        .map(|(engine, domain)| Self {
            checks: rng.pick(&checks[..if engine == Engine::Counting { 2 } else { 3 }]),
            engine,
            domain,
            interleave: rng.pick(&[Interleave::Auto, Interleave::Auto, Interleave::All]),
            widening: rng.pick(&[0, 1, 15]),
            ..Self::default()
        })
    }

    pub fn counting() -> Self {
        Self {
            checks: vec![Check::Assert],
            domain: Domain::Concrete,
            engine: Engine::Unfolding,
            interleave: Interleave::All,
            cutoffs: false,
            ..Self::default()
        }
    }

    fn random(rng: &Rng, domain: Domain) -> Self {
        let checks = match rng.below(8) {
            0 => vec![Check::Assert],
            1 => vec![rng.pick(&[Check::Race, Check::Deadlock, rng.pick(&CHECKS)])],
            2 | 3 => {
                let certain = rng.pick(&CHECKS);
                CHECKS.into_iter().filter(|&check| check == certain || rng.percent(50)).collect()
            }
            4 => CHECKS.to_vec(),
            _ => default_checks(),
        };
        let engine = rng.pick(&[
            Engine::Auto,
            Engine::Unfolding,
            Engine::Unfolding,
            Engine::Modular,
            rng.pick(&[Engine::Counting, Engine::Counting, Engine::Auto]),
        ]);
        Self {
            checks: if engine == Engine::Counting { fit_for_counting(checks, rng) } else { checks },
            domain,
            engine,
            interleave: rng.pick(&[Interleave::Auto, Interleave::Auto, Interleave::All, Interleave::Sync]),
            widening: rng.pick(&[0, 0, 1, 2, 3, 15, 15]),
            cutoffs: rng.percent(70) || engine == Engine::Counting,
            jobs: rng.pick(&[1, 1, 2, 4]),
            tuning: random_tuning(rng),
        }
    }

    /// Whether an analysis under these options ends soon, and promises anything.
    pub fn suits(&self, answer: &Answer) -> bool {
        let most =
            if self.counts_traces() && answer.traces.is_some() { MOST_TRACES } else { MOST_EXECUTIONS };
        let is_race_free = answer.failures.races.is_empty() && answer.debatable.races.is_empty();
        (self.interleave != Interleave::Sync || is_race_free)
            && (self.cutoffs || answer.executions.is_some_and(|count| count <= most))
    }

    pub fn counts_traces(&self) -> bool {
        self.checks == [Check::Assert]
            && (self.domain, self.engine, self.interleave)
                == (Domain::Concrete, Engine::Unfolding, Interleave::All)
            && !self.cutoffs
    }

    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.checks = self.checks.clone();
        options.domain = self.domain;
        options.engine = self.engine;
        options.interleave = self.interleave;
        options.widening = self.widening;
        options.cutoffs = self.cutoffs;
        options.jobs = self.jobs;
        options.tuning = self.tuning;
        options
    }
}

/// As flags of `apoet analyze`.
impl fmt::Display for Configuration {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { checks, domain, engine, interleave, widening, cutoffs, jobs, tuning } = self;
        let checks = checks.iter().map(|check| check.name()).collect::<Vec<_>>().join(",");
        let modes =
            format!("--engine {engine:?} --domain {domain:?} --interleave {interleave:?}").to_lowercase();
        let cutoffs = if *cutoffs { "" } else { " --no-cutoffs" };
        write!(out, "--check {checks} {modes} --widening {widening} -j{jobs}{cutoffs}")?;
        // No flag sets these.
        let tunings = [(tuning.impatient, "impatient"), (tuning.forgetful, "forgetful")];
        tunings.iter().filter(|(is_on, _)| *is_on).try_for_each(|(_, name)| write!(out, " # {name}"))
    }
}
