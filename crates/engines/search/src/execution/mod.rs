//! One concrete execution, a step at a time.

mod deadlocks;

use apoet_domains::Domain;
use apoet_engine::suspect::Party;
use apoet_engine::{Certainty, Check, Finding, Key, TraceStep, suspect};
use apoet_events::{Footprint, Sharing, Standing, Thread, VectorClock, View, Wait};
use apoet_semantics::{BlockId, Hold, Note, NoteKind, State};
use rustc_hash::FxHashSet;

use crate::Replayer;
use crate::clocks::{Clock, Past, Shadow};
use crate::trace::Slice;

pub(super) struct Execution<'r, 'a, D: Domain> {
    pub replayer: &'r mut Replayer<'a, D>,
    state: State<D>,
    /// By the machine's numbers, which are used again after a join.
    threads: Vec<Option<Runner>>,
    /// The threads that can take a step, as far as is known.
    pub ready: Vec<Thread>,
    blocked: Vec<(Thread, Blockage)>,

    pub steps: Vec<Step<D>>,
    shadow: Shadow,
    /// The failures that this run has met, but only by taking something for granted.
    doubted: FxHashSet<Key>,
}

struct Runner {
    /// The step that created it, which identifies it.
    birth: usize,
    view: View<Clock>,
    last_step: usize,
    has_finished: bool,
    /// A failure or a false assumption has stopped it.
    is_halted: bool,
}

struct Blockage {
    site: u64,
    /// It stays blocked until one of these cells is written.
    footprint: Footprint,
    /// Empty if a false assumption is what holds it.
    waits: Vec<Wait>,
    awaited: Option<(BlockId, u64)>,
}

/// An action and the stretch after it.
pub(super) struct Step<D: Domain> {
    pub birth: usize,
    pub site: u64,
    pub writes: bool,
    pub synchronizes: bool,
    pub spawned: Option<Thread>,
    /// The steps that must come before it.
    pub causes: Vec<usize>,
    pub clock: Clock,
    pub notes: Vec<Note<D>>,
    pub holds: Vec<Hold>,
}

/// The `birth` of the first thread.
pub(super) const MAIN: usize = usize::MAX;

impl<'r, 'a, D: Domain> Execution<'r, 'a, D> {
    pub fn start(replayer: &'r mut Replayer<'a, D>, state: State<D>) -> Self {
        replayer.machine.observations.alarms.clear();
        replayer.machine.mode.notes.clear();
        let (threads, ready, blocked, steps, shadow, doubted) = Default::default();
        let mut execution = Self { replayer, state, threads, ready, blocked, steps, shadow, doubted };
        execution.begin_thread(0, MAIN, View::default());
        execution
    }

    pub fn should_stop(&self) -> bool {
        self.steps.len().is_multiple_of(64) && (self.replayer.should_stop)()
    }

    pub fn allow_spurious(&mut self, always: bool) {
        self.replayer.machine.mode.spurious = always;
    }

    pub fn is_about_to_create(&self, thread: Thread) -> bool {
        let machine = &self.replayer.machine;
        self.state.next_site(machine.code, thread).is_some_and(|site| machine.code.creates_thread(site.pc))
    }

    /// The threads that a spurious wake-up might set going.
    pub fn sleepers(&self) -> Vec<Thread> {
        self.blocked
            .iter()
            .filter(|(_, blockage)| blockage.waits.contains(&Wait::Anyone))
            .map(|(thread, _)| *thread)
            .collect()
    }

    fn runner(&mut self, thread: Thread) -> &mut Runner {
        self.threads[thread as usize].as_mut().expect("only threads that have been created take steps")
    }

    fn begin_thread(&mut self, thread: Thread, birth: usize, view: View<Clock>) {
        self.threads.resize_with(self.threads.len().max(thread as usize + 1), || None);
        self.threads[thread as usize] =
            Some(Runner { birth, view, last_step: birth, has_finished: false, is_halted: false });

        self.ready.push(thread);
        let (next, _) = self.run_stretch(self.state.clone(), thread);
        self.record(thread, 0, &Footprint::new(), 0, None);
        self.conclude_step(thread, next);
    }

