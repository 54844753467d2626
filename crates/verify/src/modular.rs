//! The thread-modular engine: surveys at the best precision that the program affords, and their evidence.

use std::collections::{BTreeMap, BTreeSet};

use apoet_domains::{Domain, Intervals, Octagons};
use apoet_modular::{Analysis, Deadlock, Doubt, Race, Stale, Why};
use apoet_semantics::{
    Alarm, Awaited, BlockId, CALLBACKS, Config, Effect, Fault, Guard, Hold, LockId, MAIN, Machine, Mode, Pc,
    Precision, SharedAccess, Site, SituationId, Survey, TWO_MUTEXES, Trouble,
};

use crate::budget::Lane;
use crate::ledger::Evidence;
use crate::proof::machine_config;
use crate::strategy::Task;
use crate::suspect::{self, Key, Party, Stuck, locate, possible};
use crate::{Check, Engine, Finding, Limit, Stats, sharing};

/// Operations of a survey that inlines every call, before the unfolding's turn and without one.
const INLINED_OPERATIONS_UNDER_AUTO: u64 = 100_000;
const INLINED_OPERATIONS: u64 = 300_000;
/// A program with a higher estimated cost is not even tried that way.
const INLINED_COST: u64 = 10_000;
/// The operations that analysing calls apart may add: to one function, and to the whole program.
const CONTEXTS_OF_A_FUNCTION: usize = 1_000;
const CONTEXTS_OF_THE_PROGRAM: usize = 250_000;
/// A program with more operations gets the coarsest survey first, so that it has an answer early.
const LARGE_PROGRAM: usize = 20_000;
/// The precision to fall back on, which never gives up.
const COARSEST: Precision = Precision::Summarized { context_budget: 0, max_targets: 8, operations: u64::MAX };

pub(crate) fn prove<D: Domain>(task: Task, lane: &Lane) {
    best_survey::<D>(task, lane);
}

/// With intervals, and then with octagons for the invariants of locks, unless another engine follows.
pub(crate) fn escalate(task: Task, lane: &Lane) {
    if let Some(guards) =
        best_survey::<Intervals>(task, lane).filter(|_| task.options.engine == Engine::Modular)
    {
        survey::<Octagons>(task, lane, inlined(task, guards));
    }
}

fn inlined(task: Task, guards: Vec<Guard>) -> Precision {
    let is_alone = task.options.engine == Engine::Modular;
    Precision::Inlined {
        operations: if is_alone { INLINED_OPERATIONS } else { INLINED_OPERATIONS_UNDER_AUTO },
        guards,
    }
}

/// Gives the guards if the program was small enough to inline every call.
fn best_survey<D: Domain>(task: Task, lane: &Lane) -> Option<Vec<Guard>> {
    if task.options.widening == 0 && task.options.engine == Engine::Modular {
        survey::<D>(task, lane, COARSEST);
        return None;
    }
    let is_small = task.code.inlined_cost() <= INLINED_COST;
    let guards = is_small.then(|| survey::<D>(task, lane, inlined(task, Vec::new()))).flatten();
    match &guards {
        Some(guards) if guards.is_empty() => {}
        Some(guards) => _ = survey::<D>(task, lane, inlined(task, guards.clone())),
        None => {
            let share = CONTEXTS_OF_THE_PROGRAM / task.code.user_functions().len().max(1);
            let finer = Precision::Summarized {
                context_budget: share.min(CONTEXTS_OF_A_FUNCTION),
                max_targets: 32,
                operations: 1_500_000,
            };
            if task.code.op_count() > LARGE_PROGRAM {
                [COARSEST, finer].into_iter().for_each(|precision| _ = survey::<D>(task, lane, precision));
            } else {
                [finer, COARSEST].into_iter().find_map(|precision| survey::<D>(task, lane, precision));
            }
        }
    }
    guards
}

