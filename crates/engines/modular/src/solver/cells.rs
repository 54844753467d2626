//! Everything that has ever been written to one block, in no order.
//!
//! Writes of different shapes lie side by side, so that an array of structs keeps its fields apart, and
//! no pointer is lost where they overlap.

use apoet_domains::{Domain, IntDomain, IntType, Lattice};
use apoet_ir::Scalar;
use apoet_semantics::{Contents, Field, Fill, Mixed, OFFSET, Value};

use crate::params::Params;
use crate::summary::Pieces;

#[derive(Clone)]
pub(super) struct Cell<D: Domain> {
    /// In bits.
    pub places: Pieces,
    pub value: Value<D>,
    pub growth: Growth,
    spreads: u8,
}

/// In how many evaluations something has grown, which decides when it is widened.
#[derive(Clone, Copy, Default)]
pub(super) struct Growth {
    pub count: u32,
    pub last_evaluation: u32,
}

#[derive(Clone)]
pub(super) struct Cells<D: Domain> {
    pub cells: Vec<Cell<D>>,
    /// Ranges of bits that were filled with zeros or with bytes of which nothing is known.
    fills: Vec<(i64, i64, Fill<D>)>,
}

impl<D: Domain> Default for Cells<D> {
    fn default() -> Self {
        Self { cells: Vec::new(), fills: Vec::new() }
    }
}

/// Any number of the type, or any place in the blocks that `source` may point into.
pub(super) fn derived_from<D: Domain>(source: &Value<D>, field: Field) -> Value<D> {
    let any = field.reinterpret(&Value::Unset);
    match any {
        Value::Int(number) if source.may_be_address() => {
            let targets = source.blocks().map(|block| (block, D::Int::any(OFFSET))).collect();
            Mixed { number: Some(number), targets }.into_value().unwrap_or(Value::Unset)
        }
        any => any,
    }
}

impl<D: Domain> Cells<D> {
    /// The contents of a private block. `hidden` has the pointers that they have lost track of.
    pub fn of(contents: &Contents<D>, hidden: impl Fn() -> Value<D>) -> Self {
        let mut all = Self::default();
        for (bits, fill) in contents.runs() {
            let [start, end] = [bits.start, bits.end].map(|bit| bit.min(Pieces::LIMIT as u64) as i64);
            let (width, value) = match fill {
                Fill::Wild | Fill::Cells { value: Value::Opaque, .. } => (8, hidden()),
                Fill::Cells { width, value } => (*width, value.clone()),
                uniform => {
                    all.fills.push((start, end, uniform.clone()));
                    continue;
                }
            };
            let places = Pieces::tiling(start, end, width.into());
            all.cells.push(Cell { places, value, growth: Growth::default(), spreads: 0 });
        }
        all
    }

    /// What a field at one of the places may hold. `None` if nothing has been written there.
    pub fn read(&self, places: Pieces, field: Field) -> Option<Value<D>> {
        let mut result: Option<Value<D>> = None;
        let mut add = |value: Value<D>| {
            result = Some(match result.take() {
                Some(all) => all.join(&value),
                None => value,
            });
        };
        for cell in &self.cells {
            let overlap = places.overlap(cell.places);
            let is_mistyped = matches!(field.ty, Scalar::Float(_)) && cell.value.may_be_address();
            if overlap.partly || overlap.exactly && is_mistyped {
                add(derived_from(&cell.value, field));
            } else if overlap.exactly {
                add(field.reinterpret(&cell.value));
            }
        }
        for (start, end, fill) in &self.fills {
            if places.first < *end && *start < places.end() {
                add(fill.read(field));
                if places.straddles(*start) || places.straddles(*end) {
                    add(Fill::Arbitrary.read(field));
                }
            }
        }
        result
    }

    /// Adds a write, and says whether it was new. `grow` makes the value of an entry cover another.
    pub fn write(
        &mut self,
        places: Pieces,
        value: &Value<D>,
        grow: &mut impl FnMut(&mut Value<D>, &mut Growth, &Value<D>) -> bool,
    ) -> bool {
        let alike = || self.cells.iter().enumerate().filter(|(_, cell)| cell.places.width == places.width);
        if alike().any(|(_, cell)| cell.places.hull(places) == cell.places && value.leq(&cell.value)) {
            return false;
        }
        let continues = |known: Pieces| {
            known == places
                || !known.is_single() && known.step == places.step && known.overlap(places).exactly
        };
        let partner = alike().find(|(_, cell)| continues(cell.places)).or_else(|| {
            let is_crowded = self.cells.len() >= Params::MAX_ENTRIES;
            let same_sort = alike().filter(|(_, cell)| cell.value.may_be_address() == value.may_be_address());
            same_sort.last().filter(|_| is_crowded)
        });
        let Some((index, _)) = partner else {
            self.cells.push(Cell { places, value: value.clone(), growth: Growth::default(), spreads: 0 });
            return true;
        };
        let cell = &mut self.cells[index];
        let (before, hull) = (cell.places, cell.places.hull(places));
        if hull != before {
            cell.spreads = cell.spreads.saturating_add(1);
            cell.places = if cell.spreads > Params::MAX_SPREADS { hull.unbounded() } else { hull };
        }
        grow(&mut cell.value, &mut cell.growth, value) || cell.places != before
    }

