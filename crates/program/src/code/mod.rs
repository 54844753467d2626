//! The program laid out for execution: one array of operations, with loops contiguous.

mod creation;
mod doom;
mod features;
mod hazards;
mod inlining;
mod liveness;
mod loops;
mod order;
mod prospects;
mod relevance;

use apoet_domains::Thresholds;
use apoet_ir::{
    Body, Edge, Expr, Function, FunctionId, GlobalId, Instruction, IntOp, IntType, Origin, Program, Register,
    Scalar, Span, Terminator,
};
use fixedbitset::FixedBitSet;
use petgraph::graph::NodeIndex;
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashSet;
use std::sync::OnceLock;

use crate::library::{self, Callee, Primitive, Role};
pub use hazards::Hazard;
pub use liveness::Slots;
pub use loops::{Bound, Counter, Loops, is_in_every_round, without_cast};
use prospects::Prospects;
use relevance::Holder;

/// An index into the operations. Only a loop's jump back to its head goes to a lower one.
pub type Pc = u32;

/// A program as the engines run it, with what can be told of it without running it.
pub struct Code<'p> {
    /// What the operations point into.
    pub program: &'p Program,
    /// Indexed by [`Pc`]. Those of one function are contiguous.
    pub ops: Vec<Op<'p>>,
    /// Indexed by [`FunctionId`].
    pub functions: Vec<FunctionCode>,
    /// The unsigned integer that is as wide as a pointer.
    pub address_type: IntType,
    /// Of the whole program, for widening across events.
    pub thresholds: Thresholds,
    /// The globals of which each thread has a copy.
    pub thread_locals: Vec<GlobalId>,
    /// The variable in which the models keep `errno`, if the program reaches it.
    pub errno: Option<GlobalId>,
    /// For each global, whether no number in it can decide anything.
    pub is_irrelevant: Vec<bool>,
    /// The integers that the user's code compares with.
    pub constants: Vec<i128>,
    has_unordered_atomics: OnceLock<bool>,
    reads_raw_input: OnceLock<bool>,
    changes_environment: OnceLock<bool>,
    doomed: OnceLock<FixedBitSet>,
    loops: OnceLock<Loops>,
    prospects: OnceLock<Prospects>,
    /// Those that the program names.
    primitives: FxHashSet<Primitive>,
}

/// An instruction, or the end of a basic block.
pub struct Op<'p> {
    /// What it does.
    pub kind: OpKind<'p>,
    /// Its place in the source.
    pub span: Span,
    /// The function whose body it is in.
    pub function: FunctionId,
    /// It is not the user's code, but a model's or a system header's.
    pub in_model: bool,
    /// Control can arrive here from elsewhere than the operation before.
    pub starts_block: bool,
    /// For the head of a loop, the first operation after the loop.
    pub loop_end: Option<Pc>,
}

/// What an operation does, with blocks turned into positions.
#[derive(Clone, Copy)]
pub enum OpKind<'p> {
    /// Control then goes to the next operation.
    Do(&'p Instruction),
    /// Control goes there.
    Jump(Pc),
    /// Control goes one of two ways.
    Branch {
        /// It holds unless it is zero.
        condition: &'p Expr,
        /// Where control goes if it holds.
        if_true: Pc,
        /// Where control goes if not.
        if_false: Pc,
    },
    /// With the function's result, if it has one.
    Return(Option<&'p Expr>),
    /// Control never gets here, as after a call that does not return.
    Unreachable,
}

/// A branch that is known to go one way.
struct Jump<'p> {
    pc: Pc,
    condition: &'p Expr,
    target: Pc,
}

/// A function, ready to be called.
pub struct FunctionCode {
    /// What a call of it does.
    pub callee: Callee,
    /// What sets a library function of its name apart.
    pub role: Option<Role>,
    /// Empty if it has no body.
    pub ops: std::ops::Range<Pc>,
    /// The layout of its frames.
    pub slots: Slots,
    /// Around the constants that it compares with, for widening in its loops.
    pub thresholds: Thresholds,
}