/// Enters one survey in the ledger, and gives the guards that a further one could use.
fn survey<D: Domain>(task: Task, lane: &Lane, precision: Precision) -> Option<Vec<Guard>> {
    if task.budget.is_over() {
        return None;
    }
    let should_stop = || lane.is_out_of_resources();
    // Loops are unrolled only while their guards are decided.
    let config = Config { merges: true, widening: task.options.widening.min(1), ..machine_config(task) };
    let mut machine = Machine::<D>::new(task.code, config, &should_stop);
    let Some(survey) = machine.survey(precision) else {
        if lane.memory_pressure() > 1.0 {
            task.ledger.lock().limits.insert(task.budget.memory_limit());
        }
        return None;
    };
    let analysis = Analysis::new(&survey);
    let reader = Reader { machine: &machine, survey: &survey };
    let mut evidence = Evidence::default();
    evidence.add_from(&machine);
    reader.add_alarms(&analysis, &mut evidence);
    evidence.stats = Stats { threads: survey.kinds.len() as u32 - 1, ..Stats::default() };
    let mut rough = BTreeMap::new();
    if task.selects(Check::Race) {
        let (races, places) = analysis.races();
        rough.insert(Check::Race, reader.race_findings(races));
        task.ledger.lock().sharing = Some(sharing::summarize(&machine, &places));
    }
    if task.selects(Check::Deadlock) {
        rough.insert(
            Check::Deadlock,
            analysis.deadlocks().iter().map(|deadlock| reader.deadlock_finding(deadlock)).collect(),
        );
    }
    if survey.follows_lifetimes && rough.values().all(Vec::is_empty) {
        evidence.limits.extend(reader.reassembled_pointer(&evidence));
    }
    let is_denied = |kind: &str| task.options.denied_assumptions.iter().any(|denied| denied == kind);
    let rests_on_denied = evidence.assumptions.iter().any(|assumption| is_denied(&assumption.kind))
        || is_denied("unchecked-failure") && evidence.suspects.keys().any(|key| !task.selects(key.check));
    // The other engines say better what they cannot follow, and may need fewer assumptions.
    if task.options.engine != Engine::Modular && (rests_on_denied || !evidence.limits.is_empty()) {
        return Some(analysis.guards());
    }
    if evidence.limits.is_empty() {
        let is_exact = |check: &Check| {
            rough.get(check).map_or(![Check::Race, Check::Deadlock].contains(check), Vec::is_empty)
        };
        evidence.covered = Check::ALL.iter().copied().filter(is_exact).collect();
        task.ledger.lock().rough = rough;
    } else {
        evidence.suspects.extend(rough.into_values().flatten());
    }
    task.ledger.lock().enter(evidence);
    task.settle_if_decided();
    Some(analysis.guards())
}

/// Puts a survey into words.
struct Reader<'a, D: Domain> {
    machine: &'a Machine<'a, D>,
    survey: &'a Survey,
}

