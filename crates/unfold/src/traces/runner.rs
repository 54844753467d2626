//! Takes an execution a step further, from the memo if it can and with the system if it must.

use super::execution::{Clock, Execution, Position, Positions, Visit, join};
use super::memo::{Cell, Effect, EffectId, Fate, Memo, Observation, Phase};
use super::{End, Part, Transparent};
use crate::{Access, Footprint, History, Races, Settings, Standing, Thread};

pub(super) struct Runner<State> {
    pub settings: Settings,
    pub memo: Memo,
    pub execution: Execution,
    /// The state before each of the first effects of the execution. They are made when needed.
    states: Vec<State>,
    /// An access in a stretch has raced, so what is left of this run serves only to find more.
    pub has_promoted: bool,
}

impl<State: Clone> Runner<State> {
    pub fn new(initial: State, settings: Settings) -> Self {
        let memo = Memo::default();
        Self { settings, execution: Execution::new(&memo), memo, states: vec![initial], has_promoted: false }
    }

    /// Starts again with an empty memo.
    pub fn reset(&mut self, system: &mut impl Transparent<State = State>) -> Result<(), End> {
        self.states.truncate(1);
        self.memo.reset(system, &self.states[0]);
        self.execution = Execution::new(&self.memo);
        self.run_stretch(system, 0)
    }

    /// The next action of `thread`, in the execution without `removed` and the events that follow it.
    #[inline]
    pub fn action(
        &mut self,
        system: &mut impl Transparent<State = State>,
        thread: Thread,
        removed: Option<Position>,
    ) -> Result<EffectId, End> {
        self.effect(system, thread, Phase::Action, removed)
    }

    /// The events that an action of `thread` would follow immediately, latest first, but for those that
    /// the thread has seen already. `clock` becomes the set of all its causes.
    #[inline]
    pub fn rivals(
        &mut self,
        system: &mut impl Transparent<State = State>,
        thread: Thread,
        action: EffectId,
        clock: &mut Clock,
    ) -> Result<Positions, End> {
        let (mut rivals, mut meets_stretch, mut is_plain) = (Positions::new(), false, false);
        self.execution.conflicts(&self.memo[action], None, |other, plain| {
            if other.precedes(thread, clock) {
            } else if other.phase == Phase::Stretch {
                meets_stretch = true;
            } else {
                is_plain |= plain || other.plain;
                if rivals.last() != Some(&other.position) {
                    rivals.push(other.position);
                }
            }
        });
        self.allow_race(is_plain)?;
        if rivals.len() > 1 {
            rivals.sort_unstable_by(|left, right| right.cmp(left));
        }
        rivals.retain(|&mut rival| {
            let is_new = clock[self.execution.events[rival as usize].thread as usize] < rival;
            is_new.then(|| join(clock, &self.execution.clocks[rival as usize])).is_some()
        });
        if meets_stretch {
            self.promote_racing(system, thread, action, clock)?;
        }
        Ok(rivals)
    }

    /// Whether two actions are pending together is a question for the unfolding.
    #[inline]
    pub fn allow_race(&self, is_plain: bool) -> Result<(), End> {
        if is_plain && self.settings.races == Races::All { Err(End::Unfit) } else { Ok(()) }
    }

    /// Adds an action that is enabled, and the stretches after it.
    #[inline]
    pub fn extend(
        &mut self,
        system: &mut impl Transparent<State = State>,
        (thread, action): (Thread, EffectId),
        latest_cause: Position,
        clock: &Clock,
    ) -> Result<(), End> {
        let spawned = if let Fate::Continues { spawned } = self.memo[action].fate { spawned } else { None };
        self.execution.begin(thread, spawned, latest_cause, clock);
        self.execution.apply(&self.memo, action, thread, Phase::Action);
        self.run_stretch(system, thread)?;
        spawned.map_or(Ok(()), |child| self.run_stretch(system, child))
    }

    #[inline]
    pub fn undo(&mut self) {
        self.execution.undo();
        self.states.truncate(self.execution.effects.len() + 1);
    }

    #[inline]
    fn run_stretch(
        &mut self,
        system: &mut impl Transparent<State = State>,
        thread: Thread,
    ) -> Result<(), End> {
        let stretch = self.effect(system, thread, Phase::Stretch, None)?;
        let (clock, mut races) = (self.execution.past(thread), false);
        self.execution
            .conflicts(&self.memo[stretch], None, |other, _| races |= !other.precedes(thread, clock));
        if races {
            self.promote_racing(system, thread, stretch, &{ *clock })?;
        }
        self.execution.apply(&self.memo, stretch, thread, Phase::Stretch);
        Ok(())
    }

    #[cold]
    fn promote_racing(
        &mut self,
        system: &mut impl Transparent<State = State>,
        thread: Thread,
        effect: EffectId,
        clock: &Clock,
    ) -> Result<(), End> {
        let mut racing = Vec::new();
        self.execution.conflicts(&self.memo[effect], None, |other, _| {
            racing.extend((!other.precedes(thread, clock)).then_some(*other));
        });
        racing.iter().try_for_each(|other| self.promote(system, effect, other))
    }

