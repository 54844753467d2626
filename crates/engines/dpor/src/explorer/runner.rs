//! Takes an execution a step further, from the memo if it can and with the system if it must.

use apoet_events::{Access, History, Order, Part, Racer, Races, Thread, VectorClock};
use rustc_hash::FxHashSet;

use super::execution::{Clock, Execution, Position, Positions, Visit};
use super::memo::{Cell, Effect, EffectId, Fate, Memo, Phase};
use super::ordering::Ordering;
use super::{End, Settings};
use crate::Transparent;

pub(super) struct Runner<State> {
    pub settings: Settings,
    pub memo: Memo,
    pub execution: Execution,
    /// The state before each of the first effects of the execution. They are made when needed.
    pub states: Vec<State>,
    /// An access in a stretch has raced, so what is left of this run serves only to find more.
    pub has_promoted: bool,
    /// The branch that the first stretch of thread 0 takes.
    pub first_branch: u8,
    ordering: Option<Ordering>,
    /// The objects and sites of the races that have been reported.
    reported: FxHashSet<(u32, u64, u64)>,
}

/// A point that the execution could have come to instead of its end.
#[derive(Clone, Copy, Default)]
pub(super) struct Moment {
    /// Without this event and all that follow it.
    pub removed: Option<Position>,
    /// Then after this action.
    pub after: Option<EffectId>,
}

/// The branch that an action takes, then that of its thread's stretch, then that of its child's.
pub(super) type Branch = [u8; 3];

/// A set of branches of an action.
pub(super) type Branches = u8;

impl<State: Clone> Runner<State> {
    pub fn new(initial: State, settings: Settings) -> Self {
        let memo = Memo::default();
        Self {
            settings,
            execution: Execution::new(&memo),
            memo,
            states: vec![initial],
            has_promoted: false,
            first_branch: 0,
            ordering: None,
            reported: FxHashSet::default(),
        }
    }

    /// Starts again with an empty memo.
    pub fn reset(&mut self, system: &mut impl Transparent<State = State>) -> Result<(), End> {
        self.states.truncate(1);
        self.memo.reset(system, &self.states[0]);
        self.execution = Execution::new(&self.memo);
        self.ordering = self.settings.tracks_order.then(Ordering::new);
        self.run_stretch(system, 0, self.first_branch)
    }

    /// The next action of `thread`, in the execution without `removed` and the events that follow it.
    #[inline]
    pub fn action(
        &mut self,
        system: &mut impl Transparent<State = State>,
        thread: Thread,
        removed: Option<Position>,
    ) -> Result<EffectId, End> {
        self.effect(system, thread, Phase::Action, Moment { removed, after: None })
    }

    /// The branches in which such an action is enabled.
    #[inline]
    pub fn enabled_branches(
        &mut self,
        system: &mut impl Transparent<State = State>,
        (thread, action): (Thread, EffectId),
        removed: Option<Position>,
    ) -> Result<Branches, End> {
        let effect = &self.memo[action];
        let Fate::Continues { .. } = effect.fate else { return Ok(0) };
        let mut branches = Branches::MAX >> (Branches::BITS - u32::from(effect.branches));
        if self.settings.awaits_spin_loops {
            for branch in 0..effect.branches {
                branches &=
                    !(Branches::from(self.spins(system, thread, action.branch(branch), removed)?) << branch);
            }
        }
        Ok(branches)
    }

