//! How loops nest, and which of them count from a constant up to a bound.

use apoet_ir::{Comparison, Expr, GlobalId, Instruction, IntOp, Register, Scalar};

use super::{Code, OpKind, Pc};

/// The loop-nesting forest of the whole program.
pub struct Loops {
    /// For each operation, the innermost loop around it.
    innermost: Vec<Option<u32>>,
    loops: Vec<Loop>,
}

pub struct Loop {
    pub head: Pc,
    pub end: Pc,
    parent: Option<u32>,
    pub creates_threads: bool,
    pub counter: Option<Counter>,
}

/// `for (register = start; register < bound; register++)`, whose body changes neither side.
pub struct Counter {
    /// The variable that counts.
    pub register: Register,
    /// Its value in the first round, which is not negative.
    pub start: i128,
    /// `<` or `<=`, and the type in which it compares.
    pub relation: (Comparison, Scalar),
    /// The right side of the comparison.
    pub bound: Bound,
    /// The branch that compares.
    pub guard: Pc,
    /// The only assignment to the register in the loop.
    pub increment: Pc,
}

/// What a [`Counter`] counts up to.
pub enum Bound {
    /// Over registers that the loop does not assign.
    Invariant(Expr),
    /// Loaded anew in each round, so it is a bound only if nothing writes it.
    Global((GlobalId, Scalar)),
}

impl Loops {
    /// Finds the loops and their counters. [`Code::loops`] keeps the result.
    pub fn new(code: &Code) -> Self {
        let (mut innermost, mut loops, mut current) = (Vec::new(), Vec::<Loop>::new(), None::<u32>);
        for (pc, op) in (0..).zip(&code.ops) {
            while let Some(left) = current.map(|index| &loops[index as usize]).filter(|it| it.end <= pc) {
                current = left.parent;
            }
            if let Some(end) = op.loop_end {
                let creates_threads = (pc..end).any(|inner| code.creates_thread(inner));
                loops.push(Loop {
                    head: pc,
                    end,
                    parent: current,
                    creates_threads,
                    counter: counter(code, pc, end),
                });
                current = Some(loops.len() as u32 - 1);
            }
            innermost.push(current);
        }
        Self { innermost, loops }
    }

    /// The loops around an operation, from the inside out.
    pub fn around(&self, pc: Pc) -> impl Iterator<Item = &Loop> {
        let get = |index: Option<u32>| index.map(|index| &self.loops[index as usize]);
        std::iter::successors(get(self.innermost[pc as usize]), move |inner| get(inner.parent))
    }

    /// The counting loop that runs the operation at most once in a round, between guard and increment.
    pub fn counting(&self, pc: Pc) -> Option<(&Loop, &Counter)> {
        let around = self.around(pc).next()?;
        let counter = around.counter.as_ref()?;
        (counter.guard..counter.increment).contains(&pc).then_some((around, counter))
    }
}

/// Whether each round of the loop `head..end` that comes back to the head has run `pc`.
pub fn is_in_every_round(code: &Code, head: Pc, end: Pc, pc: Pc) -> bool {
    let skips = |target: Pc| target == head || (pc + 1..end).contains(&target);
    !(head..pc).any(|earlier| code.op(earlier).kind.successors(earlier).any(skips))
}

/// The operand of a widening conversion, which the type of the comparison then determines.
pub fn without_cast(expr: &Expr) -> &Expr {
    match expr {
        Expr::Cast { from: Scalar::Int(from), to: Scalar::Int(to), operand }
            if (32..=to.bits).contains(&from.bits) =>
        {
            operand
        }
        _ => expr,
    }
}

