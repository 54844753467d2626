//! Which registers are live where, and the few slots that they share.
//!
//! Frames are copied and compared at every event, so they must be small and hold nothing dead.

use apoet_ir::{Body, Expr, Instruction, Register, RegisterInfo, Scalar};
use fixedbitset::FixedBitSet;

use super::{Op, OpKind, Pc};

/// What the registers of a slot are used for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Role {
    /// Arithmetic assigns them, so their values tell nothing about later branches.
    pub counts: bool,
    /// Their numbers can decide something.
    pub matters: bool,
}

/// The frame of a function: registers whose lifetimes do not meet share a slot.
#[derive(Default)]
pub struct Slots {
    /// The slots of a frame.
    pub count: usize,
    /// The slot and the type of each register.
    of_register: Vec<(u32, Scalar)>,
    /// One for each slot.
    pub roles: Vec<Role>,
    /// `count` bits for each operation: the slots that are live before it.
    live: FixedBitSet,
    first: Pc,
}

impl Slots {
    /// For the operations of `body`, which start at `first`. A variable of a type that `holds_blocks` stays live.
    pub fn new(
        body: &Body,
        ops: &[Op],
        first: Pc,
        is_relevant: impl Fn(Register) -> bool,
        holds_blocks: impl Fn(Scalar) -> bool,
    ) -> Self {
        let mut flow = Flow::new(body, ops, first);
        // A variable keeps its block from being lost until the return, whether it is read again or not.
        let is_kept = |register: &RegisterInfo| register.name.is_some() && holds_blocks(register.ty);
        let kept: Vec<Register> = (0..)
            .map(Register)
            .zip(&body.registers)
            .filter(|(_, info)| is_kept(info))
            .map(|(register, _)| register)
            .collect();
        flow.uses.iter_mut().for_each(|uses| uses.extend(&kept));
        let mut lifetimes = vec![(usize::MAX, 0); body.registers.len()];
        let mut extend = |register: usize, position: usize| {
            let (start, end) = &mut lifetimes[register];
            (*start, *end) = (position.min(*start), position.max(*end));
        };
        (0..body.parameter_count).for_each(|parameter| extend(parameter, 0));
        flow.sweep(|position, live| {
            live.ones()
                .chain(flow.sets[position].iter().map(|set| set.index()))
                .for_each(|r| extend(r, position));
        });

        let mut counters = FixedBitSet::with_capacity(body.registers.len());
        for op in ops {
            if let OpKind::Do(Instruction::Assign {
                result,
                value: Expr::Binary { .. } | Expr::Offset { .. },
            }) = op.kind
            {
                counters.insert(result.index());
            }
        }
        let mut slots = Self::assign(body, &lifetimes, |register| Role {
            counts: counters[register],
            matters: is_relevant(Register::new(register)),
        });
        slots.first = first;
        slots.live.grow(slots.count * ops.len());
        flow.sweep(|position, live| {
            live.ones()
                .for_each(|r| slots.live.insert(position * slots.count + slots.of_register[r].0 as usize));
        });
        slots
    }

    /// Linear scan. A slot keeps to registers of one type and kind.
    fn assign(body: &Body, lifetimes: &[(usize, usize)], role: impl Fn(usize) -> Role) -> Self {
        let mut of_register: Vec<_> = body.registers.iter().map(|register| (0, register.ty)).collect();
        let mut by_start: Vec<usize> =
            (0..lifetimes.len()).filter(|&r| lifetimes[r].0 != usize::MAX).collect();
        by_start.sort_by_key(|&register| lifetimes[register].0);
        let mut occupied_until: Vec<((Scalar, Role), usize)> = Vec::new();
        for register in by_start {
            let (kind, (start, end)) = ((of_register[register].1, role(register)), lifetimes[register]);
            let free = occupied_until.iter().position(|&(other, until)| other == kind && until < start);
            let slot = free.unwrap_or(occupied_until.len());
            occupied_until.resize(occupied_until.len().max(slot + 1), (kind, end));
            occupied_until[slot].1 = end;
            of_register[register].0 = slot as u32;
        }
        let roles = occupied_until.iter().map(|((_, role), _)| *role).collect();
        Self { count: occupied_until.len(), of_register, roles, ..Self::default() }
    }

    /// The register's slot, and its type.
    #[inline]
    pub fn of(&self, register: Register) -> (usize, Scalar) {
        let (slot, ty) = self.of_register[register.index()];
        (slot as usize, ty)
    }

    /// Whether the slot may still be read, by that operation or a later one.
    #[inline]
    pub fn is_live(&self, slot: usize, before: Pc) -> bool {
        self.live.contains((before - self.first) as usize * self.count + slot)
    }
}

/// The solution of the liveness equations, for the start of each basic block.
struct Flow<'a, 'p> {
    ops: &'a [Op<'p>],
    first: Pc,
    uses: Vec<Vec<Register>>,
    sets: Vec<Vec<Register>>,
    registers: usize,
    live_in: Vec<Vec<usize>>,
}

impl<'a, 'p> Flow<'a, 'p> {
    fn new(body: &Body, ops: &'a [Op<'p>], first: Pc) -> Self {
        let used_by = |op: &Op| {
            let mut used = Vec::new();
            for operand in op.kind.operands() {
                operand.walk(&mut |expr| {
                    if let Expr::Register(register) = expr {
                        used.push(*register);
                    }
                });
            }
            used
        };
        let mut flow = Self {
            ops,
            first,
            uses: ops.iter().map(used_by).collect(),
            sets: ops.iter().map(|op| op.kind.results()).collect(),
            registers: body.registers.len(),
            live_in: vec![Vec::new(); ops.len()],
        };
        let mut live = FixedBitSet::with_capacity(flow.registers);
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for position in (0..ops.len()).rev() {
                flow.step_back(position, &mut live);
                if ops[position].starts_block && live.count_ones(..) != flow.live_in[position].len() {
                    flow.live_in[position] = live.ones().collect();
                    changed = true;
                }
            }
        }
        flow
    }

    /// Turns what is live before the next operation into what is live before this one.
    fn step_back(&self, position: usize, live: &mut FixedBitSet) {
        let kind = self.ops[position].kind;
        if !matches!(kind, OpKind::Do(_)) {
            live.clear();
            for next in kind.successors(self.first + position as Pc) {
                live.extend(self.live_in[(next - self.first) as usize].iter().copied());
            }
        }
        self.sets[position].iter().for_each(|register| live.remove(register.index()));
        self.uses[position].iter().for_each(|register| live.insert(register.index()));
    }

    fn sweep(&self, mut visit: impl FnMut(usize, &FixedBitSet)) {
        let mut live = FixedBitSet::with_capacity(self.registers);
        for position in (0..self.ops.len()).rev() {
            self.step_back(position, &mut live);
            visit(position, &live);
        }
    }
}
