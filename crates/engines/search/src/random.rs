//! The mode of a concrete run: a source of inputs and choices, and a record of what it did.

use std::collections::BTreeSet;

use apoet_domains::{Domain, IntDomain, IntType};
use apoet_semantics::{Choices, Mode, Note, Standard};

use crate::params::Params;

/// Seeded choices that favour the values at which programs change their behaviour.
pub(crate) struct RandomChoices<D: Domain> {
    params: Params,
    /// What the run did, since they were last taken.
    pub notes: Vec<Note<D>>,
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
    /// Whether any choice has been made.
    pub has_chosen: bool,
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

impl<D: Domain> RandomChoices<D> {
    pub fn new(params: Params, seed: u64, constants: Vec<i128>) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let repetition = [0, 0, 1, 4, 7, 8][rng.usize(..6)];
        Self {
            params,
            notes: Vec::new(),
            constants,
            repetition,
            earlier: Vec::new(),
            bound: (rng.u8(..4) == 0).then(|| 2 + i128::from(rng.u8(..).trailing_zeros())),
            spurious: false,
            has_chosen: false,
            patience: params.patience << rng.u32(..).trailing_zeros(),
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

    fn choose(&mut self, count: usize) -> usize {
        self.has_chosen = true;
        self.rng.usize(..count)
    }

    fn rarely(&mut self) -> bool {
        self.has_chosen = true;
        self.spurious || self.rng.u8(..16) == 0
    }

    /// The lowest descriptor that is free, as Linux gives it, or now and then -1.
    fn open_descriptor(&mut self) -> i128 {
        if self.choose(4) == 0 {
            return -1;
        }
        let inherited = if self.rarely() { self.rng.i128(3..=self.params.most_inherited) } else { 3 };
        let mut descriptor = *self.first_descriptor.get_or_insert(inherited);
        while !self.descriptors.insert(descriptor) {
            descriptor += 1;
        }
        descriptor
    }

    fn input(&mut self, ty: IntType, low: i128, high: i128) -> i128 {
        (self.has_chosen, self.has_given_input) = (true, true);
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
        self.has_large_input |= value.unsigned_abs() > self.params.large_input;
        value
    }
}

impl<D: Domain> Mode<D> for RandomChoices<D> {
    type Choices = Self;
    type Traversal = Standard;
    type Memory = Standard;
    type Blocks = Standard;
    type Pointers = Standard;
    type Calls = Standard;
    type Threads = Standard;
    type Holders = Standard;
    type Facts = ();
}

impl<D: Domain> Choices<D, Self> for RandomChoices<D> {
    const IS_CONCRETE: bool = true;

    fn choose(machine: &mut Machine<D>, count: usize) -> usize {
        machine.mode.choose(count)
    }

    fn choose_rare(machine: &mut Machine<D>) -> bool {
        machine.mode.rarely()
    }

    fn input(machine: &mut Machine<D>, ty: IntType, low: i128, high: i128) -> D::Int {
        D::Int::constant(ty, machine.mode.input(ty, low, high))
    }

    fn has_given_input(machine: &Machine<D>) -> bool {
        machine.mode.has_given_input
    }

    fn open_descriptor(machine: &mut Machine<D>) -> (i128, i128) {
        let descriptor = machine.mode.open_descriptor();
        (descriptor, descriptor)
    }

    fn close_descriptor(machine: &mut Machine<D>, descriptor: i128) {
        machine.mode.descriptors.remove(&descriptor);
    }

    fn notes(mode: &mut Self) -> Option<&mut Vec<Note<D>>> {
        Some(&mut mode.notes)
    }

    /// So that long runs leave time for short ones.
    fn stands_still(machine: &Machine<D>) -> bool {
        let (choices, operations) = (&machine.mode, machine.effort.operations);
        let is_pressed = !machine.observations.alarms.is_empty() || !machine.is_alone();
        let limit = if is_pressed { choices.params.pressed_stretch } else { choices.params.longest_stretch };
        operations >= limit || choices.has_large_input && operations >= choices.patience
    }
}

/// A machine that makes concrete runs.
pub(crate) type Machine<'p, D> = apoet_semantics::Machine<'p, D, RandomChoices<D>>;