fn counter(code: &Code, head: Pc, end: Pc) -> Option<Counter> {
    let guard = (head..end).find(|&pc| !matches!(code.op(pc).kind, OpKind::Do(Instruction::Load { .. })))?;
    let OpKind::Branch { condition: Expr::Compare { relation, ty, left, right }, if_true, if_false } =
        code.op(guard).kind
    else {
        return None;
    };
    let relation = match [if_true, if_false].map(|target| (head..end).contains(&target)) {
        [true, false] => *relation,
        [false, true] => relation.negated(),
        _ => return None,
    };
    let (Comparison::Lt | Comparison::Le, &Expr::Register(register)) = (relation, without_cast(left)) else {
        return None;
    };
    let assignments =
        |register| (head..end).filter(move |&pc| code.op(pc).kind.results().contains(&register));
    let [increment] = assignments(register).collect::<Vec<_>>()[..] else { return None };
    let repeats_by_itself =
        (head + 1..=increment).any(|pc| code.op(pc).loop_end.is_some_and(|end| increment < end));
    if !increments(code, increment, register)
        || repeats_by_itself
        || !is_in_every_round(code, head, end, increment)
    {
        return None;
    }
    let loaded_global = (head..guard).find_map(|pc| match code.op(pc).kind {
        OpKind::Do(Instruction::Load { result, place, .. })
            if *without_cast(right) == Expr::Register(*result) =>
        {
            let Expr::Global(global) = place.address else { return None };
            let declared = &code.program.globals[global.index()];
            let is_whole =
                place.bit_field.is_none() && code.program.data_model.size_of(place.ty) == declared.size;
            (is_whole && !declared.thread_local).then_some((global, place.ty))
        }
        _ => None,
    });
    let mut is_invariant = true;
    right.walk(&mut |part| {
        is_invariant &= !matches!(part, Expr::Register(used) if assignments(*used).next().is_some())
    });
    let bound =
        loaded_global.map(Bound::Global).or(is_invariant.then(|| Bound::Invariant((**right).clone())))?;
    let start = start(code, head, end, register).filter(|&start| start >= 0)?;
    Some(Counter { register, start, relation: (relation, *ty), bound, guard, increment })
}

/// Whether the operation adds one to the register, perhaps by way of a copy made just before.
fn increments(code: &Code, pc: Pc, register: Register) -> bool {
    let OpKind::Do(Instruction::Assign { value: Expr::Binary { op: IntOp::Add, left, right, .. }, .. }) =
        code.op(pc).kind
    else {
        return false;
    };
    let is_copy = |copy: Register| {
        let copying = Instruction::Assign { result: copy, value: Expr::Register(register) };
        !code.op(pc).starts_block && matches!(code.op(pc - 1).kind, OpKind::Do(before) if *before == copying)
    };
    matches!(**right, Expr::Int(_, 1))
        && matches!(**left, Expr::Register(old) if old == register || is_copy(old))
}

/// The constant that the register has on the only way into the loop.
fn start(code: &Code, head: Pc, end: Pc, register: Register) -> Option<i128> {
    let outside = code.function_at(head).ops.clone().filter(|pc| !(head..end).contains(pc));
    let entries = outside.flat_map(|pc| code.op(pc).kind.successors(pc).map(move |target| (pc, target)));
    let [(mut pc, target)] =
        entries.filter(|(_, target)| (head..end).contains(target)).collect::<Vec<_>>()[..]
    else {
        return None;
    };
    while target == head && !code.op(pc).kind.results().contains(&register) {
        pc = if code.op(pc).starts_block { only_predecessor(code, pc)? } else { pc - 1 };
    }
    match code.op(pc).kind {
        OpKind::Do(Instruction::Assign { value: Expr::Int(_, start), .. }) if target == head => Some(*start),
        _ => None,
    }
}

fn only_predecessor(code: &Code, pc: Pc) -> Option<Pc> {
    let mut predecessors = code
        .function_at(pc)
        .ops
        .clone()
        .filter(|&from| code.op(from).kind.successors(from).any(|to| to == pc));
    predecessors.next().filter(|&only| only < pc && predecessors.next().is_none())
}
