//! The states that moves lead to, computed on whole sets by saturation: the lower levels of a diagram
//! are closed under their own moves before a move of a higher level is tried.

use rustc_hash::FxHashMap;

use super::diagram::{Forest, NONE, Operation, Set};
use crate::deeper;
use crate::error::Result;

/// A change of position at one level.
#[derive(Clone, Copy)]
pub struct Shift {
    pub level: usize,
    pub from: usize,
    pub to: usize,
}

/// The states that `moves` lead to from `start` without leaving `within`.
pub fn closure(forest: &mut Forest, start: Set, within: Set, moves: Vec<Vec<Shift>>) -> Result<Set> {
    let mut by_top: Vec<Vec<Vec<_>>> = forest.widths.iter().map(|&width| vec![Vec::new(); width]).collect();
    for mut shifts in moves {
        shifts.sort_by_key(|shift| shift.level);
        by_top[shifts[0].level][shifts[0].from].push(shifts);
    }
    let start = forest.apply(Operation::Intersection, start, within)?;
    Saturation { forest, moves: &by_top, known: FxHashMap::default() }.saturate(0, start, within)
}

struct Saturation<'a> {
    forest: &'a mut Forest,
    /// By their highest level and the position that they leave there.
    moves: &'a [Vec<Vec<Vec<Shift>>>],
    known: FxHashMap<(usize, Set, Set), Set>,
}

impl Saturation<'_> {
    fn saturate(&mut self, level: usize, set: Set, within: Set) -> Result<Set> {
        if set == NONE || set == within {
            return Ok(set);
        }
        if let Some(&known) = self.known.get(&(level, set, within)) {
            return Ok(known);
        }
        self.forest.stop.check()?;
        let closed = deeper(|| self.close_level(level, set, within))?;
        self.known.insert((level, set, within), closed);
        self.known.insert((level, closed, within), closed);
        Ok(closed)
    }

    fn close_level(&mut self, level: usize, set: Set, within: Set) -> Result<Set> {
        let (mut children, bounds) = (self.forest.children(set, level), self.forest.children(within, level));
        for (child, &bound) in children.iter_mut().zip(&bounds) {
            *child = self.saturate(level + 1, *child, bound)?;
        }
        let mut pending: Vec<usize> = (0..children.len()).filter(|&at| children[at] != NONE).collect();
        while let Some(from) = pending.pop() {
            for shifts in &self.moves[level][from] {
                let to = shifts[0].to;
                let moved = self.image(children[from], &shifts[1..], &mut FxHashMap::default())?;
                let moved = self.forest.apply(Operation::Intersection, moved, bounds[to])?;
                let moved = self.saturate(level + 1, moved, bounds[to])?;
                let grown = self.forest.apply(Operation::Union, children[to], moved)?;
                if grown != children[to] {
                    children[to] = grown;
                    pending.push(to);
                }
            }
        }
        Ok(self.forest.node(level, children))
    }

    fn image(&mut self, set: Set, shifts: &[Shift], known: &mut FxHashMap<(Set, usize), Set>) -> Result<Set> {
        let Some(shift) = shifts.first().filter(|_| set != NONE) else { return Ok(set) };
        if let Some(&image) = known.get(&(set, shifts.len())) {
            return Ok(image);
        }
        self.forest.stop.check()?;
        let level = self.forest.level(set);
        let image = deeper(|| {
            if level < shift.level {
                let children = self.forest.children(set, level).into_iter();
                let images = children.map(|child| self.image(child, shifts, known)).collect::<Result<_>>()?;
                Ok(self.forest.node(level, images))
            } else {
                let below =
                    self.image(self.forest.child(set, shift.level, shift.from), &shifts[1..], known)?;
                Ok(self.forest.restrict(shift.level, |position| position == shift.to, below))
            }
        })?;
        known.insert((set, shifts.len()), image);
        Ok(image)
    }
}
