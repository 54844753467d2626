//! What a concrete run needs: a source of inputs and choices, and a record of what it did.

use std::collections::BTreeSet;

use apoet_domains::{Domain, IntType};
use apoet_events::Thread;
use apoet_ir::MemoryOrder;

use crate::alarm::Site;
use crate::memory::BlockId;
use crate::value::Value;

/// An input beyond this makes a loop that it bounds long.
const LARGE_INPUT: u128 = 256;
/// The operations of a stretch after such an input. One run in 2^k gets 2^k times as many.
const PATIENCE: u64 = 8_000;
/// A process may start with so many descriptors open, which the usual limit of 1,024 allows.
const MOST_INHERITED: i128 = 900;

/// Seeded choices that favour the values at which programs change their behaviour.
pub struct Dice {
    rng: fastrand::Rng,
    /// Worth trying as inputs.
    constants: Vec<i128>,
    /// Out of 8, how often an input repeats an earlier one. It differs between runs, as some
    /// failures need many equal inputs and others need many different ones.
    repetition: u8,
    earlier: Vec<i128>,
    /// In some runs no input exceeds this, since an input often says how many threads there are.
    bound: Option<i128>,
    /// Whether what may happen spuriously does so every time.
    pub spurious: bool,
    /// Whether they have been rolled.
    pub have_rolled: bool,
    /// The operations that a stretch may take once an input has been large.
    patience: u64,
    has_large_input: bool,
    /// The inputs of the current stretch.
    drawn: Vec<i128>,
    /// Inputs to give again, last one first.
    kept: Vec<i128>,
    has_given_input: bool,
    /// The descriptors that the run has opened and not closed.
    descriptors: BTreeSet<i128>,
    /// The lowest that the process has not inherited.
    first_descriptor: Option<i128>,
}

impl Dice {
    pub fn new(seed: u64, constants: Vec<i128>) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let repetition = [0, 0, 1, 4, 7, 8][rng.usize(..6)];
        Self {
            constants,
            repetition,
            earlier: Vec::new(),
            bound: (rng.u8(..4) == 0).then(|| 2 + i128::from(rng.u8(..).trailing_zeros())),
            spurious: false,
            have_rolled: false,
            patience: PATIENCE << rng.u32(..).trailing_zeros(),
            has_large_input: false,
            drawn: Vec::new(),
            kept: Vec::new(),
            has_given_input: false,
            descriptors: BTreeSet::new(),
            first_descriptor: None,
            rng,
        }
    }

    pub fn begin_stretch(&mut self) {
        self.drawn.clear();
    }

    /// Prepares to run the stretch again with its last inputs changed. False if it had none.
    pub fn redraw(&mut self) -> bool {
        let changed = 1 + self.rng.u8(..).trailing_zeros() as usize / 2;
        self.kept = self.drawn.iter().rev().skip(changed).copied().collect();
        self.earlier.clear();
        self.bound.take_if(|_| changed > 1);
        !self.drawn.is_empty()
    }

    /// The operations after which a thread stands still, so that long runs leave time for short ones.
    pub(crate) fn patience(&self) -> u64 {
        if self.has_large_input { self.patience } else { u64::MAX }
    }

    pub(crate) fn choose(&mut self, count: usize) -> usize {
        self.have_rolled = true;
        self.rng.usize(..count)
    }

    pub(crate) fn rarely(&mut self) -> bool {
        self.have_rolled = true;
        self.spurious || self.rng.u8(..16) == 0
    }

    pub(crate) fn has_given_input(&self) -> bool {
        self.has_given_input
    }

    /// The lowest descriptor that is free, as Linux gives it, or now and then -1.
    pub(crate) fn open_descriptor(&mut self) -> i128 {
        if self.choose(4) == 0 {
            return -1;
        }
        let inherited = if self.rarely() { self.rng.i128(3..=MOST_INHERITED) } else { 3 };
        let mut descriptor = *self.first_descriptor.get_or_insert(inherited);
        while !self.descriptors.insert(descriptor) {
            descriptor += 1;
        }
        descriptor
    }

    pub(crate) fn close_descriptor(&mut self, descriptor: i128) {
        self.descriptors.remove(&descriptor);
    }

    pub(crate) fn input(&mut self, ty: IntType, low: i128, high: i128) -> i128 {
        (self.have_rolled, self.has_given_input) = (true, true);
        let repeated = self.rng.choice(&self.earlier).copied().filter(|_| self.rng.u8(..8) < self.repetition);
        let small = self.bound.map(|bound| self.rng.i128(0..=bound));
        let candidate = self.kept.pop().or(repeated).or(small).unwrap_or_else(|| match self.rng.u8(..16) {
            0..=1 => 0,
            2 => 1,
            3..=6 => self.rng.i128(0..8),
            7 => self.rng.i128(-4..0),
            8 => self.rng.i128(0..128),
            9 => [low, high][self.rng.usize(..2)],
            10 => self.rng.i128(..),
            11 => {
                self.rng.choice(&self.constants).map_or(0, |&bound| self.rng.i128(0..=bound.saturating_abs()))
            }
            _ => self
                .rng
                .choice(&self.constants)
                .map_or(2, |constant| constant.wrapping_add(self.rng.i128(-1..=1))),
        });
        if self.earlier.len() < 4 {
            self.earlier.push(candidate);
        }
        self.drawn.push(candidate);
        let value = ty.wrap(candidate);
        let value = match high.checked_sub(low).and_then(|span| span.checked_add(1)) {
            Some(span @ 1..) if !(low..=high).contains(&value) => low + value.rem_euclid(span),
            _ => value,
        };
        self.has_large_input |= value.unsigned_abs() > LARGE_INPUT;
        value
    }
}

/// Something that a concrete run did.
#[derive(Clone, Debug)]
pub struct Note<D: Domain> {
    pub site: Site,
    pub kind: NoteKind<D>,
}

#[derive(Clone, Debug)]
pub enum NoteKind<D: Domain> {
    Input {
        source: String,
        value: Value<D>,
    },
    Read {
        at: (BlockId, u64, u64),
        value: Value<D>,
        order: Option<MemoryOrder>,
    },
    Write {
        at: (BlockId, u64, u64),
        value: Value<D>,
        order: Option<MemoryOrder>,
    },
    Fence(MemoryOrder),
    /// An operation on an object, such as "locks".
    Did(&'static str, (BlockId, u64, u64)),
    Created(Thread, apoet_ir::FunctionId),
    Joined(Thread),
    /// A lock or a semaphore was not free, and the thread did not wait. That orders nothing.
    Missed(&'static str, (BlockId, u64, u64)),
    Presumed(Presumption),
    /// An assumption was false, or the program gave up with `abort`.
    Stuck,
}

/// What a concrete run takes for granted of a call whose effects are not all known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presumption {
    /// It has not waited for another thread, as a lock would.
    NoWait,
    /// It has not ended the process, called a function or changed a lock that it could reach, or met what
    /// the process has sent.
    NoEffect,
}