    /// Adds a fill that has no cells, and says whether it was new.
    pub fn fill(&mut self, start: i64, end: i64, fill: &Fill<D>) -> bool {
        let (start, end) = (start.max(0), end.min(Pieces::LIMIT));
        // Zeros make a whole value only if one write has put them all there.
        let covers = |&(from, to, ref known): &(i64, i64, Fill<D>)| {
            known == fill
                && if *fill == Fill::Zero { (from, to) == (start, end) } else { from <= start && end <= to }
        };
        let is_vague = |(from, to, known): &(i64, i64, Fill<D>)| {
            *known == Fill::Arbitrary && *fill == Fill::Zero && *from <= start && end <= *to
        };
        if start >= end || self.fills.iter().any(|known| covers(known) || is_vague(known)) {
            return false;
        }
        if self.fills.len() >= Params::MAX_ENTRIES {
            let vague = if *fill == Fill::Library { Fill::Library } else { Fill::Arbitrary };
            self.fills.push((0, Pieces::LIMIT, vague));
        } else {
            self.fills.push((start, end, fill.clone()));
        }
        true
    }

    /// Adds the bits that `from` covers in `source`, counted from where each of its pieces starts.
    pub fn gather(&mut self, source: &Self, from: Pieces) {
        let mut join = |old: &mut Value<D>, _: &mut Growth, new: &Value<D>| {
            *old = old.join(new);
            true
        };
        for cell in source.cells.iter().filter(|cell| from.overlap(cell.places).at_all()) {
            let moved = cell.places.minus(from);
            if moved.straddles(0) || moved.straddles(from.width) {
                let byte = Field { width: 8, ty: Scalar::Int(IntType::U8), address_bits: 0 };
                self.write(Pieces::tiling(0, from.width, 8), &derived_from(&cell.value, byte), &mut join);
            }
            if let Some(places) = moved.starting_below(from.width - moved.width + 1) {
                self.write(places, &cell.value, &mut join);
            }
        }
        for &(start, end, ref fill) in &source.fills {
            if end <= from.first || from.end() <= start {
                continue;
            }
            let (first, last) = ((start - from.last).max(0), (end - from.first).min(from.width));
            let is_whole = from.is_single() || start <= from.first && from.end() <= end;
            self.fill(first, last, if is_whole || *fill != Fill::Zero { fill } else { &Fill::Arbitrary });
        }
    }

    /// Adds all of `source`, moved to each start of `to`, and says whether anything was new.
    pub fn scatter(
        &mut self,
        source: &Self,
        to: Pieces,
        grow: &mut impl FnMut(&mut Value<D>, &mut Growth, &Value<D>) -> bool,
    ) -> bool {
        let mut grew = false;
        for cell in &source.cells {
            if let Some(places) = cell.places.plus(to).starting_below(to.end().min(Pieces::LIMIT)) {
                grew |= self.write(places, &cell.value, grow);
            }
        }
        for (start, end, fill) in &source.fills {
            let fill = if to.is_single() || *fill != Fill::Zero { fill } else { &Fill::Arbitrary };
            grew |= self.fill(to.first + start, (to.last + end).min(to.end()), fill);
        }
        grew
    }

    /// The same as the contents of a private block, if those can hold all its pointers.
    pub fn to_contents(&self, address_bits: u8) -> Option<Contents<D>> {
        let word = i64::from(address_bits);
        let is_plain = |cell: &Cell<D>| {
            cell.places.is_single() && cell.places.width == word && cell.places.first % word == 0
        };
        if self.cells.iter().any(|cell| cell.value.may_be_address() && !is_plain(cell)) {
            return None;
        }
        let has_library = self.fills.iter().any(|(_, _, fill)| *fill == Fill::Library);
        let mut contents = Contents::filled(if has_library { Fill::Library } else { Fill::Arbitrary });
        for has_pointers in [false, true] {
            let cells = self.cells.iter().filter(|cell| cell.value.may_be_address() == has_pointers);
            for cell in cells.filter(|cell| cell.places.is_single() && (has_pointers || !has_library)) {
                let field = Field { address_bits, ..Field::holding(cell.places.width as u8, &cell.value) };
                contents.write(cell.places.first as u64, field.width, self.read(cell.places, field)?);
            }
        }
        Some(contents)
    }
}
