//! Widening across events.

use apoet_domains::{Domain, Thresholds};
use apoet_events::{Access, Thread};
use apoet_semantics::{BlockId, Machine, Merge, Site, State, THRESHOLD_STEPS};

/// Widens the registers of `thread` and the cells that it has just written, against its last visit.
///
/// Other cells are left alone, so widening adds nothing to the event's footprint.
pub(crate) fn widen<'a, D: Domain>(
    machine: &Machine<D>,
    state: &mut State<D>,
    previous: &State<D>,
    visits: u32,
    thread: Thread,
    writes: impl Iterator<Item = &'a Access>,
) {
    let (Some(before), Some(now)) = (previous.thread(thread), state.thread(thread)) else { return };
    if visits < machine.config.widening || before.control != now.control {
        return;
    }
    let no_thresholds = Thresholds::default();
    let is_early = visits - machine.config.widening < THRESHOLD_STEPS;
    let thresholds = if is_early { &machine.code.thresholds } else { &no_thresholds };
    let merge = Merge::Extrapolate(thresholds);
    let mut widened = before.clone();
    widened.merge_with(now, merge);
    let (actual, mut written) = (D::RELATIONS.is_some().then(|| state.clone()), Vec::new());
    state.set_thread(thread, widened);
    for write in writes.filter(|write| write.site & Site::EXACT == 0) {
        state.memory.merge_cells(&previous.memory, BlockId(write.object), write.start, write.end, merge);
        written.extend(D::RELATIONS.is_some().then_some(write));
    }
    if let Some(actual) = actual {
        state.relate_widened(
            [previous, &actual],
            visits - machine.config.widening,
            thresholds,
            thread,
            &written,
        );
    }
}
