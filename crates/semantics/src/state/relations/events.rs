//! Relations from one event to the next. Only the thread's registers and the cells that it has
//! written are changed, and only by what follows from the cells that it has read. So independent
//! events still commute.

use apoet_domains::{Domain, IntDomain, Member, Pack, Symbol, Thresholds, relations};
use apoet_events::{Access, Thread};
use rustc_hash::{FxHashMap, FxHashSet};

use super::merge::Places;
use super::places::{Place, Site, visit_all, visit_block, visit_slots};
use crate::names::{BlockId, WHOLE};
use crate::params::{MAX_RELATED_ACCESS, RELATING_WIDENINGS};
use crate::state::State;
use crate::value::FLAG_VALUES;

impl<D: Domain> State<D> {
    fn registers(&self, thread: Thread) -> Vec<(Place, D::Int)> {
        let mut found = Vec::new();
        let slots = self.thread(thread).map_or(&[][..], |me| &me.slots);
        visit_slots(thread, slots, &mut |place, number| {
            found.extend(place.map(|place| (place, number.clone())))
        });
        found
    }

    /// The single cells that lie within the accesses.
    fn cells(&self, accesses: &[&Access]) -> Vec<(Place, D::Int)> {
        let is_small =
            |access: &&Access| access.end == WHOLE || access.end - access.start <= MAX_RELATED_ACCESS;
        let accesses: Vec<&Access> = accesses.iter().copied().filter(is_small).collect();
        let is_within = |place: &Place| match place.site {
            Site::Cells { block, bit, width, .. } if place.is_single => accesses.iter().any(|access| {
                let bits = access.start * 8..access.end.saturating_mul(8);
                access.object == block.0 && bits.start <= bit && bit + u64::from(width) <= bits.end
            }),
            _ => false,
        };
        let mut blocks: Vec<BlockId> = accesses.iter().map(|access| BlockId(access.object)).collect();
        blocks.sort_unstable();
        blocks.dedup();
        let mut found = Vec::new();
        for (id, block) in blocks.into_iter().filter_map(|id| Some((id, self.memory.get(id)?))) {
            visit_block(id, block, &mut |place, number| {
                found.extend(place.filter(is_within).map(|place| (place, number.clone())));
            });
        }
        found
    }

    /// Comes after each stretch and action of `thread`.
    pub(crate) fn relate_touched(&mut self, thread: Thread, footprint: &[Access]) {
        let data = footprint.iter().filter(|access| access.site & crate::Site::EXACT == 0);
        let (writes, reads): (Vec<&Access>, _) = data.partition(|access| access.write);
        self.forget_lone_symbols([self.registers(thread), self.cells(&writes)].concat());
        let shared: Vec<&Access> = writes.into_iter().filter(|write| write.is_shared()).collect();
        self.note_orders(thread, &shared, &reads);
    }

    /// Drops the bounds that lead to no other place, before they crowd out those that do.
    fn forget_lone_symbols(&mut self, own: Vec<(Place, D::Int)>) {
        let is_loose = |number: &D::Int, symbol| relations::<D>().names(number).all(|name| name != symbol);
        let loose = own.iter().flat_map(|(_, number)| {
            relations::<D>().symbols(number).filter(move |&symbol| is_loose(number, symbol))
        });
        let mut mentions: FxHashMap<Symbol, usize> = loose.map(|symbol| (symbol, 0)).collect();
        if mentions.is_empty() {
            return;
        }
        visit_all(self, &mut |_, number| {
            relations::<D>()
                .symbols(number)
                .for_each(|symbol| mentions.get_mut(&symbol).into_iter().for_each(|count| *count += 1));
        });
        for (place, number) in own {
            let kept = relations::<D>().retaining(&number, |symbol| mentions.get(&symbol) != Some(&1));
            if kept != number {
                place.set(self, kept);
            }
        }
    }

    /// Records how the shared cells that were written compare with the other numbers in sight, even
    /// between constants: a thread that widens one of two numbers may not see the other.
    fn note_orders(&mut self, thread: Thread, writes: &[&Access], reads: &[&Access]) {
        let is_flag =
            |number: &D::Int| number.as_constant().is_some_and(|value| FLAG_VALUES.contains(&value));
        let mut written = self.cells(writes);
        written.retain(|(_, number)| !is_flag(number));
        if written.is_empty() {
            return;
        }
        let mut read = self.cells(reads);
        read.retain(|(place, _)| written.iter().all(|(other, _)| other != place));
        // A null pointer, or the start of a block, is nothing to compare with.
        let mut registers = self.registers(thread);
        registers.retain(|(_, number)| number.as_constant() != Some(0));
        let mut places = Places::new();
        for (numbers, is_fixed) in [(read, true), (written, false), (registers, false)] {
            for (place, merged) in
                numbers.into_iter().filter(|(_, number)| !is_fixed || relations::<D>().has_symbols(number))
            {
                places.push(
                    Some(place),
                    Member { older: merged.clone(), newer: merged.clone(), merged, is_fixed },
                );
            }
        }
        places.relate(Pack::Extrapolate(&Thresholds::default()), self);
    }

    /// `self` has been widened against `previous` from `actual`, in the registers of `thread` and in
    /// the cells of `writes`. Other places only guide how far a bound gives way.
    pub fn relate_widened(
        &mut self,
        [previous, actual]: [&Self; 2],
        widenings: u32,
        thresholds: &Thresholds,
        thread: Thread,
        writes: &[&Access],
    ) {
        if widenings > RELATING_WIDENINGS {
            return;
        }
        let mut places = Places::new();
        for (place, number) in [self.registers(thread), self.cells(writes)].concat() {
            places.offer(Some(place), &number, [previous, actual]);
        }
        let symbols: FxHashSet<Symbol> =
            places.changed().flat_map(|member| relations::<D>().symbols(&member.newer)).collect();
        let mut outside = Vec::new();
        if !symbols.is_empty() {
            visit_all(self, &mut |place, number| {
                if relations::<D>().symbols(number).any(|symbol| symbols.contains(&symbol))
                    && !places.changes(place)
                {
                    outside.push((place.and_then(|place| place.get(previous)), number.clone()));
                }
            });
        }
        places.changed().for_each(|member| relations::<D>().extrapolate(member, &outside, thresholds));
        places.relate(Pack::Extrapolate(thresholds), self);
    }
}
