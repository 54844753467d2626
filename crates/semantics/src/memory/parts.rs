//! Numbers for the parts of states, and the record of which parts a run has looked at.
//!
//! With these, the result of a stretch or an action can be used again wherever those parts are the same.

use std::cell::RefCell;
use std::rc::Rc;

use apoet_domains::{Domain, IntDomain};
use apoet_events::Thread;
use apoet_events::{Part, Token};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::contents::Run;
use super::{Block, BlockId, Contents, Fill, MAX_BLOCK_SIZE, WHOLE, in_bits};
use crate::state::{State, ThreadState};

/// The parts that were looked at.
pub(crate) struct Glances {
    /// `None` once that is all of them.
    parts: RefCell<Option<Vec<Part>>>,
    /// The bytes of shared blocks are parts of their own.
    pub by_bytes: bool,
}

impl Glances {
    pub fn at_blocks() -> Rc<Self> {
        Rc::new(Self { parts: RefCell::new(Some(Vec::new())), by_bytes: false })
    }

    pub fn take(&self) -> Option<Vec<Part>> {
        self.parts.replace(Some(Vec::new()))
    }

    pub fn add(&self, part: Part) {
        if let Some(parts) = self
            .parts
            .borrow_mut()
            .as_mut()
            .filter(|parts| !parts.iter().rev().take(8).any(|known| *known == part))
        {
            parts.push(part);
            // A long loop looks at the same blocks again and again.
            if parts.len() == parts.capacity() && parts.len() >= 1024 {
                parts.sort_unstable();
                parts.dedup();
                parts.reserve(parts.len());
            }
        }
    }

    pub fn add_all(&self) {
        self.parts.take();
    }
}

#[derive(PartialEq, Eq, Hash)]
enum Content<D: Domain> {
    Thread(Thread, Option<Rc<ThreadState<D>>>),
    Block(Option<Rc<Block<D>>>),
    /// Runs that count from the start of the part, and how far into a cell that is.
    Bytes(u8, Box<[Run<D>]>),
}

pub struct Parts<D: Domain> {
    contents: IndexSet<Content<D>, FxBuildHasher>,
    glances: Rc<Glances>,
}

impl<D: Domain> Default for Parts<D> {
    fn default() -> Self {
        Self {
            contents: IndexSet::default(),
            glances: Rc::new(Glances { parts: RefCell::default(), by_bytes: true }),
        }
    }
}

impl<D: Domain> Parts<D> {
    /// Records from now on what is looked at in `state` and in the states that come from it.
    pub fn watch(&self, state: &mut State<D>) {
        state.memory.1 = Some(Rc::clone(&self.glances));
    }

    pub fn take_glances(&self) -> Option<Vec<Part>> {
        self.glances.take()
    }

    pub fn forget(&mut self) {
        self.contents.clear();
    }

    pub fn shared_size(state: &State<D>, object: u32) -> u64 {
        let shared = state.memory.0.get(object).filter(|block| block.escaped);
        shared.map_or(0, |block| block.size.bounds().1.min(MAX_BLOCK_SIZE.into()) as u64)
    }

    pub fn token(&mut self, state: &State<D>, part: Part) -> Token {
        let block = |object| state.memory.0.get(object);
        let content = match part {
            Part::Thread(thread) => Content::Thread(thread, state.threads.get(thread).cloned()),
            Part::Header(object) => Content::Block(block(object).map(header)),
            Part::Bytes { object, start, end } => match block(object).filter(|_| end != WHOLE) {
                Some(block) => bytes(&block.contents, start, end),
                None => Content::Block(block(object).cloned()),
            },
        };
        self.contents.insert_full(content).0 as Token
    }

    pub fn restore(&self, state: &mut State<D>, part: Part, token: Token) {
        match (part, &self.contents[token as usize]) {
            (_, Content::Thread(thread, content)) => *state.threads.slot(*thread) = content.clone(),
            (Part::Bytes { object, .. }, Content::Block(content)) => {
                *state.memory.0.slot(object) = content.clone()
            }
            (Part::Bytes { object, start, end }, Content::Bytes(into_cell, runs)) => {
                let (bits, first) = (in_bits(start, end), u64::from(*into_cell));
                let mut source = Contents { runs: runs.iter().cloned().collect() };
                source.runs.push(Run { end: u64::MAX, fill: Fill::Zero });
                if let Some(block) = state.memory.get_mut(BlockId(object)) {
                    block.contents.copy(bits.start, &source, first..first + (bits.end - bits.start));
                }
            }
            _ => unreachable!("only threads and bytes are restored, each from a token of their own"),
        }
    }
}

fn header<D: Domain>(block: &Rc<Block<D>>) -> Rc<Block<D>> {
    if !block.escaped {
        return Rc::clone(block);
    }
    let Block { life, exposed, ref size, .. } = **block;
    Rc::new(Block { life, escaped: true, exposed, ..Block::new(size.clone(), Fill::Zero) })
}

/// The cells that overlap the bytes, whole. Half of a pointer would say nothing about its target.
fn bytes<D: Domain>(contents: &Contents<D>, start: u64, end: u64) -> Content<D> {
    let bits = in_bits(start, end);
    let cell_at = |bit: u64| {
        let (index, first) = contents.locate(bit);
        let width = if let Fill::Cells { width, .. } = contents.runs[index].fill { width.into() } else { 1 };
        let start = bit - (bit - first) % width;
        start..start + width
    };
    let (first, last) = (cell_at(bits.start).start, cell_at(bits.end - 1).end);
    let runs = contents.slice(first..last);
    let moved = runs.into_iter().map(|run| Run { end: run.end - first, ..run });
    Content::Bytes((bits.start - first) as u8, moved.collect())
}
