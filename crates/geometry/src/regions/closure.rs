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

/// A move of any `size` levels, each by one of its shifts.
pub struct Opening {
    /// Sorted by level.
    pub shifts: Vec<Shift>,
    pub size: usize,
}

/// What the levels below do when the highest level of a move shifts.
#[derive(Clone, Copy)]
enum Below<'a> {
    All(&'a [Shift]),
    /// That many levels take one of these shifts.
    Some(&'a [Shift], usize),
}

/// Of the images under one [`Below`], by the set and by how many shifts and levels are left.
type Images = FxHashMap<(Set, usize, usize), Set>;

/// The states that `moves` and `openings` lead to from `start` without leaving `within`.
pub fn closure(
    forest: &mut Forest,
    start: Set,
    within: Set,
    mut moves: Vec<Vec<Shift>>,
    openings: &[Opening],
) -> Result<Set> {
    let mut by_top: Vec<Vec<Vec<_>>> = forest.widths.iter().map(|&width| vec![Vec::new(); width]).collect();
    moves.iter_mut().for_each(|shifts| shifts.sort_by_key(|shift| shift.level));
    for shifts in &moves {
        by_top[shifts[0].level][shifts[0].from].push((shifts[0].to, Below::All(&shifts[1..])));
    }
    for Opening { shifts, size } in openings {
        for top in shifts {
            let below = &shifts[shifts.partition_point(|shift| shift.level <= top.level)..];
            by_top[top.level][top.from].push((top.to, Below::Some(below, size - 1)));
        }
    }
    let start = forest.apply(Operation::Intersection, start, within)?;
    Saturation { forest, moves: &by_top, known: FxHashMap::default() }.saturate(0, start, within)
}

struct Saturation<'a> {
    forest: &'a mut Forest,
    /// By their highest level and the position that they leave there, with the one that they reach.
    moves: &'a [Vec<Vec<(usize, Below<'a>)>>],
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
            for &(to, below) in &self.moves[level][from] {
                let moved = self.image(children[from], below, &mut Images::default())?;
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

    fn image(&mut self, set: Set, below: Below, known: &mut Images) -> Result<Set> {
        let (shifts, missing) = match below {
            Below::All(shifts) => (shifts, shifts.len()),
            Below::Some(shifts, missing) => (shifts, missing),
        };
        if set == NONE || missing == 0 {
            return Ok(set);
        }
        if shifts.len() < missing {
            return Ok(NONE);
        }
        if let Some(&image) = known.get(&(set, shifts.len(), missing)) {
            return Ok(image);
        }
        self.forest.stop.check()?;
        let (top, Shift { level, from, to }) = (self.forest.level(set), shifts[0]);
        let image = deeper(|| match below {
            _ if top < level => {
                let children = self.forest.children(set, top).into_iter();
                let images = children.map(|child| self.image(child, below, known)).collect::<Result<_>>()?;
                Ok(self.forest.node(top, images))
            }
            Below::All(_) => {
                let rest =
                    self.image(self.forest.child(set, level, from), Below::All(&shifts[1..]), known)?;
                Ok(self.forest.restrict(level, |position| position == to, rest))
            }
            Below::Some(..) => {
                let (own, rest) = shifts.split_at(shifts.partition_point(|shift| shift.level == level));
                let children = self.forest.children(set, level);
                let staying =
                    children.iter().map(|&child| self.image(child, Below::Some(rest, missing), known));
                let mut images = staying.collect::<Result<Vec<_>>>()?;
                for shift in own {
                    let moved = self.image(children[shift.from], Below::Some(rest, missing - 1), known)?;
                    images[shift.to] = self.forest.apply(Operation::Union, images[shift.to], moved)?;
                }
                Ok(self.forest.node(level, images))
            }
        })?;
        known.insert((set, shifts.len(), missing), image);
        Ok(image)
    }
}