    /// The state before the thread's next action, and whether an assumption is why there is none.
    fn run_stretch(&mut self, state: State<D>, thread: Thread) -> (Result<State<D>, Standing>, bool) {
        let machine = &mut self.replayer.machine;
        let (notes, alarms) = (machine.mode.notes.len(), machine.observations.alarms.len());
        for redraws_left in (0..=self.replayer.params.redraws).rev() {
            machine.mode.begin_stretch();
            let mut stretch = machine.stretch(&state, thread);
            let is_stuck = machine.observations.alarms.len() == alarms
                && machine.mode.notes[notes..]
                    .last()
                    .is_some_and(|note| matches!(note.kind, NoteKind::Stuck));
            if !(is_stuck && redraws_left > 0 && machine.mode.redraw()) {
                return (stretch.steps.pop().ok_or(stretch.standing), is_stuck);
            }
            machine.mode.notes.truncate(notes);
        }
        unreachable!("the last try is always taken")
    }

    /// Lets a thread take a step. False if it cannot.
    pub fn step(&mut self, thread: Thread) -> bool {
        if !self.ready.contains(&thread) {
            let Some(position) = self.blocked.iter().position(|(blocked, _)| *blocked == thread) else {
                return false;
            };
            self.blocked.swap_remove(position);
            self.ready.push(thread);
        }
        let mut action = self.replayer.machine.act(self.state.clone(), thread);
        let (outcome, action_notes) = (action.outcomes.pop(), self.replayer.machine.mode.notes.len());
        let has_failed = !self.replayer.machine.observations.alarms.is_empty();
        let spawned = outcome.as_ref().and_then(|outcome| outcome.spawned);
        let after = outcome.map(|outcome| (self.run_stretch(outcome.state.clone(), thread), outcome.state));

        // Reading what makes an assumption false is as good as not having read it yet.
        let only_reads = action.footprint.iter().all(|access| !access.write || !access.is_shared());
        let is_held =
            after.as_ref().map_or(!has_failed, |((_, is_stuck), _)| *is_stuck && only_reads && !has_failed);
        if is_held {
            self.replayer.machine.mode.notes.clear();
            self.ready.retain(|&ready| ready != thread);
            let waits = if after.is_some() { Vec::new() } else { action.waits.into_vec() };
            let blockage = Blockage {
                site: action.site,
                footprint: action.footprint,
                waits,
                awaited: self.replayer.machine.log.awaited,
            };
            self.blocked.push((thread, blockage));
            self.look_for_cycle(thread);
            return false;
        }

        self.record(thread, action.site, &action.footprint, action_notes, spawned);
        let woken = self.blocked.extract_if(.., |(_, blockage)| {
            action
                .footprint
                .iter()
                .any(|own| own.write && blockage.footprint.iter().any(|seen| seen.conflicts_with(own)))
        });
        self.ready.extend(woken.map(|(thread, _)| thread));
        let (birth, clock) = (self.steps.len() - 1, self.steps[self.steps.len() - 1].clock.clone());
        let next = after.map_or(Err(Standing::Active), |((next, _), state)| {
            self.state = state;
            next
        });
        self.conclude_step(thread, next);
        if let Some(child) = spawned {
            self.begin_thread(child, birth, View::new(clock));
        }
        true
    }

    /// Adds a step, orders it after what it conflicts with, and reports its races.
    fn record(
        &mut self,
        thread: Thread,
        site: u64,
        footprint: &Footprint,
        action_notes: usize,
        spawned: Option<Thread>,
    ) {
        let (index, notes) = (self.steps.len(), std::mem::take(&mut self.replayer.machine.mode.notes));
        let mut conflicts = Vec::new();
        for &access in footprint.iter().filter(|access| access.is_shared()) {
            self.shadow.record(Past { access, thread, step: index }, &mut conflicts);
        }
        let runner = self.runner(thread);
        let (birth, previous) = (runner.birth, std::mem::replace(&mut runner.last_step, index));
        let mut view = std::mem::take(&mut runner.view);
        view.clock.learn(thread, index);
        let is_ordered_by_c11 = self.replayer.machine.config.tracks_order
            && self.shadow.synchronize(&notes[..action_notes], &mut view);

        // The latest first, so that a race is one between accesses that can be next to each other.
        conflicts.sort_by_key(|(past, _)| std::cmp::Reverse(past.step));
        let mut races = Vec::new();
        for group in conflicts.chunk_by(|(left, _), (right, _)| left.step == right.step) {
            let earlier = group[0].0;
            if !view.clock.knows(earlier.thread, earlier.step) {
                races.extend(group.iter().filter(|(past, own)| past.access.races_with(own)).copied());
                let has_missed =
                    |step: &Step<D>| step.notes.iter().any(|note| matches!(note.kind, NoteKind::Missed(..)));
                let is_unordered = is_ordered_by_c11 || has_missed(&self.steps[earlier.step]);
                if !is_unordered || group.iter().any(|(past, _)| past.access.sharing != Sharing::Atomic) {
                    view.clock.join_with(&self.steps[earlier.step].clock);
                }
            }
        }
        let clock = view.clock.clone();
        for note in &notes {
            if let NoteKind::Fence(order) = note.kind {
                view.fence(order.acquires(), order.releases());
            }
        }
        self.runner(thread).view = view;
        let causes = conflicts
            .iter()
            .map(|(past, _)| past.step)
            .chain(Some(previous).filter(|&step| step != MAIN))
            .collect();
        let (holds, writes) = (
            self.state.holds(thread).to_vec(),
            footprint.iter().any(|access| access.write && access.is_shared()),
        );
        let synchronizes = footprint.iter().any(|access| access.sharing == Sharing::Atomic);
        self.steps.push(Step { birth, site, writes, synchronizes, spawned, causes, clock, notes, holds });
        races
            .into_iter()
            .for_each(|(past, access)| self.confirm_race([past, Past { access, thread, step: index }]));
    }

