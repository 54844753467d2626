//! The fixpoint over all threads, and over the functions that are summarised.

use apoet_domains::Domain;
use apoet_program::Code;
use apoet_semantics::{
    Birth, BlockId, Config, Interleaving, Interrupted, Machine, Memory, Names, Observations, Value,
};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use super::contexts::ContextKey;
use super::interference::{Interference, Restraint};
use super::status::Status;
use super::views::Views;
use super::{Precision, Recording, Solver, ThreadModular};
use crate::params::Params;
use crate::summary::{CALLBACKS, Kind, MAIN, Summary};

/// Runs each thread against all that the others may do. The alarms, assumptions and reached operations
/// are then those of the whole program. All but the last also cover what would happen if the failures whose
/// check is off did not end the process.
///
/// `None` if it was interrupted, or if the program is too much for the precision.
pub fn summarize<'p, D: Domain>(
    code: &'p Code<'p>,
    config: Config,
    params: &Params,
    precision: Precision,
    should_stop: &'p dyn Fn() -> bool,
) -> Option<(Summary, Names<'p>, Observations<'p>)> {
    // The globals are initialised before there is any interference.
    let mut start = Machine::<D>::new(code, config, Interleaving, should_stop);
    let mode = ThreadModular::new(params, precision, start.initial_state().memory, &start);
    let mut solver = Solver(Machine::new(code, config, mode, should_stop));
    (solver.names, solver.observations) = (start.names, start.observations);
    Some((solver.solve()?, solver.0.names, solver.0.observations))
}

impl<D: Domain> ThreadModular<D> {
    fn new(params: &Params, precision: Precision, initial: Memory<D>, start: &Machine<D>) -> Self {
        let globals = &start.code.program.globals;
        let mut literals = FixedBitSet::with_capacity(globals.len());
        let (is_inlined, context_budget, operations_left, guards, mut restraint) = match precision {
            Precision::Inlined { operations, guards } => {
                let restraint = Restraint::new(
                    usize::MAX,
                    literals,
                    start.code.thresholds.clone(),
                    params.inlined_patience,
                );
                (true, 0, operations, guards, restraint)
            }
            Precision::Summarized { context_budget, max_targets, operations } => {
                initial.for_each(|id, block| {
                    let has_pointers =
                        block.contents.is_wild() || block.contents.values().any(Value::may_be_address);
                    literals.extend((start.is_read_only(id) && !has_pointers).then_some(id.0 as usize));
                });
                let restraint = Restraint::new(
                    max_targets,
                    literals,
                    [0, 1].into_iter().collect(),
                    params.summarized_patience,
                );
                (false, context_budget, operations, Vec::new(), restraint)
            }
        };
        restraint.evaluation = 1;
        let mut interference = Interference::new(restraint);
        initial.for_each(|id, block| {
            if let Some(Birth::Global(_)) = start.names.birth(id) {
                let shared = interference.declare(id, &block.size);
                shared.is_read_only = start.is_read_only(id);
                shared.initial = (shared.is_read_only || !is_inlined).then(|| block.contents.clone());
            }
        });
        Self {
            params: params.clone(),
            is_inlined,
            context_budget,
            operations_left,
            interference,
            views: Views::new(guards),
            initial,
            contexts: Vec::new(),
            calls: Default::default(),
            kinds: Vec::new(),
            kind_ids: Default::default(),
            blocks: Default::default(),
            groups: Vec::new(),
            callbacks: Default::default(),
            summary: Summary { globals: globals.len() as u32, ..Summary::default() },
            recording: Recording { run: 1, ..Recording::default() },
            has_dropped_address: false.into(),
            passes_failures: false,
            must_redo: false,
        }
    }
}

