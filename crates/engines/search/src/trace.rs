//! The part of an execution that leads to a failure, told in few steps and few switches.

use apoet_domains::Domain;
use apoet_engine::TraceStep;
use apoet_engine::suspect::locate;
use apoet_events::Thread;
use apoet_program::Code;
use apoet_semantics::{BlockId, Fault, NoteKind, Presumption, Site};
use rustc_hash::FxHashMap;

use crate::clocks::Past;
use crate::execution::{MAIN, Step};
use crate::notes::describe_note;
use crate::params::Params;
use crate::random::Machine;

pub(super) struct Slice<'s, D: Domain> {
    steps: &'s [Step<D>],
    params: &'s Params,
    order: Vec<usize>,
    /// By birth: the number that the user knows a thread by, and the function that it runs.
    threads: FxHashMap<usize, (u32, &'s str)>,
}

impl<'s, D: Domain> Slice<'s, D> {
    /// The steps `ends` and their causes. Any order that respects causes is the same execution.
    pub fn new(code: &'s Code, params: &'s Params, steps: &'s [Step<D>], ends: &[usize]) -> Self {
        let mut is_needed = vec![false; steps.len()];
        ends.iter().for_each(|&end| is_needed[end] = true);
        for index in (0..steps.len()).rev() {
            if is_needed[index] {
                steps[index].causes.iter().for_each(|&cause| is_needed[cause] = true);
            }
        }
        let (mut successors, mut firsts) = (vec![None; steps.len()], FxHashMap::default());
        for index in (0..steps.len()).rev().filter(|&index| is_needed[index]) {
            successors[index] = firsts.insert(steps[index].birth, index);
        }
        let (mut order, mut earliest, mut same_thread) = (Vec::new(), 0, None);
        while let Some(skipped) = is_needed[earliest..].iter().position(|&is_needed| is_needed) {
            earliest += skipped;
            let is_enabled = |&index: &usize| steps[index].causes.iter().all(|&cause| !is_needed[cause]);
            let next = same_thread.filter(is_enabled).unwrap_or(earliest);
            (is_needed[next], same_thread) = (false, successors[next]);
            order.push(next);
        }

        let name = |function: apoet_ir::FunctionId| code.program.functions[function.index()].name.as_str();
        let mut threads = FxHashMap::from_iter([(MAIN, (0, name(code.program.entry)))]);
        for &index in &order {
            for note in &steps[index].notes {
                if let NoteKind::Created(_, function) = note.kind {
                    threads.insert(index, (threads.len() as u32, name(function)));
                }
            }
        }
        Self { steps, params, order, threads }
    }

    /// Whether the failure may not happen once a function without a body does all that it can.
    /// `is_collective` if it takes several threads, which need not be in the slice, to fail.
    pub fn rests_on_presumption(&self, is_collective: bool) -> bool {
        let last = self.order.iter().max().copied();
        self.order.iter().any(|&index| {
            self.steps[index].notes.iter().any(|note| match note.kind {
                // Waiting changes nothing for a thread that fails before it looks at anything shared.
                NoteKind::Presumed(Presumption::NoWait) => is_collective || Some(index) != last,
                NoteKind::Presumed(Presumption::NoEffect) => true,
                _ => false,
            })
        })
    }

    pub fn name(&self, birth: usize) -> String {
        match self.threads.get(&birth) {
            Some((0, name)) => (*name).into(),
            Some((number, name)) => format!("thread {number} ({name})"),
            None => "a thread".into(),
        }
    }

    fn told(&self, code: &Code, step: usize, site: Site, action: String) -> TraceStep {
        let (thread, name) = self.threads[&self.steps[step].birth];
        apoet_engine::trace_step(thread, name.into(), locate(code, site.user, None), action)
    }

