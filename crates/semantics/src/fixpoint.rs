//! The thread-local fixpoint.
//!
//! Paths run in the order of their positions, so that those which meet are merged before they go
//! on. A loop is unrolled while that is affordable, and then widened and narrowed. With one path and
//! no uncertainty, all this is a plain interpreter.

use std::collections::BTreeMap;

use apoet_domains::{Domain, Thresholds};
use smallvec::SmallVec;

use crate::alarm::Trouble;
use crate::machine::{Halt, Machine, Step, THRESHOLD_STEPS};
use crate::path::Path;
use crate::value::Merge;
use apoet_program::Pc;

/// Paths kept apart for their flags, at one position.
const DISJUNCTS: usize = 8;
/// The same before an action, where each becomes an event of its own.
const STEP_DISJUNCTS: usize = 4;
/// Case splits in one stretch, if paths are never merged.
const MAX_SPLITS: u64 = 20_000;
/// Rounds of one loop that are unrolled while its guard is decided, and operations in one stretch
/// after which nothing is. Both are for each visit that `--widening` allows.
const UNROLLED_ROUNDS: u64 = 128;
const UNROLLED_OPERATIONS: u64 = 16_384;
const SINGLE_PATH_FACTOR: u64 = 16;
/// Operations in one stretch of a concrete run. The thread then stands still, as it may.
const CONCRETE_OPERATIONS: u64 = 200_000_000;
/// The same once it has something to report, or other threads wait for their turn.
const CONCRETE_OPERATIONS_IF_PRESSED: u64 = 2_000_000;
const QUIET_ROUNDS: u64 = 64;
const PARTING_OPERATIONS: u64 = 4_000;
const NARROWINGS: usize = 2;
/// More paths than this that meet are merged by halves. One by one, each would cost as much as all before it.
const FEW_PATHS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Interrupted;

/// What the current stretch has cost.
#[derive(Default)]
pub(crate) struct Effort {
    operations: u64,
    /// With those of earlier stretches.
    pub total: u64,
    pub splits: u64,
    /// The value of `operations` at the last split.
    last_split: u64,
    /// Some loop is no longer unrolled, so an operation may stand for any number of executions.
    pub summarizing: bool,
    /// Some loop has no fixed number of rounds, so the arrays that it writes get views.
    pub opens_views: bool,
    /// The current round of some loop will leave no trace.
    pub is_trying: bool,
}

/// The case splits of the current operation, which is run again for each combination of them.
pub(crate) struct Choices<D: Domain> {
    /// The path as it was at the first split.
    snapshot: Option<Path<D>>,
    /// For each split, the case taken and the number of cases.
    trail: Vec<(usize, usize)>,
    made: usize,
}

impl<D: Domain> Default for Choices<D> {
    fn default() -> Self {
        Self { snapshot: None, trail: Vec::new(), made: 0 }
    }
}

/// One activation of a loop.
#[derive(Clone, Copy)]
struct Scope {
    depth: usize,
    head: Pc,
    end: Pc,
}

/// The paths of one round of a loop, or of a whole stretch.
struct Region<D: Domain> {
    scope: Option<Scope>,
    waiting: BTreeMap<SmallVec<[Pc; 4]>, Vec<Path<D>>>,
    /// At the head of the loop again.
    repeating: Vec<Path<D>>,
    leaving: Vec<Path<D>>,
}

impl<D: Domain> Region<D> {
    fn new(scope: Option<Scope>) -> Self {
        Self { scope, waiting: BTreeMap::new(), repeating: Vec::new(), leaving: Vec::new() }
    }

    #[inline]
    fn holds(&self, path: &Path<D>) -> bool {
        self.scope.is_none_or(|Scope { depth, head, end }| {
            path.me.control.frames.get(depth - 1).is_some_and(|frame| (head..end).contains(&frame.pc))
        })
    }
}