impl<'p, D: Domain> Solver<'p, D> {
    fn solve(&mut self) -> Option<Summary> {
        let lasting_assumptions = self.observations.assumptions.clone();

        let main = ContextKey::root(MAIN, self.code.program.start, &Status::default());
        let status = Status { is_exact: self.mode.is_inlined, ..Status::default() };
        assert_eq!([self.new_kind(0), self.new_kind(0)], [MAIN, CALLBACKS]);
        self.enter_context(main, &[], status);
        let (mut run, mut before_failures) = (1, None);

        let result = loop {
            run += 1;
            if let Err(Interrupted) = self.stabilize() {
                break None;
            }
            self.observations.assumptions = lasting_assumptions.clone();
            match self.record_run(run) {
                Ok(()) if !self.mode.interference.outdated.is_empty() => {}
                // Only now, as a pointer that is null in an early round may yet get a target.
                Ok(()) if before_failures.is_none() && !self.observations.dead_ends.is_clear() => {
                    before_failures =
                        Some((self.observations.reached.clone(), self.observations.dead_ends.clone()));
                    let mode = &mut self.mode;
                    mode.passes_failures = true;
                    mode.interference.outdated.extend(0..mode.contexts.len() as u32);
                }
                Ok(()) => {
                    let reached_past_failures = self.observations.reached.clone();
                    if let Some(before) = before_failures {
                        (self.observations.reached, self.observations.dead_ends) = before;
                    }
                    break Some(Summary { reached_past_failures, ..self.finish_summary() });
                }
                Err(Interrupted) => break None,
            }
        };
        if result.is_some() {
            self.check_exposed_guards();
        }
        result.filter(|_| !self.is_cut_short())
    }

    fn set_recording(&mut self, is_on: bool) {
        (self.mode.recording.is_on, self.observations.is_muted) = (is_on, !is_on);
    }

    /// Evaluates contexts until none is outdated. Sweeps alternate, as arguments flow towards the later
    /// contexts and results towards the earlier ones.
    fn stabilize(&mut self) -> Result<(), Interrupted> {
        self.set_recording(false);
        let (mut last, mut ascends) = (0, true);
        while !self.mode.interference.outdated.is_empty() {
            let outdated = &self.mode.interference.outdated;
            let next =
                if ascends { outdated.range(last..).next() } else { outdated.range(..last).next_back() };
            match next.copied() {
                Some(context) => {
                    last = context + u32::from(ascends);
                    self.evaluate(context)?;
                    self.observations.alarms.clear();
                }
                None => (last, ascends) = (if ascends { u32::MAX } else { 0 }, !ascends),
            }
        }
        Ok(())
    }

    /// Evaluates each context that `main` leads to once more, and notes what it does.
    fn record_run(&mut self, run: u32) -> Result<(), Interrupted> {
        self.observations.alarms.clear();
        self.observations.reached.clear();
        self.observations.dead_ends.clear();
        self.observations.unknown_functions.clear();
        self.observations.uses_library_memory = false;
        let mode = &mut self.mode;
        let Summary { kinds, accesses, waits, causes, doubtful_unlocks, bindings, .. } = &mut mode.summary;
        accesses.clear();
        waits.clear();
        causes.clear();
        doubtful_unlocks.clear();
        bindings.clear();
        for kind in kinds {
            *kind = Kind { function: kind.function, ..Default::default() };
        }
        (mode.recording.run, mode.recording.pending) = (run, vec![0]);
        self.set_recording(true);
        while let Some(context) = self.mode.recording.pending.pop() {
            self.evaluate(context)?;
        }
        Ok(())
    }

    fn finish_summary(&mut self) -> Summary {
        if self.mode.has_dropped_address.get() {
            self.assume_provenance();
        }
        self.admit_liberties();
        let mut summary = std::mem::take(&mut self.mode.summary);
        let interference = &self.mode.interference;
        summary.exposed = interference.exposed().collect();
        let is_root = |block: &BlockId| {
            matches!(self.names.birth(*block), Some(Birth::Hidden(_) | Birth::ThreadRecord(_)))
        };
        let mut pending: Vec<BlockId> = (0..self.code.program.globals.len() as u32)
            .map(BlockId)
            .chain(summary.accesses.keys().map(|access| access.block).filter(is_root))
            .chain(interference.handed_over.iter().chain(&summary.exposed).copied())
            .chain([BlockId::LIBRARY])
            .collect();
        for block in summary.accesses.keys().map(|access| access.block).collect::<FxHashSet<_>>() {
            let is_variable = matches!(
                self.names.birth(block),
                Some(Birth::Local { .. } | Birth::ThreadLocal(_) | Birth::VariadicArguments)
            );
            summary.outlived.extend(interference.pointees(block).chain((!is_variable).then_some(block)));
        }
        let mut shared = FxHashSet::default();
        while let Some(block) = pending.pop() {
            if block.function().is_none() && shared.insert(block) {
                pending.extend(interference.pointees(block));
            }
        }
        summary.outlived.extend(&shared);
        let has_callbacks = self.mode.contexts.iter().any(|context| context.key.kind == CALLBACKS);
        let is_inlined = self.mode.is_inlined;
        Summary {
            shared,
            has_callbacks,
            follows_lifetimes: is_inlined && !has_callbacks,
            trusts_exposed_locks: !is_inlined,
            ..summary
        }
    }
}