impl<'p> OpKind<'p> {
    /// The expressions that it evaluates.
    pub fn operands(self) -> Vec<&'p Expr> {
        match self {
            Self::Do(instruction) => instruction.operands(),
            Self::Branch { condition, .. } => vec![condition],
            Self::Return(value) => value.into_iter().collect(),
            Self::Jump(_) | Self::Unreachable => Vec::new(),
        }
    }

    /// The registers that it assigns.
    pub fn results(self) -> Vec<Register> {
        if let Self::Do(instruction) = self { instruction.results() } else { Vec::new() }
    }

    /// If it is a call, the register that gets the result.
    pub fn call_result(self) -> Option<Register> {
        if let Self::Do(Instruction::Call { result, .. }) = self { *result } else { None }
    }

    /// Where control can go from this operation at `pc`, within its function.
    pub fn successors(self, pc: Pc) -> impl Iterator<Item = Pc> {
        let targets = match self {
            Self::Do(_) => [Some(pc + 1), None],
            Self::Jump(target) => [Some(target), None],
            Self::Branch { if_true, if_false, .. } => [Some(if_true), Some(if_false)],
            Self::Return(_) | Self::Unreachable => [None, None],
        };
        targets.into_iter().flatten()
    }
}

impl<'p> Code<'p> {
    /// With these two checks, more values matter and must not be forgotten.
    pub fn new(program: &'p Program, checks_overflow: bool, checks_leaks: bool) -> Self {
        Self::with_jumps(program, checks_overflow, checks_leaks, &[])
    }

    /// The same operations, but the test of each assertion that `reached` shows to hold is a jump. Cells
    /// that only such tests read then decide nothing. `None` if that changes nothing.
    pub fn without_proved_assertions(
        &self,
        reached: &FixedBitSet,
        checks_overflow: bool,
        checks_leaks: bool,
    ) -> Option<Self> {
        let mut jumps = Vec::new();
        for pc in reached.ones() {
            let OpKind::Branch { condition, if_true, if_false } = self.ops[pc].kind else { continue };
            let mut may_fail = false;
            condition.walk(&mut |part| may_fail |= matches!(part, Expr::Binary { op, .. } if checks_overflow || matches!(op, IntOp::Div | IntOp::Rem)));
            let sides = [(if_true, if_false), (if_false, if_true)].into_iter();
            let mut proved = sides
                .filter(|&(_, other)| !may_fail && !reached[other as usize] && self.fails_assertion(other));
            jumps.extend(proved.next().map(|(target, _)| Jump { pc: pc as Pc, condition, target }));
        }
        (!jumps.is_empty()).then(|| Self::with_jumps(self.program, checks_overflow, checks_leaks, &jumps))
    }

    fn with_jumps(program: &'p Program, checks_overflow: bool, checks_leaks: bool, jumps: &[Jump]) -> Self {
        let callees = library::resolve(program);
        let primitives = callees.iter().filter_map(Callee::primitive).collect();
        let is_decided = |condition: &Expr| jumps.iter().any(|jump| std::ptr::eq(jump.condition, condition));
        let relevant = relevance::relevant(program, &callees, checks_overflow, is_decided);
        let holds_blocks = |ty| match ty {
            Scalar::Int(int) => checks_leaks && int.bits >= program.data_model.address_type().bits,
            _ => checks_leaks && ty == Scalar::Pointer,
        };
        let mut ops = Vec::new();
        let mut functions = Vec::new();
        let mut constants = Vec::new();
        for (index, (function, callee)) in program.functions.iter().zip(callees).enumerate() {
            let is_relevant =
                |register| relevant.contains(&Holder::Register(FunctionId::new(index), register));
            let first = ops.len();
            if let Some(body) = &function.body {
                lay_out(FunctionId::new(index), function, body, &mut ops);
            }
            let compared = compared_constants(&ops[first..]);
            for jump in jumps.iter().filter(|jump| first <= jump.pc as usize) {
                ops.get_mut(jump.pc as usize).into_iter().for_each(|op| op.kind = OpKind::Jump(jump.target));
            }
            let own = &ops[first..];
            functions.push(FunctionCode {
                callee,
                role: Role::named(&function.name),
                ops: first as Pc..ops.len() as Pc,
                slots: function
                    .body
                    .as_ref()
                    .map(|body| Slots::new(body, own, first as Pc, is_relevant, holds_blocks))
                    .unwrap_or_default(),
                thresholds: thresholds_around(&compared),
            });
            if function.origin == Origin::User {
                constants.extend(compared);
            }
        }
        constants.sort_unstable();
        constants.dedup();
        let globals =
            || program.globals.iter().enumerate().map(|(index, global)| (GlobalId::new(index), global));
        Self {
            program,
            ops,
            functions,
            address_type: program.data_model.address_type(),
            thresholds: thresholds_around(&constants),
            thread_locals: globals().filter(|(_, global)| global.thread_local).map(|(id, _)| id).collect(),
            errno: globals().find(|(_, global)| global.name == library::ERRNO).map(|(id, _)| id),
            is_irrelevant: globals().map(|(id, _)| !relevant.contains(&Holder::Global(id))).collect(),
            constants,
            has_unordered_atomics: Default::default(),
            reads_raw_input: Default::default(),
            changes_environment: Default::default(),
            doomed: Default::default(),
            loops: Default::default(),
            prospects: Default::default(),
            primitives,
        }
    }

