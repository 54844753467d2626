//! Which numbers can decide anything.
//!
//! A counter that is only printed makes every state a new one. An analysis forgets such numbers,
//! which is sound whatever is found here: a mistake would only cost precision.

use apoet_ir::{Expr, FunctionId, GlobalId, Initializer, Instruction, IntOp, Program, Register, Terminator};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::library::Callee;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Holder {
    Register(FunctionId, Register),
    Result(FunctionId),
    Global(GlobalId),
    /// What is only shown to the outside world.
    Output,
    /// Branches, addresses, checks, and all other memory.
    Decision,
}

struct Flows<'a> {
    callees: &'a [Callee],
    checks_overflow: bool,
    /// Where each holder gets its values from.
    sources: FxHashMap<Holder, Vec<Holder>>,
}

/// The holders from which a value can flow into a decision.
pub(super) fn relevant(
    program: &Program,
    callees: &[Callee],
    checks_overflow: bool,
    is_decided: impl Fn(&Expr) -> bool,
) -> FxHashSet<Holder> {
    let mut flows = Flows { callees, checks_overflow, sources: FxHashMap::default() };
    for initializer in program.globals.iter().flat_map(|global| global.initializer.iter().flatten()) {
        if let Initializer::Scalar { value, .. } = initializer {
            flows.add(program.start, value, Holder::Decision);
        }
    }
    for (index, function) in program.functions.iter().enumerate() {
        let id = FunctionId::new(index);
        for block in function.body.iter().flat_map(|body| body.graph.node_weights()) {
            block
                .instructions
                .iter()
                .for_each(|(instruction, _)| flows.add_instruction(program, id, instruction));
            match &block.terminator.0 {
                Terminator::Branch(condition) if !is_decided(condition) => {
                    flows.add(id, condition, Holder::Decision)
                }
                Terminator::Return(Some(value)) => flows.add(id, value, Holder::Result(id)),
                _ => {}
            }
        }
    }
    let (mut relevant, mut pending) = (FxHashSet::default(), vec![Holder::Decision]);
    while let Some(holder) = pending.pop() {
        if relevant.insert(holder) {
            pending.extend(flows.sources.remove(&holder).unwrap_or_default());
        }
    }
    relevant
}

impl Flows<'_> {
    fn link(&mut self, source: Holder, target: Holder) {
        self.sources.entry(target).or_default().push(source);
    }

    fn add(&mut self, function: FunctionId, expr: &Expr, target: Holder) {
        expr.walk(&mut |part| match part {
            Expr::Register(register) => self.link(Holder::Register(function, *register), target),
            // Its address is taken, so anything may read it.
            Expr::Global(global) => self.link(Holder::Global(*global), Holder::Decision),
            Expr::Function(callee) => self.link(Holder::Result(*callee), Holder::Decision),
            Expr::Binary { op, ty, right, .. } if target != Holder::Decision => {
                let can_overflow = matches!(op, IntOp::Shl | IntOp::Shr)
                    || ty.signed && !matches!(op, IntOp::And | IntOp::Or | IntOp::Xor);
                if self.checks_overflow && can_overflow {
                    self.add(function, part, Holder::Decision);
                } else if matches!(op, IntOp::Div | IntOp::Rem) {
                    self.add(function, right, Holder::Decision);
                }
            }
            _ => {}
        });
    }

    /// What holds the value at an address.
    fn cell(&mut self, function: FunctionId, address: &Expr) -> Holder {
        match address {
            Expr::Global(global) => Holder::Global(*global),
            Expr::Offset { base, index, .. } => {
                self.add(function, index, Holder::Decision);
                self.cell(function, base)
            }
            _ => {
                self.add(function, address, Holder::Decision);
                Holder::Decision
            }
        }
    }

    fn add_instruction(&mut self, program: &Program, function: FunctionId, instruction: &Instruction) {
        let register = |register: &Register| Holder::Register(function, *register);
        match instruction {
            Instruction::Assign { result, value } => self.add(function, value, register(result)),
            Instruction::Load { result, place, .. } => {
                let cell = self.cell(function, &place.address);
                self.link(cell, register(result));
            }
            Instruction::Store { place, value, .. } => {
                let cell = self.cell(function, &place.address);
                self.add(function, value, cell);
            }
            Instruction::ReadModifyWrite { result, place, operand, .. } => {
                let cell = self.cell(function, &place.address);
                self.add(function, operand, cell);
                self.link(cell, register(result));
            }
            Instruction::Call { result, callee: Expr::Function(callee), arguments, .. } => {
                result.iter().for_each(|result| self.link(Holder::Result(*callee), register(result)));
                let parameters =
                    program.functions[callee.index()].body.as_ref().map_or(0, |body| body.parameter_count);
                for (index, argument) in arguments.iter().enumerate() {
                    let is_number = !matches!(
                        argument.ty(|used| register_type(program, function, used)),
                        apoet_ir::Scalar::Pointer
                    );
                    let target = match &self.callees[callee.index()] {
                        Callee::Body { .. } if index < parameters => {
                            Holder::Register(*callee, Register::new(index))
                        }
                        Callee::Table(effects) if is_number && effects.only_shows(index) => Holder::Output,
                        _ => Holder::Decision,
                    };
                    self.add(function, argument, target);
                }
            }
            _ => instruction
                .operands()
                .into_iter()
                .for_each(|operand| self.add(function, operand, Holder::Decision)),
        }
    }
}

fn register_type(program: &Program, function: FunctionId, register: Register) -> apoet_ir::Scalar {
    program.functions[function.index()]
        .body
        .as_ref()
        .map_or(apoet_ir::Scalar::Pointer, |body| body.registers[register.index()].ty)
}