    fn conclude_step(&mut self, thread: Thread, next: Result<State<D>, Standing>) {
        let is_stuck = self
            .steps
            .last()
            .and_then(|step| step.notes.last())
            .is_some_and(|note| matches!(note.kind, NoteKind::Stuck));
        let is_halted = is_stuck || !self.replayer.machine.observations.alarms.is_empty();
        for alarm in std::mem::take(&mut self.replayer.machine.observations.alarms) {
            let Ok(failure) = suspect::read_alarm(self.replayer.task.code, alarm) else { continue };
            let key = failure.key.clone();
            self.replayer.failures.insert(key.clone());
            // A leak depends on what every thread has done.
            let last = self.steps.len() - 1;
            let ends: Vec<usize> = if key.check == Check::Leak { (0..=last).collect() } else { vec![last] };
            self.confirm(key, &ends, |execution, slice| {
                let machine = &execution.replayer.machine;
                let mut trace = slice.trace(machine, &[]);
                trace.extend(slice.failure(machine, last, failure.site, &failure.fault));
                let mut finding = failure.finding(&machine.names);
                finding.message = failure.fault.describe(&machine.names);
                (finding, trace)
            });
        }
        match next {
            Ok(state) => self.state = state,
            Err(standing) => {
                self.ready.retain(|&ready| ready != thread);
                let runner = self.runner(thread);
                (runner.has_finished, runner.is_halted) = (standing == Standing::Finished, is_halted);
            }
        }
    }

    fn confirm_race(&mut self, racers: [Past; 2]) {
        let key = Key::of_race(self.replayer.task.code, [&racers[0].access, &racers[1].access]);
        self.confirm(key, &racers.map(|racer| racer.step), |execution, slice| {
            let machine = &execution.replayer.machine;
            let party = |racer: Past| {
                let step = &execution.steps[racer.step];
                (racer.access, Party { name: slice.name(step.birth), holds: &step.holds })
            };
            (suspect::race_finding(&machine.names, racers.map(party)), slice.trace(machine, &racers))
        });
    }

    /// Enters a failure in the ledger, unless it is known with a schedule that is about as short.
    fn confirm(
        &mut self,
        key: Key,
        ends: &[usize],
        describe: impl FnOnce(&Self, &Slice<D>) -> (Finding, Vec<TraceStep>),
    ) {
        let task = self.replayer.task;
        let shortest = task.ledger.shortest_run(&key);
        let to_beat = match self.replayer.only_shortens {
            true => shortest.map_or(0, |shortest| shortest * 2),
            false => shortest.map_or(usize::MAX, |shortest| shortest / 2),
        };
        if !task.selects(key.check)
            || self.steps.len() >= to_beat
            || self.replayer.machine.observations.interrupted
            || self.doubted.contains(&key)
        {
            return;
        }
        self.replayer.steps_told += self.steps.len() as u64;
        let slice = Slice::new(task.code, &self.replayer.params, &self.steps, ends);
        if slice.rests_on_presumption(matches!(key.check, Check::Race | Check::Deadlock)) {
            self.doubted.insert(key);
            return;
        }
        let (mut finding, trace) = describe(self, &slice);
        (finding.certainty, finding.trace) = (Certainty::Confirmed, trace);
        task.budget.set_confirmed(task.ledger.confirm(key, finding, self.steps.len()));
        task.settle_if_decided();
    }

    /// The number of steps taken.
    pub fn finish(self) -> u64 {
        self.steps.len() as u64
    }
}
