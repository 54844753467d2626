//! The thread-local fixpoint.
//!
//! Paths run in the order of their positions, so that those which meet are merged before they go
//! on. A loop is unrolled while that is affordable, and then widened and narrowed. With one path and
//! no uncertainty, all this is a plain interpreter.

use std::collections::BTreeMap;

use apoet_domains::{Domain, Thresholds};
use apoet_program::Pc;

use crate::alarm::Trouble;
use crate::machine::{Halt, Machine, Step};
use crate::mode::{Choices, Mode, Traversal};
use crate::params::{
    DISJUNCTS, FEW_PATHS, MAX_SPLITS, NARROWINGS, PARTING_OPERATIONS, QUIET_ROUNDS, SINGLE_PATH_FACTOR,
    STEP_DISJUNCTS, THRESHOLD_STEPS, UNROLLED_OPERATIONS, UNROLLED_ROUNDS,
};
use crate::splits::{CaseSplits, Effort};
use crate::state::{Path, Position};
use crate::value::Merge;

/// The machine was told to stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interrupted;

/// Paths of a machine in the mode `M`.
pub type Paths<D, M> = Vec<Path<D, <M as Mode<D>>::Facts>>;

/// One activation of a loop.
#[derive(Clone, Copy)]
pub struct Scope {
    depth: usize,
    /// The first operation of the loop.
    pub head: Pc,
    /// The first one after it.
    pub end: Pc,
}

/// The paths of one round of a loop, or of a whole stretch.
pub struct Region<D: Domain, M: Mode<D>> {
    scope: Option<Scope>,
    waiting: BTreeMap<Position, Paths<D, M>>,
    /// At the head of the loop again.
    pub repeating: Paths<D, M>,
    /// Outside the loop.
    pub leaving: Paths<D, M>,
}

impl<D: Domain, M: Mode<D>> Region<D, M> {
    fn new(scope: Option<Scope>) -> Self {
        Self { scope, waiting: BTreeMap::new(), repeating: Vec::new(), leaving: Vec::new() }
    }

    #[inline]
    fn holds(&self, path: &Path<D, M::Facts>) -> bool {
        self.scope.is_none_or(|Scope { depth, head, end }| {
            path.me.control.frames.get(depth - 1).is_some_and(|frame| (head..end).contains(&frame.pc))
        })
    }
}

/// Decides which path the machine runs next, and where paths are merged.
pub struct Fixpoint<'m, 'p, D: Domain, M: Mode<D>> {
    /// It runs the operations.
    pub machine: &'m mut Machine<'p, D, M>,
    /// Paths that stand before an action, or after one.
    finished: Paths<D, M>,
}

impl<'m, 'p, D: Domain, M: Mode<D>> Fixpoint<'m, 'p, D, M> {
    /// The paths that come from `path` and stand before an action or, in an action, after it.
    pub fn run(
        machine: &'m mut Machine<'p, D, M>,
        path: Path<D, M::Facts>,
    ) -> Result<Paths<D, M>, Interrupted> {
        machine.effort =
            Effort { total: machine.effort.total + machine.effort.operations, ..Effort::default() };
        let (mut fixpoint, mut region) = (Self { machine, finished: Vec::new() }, Region::new(None));
        fixpoint.advance(path, true, &mut region)?;
        fixpoint.drain(&mut region)?;
        let mut finished = std::mem::take(&mut fixpoint.finished);
        for path in &mut finished {
            path.close_arrays(|_| true);
            if !M::Traversal::KEEPS_GUARDS {
                path.links.clear();
                path.knowledge.forget();
            }
            path.forget_dead(fixpoint.machine.liveness());
        }
        fixpoint.machine.look_for_lost_blocks(&finished);
        Ok(if finished.len() > 1 { fixpoint.merged(finished, STEP_DISJUNCTS) } else { finished })
    }

    /// Makes the paths at the head of a loop cover `path`, and says whether they did not before.
    pub fn cover(&self, invariant: &mut Paths<D, M>, path: Path<D, M::Facts>, merge: Merge) -> bool {
        self.absorb(invariant, path, DISJUNCTS, merge)
    }

    fn merged(&self, mut paths: Paths<D, M>, disjuncts: usize) -> Paths<D, M> {
        let mut group = Vec::new();
        if self.machine.config.merges && paths.len() > FEW_PATHS {
            let later = paths.split_off(paths.len() / 2);
            (group, paths) = (self.merged(paths, disjuncts), self.merged(later, disjuncts));
        }
        paths.into_iter().for_each(|path| _ = self.absorb(&mut group, path, disjuncts, Merge::Join));
        group
    }