impl<D: Domain> Reader<'_, D> {
    fn add_alarms(&self, analysis: &Analysis, evidence: &mut Evidence) {
        let code = self.machine.code;
        let fault = |site, fault| Alarm { site, trouble: Trouble::Fault(fault) };
        let stale =
            analysis.stale_accesses().into_iter().flat_map(|Stale { access: (access, sites), ended_by }| {
                let found = self.stale_fault(access, ended_by);
                sites.iter().filter_map(move |&pc| Some(fault(Site { user: pc, pc }, found.clone()?)))
            });
        let misuse = || Fault::Misuse("unlocks another lock than the one that this thread holds".into());
        let unlocks = analysis.doubtful_unlocks().into_iter().map(|site| fault(site, misuse()));
        let waits = analysis.doubtful_waits().into_iter().map(|wait| {
            fault(wait.site, Fault::Misuse(TWO_MUTEXES.replace("{}", &self.lock_name(wait.condition))))
        });
        for Alarm { site, trouble } in
            self.machine.alarms.iter().cloned().chain(stale).chain(unlocks).chain(waits)
        {
            let message = match trouble {
                Trouble::Fault(fault) => {
                    let key = Key::new(code, suspect::check_of(&fault), [site.user]);
                    evidence
                        .suspects
                        .entry(key)
                        .or_insert_with(|| suspect::fault_finding(self.machine, site, &fault));
                    continue;
                }
                Trouble::Gap(what) => what,
                Trouble::TooManyPaths => "there are too many paths".into(),
            };
            evidence.limits.insert(self.limit(message, site));
        }
    }

    /// No small program is called safe on the strength of a number that may be an address put together again.
    fn reassembled_pointer(&self, evidence: &Evidence) -> Option<Limit> {
        evidence.assumptions.iter().find(|assumption| assumption.kind == "provenance")?;
        let alarm = self.machine.alarms.iter().find(|alarm| {
            matches!(alarm.trouble, Trouble::Fault(Fault::InvalidPointer | Fault::OutOfBounds(_)))
        })?;
        Some(self.limit("a pointer is used whose target is not known".into(), alarm.site))
    }

    fn lock_name(&self, lock: LockId) -> String {
        self.machine.describe_lock(self.survey.locks[lock as usize][0])
    }

    fn limit(&self, message: String, site: Site) -> Limit {
        Limit {
            kind: "unsupported".into(),
            message,
            location: Some(locate(self.machine.code, site.user, None)),
        }
    }

    fn stale_fault(&self, access: &SharedAccess, ended_by: Effect) -> Option<Fault> {
        match (ended_by, access.effect) {
            (Effect::End, Effect::End) => {
                self.machine.may_be_on_heap(access.block).then_some(Fault::DoubleFree(access.block))
            }
            (Effect::End, _) => Some(Fault::Dangling(access.block)),
            _ => {
                let start = access.places.first as u64;
                let name = self.machine.describe_bytes(access.block, start, start);
                Some(Fault::Misuse(format!(
                    "uses {name} after it was destroyed, initialised anew, joined or detached"
                )))
            }
        }
    }

    fn party(&self, situation: SituationId) -> (String, Vec<Hold>) {
        let situation = &self.survey.situations[situation as usize];
        let name = match (situation.kind, self.survey.kinds[situation.kind as usize].function) {
            (MAIN, _) => "main".into(),
            (CALLBACKS, _) | (_, None) => "a callback".into(),
            (_, Some(function)) => {
                format!("a thread that runs {}", self.machine.code.program.functions[function.index()].name)
            }
        };
        let holds =
            situation.holds.iter().filter(|(_, mode)| *mode != Mode::Initialized).map(|&(lock, mode)| {
                let (block, place) = self.survey.locks[lock as usize][0];
                Hold { block, offset: place.first as u64, shared: mode == Mode::Reading }
            });
        (name, holds.collect())
    }

    /// One for each variable, the likeliest first. All that needs an unknown pointer is one.
    fn race_findings(&self, mut races: Vec<Race>) -> Vec<(Key, Finding)> {
        let code = self.machine.code;
        races.sort_by_key(|race| (race.doubt, race.access.0.effect == Effect::Read));
        let (mut groups, mut positions, mut names) =
            (Vec::<(String, &Race, BTreeSet<Pc>)>::new(), BTreeMap::new(), BTreeMap::new());
        for race in &races {
            let SharedAccess { block, places, .. } = *race.narrower();
            let block = if race.doubt == Doubt::UnknownPointer && block != BlockId::LIBRARY {
                BlockId::UNKNOWN
            } else {
                block
            };
            let name: &String =
                names.entry((block, places)).or_insert_with(|| sharing::name(self.machine, block, places));
            let position = *positions.entry(name.clone()).or_insert_with(|| {
                groups.push((name.clone(), race, BTreeSet::new()));
                groups.len() - 1
            });
            groups[position].2.extend(race.access.1);
        }
        let finding = |(name, race, sites): (String, &Race, BTreeSet<Pc>)| {
            let pair = [race.access, race.rival].map(|(access, sites)| {
                let ((name, holds), writes) = (self.party(access.situation), access.effect != Effect::Read);
                suspect::racer_location(
                    self.machine,
                    sites[0],
                    writes,
                    access.is_atomic,
                    &Party { name, holds: &holds },
                )
            });
            let line = |pc: Pc| (code.span(pc).file, code.span(pc).line);
            let mut lines: BTreeSet<_> = [race.access.1[0], race.rival.1[0]].map(line).into();
            let others = sites
                .iter()
                .filter(|&&pc| lines.insert(line(pc)))
                .map(|&pc| locate(code, pc, Some("may also race here".into())));
            let finding = possible(
                Check::Race,
                format!("data race on {name}"),
                pair.into_iter().chain(others).collect(),
            );
            (Key::new(code, Check::Race, sites), finding)
        };
        groups.into_iter().map(finding).collect()
    }

    fn deadlock_finding(&self, deadlock: &Deadlock) -> (Key, Finding) {
        let parties: Vec<_> = deadlock.waits.iter().map(|wait| self.party(wait.situation)).collect();
        let stuck = deadlock.waits.iter().zip(&parties).map(|(wait, (name, holds))| Stuck {
            party: Party { name: name.clone(), holds },
            place: wait.site.user,
            awaits: match wait.awaits {
                Awaited::Lock { lock, .. } => {
                    let name = self.lock_name(lock);
                    match deadlock.why {
                        Why::Itself => format!("{name}, which it may hold itself"),
                        Why::Abandoned => format!("{name}, which a thread may hold when it ends"),
                        Why::Cycle | Why::Unpromised => name,
                    }
                }
                Awaited::Thread(_) => "a thread that may never end".into(),
                Awaited::Anyone => "something that may never come".into(),
            },
            is_join: matches!(wait.awaits, Awaited::Thread(_)),
        });
        suspect::deadlock_finding(self.machine, stuck.collect())
    }
}
