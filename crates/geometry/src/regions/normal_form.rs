//! The normal form of a region: all its maximal blocks.
//!
//! A side of a block is a connected set of positions. In a sequence of actions that is an interval, so
//! this is the normal form of Mimram and Ulusoy, *Syntactic Regions for Concurrent Programs*, section 5.
//! Connected sets still make sense when loops are not unrolled and positions are no longer ordered.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Block;
use super::diagram::{ALL, NONE, Operation, Set};
use super::space::Space;
use crate::deeper;
use crate::error::Result;

/// `None` if the blocks have more than about `most_sides` sides in all.
pub fn maximal_blocks(space: &mut Space, set: Set, most_sides: usize) -> Result<Option<Vec<Block>>> {
    let neighbours = (0..space.forest.widths.len()).map(|level| {
        let positions = &space.layout.process(level).positions;
        let mut neighbours: Vec<Vec<usize>> =
            positions.iter().map(|position| position.next.clone()).collect();
        for (number, position) in positions.iter().enumerate() {
            position.next.iter().for_each(|&next| neighbours[next].push(number));
        }
        neighbours
    });
    let neighbours = neighbours.collect();
    let mut search = Search {
        space,
        neighbours,
        sides: Vec::new(),
        side_numbers: FxHashMap::default(),
        links: vec![Link { side: 0, rest: WHOLE, length: 0 }],
        link_numbers: FxHashMap::default(),
        known: [(NONE, Rc::default()), (ALL, [WHOLE].into())].into_iter().collect(),
        most_sides,
    };
    let Some(chains) = search.chains(set)? else { return Ok(None) };
    let mut blocks: Vec<Block> = chains.iter().map(|&chain| search.block(chain)).collect();
    blocks.sort_by(|one, other| (one.sides.len(), &one.sides).cmp(&(other.sides.len(), &other.sides)));
    Ok(Some(blocks))
}

/// A block as a list of sides from the top level down. Equal blocks are the same chain.
type Chain = u32;
const WHOLE: Chain = 0;

#[derive(Clone, Copy)]
struct Link {
    side: u32,
    rest: Chain,
    length: u32,
}

struct Search<'a> {
    space: &'a mut Space,
    neighbours: Vec<Vec<Vec<usize>>>,
    /// Each with its level.
    sides: Vec<(usize, Vec<usize>)>,
    side_numbers: FxHashMap<(usize, Vec<usize>), u32>,
    links: Vec<Link>,
    link_numbers: FxHashMap<(u32, Chain), Chain>,
    /// The maximal blocks of sets, sorted.
    known: FxHashMap<Set, Rc<[Chain]>>,
    most_sides: usize,
}

impl Search<'_> {
    fn chains(&mut self, set: Set) -> Result<Option<Rc<[Chain]>>> {
        if let Some(known) = self.known.get(&set) {
            return Ok(Some(known.clone()));
        }
        let Some(mut chains) = deeper(|| self.search(set))? else { return Ok(None) };
        if chains.iter().map(|&chain| self.links[chain as usize].length as usize).sum::<usize>()
            > self.most_sides
        {
            return Ok(None);
        }
        chains.sort_unstable();
        Ok(Some(self.known.entry(set).or_insert(chains.into()).clone()))
    }

    /// A maximal block is a side at the top level, times a maximal block of what all the positions of
    /// that side have in common, which no neighbour of the side has too.
    fn search(&mut self, set: Set) -> Result<Option<Vec<Chain>>> {
        let level = self.space.forest.level(set);
        let children = self.space.forest.children(set, level);
        let is_new_run = |&at: &usize| {
            !self.neighbours[level][at].iter().any(|&to| to < at && children[to] == children[at])
        };
        let mut pending: Vec<(usize, Set)> =
            (0..children.len()).filter(is_new_run).map(|at| (at, children[at])).collect();
        let (mut seen, mut chains) = (FxHashSet::default(), Vec::new());
        while let Some((seed, common)) = pending.pop() {
            self.space.forest.stop.check()?;
            if common == NONE {
                continue;
            }
            let (side, narrower) = self.spread(level, &children, seed, common)?;
            if !seen.insert(side.clone()) {
                continue;
            }
            let Some(rests) = self.chains(common)? else { return Ok(None) };
            let mut rests = rests.to_vec();
            for smaller in narrower {
                let Some(extensible) = self.chains(smaller)? else { return Ok(None) };
                rests.retain(|rest| extensible.binary_search(rest).is_err());
                pending.push((seed, smaller));
            }
            self.prepend(level, side, &mut rests);
            chains.append(&mut rests);
        }
        Ok(Some(chains))
    }

    /// The connected positions around `seed` whose children include `common`, and what remains of
    /// `common` at each neighbour of those.
    fn spread(
        &mut self,
        level: usize,
        children: &[Set],
        seed: usize,
        common: Set,
    ) -> Result<(Vec<usize>, Vec<Set>)> {
        let (mut side, mut narrower) = (Vec::new(), Vec::new());
        let (mut pending, mut seen) = (vec![seed], FxHashSet::default());
        while let Some(position) = pending.pop() {
            if !seen.insert(position) {
                continue;
            }
            let shared = self.space.forest.apply(Operation::Intersection, common, children[position])?;
            if shared == common {
                side.push(position);
                pending.extend(&self.neighbours[level][position]);
            } else {
                narrower.push(shared);
            }
        }
        side.sort_unstable();
        Ok((side, narrower))
    }

    fn prepend(&mut self, level: usize, positions: Vec<usize>, chains: &mut [Chain]) {
        if positions.len() == self.space.forest.widths[level] || chains.is_empty() {
            return;
        }
        let side = *self.side_numbers.entry((level, positions)).or_insert_with_key(|side| {
            self.sides.push(side.clone());
            self.sides.len() as u32 - 1
        });
        for chain in chains {
            let rest = *chain;
            *chain = *self.link_numbers.entry((side, rest)).or_insert_with(|| {
                self.links.push(Link { side, rest, length: self.links[rest as usize].length + 1 });
                self.links.len() as Chain - 1
            });
        }
    }

    fn block(&self, mut chain: Chain) -> Block {
        let mut sides = Vec::new();
        while chain != WHOLE {
            let link = self.links[chain as usize];
            let (level, positions) = &self.sides[link.side as usize];
            sides.push((self.space.layout.process_at[*level], positions.clone()));
            chain = link.rest;
        }
        sides.sort();
        Block { sides }
    }
}