    /// The steps to tell, each with the number of those that it stands for if it begins a gap. No gap has
    /// a switch of threads, so the schedule is still the same.
    fn abridged(&self, racers: &[Past]) -> Vec<(usize, usize)> {
        let Params { long_slice, beside_a_gap, .. } = *self.params;
        let is_plain = |index: usize| {
            let mut notes = self.steps[index].notes.iter();
            self.order.len() > long_slice
                && racers.iter().all(|racer| racer.step != index)
                && notes.all(|note| matches!(note.kind, NoteKind::Read { .. } | NoteKind::Write { .. }))
        };
        let runs = self.order.chunk_by(|&step, &next| {
            self.steps[step].birth == self.steps[next].birth && is_plain(step) && is_plain(next)
        });
        let mut abridged = Vec::new();
        for run in runs {
            let gap = run.len().checked_sub(2 * beside_a_gap).filter(|&gap| gap > beside_a_gap).unwrap_or(0);
            let (head, rest) = run.split_at(if gap > 0 { beside_a_gap } else { 0 });
            abridged.extend(head.iter().map(|&index| (index, 0)));
            abridged.extend((gap > 0).then(|| (rest[0], gap)));
            abridged.extend(rest[gap..].iter().map(|&index| (index, 0)));
        }
        abridged
    }

    /// Inputs, synchronisation, and the accesses through which one thread affects another.
    pub fn trace(&self, machine: &Machine<D>, racers: &[Past]) -> Vec<TraceStep> {
        let accesses = self.order.iter().flat_map(|&index| {
            self.steps[index].notes.iter().filter_map(move |note| match note.kind {
                NoteKind::Read { at, .. } => Some((at, self.steps[index].birth, false)),
                NoteKind::Write { at, .. } => Some((at, self.steps[index].birth, true)),
                _ => None,
            })
        });
        // For each cell: a thread that touches it, whether another does, and whether it is written.
        let mut cells: FxHashMap<(BlockId, u64), (usize, bool, bool)> = FxHashMap::default();
        for ((block, start, _), thread, writes) in accesses {
            let cell = cells.entry((block, start)).or_insert((thread, false, false));
            *cell = (cell.0, cell.1 || cell.0 != thread, cell.2 || writes);
        }

        let mut numbers: FxHashMap<Thread, u32> = FxHashMap::default();
        let mut trace = Vec::new();
        for (index, left_out) in self.abridged(racers) {
            let step = &self.steps[index];
            if left_out > 0 {
                let action = format!("takes {left_out} steps that only read and write, from here on");
                trace.push(self.told(machine.code, index, Site::unpack(step.site), action));
                continue;
            }
            numbers.extend(step.spawned.zip(self.threads.get(&index).map(|(number, _)| *number)));
            let racer = racers.iter().find(|racer| racer.step == index);
            let told_before = trace.len();
            for note in &step.notes {
                let matters = match note.kind {
                    NoteKind::Read { at, .. } | NoteKind::Write { at, .. } => {
                        racer.is_some() || matches!(cells[&(at.0, at.1)], (_, true, true))
                    }
                    NoteKind::Input { .. } => {
                        racer.is_none()
                            || self
                                .order
                                .iter()
                                .any(|&later| later > index && self.steps[later].birth == step.birth)
                    }
                    _ => true,
                };
                let action = describe_note(&machine.names, &note.kind, |thread| {
                    numbers.get(&thread).copied().unwrap_or(0)
                });
                trace.extend(
                    action
                        .filter(|_| matters)
                        .map(|action| self.told(machine.code, index, note.site, action)),
                );
            }
            if let Some(Past { access, .. }) = racer.filter(|_| trace.len() == told_before) {
                let object = machine.names.describe_bytes(BlockId(access.object), access.start, access.end);
                let action = format!("{} {object}", if access.write { "writes" } else { "reads" });
                trace.push(self.told(machine.code, index, Site::unpack(access.site), action));
            }
        }
        trace
    }

    /// The last line of a trace. A leak happens nowhere in particular.
    pub fn failure(&self, machine: &Machine<D>, step: usize, site: Site, fault: &Fault) -> Option<TraceStep> {
        let action = match fault {
            Fault::Leak(_) => return None,
            Fault::Assertion => "fails the assertion".into(),
            _ => format!("fails: {}", fault.describe(&machine.names)),
        };
        Some(self.told(machine.code, step, site, action))
    }
}