    /// Makes actions of the accesses in stretches with which `effect` and `other` race.
    pub fn promote(
        &mut self,
        system: &mut impl Transparent<State = State>,
        effect: EffectId,
        other: &Visit,
    ) -> Result<(), End> {
        let Part::Bytes { object, start, end } = self.memo.parts[other.cell as Cell] else {
            unreachable!("only bytes are touched");
        };
        let covers = |access: &&Access| access.object == object && access.start < end && start < access.end;
        let accesses = [effect, other.effect].into_iter().flat_map(|effect| &self.memo[effect].accesses);
        self.has_promoted = accesses.filter(covers).all(|access| system.promote(access));
        if self.has_promoted { Ok(()) } else { Err(End::Unfit) }
    }

    #[inline]
    fn effect(
        &mut self,
        system: &mut impl Transparent<State = State>,
        thread: Thread,
        phase: Phase,
        removed: Option<Position>,
    ) -> Result<EffectId, End> {
        let known = match removed {
            None => self.memo.find(thread, phase, |cell| self.execution.token(cell)),
            Some(removed) => {
                self.memo.find(thread, phase, |cell| self.execution.token_without(cell, removed))
            }
        };
        let Some(known) = known else { return self.learn(system, thread, phase, removed) };
        if cfg!(debug_assertions) && !self.has_promoted {
            let (actual, _) = self.observe(system, thread, phase, removed)?;
            assert_eq!(actual, self.memo[known], "a result depends on a part that was not named");
        }
        Ok(known)
    }

    #[inline(never)]
    fn learn(
        &mut self,
        system: &mut impl Transparent<State = State>,
        thread: Thread,
        phase: Phase,
        removed: Option<Position>,
    ) -> Result<EffectId, End> {
        let (effect, inputs) = self.observe(system, thread, phase, removed)?;
        let execution = &self.execution;
        let token =
            |cell| removed.map_or(execution.token(cell), |removed| execution.token_without(cell, removed));
        Ok(self.memo.file((thread, phase), effect, inputs, token))
    }

    /// Has the system run a stretch or an action, which must go only one way.
    fn observe(
        &mut self,
        system: &mut impl Transparent<State = State>,
        thread: Thread,
        phase: Phase,
        removed: Option<Position>,
    ) -> Result<(Effect, Vec<u32>), End> {
        let before = self.state(system, removed);
        system.take_glances();
        let (site, footprint, fate, after) = match phase {
            Phase::Stretch => self.observe_stretch(system, &before, thread),
            Phase::Action => observe_action(system, &before, thread),
        }
        .ok_or(End::Unfit)?;
        let glances = system.take_glances().ok_or(End::Unfit)?;
        let (before, after, footprint) = (&before, after.as_ref(), &footprint[..]);
        let observation = Observation { thread, phase, before, after, footprint, glances, fate, site };
        let described = self.memo.describe(system, &self.states[0], observation);
        self.execution.add_cells(&self.memo);
        described
    }

    fn observe_stretch(
        &self,
        system: &mut impl Transparent<State = State>,
        before: &State,
        thread: Thread,
    ) -> Option<(u64, Footprint, Fate, Option<State>)> {
        let schedule = || self.execution.schedule(&self.memo, self.execution.past(thread));
        let mut stretch = system.stretch(before, thread, History::of(&schedule));
        let after = stretch.steps.pop();
        let fate =
            if after.is_some() { Fate::Continues { spawned: None } } else { Fate::Stops(stretch.standing) };
        let is_endless = stretch.standing == Standing::Bystander && self.settings.deadlocks;
        (stretch.steps.is_empty() && !is_endless).then_some((0, stretch.footprint, fate, after))
    }

    /// The state after the execution, without `removed` and the events that follow it.
    pub fn state(&mut self, system: &impl Transparent<State = State>, removed: Option<Position>) -> State {
        let Self { memo, execution, states, .. } = self;
        let patch = |state: &mut State, &(_, effect): &(Thread, EffectId)| {
            memo[effect].patch.iter().for_each(|&(part, token)| system.restore(state, part, token));
        };
        let common = removed.map_or(execution.effects.len(), |removed| {
            execution.events[removed as usize].first_effect as usize
        });
        while states.len() <= common {
            let mut next = states[states.len() - 1].clone();
            patch(&mut next, &execution.effects[states.len() - 1]);
            states.push(next);
        }
        let mut state = states[common].clone();
        if let Some(removed) = removed {
            let kept = (removed..=execution.top()).filter(|&position| !execution.follows(position, removed));
            kept.flat_map(|position| execution.effects_of(position)).for_each(|it| patch(&mut state, it));
        }
        state
    }
}

fn observe_action<S: Transparent>(
    system: &mut S,
    before: &S::State,
    thread: Thread,
) -> Option<(u64, Footprint, Fate, Option<S::State>)> {
    let mut action = system.try_act(before.clone(), thread)?;
    let outcome = action.outcomes.pop();
    // Reversals find every history that enables an action only if one object decides that.
    let is_simple = |access: &Access| !access.write && access.object == action.footprint[0].object;
    let fate = match (&outcome, &action.waits[..]) {
        _ if !action.outcomes.is_empty() => return None,
        (Some(outcome), []) => Fate::Continues { spawned: outcome.spawned },
        (None, &[wait]) if action.footprint.iter().all(is_simple) => Fate::Blocked(wait),
        _ => return None,
    };
    Some((action.site, action.footprint, fate, outcome.map(|outcome| outcome.state)))
}
