//! Numbers for the parts of states.
//!
//! With these, the result of a stretch or an action can be used again wherever those parts are the same.

use std::rc::Rc;

use apoet_domains::{Domain, IntDomain};
use apoet_events::{Part, Thread, Token};
use apoet_semantics::{
    Block, BlockId, Contents, Fill, MAX_BLOCK_SIZE, ReadSet, State, ThreadState, WHOLE, in_bits,
};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

#[derive(PartialEq, Eq, Hash)]
enum Content<D: Domain> {
    Thread(Thread, Option<Rc<ThreadState<D>>>),
    Block(Option<Rc<Block<D>>>),
    /// See [`Contents::excerpt`].
    Bytes(u8, Contents<D>),
}

pub(crate) struct Parts<D: Domain> {
    contents: IndexSet<Content<D>, FxBuildHasher>,
    read_set: Rc<ReadSet>,
}

impl<D: Domain> Default for Parts<D> {
    fn default() -> Self {
        Self { contents: IndexSet::default(), read_set: ReadSet::of_bytes() }
    }
}

impl<D: Domain> Parts<D> {
    /// Records from now on what is looked at in `state` and in the states that come from it.
    pub(crate) fn watch(&self, state: &mut State<D>) {
        state.memory.read_set = Some(Rc::clone(&self.read_set));
    }

    pub(crate) fn take_read_set(&self) -> Option<Vec<Part>> {
        self.read_set.take()
    }

    pub(crate) fn forget(&mut self) {
        self.contents.clear();
    }

    pub(crate) fn shared_size(state: &State<D>, object: u32) -> u64 {
        let shared = state.memory.blocks.get(object).filter(|block| block.escaped);
        shared.map_or(0, |block| block.size.bounds().1.min(MAX_BLOCK_SIZE.into()) as u64)
    }

    pub(crate) fn token(&mut self, state: &State<D>, part: Part) -> Token {
        let block = |object| state.memory.blocks.get(object);
        let content = match part {
            Part::Thread(thread) => Content::Thread(thread, state.threads.get(thread).cloned()),
            Part::Header(object) => Content::Block(block(object).map(header)),
            Part::Bytes { object, start, end } => match block(object).filter(|_| end != WHOLE) {
                Some(block) => {
                    let (into_cell, cells) = block.contents.excerpt(in_bits(start, end));
                    Content::Bytes(into_cell, cells)
                }
                None => Content::Block(block(object).cloned()),
            },
        };
        self.contents.insert_full(content).0 as Token
    }

    pub(crate) fn restore(&self, state: &mut State<D>, part: Part, token: Token) {
        match (part, &self.contents[token as usize]) {
            (_, Content::Thread(thread, content)) => *state.threads.slot(*thread) = content.clone(),
            (Part::Bytes { object, .. }, Content::Block(content)) => {
                *state.memory.blocks.slot(object) = content.clone()
            }
            (Part::Bytes { object, start, end }, Content::Bytes(into_cell, source)) => {
                let (bits, first) = (in_bits(start, end), u64::from(*into_cell));

                if let Some(block) = state.memory.get_mut(BlockId(object)) {
                    block.contents.copy(bits.start, source, first..first + (bits.end - bits.start));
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