    /// The paths that have been routed to one place, once no more will come.
    #[inline]
    fn gathered(&self, paths: Paths<D, M>) -> Paths<D, M> {
        if self.machine.config.merges && paths.len() > 1 { self.merged(paths, DISJUNCTS) } else { paths }
    }

    fn drain(&mut self, region: &mut Region<D, M>) -> Result<(), Interrupted> {
        while let Some((position, paths)) = region.waiting.pop_first() {
            let paths = self.gathered(paths);
            let (depth, head) = (position.len(), position[position.len() - 1]);
            match self.machine.code.op(head).loop_end {
                Some(end) => {
                    let scope = Scope { depth, head, end };
                    for path in M::Traversal::run_loop(self, paths, scope, position)? {
                        self.route(path, region);
                    }
                }
                None => self.advance_all(paths, region)?,
            }
        }
        Ok(())
    }

    fn advance_all(&mut self, paths: Paths<D, M>, region: &mut Region<D, M>) -> Result<(), Interrupted> {
        let is_alone = paths.len() == 1;
        paths.into_iter().try_for_each(|path| self.advance(path, is_alone, region))
    }

    /// Runs a path until it splits, ends, or may meet another.
    fn advance(
        &mut self,
        path: Path<D, M::Facts>,
        is_alone: bool,
        region: &mut Region<D, M>,
    ) -> Result<(), Interrupted> {
        self.machine.path = path;
        loop {
            self.machine.effort.operations += 1;
            if self.machine.effort.operations.is_multiple_of(128) {
                if (self.machine.should_stop)() || M::Traversal::is_cut_short(self.machine) {
                    return Err(Interrupted);
                }
                if M::Choices::stands_still(self.machine) {
                    return Ok(());
                }
            }
            let depth = self.machine.path.me.control.frames.len();
            let mut result = self.machine.execute();
            if self.machine.splits.has_split() {
                if !self.machine.config.merges && self.machine.effort.splits > MAX_SPLITS {
                    self.machine.raise(Trouble::TooManyPaths);
                    self.machine.splits = CaseSplits::default();
                    return Ok(());
                }
                loop {
                    self.settle(result, region);
                    let Some(path) = self.machine.splits.next_combination() else { return Ok(()) };
                    self.machine.path = path;
                    result = self.machine.execute();
                }
            }
            if result.is_ok() && !self.has_acted() {
                let next = self.machine.code.op(self.machine.path.frame().pc);
                let may_meet = next.starts_block || self.machine.path.me.control.frames.len() < depth;
                let has_no_company = is_alone && region.waiting.is_empty() || self.have_paths_parted();
                if !may_meet || has_no_company && next.loop_end.is_none() && region.holds(&self.machine.path)
                {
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
        !self.machine.config.merges
            && self.machine.effort.operations - self.machine.effort.last_split > PARTING_OPERATIONS
    }

    /// An action is one operation, or one atomic section.
    #[inline]
    fn has_acted(&self) -> bool {
        self.machine.in_action && self.machine.path.me.control.atomic_depth == 0
    }

    #[inline]
    fn settle(&mut self, result: Step, region: &mut Region<D, M>) {
        match result {
            Err(Halt::Ended) => {}
            Ok(()) if !self.has_acted() => {
                let path = std::mem::take(&mut self.machine.path);
                self.route(path, region);
            }
            _ => self.finished.push(std::mem::take(&mut self.machine.path)),
        }
    }

    fn route(&mut self, path: Path<D, M::Facts>, region: &mut Region<D, M>) {
        if !region.holds(&path) {
            return region.leaving.push(path);
        }
        let at = (path.me.control.frames.len(), path.frame().pc);
        let repeats = region.scope.is_some_and(|scope| (scope.depth, scope.head) == at);
        let group =
            if repeats { &mut region.repeating } else { region.waiting.entry(path.position()).or_default() };
        if self.machine.config.merges || self.have_paths_parted() {
            group.push(path)
        } else {
            _ = self.absorb(group, path, DISJUNCTS, Merge::Join)
        }
    }

    /// Makes `group` cover `path`, and says whether it did not before.
    fn absorb(
        &self,
        group: &mut Paths<D, M>,
        mut path: Path<D, M::Facts>,
        disjuncts: usize,
        merge: Merge,
    ) -> bool {
        if let [first] = &mut group[..] {
            first.forget_dead(self.machine.liveness());
        }
        if !group.is_empty() {
            path.forget_dead(self.machine.liveness());
        }
        if group.iter().rev().take(64).any(|known| path.leq(known)) {
            return false;
        }
        let alike = || {
            (0..group.len()).filter(|&index| self.machine.config.merges && group[index].has_control_of(&path))
        };

        let partner = alike().find(|&index| !M::Traversal::keeps_apart(self.machine, &group[index], &path));
        match partner.or_else(|| alike().nth(disjuncts - 1)) {
            Some(index) => group[index].merge_with(path, merge),
            None => group.push(path),
        }
        true
    }

    /// Runs the body of a loop once.
    pub fn run_round(&mut self, paths: Paths<D, M>, scope: Scope) -> Result<Region<D, M>, Interrupted> {
        let mut region = Region::new(Some(scope));
        self.advance_all(paths, &mut region)?;
        self.drain(&mut region)?;
        region.repeating = self.gathered(region.repeating);
        Ok(region)
    }

    /// The paths that leave the loop, which is unrolled while that is affordable, then widened and narrowed.
    pub fn run_loop(&mut self, mut paths: Paths<D, M>, scope: Scope) -> Result<Paths<D, M>, Interrupted> {
        let allowance = u64::from(self.machine.config.widening);
        let (mut leaving, mut seen, mut undecided) = (Vec::new(), Vec::new(), 0);
        let (opened_views, splits) = (self.machine.effort.opens_views, self.machine.effort.splits);
        for round in 1u64.. {
            let finished = self.finished.len();
            let mut region = self.run_round(paths, scope)?;
            undecided += u64::from(!region.leaving.is_empty() || self.finished.len() > finished);
            self.machine.effort.opens_views |=
                self.machine.config.merges && undecided > 0 && !region.repeating.is_empty();
            leaving.append(&mut region.leaving);
            paths = region.repeating;
            // Brent's method: a state that repeats is found with one saved round. A single path is
            // rarely worth the comparison.
            if self.machine.effort.splits > splits || round.is_multiple_of(QUIET_ROUNDS) {
                paths.iter_mut().for_each(|path| path.forget_dead(self.machine.liveness()));
                paths.retain(|path| !seen.iter().take(64).any(|known| path.leq(known)));
                if round.is_power_of_two() {
                    seen = paths.clone();
                    self.machine.look_for_lost_blocks(&paths);
                }
            }
            if paths.is_empty() {
                self.machine.effort.opens_views = opened_views;
                return Ok(leaving);
            }
            // A single path costs little, and is worth much.
            let patience = if self.machine.effort.splits == 0 { SINGLE_PATH_FACTOR } else { 1 };
            let is_affordable = undecided < allowance
                && round < (allowance + 1) * UNROLLED_ROUNDS
                && self.machine.effort.operations < (allowance + 1) * UNROLLED_OPERATIONS * patience;
            if self.machine.config.merges && !is_affordable {
                break;
            }
        }
        let was_summarizing = std::mem::replace(&mut self.machine.effort.summarizing, true);
        self.machine.effort.opens_views = true;
        // One more round opens the views of the arrays that the loop writes.
        let mut region = self.run_round(paths, scope)?;
        leaving.append(&mut region.leaving);
        let invariant = self.invariant(region.repeating, scope)?;
        self.machine.look_for_lost_blocks(&invariant);
        leaving.append(&mut self.run_round(invariant, scope)?.leaving);
        (self.machine.effort.summarizing, self.machine.effort.opens_views) = (was_summarizing, opened_views);
        Ok(leaving)
    }

    /// Paths that cover every state in which the head of the loop is reached from `entry`.
    fn invariant(&mut self, mut entry: Paths<D, M>, scope: Scope) -> Result<Paths<D, M>, Interrupted> {
        entry.iter_mut().for_each(|path| path.forget_dead(self.machine.liveness()));
        let (thresholds, no_thresholds) =
            (&self.machine.code.function_at(scope.head).thresholds, Thresholds::default());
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
                grew |= self.cover(&mut invariant, path, merge);
            }
            if !grew {
                break;
            }
            round += 1;
        }
        for narrowing in 1..=NARROWINGS {
            invariant = entry.clone();
            for path in std::mem::take(&mut repeating) {
                self.cover(&mut invariant, path, Merge::Join);
            }
            if narrowing < NARROWINGS {
                repeating = self.try_round(invariant.clone(), scope)?;
            }
        }
        Ok(invariant)
    }

    /// The paths that come back to the head. The round leaves no other trace, as narrowing may yet
    /// show that its alarms and accesses cannot happen.
    fn try_round(&mut self, paths: Paths<D, M>, scope: Scope) -> Result<Paths<D, M>, Interrupted> {
        let (alarms, finished, mark) =
            (self.machine.observations.alarms.len(), self.finished.len(), self.machine.log.mark());
        let was_trying = std::mem::replace(&mut self.machine.effort.is_trying, true);
        let region = self.run_round(paths, scope)?;
        self.machine.effort.is_trying = was_trying;
        self.machine.observations.alarms.truncate(alarms);
        self.finished.truncate(finished);
        self.machine.log.roll_back(mark);
        Ok(region.repeating)
    }
}