impl<D: Domain> Machine<'_, D> {
    /// Picks one of `count` cases that can all happen. Nothing may be changed before the first pick of
    /// an operation, unless doing so again is harmless.
    pub(crate) fn choose(&mut self, count: usize) -> usize {
        if count <= 1 {
            return 0;
        }
        if let Some(dice) = &mut self.dice {
            return dice.choose(count);
        }
        let choices = &mut self.choices;
        if choices.made == choices.trail.len() {
            choices.snapshot.get_or_insert_with(|| self.path.clone());
            choices.trail.push((0, count));
            self.effort.splits += 1;
            self.effort.last_split = self.effort.operations;
        }
        choices.made += 1;
        // In a survey the world, and with it the number of cases, can change within an operation.
        choices.trail[choices.made - 1].0.min(count - 1)
    }

    /// Picks one of `count` cases that the state cannot tell apart.
    pub(crate) fn split(&mut self, count: usize) -> Step<usize> {
        if count > 1 {
            self.require_analysis()?;
        }
        Ok(self.choose(count))
    }

    /// Whether something happens that is allowed but unusual.
    pub(crate) fn choose_rare(&mut self) -> bool {
        match &mut self.dice {
            Some(dice) => dice.rarely(),
            None => self.choose(2) == 1,
        }
    }

    /// Restores the path for the next combination of cases, if there is one.
    fn next_combination(&mut self) -> bool {
        let Choices { snapshot, trail, made } = &mut self.choices;
        trail.truncate(std::mem::take(made));
        while trail.pop_if(|(taken, count)| *taken + 1 == *count).is_some() {}
        match (trail.last_mut(), &*snapshot) {
            (Some((taken, _)), Some(snapshot)) => {
                *taken += 1;
                self.path = snapshot.clone();
            }
            _ => *snapshot = None,
        }
        snapshot.is_some()
    }

    /// Fills `finished` with the paths that stand before an action or, in an action, after it.
    pub(crate) fn run_to_actions(&mut self, path: Path<D>) -> Result<(), Interrupted> {
        self.effort = Effort { total: self.effort.total + self.effort.operations, ..Effort::default() };
        // Summaries nest as deep as calls do, and each may be too short to look by itself.
        if self.open.is_some() && (self.should_stop)() {
            return Err(Interrupted);
        }
        let mut region = Region::new(None);
        self.advance(path, true, &mut region)?;
        self.drain(&mut region)?;
        let liveness = self.liveness();
        for path in &mut self.finished {
            path.close_arrays(|_| true);
            if self.folding.is_none() {
                path.links.clear();
                path.knowledge.forget();
            }
            path.forget_dead(liveness);
        }
        if self.config.checks_leaks {
            let finished = std::mem::take(&mut self.finished);
            self.look_for_lost_blocks(&finished);
            self.finished = finished;
        }
        if self.finished.len() > 1 {
            let finished = std::mem::take(&mut self.finished);
            self.finished = self.merged(finished, STEP_DISJUNCTS);
        }
        Ok(())
    }

    fn merged(&self, mut paths: Vec<Path<D>>, disjuncts: usize) -> Vec<Path<D>> {
        let mut group = Vec::new();
        if self.config.merges && paths.len() > FEW_PATHS {
            let later = paths.split_off(paths.len() / 2);
            (group, paths) = (self.merged(paths, disjuncts), self.merged(later, disjuncts));
        }
        paths.into_iter().for_each(|path| _ = self.absorb(&mut group, path, disjuncts, Merge::Join));
        group
    }

    /// The paths that have been routed to one place, once no more will come.
    #[inline]
    fn gathered(&self, paths: Vec<Path<D>>) -> Vec<Path<D>> {
        if self.config.merges && paths.len() > 1 { self.merged(paths, DISJUNCTS) } else { paths }
    }

    fn drain(&mut self, region: &mut Region<D>) -> Result<(), Interrupted> {
        while let Some((position, paths)) = region.waiting.pop_first() {
            let mut paths = self.gathered(paths);
            let (depth, head) = (position.len(), position[position.len() - 1]);
            match self.code.op(head).loop_end {
                Some(end) => {
                    paths.iter_mut().for_each(|path| self.begin_loop(path, head, end));
                    let scope = Scope { depth, head, end };
                    let leaving = match self.is_summarizing_calls() {
                        true => self.widen_loop_at_once(paths, scope, position)?,
                        false => self.run_loop(paths, scope)?,
                    };
                    for path in leaving {
                        self.route(path, region);
                    }
                }
                None => self.advance_all(paths, region)?,
            }
        }
        Ok(())
    }

    fn advance_all(&mut self, paths: Vec<Path<D>>, region: &mut Region<D>) -> Result<(), Interrupted> {
        let is_alone = paths.len() == 1;
        paths.into_iter().try_for_each(|path| self.advance(path, is_alone, region))
    }

    /// Runs a path until it splits, ends, or may meet another.
    fn advance(&mut self, path: Path<D>, is_alone: bool, region: &mut Region<D>) -> Result<(), Interrupted> {
        self.path = path;
        loop {
            self.effort.operations += 1;
            if self.effort.operations.is_multiple_of(128) {
                if (self.should_stop)() || self.is_cut_short() {
                    return Err(Interrupted);
                }
                let is_pressed = !self.alarms.is_empty() || !self.is_alone();
                let limit = if is_pressed { CONCRETE_OPERATIONS_IF_PRESSED } else { CONCRETE_OPERATIONS };
                if self.dice.as_ref().is_some_and(|dice| self.effort.operations >= limit.min(dice.patience()))
                {
                    return Ok(());
                }
            }
            let depth = self.path.me.control.frames.len();
            let mut result = self.execute();
            if self.choices.snapshot.is_some() {
                if !self.config.merges && self.effort.splits > MAX_SPLITS {
                    self.raise(Trouble::TooManyPaths);
                    self.choices = Choices::default();
                    return Ok(());
                }
                loop {
                    self.settle(result, region);
                    if !self.next_combination() {
                        return Ok(());
                    }
                    result = self.execute();
                }
            }
            if result.is_ok() && !self.has_acted() {
                let next = self.code.op(self.path.frame().pc);
                let may_meet = next.starts_block || self.path.me.control.frames.len() < depth;
                let has_no_company = is_alone && region.waiting.is_empty() || self.have_paths_parted();
                if !may_meet || has_no_company && next.loop_end.is_none() && region.holds(&self.path) {
                    continue;
                }
            }
            self.settle(result, region);
            return Ok(());
        }
    }

    /// Whether paths that are never merged have differed for so long that comparing them is futile.
    #[inline]
    fn have_paths_parted(&self) -> bool {
        !self.config.merges && self.effort.operations - self.effort.last_split > PARTING_OPERATIONS
    }

    /// An action is one operation, or one atomic section.
    #[inline]
    fn has_acted(&self) -> bool {
        self.in_action && self.path.me.control.atomic_depth == 0
    }

    #[inline]
    fn settle(&mut self, result: Step, region: &mut Region<D>) {
        match result {
            Err(Halt::Ended) => {}
            Ok(()) if !self.has_acted() => {
                let path = std::mem::take(&mut self.path);
                self.route(path, region);
            }
            _ => self.finished.push(std::mem::take(&mut self.path)),
        }
    }

    fn route(&mut self, path: Path<D>, region: &mut Region<D>) {
        if !region.holds(&path) {
            return region.leaving.push(path);
        }
        let at = (path.me.control.frames.len(), path.frame().pc);
        let repeats = region.scope.is_some_and(|scope| (scope.depth, scope.head) == at);
        let group =
            if repeats { &mut region.repeating } else { region.waiting.entry(path.position()).or_default() };
        if self.config.merges || self.have_paths_parted() {
            group.push(path)
        } else {
            _ = self.absorb(group, path, DISJUNCTS, Merge::Join)
        }
    }

    /// Makes `group` cover `path`, and says whether it did not before.
    fn absorb(&self, group: &mut Vec<Path<D>>, mut path: Path<D>, disjuncts: usize, merge: Merge) -> bool {
        if let [first] = &mut group[..] {
            first.forget_dead(self.liveness());
        }
        if !group.is_empty() {
            path.forget_dead(self.liveness());
        }
        if group.iter().rev().take(64).any(|known| path.leq(known)) {
            return false;
        }
        let alike =
            || (0..group.len()).filter(|&index| self.config.merges && group[index].has_control_of(&path));
        let differs = |known: &Path<D>| match self.is_summarizing_calls() {
            true => known.differs_by_locks(&path),
            false => known.differs_by_flag(&path, self.code),
        };
        let partner = alike().find(|&index| !differs(&group[index]));
        match partner.or_else(|| alike().nth(disjuncts - 1)) {
            Some(index) => group[index].merge_with(path, merge),
            None => group.push(path),
        }
        true
    }

    fn run_round(&mut self, paths: Vec<Path<D>>, scope: Scope) -> Result<Region<D>, Interrupted> {
        let mut region = Region::new(Some(scope));
        self.advance_all(paths, &mut region)?;
        self.drain(&mut region)?;
        region.repeating = self.gathered(region.repeating);
        Ok(region)
    }

    /// The paths that leave the loop.
    fn run_loop(&mut self, mut paths: Vec<Path<D>>, scope: Scope) -> Result<Vec<Path<D>>, Interrupted> {
        let allowance = u64::from(self.config.widening);
        let (mut leaving, mut seen, mut undecided) = (Vec::new(), Vec::new(), 0);
        let (opened_views, splits) = (self.effort.opens_views, self.effort.splits);
        for round in 1u64.. {
            let finished = self.finished.len();
            let mut region = self.run_round(paths, scope)?;
            undecided += u64::from(!region.leaving.is_empty() || self.finished.len() > finished);
            self.effort.opens_views |= self.config.merges && undecided > 0 && !region.repeating.is_empty();
            leaving.append(&mut region.leaving);
            paths = region.repeating;
            // Brent's method: a state that repeats is found with one saved round. A single path is
            // rarely worth the comparison.
            if self.effort.splits > splits || round.is_multiple_of(QUIET_ROUNDS) {
                paths.iter_mut().for_each(|path| path.forget_dead(self.liveness()));
                paths.retain(|path| !seen.iter().take(64).any(|known| path.leq(known)));
                if round.is_power_of_two() {
                    seen = paths.clone();
                    self.look_for_lost_blocks(&paths);
                }
            }
            if paths.is_empty() {
                self.effort.opens_views = opened_views;
                return Ok(leaving);
            }
            // A single path costs little, and is worth much.
            let patience = if self.effort.splits == 0 { SINGLE_PATH_FACTOR } else { 1 };
            let is_affordable = undecided < allowance
                && round < (allowance + 1) * UNROLLED_ROUNDS
                && self.effort.operations < (allowance + 1) * UNROLLED_OPERATIONS * patience;
            if self.config.merges && !is_affordable {
                break;
            }
        }
        let was_summarizing = std::mem::replace(&mut self.effort.summarizing, true);
        self.effort.opens_views = true;
        // One more round opens the views of the arrays that the loop writes.
        let mut region = self.run_round(paths, scope)?;
        leaving.append(&mut region.leaving);
        let invariant = self.invariant(region.repeating, scope)?;
        self.look_for_lost_blocks(&invariant);
        leaving.append(&mut self.run_round(invariant, scope)?.leaving);
        (self.effort.summarizing, self.effort.opens_views) = (was_summarizing, opened_views);
        Ok(leaving)
    }

    /// Like [`Self::run_loop`], but it starts from the invariant that the loop had before and does not
    /// narrow, so that nested loops cost no more than a sequence of them.
    fn widen_loop_at_once(
        &mut self,
        mut arriving: Vec<Path<D>>,
        scope: Scope,
        position: SmallVec<[Pc; 4]>,
    ) -> Result<Vec<Path<D>>, Interrupted> {
        let (mut invariant, thresholds) =
            (std::mem::take(self.last_invariant(position.clone())), Thresholds::default());
        let (mut leaving, mut merge) = (None, Merge::Join);
        loop {
            let mut grew = false;
            for path in arriving {
                grew |= self.absorb(&mut invariant, path, DISJUNCTS, merge);
            }
            if let Some(leaving) = leaving.filter(|_| !grew) {
                self.look_for_lost_blocks(&invariant);
                *self.last_invariant(position) = invariant;
                return Ok(leaving);
            }
            let region = self.run_round(invariant.clone(), scope)?;
            (arriving, leaving, merge) = (region.repeating, Some(region.leaving), Merge::Widen(&thresholds));
        }
    }

    /// Paths that cover every state in which the head of the loop is reached from `entry`.
    fn invariant(&mut self, mut entry: Vec<Path<D>>, scope: Scope) -> Result<Vec<Path<D>>, Interrupted> {
        entry.iter_mut().for_each(|path| path.forget_dead(self.liveness()));
        let (thresholds, no_thresholds) =
            (&self.code.function_at(scope.head).thresholds, Thresholds::default());
        let mut invariant = entry.clone();
        let mut repeating;
        let mut round = 0;
        loop {
            repeating = self.try_round(invariant.clone(), scope)?;
            let merge = match round {
                0 => Merge::Join,
                _ => Merge::Widen(if round <= THRESHOLD_STEPS { thresholds } else { &no_thresholds }),
            };
            let mut grew = false;
            for path in repeating.iter().cloned() {
                grew |= self.absorb(&mut invariant, path, DISJUNCTS, merge);
            }
            if !grew {
                break;
            }
            round += 1;
        }
        for narrowing in 1..=NARROWINGS {
            invariant = entry.clone();
            for path in std::mem::take(&mut repeating) {
                self.absorb(&mut invariant, path, DISJUNCTS, Merge::Join);
            }
            if narrowing < NARROWINGS {
                repeating = self.try_round(invariant.clone(), scope)?;
            }
        }
        Ok(invariant)
    }

    /// The paths that come back to the head. The round leaves no other trace, as narrowing may yet
    /// show that its alarms and accesses cannot happen.
    fn try_round(&mut self, paths: Vec<Path<D>>, scope: Scope) -> Result<Vec<Path<D>>, Interrupted> {
        let (alarms, finished, mark) = (self.alarms.len(), self.finished.len(), self.log.mark());
        let was_trying = std::mem::replace(&mut self.effort.is_trying, true);
        let region = self.run_round(paths, scope)?;
        self.effort.is_trying = was_trying;
        self.alarms.truncate(alarms);
        self.finished.truncate(finished);
        self.log.roll_back(mark);
        Ok(region.repeating)
    }
}
