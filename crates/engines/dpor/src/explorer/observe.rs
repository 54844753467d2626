//! Has the system run a stretch or an action that the memo lacks.

use apoet_events::{Access, Footprint, History, Move, Standing, Thread};
use smallvec::SmallVec;

use super::End;
use super::execution::Position;
use super::memo::{Effect, EffectId, Fate, Observation, Phase};
use super::runner::{Moment, Runner};
use crate::Transparent;

/// The branches of an action are kept as the bits of a byte, and those of a stretch are counted in one.
const MOST_BRANCHES: [usize; 2] = [u8::MAX as usize, u8::BITS as usize];

struct Run<State> {
    site: u64,
    footprint: Footprint,
    branches: SmallVec<[(Fate, Option<State>); 1]>,
}

impl<State: Clone> Runner<State> {
    /// An effect for each branch, and the cells that they depend on.
    pub(super) fn observe(
        &mut self,
        system: &mut impl Transparent<State = State>,
        thread: Thread,
        phase: Phase,
        moment: Moment,
    ) -> Result<(Vec<Effect>, Vec<u32>), End> {
        let before = self.state(system, moment);
        system.take_read_set();
        let run = match phase {
            Phase::Stretch => self.observe_stretch(system, &before, thread, moment),
            Phase::Action => observe_action(system, &before, thread),
        };
        let Run { site, footprint, branches } =
            run.filter(|run| run.branches.len() <= MOST_BRANCHES[phase as usize]).ok_or(End::Unfit)?;
        let read_set = system.take_read_set().ok_or(End::Unfit)?;
        let (mut effects, mut all_inputs) = (Vec::new(), Vec::new());
        let described = branches.iter().try_for_each(|(fate, after)| {
            let observation = Observation {
                thread,
                phase,
                before: &before,
                after: after.as_ref(),
                footprint: &footprint,
                read_set: read_set.clone(),
                fate: *fate,
                site,
                branches: branches.len() as u8,
            };
            let (effect, inputs) = self.memo.describe(system, &self.states[0], observation)?;
            effects.push(effect);
            all_inputs.extend(inputs);
            Ok(())
        });
        self.execution.add_cells(&self.memo);
        all_inputs.sort_unstable();
        all_inputs.dedup();
        described.map(|()| (effects, all_inputs))
    }

    fn observe_stretch(
        &self,
        system: &mut impl Transparent<State = State>,
        before: &State,
        thread: Thread,
        moment: Moment,
    ) -> Option<Run<State>> {
        let schedule = || match moment.after {
            None => self.execution.schedule_of(&self.memo, self.execution.past(thread)),
            Some(action) => self.schedule_with(thread, action, moment.removed),
        };
        let stretch = system.stretch(before, thread, History::of(&schedule));
        let continues = |after| (Fate::Continues { spawned: None }, Some(after));
        let mut branches: SmallVec<_> = stretch.steps.into_iter().map(continues).collect();
        if branches.is_empty() {
            branches.push((Fate::Stops(stretch.standing), None));
        }
        let is_endless = stretch.standing == Standing::Bystander && self.settings.deadlocks;
        (!is_endless).then_some(Run { site: 0, footprint: stretch.footprint, branches })
    }

    fn schedule_with(&self, thread: Thread, action: EffectId, removed: Option<Position>) -> Vec<Move> {
        let mut schedule = self.execution.schedule(&self.memo, |position| {
            removed.is_none_or(|removed| !self.execution.follows(position, removed))
        });
        schedule.push(Move { thread, site: self.memo[action].site, spawned: None });
        schedule
    }
}

fn observe_action<S: Transparent>(
    system: &mut S,
    before: &S::State,
    thread: Thread,
) -> Option<Run<S::State>> {
    let action = system.try_act(before.clone(), thread)?;
    // Reversals find every history that enables an action only if one object decides that.
    let is_simple = |access: &Access| !access.write && access.object == action.footprint[0].object;
    let branches = match (action.outcomes.is_empty(), &action.waits[..]) {
        (false, []) => action
            .outcomes
            .into_iter()
            .map(|outcome| (Fate::Continues { spawned: outcome.spawned }, Some(outcome.state)))
            .collect(),
        (true, waits @ ([] | [_])) if action.footprint.iter().all(is_simple) => {
            SmallVec::from_buf([(waits.first().map_or(Fate::Idles, |&wait| Fate::Blocked(wait)), None)])
        }
        _ => return None,
    };
    Some(Run { site: action.site, footprint: action.footprint, branches })
}
