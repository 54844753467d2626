//! One copy of each thread state and block, and one run of each stretch.
//!
//! An unfolding has far more events than its threads have states. Sharing equal parts saves their
//! memory and their hashes, and lets comparisons stop at a pointer.

use std::hash::Hash;
use std::rc::Rc;

use apoet_domains::Domain;
use apoet_events::{Action, Footprint, Part, Standing, Stretch, Thread};
use apoet_semantics::{Alarm, Block, Machine, ReadSet, State, ThreadState};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::params::Params;

pub(crate) struct Reuse<D: Domain> {
    threads: FxHashSet<Rc<ThreadState<D>>>,
    blocks: FxHashSet<Rc<Block<D>>>,
    stretches: FxHashMap<Start<D>, Vec<Known<D>>>,
}

type Start<D> = (Thread, Rc<ThreadState<D>>);
type Blocks<D> = SmallVec<[(u32, Option<Rc<Block<D>>>); 2]>;
/// The thread, and the blocks that it has written.
type Step<D> = (Option<Rc<ThreadState<D>>>, Blocks<D>);

/// A stretch that has been run.
struct Known<D: Domain> {
    looked_at: Blocks<D>,
    footprint: Footprint,
    alarms: Vec<Alarm>,
    steps: Vec<Step<D>>,
}

impl<D: Domain> Default for Reuse<D> {
    fn default() -> Self {
        Self { threads: FxHashSet::default(), blocks: FxHashSet::default(), stretches: FxHashMap::default() }
    }
}

/// An equal value that has been seen before, if there is one.
fn twin<T: Eq + Hash>(known: &mut FxHashSet<Rc<T>>, value: Option<&Rc<T>>) -> Option<Rc<T>> {
    let value = value.filter(|value| Rc::strong_count(value) == 1)?;
    if known.len() >= Params::REUSE_CAPACITY {
        known.clear();
    }
    known.get(value).cloned().or_else(|| {
        known.insert(Rc::clone(value));
        None
    })
}

fn written(footprint: &Footprint) -> impl Iterator<Item = u32> {
    footprint.iter().filter(|access| access.write).map(|access| access.object)
}

fn blocks<D: Domain>(state: &State<D>, objects: impl Iterator<Item = u32>) -> Blocks<D> {
    let mut objects: Vec<u32> = objects.collect();
    objects.sort_unstable();
    objects.dedup();
    objects.into_iter().map(|object| (object, state.memory.blocks.get(object).cloned())).collect()
}

impl<D: Domain> Reuse<D> {
    /// [`Machine::act`], with the results shared.
    pub(crate) fn act(
        &mut self,
        machine: &mut Machine<D>,
        state: State<D>,
        thread: Thread,
    ) -> Action<State<D>> {
        let mut action = machine.act(state, thread);
        action
            .outcomes
            .iter_mut()
            .for_each(|outcome| self.share(&mut outcome.state, thread, &action.footprint));
        action
    }

    /// [`Machine::stretch`], unless it has run on the same blocks before. The machine's promotions must
    /// not have changed since.
    pub(crate) fn stretch(
        &mut self,
        machine: &mut Machine<D>,
        state: &State<D>,
        thread: Thread,
    ) -> Stretch<State<D>> {
        // A symbol has one value in an execution, so each run must make its own.
        let me =
            state.threads.get(thread).filter(|me| D::RELATIONS.is_none() && !me.control.frames.is_empty());
        let Some(key) = me.map(|me| (thread, Rc::clone(me))) else { return self.run(machine, state, thread) };
        let Some(results) = self.stretches.get(&key) else {
            // Watching slows a run down, so that waits until the thread has been here once.
            if self.stretches.len() >= Params::REUSE_CAPACITY {
                self.stretches.clear();
            }
            self.stretches.insert(key, Vec::new());
            return self.run(machine, state, thread);
        };
        let is_unchanged = |(object, block): &(u32, Option<Rc<Block<D>>>)| {
            state.memory.blocks.get(*object) == block.as_ref()
        };
        if let Some(known) = results.iter().rfind(|known| known.looked_at.iter().all(is_unchanged)) {
            machine.observations.alarms.extend(known.alarms.iter().cloned());
            return known.repeat(state, thread);
        }
        let (stretch, known) = self.learn(machine, state, thread);
        let results = self.stretches.entry(key).or_default();
        results.extend(known);
        if results.len() > Params::REUSED_RESULTS {
            results.remove(0);
        }
        stretch
    }

    fn learn(
        &mut self,
        machine: &mut Machine<D>,
        state: &State<D>,
        thread: Thread,
    ) -> (Stretch<State<D>>, Option<Known<D>>) {
        let (read_set, mut watched, earlier_alarms) =
            (ReadSet::of_blocks(), state.clone(), std::mem::take(&mut machine.observations.alarms));
        watched.memory.read_set = Some(Rc::clone(&read_set));
        let mut stretch = self.run(machine, &watched, thread);
        stretch.steps.iter_mut().for_each(|step| step.memory.read_set = None);
        let alarms = std::mem::replace(&mut machine.observations.alarms, earlier_alarms);
        machine.observations.alarms.extend(alarms.iter().cloned());
        let sees_others = |part: &Part| matches!(*part, Part::Thread(other) if other != thread);
        let parts = read_set
            .take()
            .filter(|parts| !machine.observations.interrupted && !parts.iter().any(sees_others));
        let known = parts.map(|parts| {
            let seen = parts
                .into_iter()
                .filter_map(|part| if let Part::Header(object) = part { Some(object) } else { None });
            let step = |step: &State<D>| {
                (step.threads.get(thread).cloned(), blocks(step, written(&stretch.footprint)))
            };
            Known {
                looked_at: blocks(state, seen.chain(written(&stretch.footprint))),
                footprint: stretch.footprint.clone(),
                alarms,
                steps: stretch.steps.iter().map(step).collect(),
            }
        });
        (stretch, known)
    }

    fn run(&mut self, machine: &mut Machine<D>, state: &State<D>, thread: Thread) -> Stretch<State<D>> {
        let mut stretch = machine.stretch(state, thread);
        stretch.steps.iter_mut().for_each(|step| self.share(step, thread, &stretch.footprint));
        stretch
    }

    fn share(&mut self, state: &mut State<D>, thread: Thread, footprint: &Footprint) {
        // Parts that differ only in their symbols hash alike, and would pile up.
        if D::RELATIONS.is_some() {
            return;
        }
        if let Some(twin) = twin(&mut self.threads, state.threads.get(thread)) {
            *state.threads.slot(thread) = Some(twin);
        }
        for object in written(footprint) {
            if let Some(twin) = twin(&mut self.blocks, state.memory.blocks.get(object)) {
                *state.memory.blocks.slot(object) = Some(twin);
            }
        }
    }
}

impl<D: Domain> Known<D> {
    fn repeat(&self, state: &State<D>, thread: Thread) -> Stretch<State<D>> {
        let step = |(me, blocks): &Step<D>| {
            let mut step = state.clone();
            step.threads.set(thread, me.as_ref());
            blocks.iter().for_each(|(object, block)| step.memory.blocks.set(*object, block.as_ref()));
            step
        };
        let steps = self.steps.iter().map(step).collect();
        Stretch { footprint: self.footprint.clone(), steps, standing: Standing::Active }
    }
}