    /// The operation at a position, which must be one of this code's.
    #[inline]
    pub fn op(&self, pc: Pc) -> &Op<'p> {
        &self.ops[pc as usize]
    }

    /// The function whose body the operation is in.
    #[inline]
    pub fn function_at(&self, pc: Pc) -> &FunctionCode {
        &self.functions[self.op(pc).function.index()]
    }

    /// The operation's place in the source.
    pub fn span(&self, pc: Pc) -> Span {
        self.op(pc).span
    }

    /// The name of the function whose body the operation is in, for messages.
    pub fn function_name(&self, pc: Pc) -> &'p str {
        &self.program.functions[self.op(pc).function.index()].name
    }

    /// How its loops nest and count.
    pub fn loops(&self) -> &Loops {
        self.loops.get_or_init(|| Loops::new(self))
    }

    /// Whether a thread that resumes at these operations, innermost first, can neither end, nor wake a thread
    /// that waits for anyone, nor end the process.
    pub fn is_bystander(&self, resumptions: impl Iterator<Item = Pc>) -> bool {
        self.prospects.get_or_init(|| Prospects::new(self)).is_bystander(resumptions)
    }

    /// One more than the greatest [`Pc`].
    pub fn op_count(&self) -> usize {
        self.ops.len()
    }
}

fn lay_out<'p>(id: FunctionId, function: &Function, body: &'p Body, ops: &mut Vec<Op<'p>>) {
    let order = order::weak_topological(body);
    let target = |node: NodeIndex, edge: Edge| {
        body.graph
            .edges(node)
            .find(|candidate| *candidate.weight() == edge)
            .map_or(node, |found| found.target())
    };
    let falls_through = |position: usize| {
        let (node, block) = (order[position].node, &body.graph[order[position].node]);
        block.terminator.0 == Terminator::Jump
            && !block.instructions.is_empty()
            && order.get(position + 1).is_some_and(|next| next.node == target(node, Edge::Always))
    };
    let mut starts = vec![ops.len() as Pc];
    let mut start_of = vec![0; body.graph.node_count()];
    for (position, placed) in order.iter().enumerate() {
        start_of[placed.node.index()] = starts[position];
        let length = body.graph[placed.node].instructions.len() + usize::from(!falls_through(position));
        starts.push(starts[position] + length as Pc);
    }
    for (position, placed) in order.iter().enumerate() {
        let block = &body.graph[placed.node];
        let to = |edge| start_of[target(placed.node, edge).index()];
        let last = match &block.terminator.0 {
            Terminator::Jump => OpKind::Jump(to(Edge::Always)),
            Terminator::Branch(condition) => {
                OpKind::Branch { condition, if_true: to(Edge::True), if_false: to(Edge::False) }
            }
            Terminator::Return(value) => OpKind::Return(value.as_ref()),
            Terminator::Unreachable => OpKind::Unreachable,
        };
        let instructions =
            block.instructions.iter().map(|(instruction, span)| (OpKind::Do(instruction), *span));
        let kinds = instructions.chain((!falls_through(position)).then_some((last, block.terminator.1)));
        ops.extend(kinds.enumerate().map(|(index, (kind, span))| Op {
            kind,
            span,
            function: id,
            in_model: function.origin != Origin::User,
            starts_block: index == 0,
            loop_end: placed.loop_end.filter(|_| index == 0).map(|end| starts[end]),
        }));
    }
}

fn compared_constants(ops: &[Op]) -> Vec<i128> {
    let mut constants = Vec::new();
    for operand in ops.iter().flat_map(|op| op.kind.operands()) {
        operand.walk(&mut |expr| {
            if let Expr::Compare { left, right, .. } = expr {
                constants.extend([left, right].into_iter().filter_map(|side| match **side {
                    Expr::Int(_, value) => Some(value),
                    _ => None,
                }));
            }
        });
    }
    constants
}

fn thresholds_around(constants: &[i128]) -> Thresholds {
    constants
        .iter()
        .chain(&[0])
        .flat_map(|&value| [value.saturating_sub(1), value, value.saturating_add(1)])
        .collect()
}