    /// Whether an action closes an iteration of a spin loop, alone or with the stretch after it.
    #[inline(never)]
    fn spins(
        &mut self,
        system: &mut impl Transparent<State = State>,
        thread: Thread,
        action: EffectId,
        removed: Option<Position>,
    ) -> Result<bool, End> {
        let (effect, tracks_order) = (&self.memo[action], self.settings.tracks_order);
        let changes_memory = || {
            let is_new = |&(cell, token): &(u32, _)| {
                cell != thread && token != self.execution.token_after(None, cell as Cell, removed)
            };
            effect.accesses().any(|access| access.write) && effect.outputs.iter().any(is_new)
        };
        // Reversals find every history that enables an action only if one access decides that.
        if !effect.touches_one_place() || changes_memory() {
            return Ok(false);
        }
        if self.execution.closes_iteration(&self.memo, (thread, &[action]), removed, tracks_order) {
            return Ok(true);
        }
        let stretch = self.effect(system, thread, Phase::Stretch, Moment { removed, after: Some(action) })?;
        // A stretch that is never added is never searched for races.
        Ok(self.memo[stretch].branches == 1
            && self.memo[stretch].touches.is_empty()
            && self.execution.closes_iteration(
                &self.memo,
                (thread, &[action, stretch]),
                removed,
                tracks_order,
            ))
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
            is_new.then(|| clock.join_with(&self.execution.clocks[rival as usize])).is_some()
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

    /// The same for an action that is left out because it would only spin, but could have happened.
    pub fn allow_spinning(&self, thread: Thread, action: EffectId) -> Result<(), End> {
        let (effect, last) = (&self.memo[action], self.execution.last[thread as usize]);
        let is_ordered = self.ordering.as_ref().is_none_or(|ordering| {
            matches!(effect.fate, Fate::Blocked(_))
                || self.has_promoted
                || ordering.races(effect, thread, last).is_ok_and(|races| races.is_empty())
        });
        if is_ordered { Ok(()) } else { Err(End::Unfit) }
    }

    /// Adds an action that is enabled, and the stretches after it.
    #[inline]
    pub fn extend(
        &mut self,
        system: &mut impl Transparent<State = State>,
        (thread, action): (Thread, EffectId),
        [_, own_branch, child_branch]: Branch,
        latest_cause: Position,
        clock: &Clock,
    ) -> Result<(), End> {
        let spawned = self.memo[action].fate.spawned();
        if let Some(ordering) = &mut self.ordering {
            let is_first = self.execution.events_of(thread).next().is_none();
            ordering.synchronize(&self.memo[action], thread, self.execution.last[thread as usize], is_first);
        }
        self.execution.begin(thread, spawned, latest_cause, clock);
        self.apply(system, action, thread)?;
        self.run_stretch(system, thread, own_branch)?;
        spawned.map_or(Ok(()), |child| self.run_stretch(system, child, child_branch))
    }

    #[inline]
    pub fn undo(&mut self) {
        self.execution.undo();
        self.states.truncate(self.execution.effects.len() + 1);
        if let Some(ordering) = &mut self.ordering {
            ordering.truncate(self.execution.top());
        }
    }

    #[inline]
    fn run_stretch(
        &mut self,
        system: &mut impl Transparent<State = State>,
        thread: Thread,
        branch: u8,
    ) -> Result<(), End> {
        let stretch = self.effect(system, thread, Phase::Stretch, Moment::default())?.branch(branch);
        let (clock, mut races) = (self.execution.past(thread), false);
        self.execution
            .conflicts(&self.memo[stretch], None, |other, _| races |= !other.precedes(thread, clock));
        if races {
            self.promote_racing(system, thread, stretch, &{ *clock })?;
        }
        self.apply(system, stretch, thread)
    }

    #[inline]
    fn apply(
        &mut self,
        system: &mut impl Transparent<State = State>,
        effect: EffectId,
        thread: Thread,
    ) -> Result<(), End> {
        self.execution.apply(&self.memo, effect, thread);
        if self.ordering.is_some() { self.check_order(system, effect, thread) } else { Ok(()) }
    }

    /// Reports the accesses that the last effect does not happen after.
    #[inline(never)]
    fn check_order(
        &mut self,
        system: &mut impl Transparent<State = State>,
        effect: EffectId,
        thread: Thread,
    ) -> Result<(), End> {
        let Some(ordering) = self.ordering.as_mut().filter(|_| !self.has_promoted) else { return Ok(()) };
        let (effect, index) = (&self.memo[effect], self.execution.effects.len() - 1);
        let races = ordering.races(effect, thread, self.execution.top());
        let races = races.ok().filter(|_| effect.order != Order::Unclear).ok_or(End::Unfit)?;
        ordering.record(effect, thread, index as u32);
        for (past, access) in races {
            if self.reported.insert((access.object, past.access.site, access.site)) {
                self.make_states(system, index);
                let racer = |thread, access, index: usize| Racer {
                    thread,
                    access,
                    is_action: self.memo[self.execution.effects[index].1].phase == Phase::Action,
                    happens: true,
                    state: &self.states[index],
                };
                let racers =
                    [racer(past.thread, past.access, past.effect as usize), racer(thread, access, index)];
                system.unordered(racers, History::of(&|| self.execution.schedule(&self.memo, |_| true)));
            }
        }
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
        let covers = |access: &Access| access.object == object && access.start < end && start < access.end;
        let stretches = [&self.memo[effect], &self.memo[other.effect]].into_iter();
        let accesses = stretches.filter(|effect| effect.phase == Phase::Stretch).flat_map(Effect::accesses);
        self.has_promoted = accesses.filter(covers).all(|access| system.promote(&access));
        if self.has_promoted { Ok(()) } else { Err(End::Unfit) }
    }

    /// Each caller has one kind of moment, so inlining leaves it one search.
    #[inline(always)]
    fn effect(
        &mut self,
        system: &mut impl Transparent<State = State>,
        thread: Thread,
        phase: Phase,
        moment: Moment,
    ) -> Result<EffectId, End> {
        let (memo, execution) = (&self.memo, &self.execution);
        let known = match (moment.removed, moment.after) {
            (None, None) => memo.find(thread, phase, |cell| execution.token(cell)),
            (Some(removed), None) => memo.find(thread, phase, |cell| execution.token_without(cell, removed)),
            (removed, Some(action)) => {
                memo.find(thread, phase, |cell| execution.token_after(Some(&memo[action]), cell, removed))
            }
        };
        let Some(known) = known else { return self.learn(system, thread, phase, moment) };
        if cfg!(debug_assertions) && !self.has_promoted {
            for (branch, actual) in (0..).zip(self.observe(system, thread, phase, moment)?.0) {
                assert_eq!(
                    actual,
                    self.memo[known.branch(branch)],
                    "a result depends on a part that was not named"
                );
            }
        }
        Ok(known)
    }

    #[inline(never)]
    fn learn(
        &mut self,
        system: &mut impl Transparent<State = State>,
        thread: Thread,
        phase: Phase,
        moment: Moment,
    ) -> Result<EffectId, End> {
        let (effects, inputs) = self.observe(system, thread, phase, moment)?;
        let token = |memo: &Memo, cell| {
            self.execution.token_after(moment.after.map(|action| &memo[action]), cell, moment.removed)
        };
        Ok(self.memo.file((thread, phase), effects, inputs, token))
    }

    /// Makes sure of the states before the effects up to `last`.
    fn make_states(&mut self, system: &impl Transparent<State = State>, last: usize) {
        while self.states.len() <= last {
            let mut next = self.states[self.states.len() - 1].clone();
            self.patch(system, &mut next, self.execution.effects[self.states.len() - 1].1);
            self.states.push(next);
        }
    }

    fn patch(&self, system: &impl Transparent<State = State>, state: &mut State, effect: EffectId) {
        self.memo[effect].patch.iter().for_each(|&(part, token)| system.restore(state, part, token));
    }

    pub fn state(&mut self, system: &impl Transparent<State = State>, moment: Moment) -> State {
        let first_removed = |removed| self.execution.events[removed as usize].first_effect as usize;
        let common = moment.removed.map_or(self.execution.effects.len(), first_removed);
        self.make_states(system, common);
        let (mut state, execution) = (self.states[common].clone(), &self.execution);
        let kept = moment.removed.into_iter().flat_map(|removed| {
            (removed..=execution.top()).filter(move |&position| !execution.follows(position, removed))
        });
        let effects = kept.flat_map(|position| execution.effects_of(position)).map(|&(_, effect)| effect);
        effects.chain(moment.after).for_each(|effect| self.patch(system, &mut state, effect));
        state
    }
}
