//! Inline assembly: barriers are kept, and anything else may do what its operands allow.

use apoet_ir::AssumptionKind;
use apoet_ir::{Expr, IntType, MemoryOrder, Scalar, Span};
use lang_c::ast;

use super::{Expression, Home, Lowerer, Value, fold};
use crate::error::{Result, fail};
use crate::types::{Rank, Type};

/// Stands for the effects of the instructions. It has no body, so it may do anything to what it is given.
const STAND_IN: &str = "__apoet_inline_assembly";

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Effect {
    Nothing,
    Fence,
    Unknown,
}

fn effect(template: &str) -> Effect {
    let lines = template.lines().map(|line| line.split('#').next().unwrap_or(""));
    let text: String =
        lines.flat_map(|line| line.chars().chain([';'])).filter(|c| !c.is_whitespace()).collect();
    let text = text.to_ascii_lowercase().replace("%%", "%").replace("lock;", "lock").replace("rep;", "rep");
    let of_instruction = |instruction: &str| match instruction {
        "" | "nop" | "pause" | "repnop" | "yield" => Effect::Nothing,
        "mfence" | "lfence" | "sfence" | "sync" | "lwsync" | "isync" | "isb" => Effect::Fence,
        _ if instruction.starts_with("dmb") || instruction.starts_with("dsb") => Effect::Fence,
        _ if instruction.starts_with("prefetch") => Effect::Nothing,
        // A locked operation that changes nothing, on the stack.
        _ if instruction.starts_with("lock")
            && instruction.contains("$0,")
            && instruction.ends_with("sp)") =>
        {
            Effect::Fence
        }
        _ => Effect::Unknown,
    };
    text.split(';').map(of_instruction).max().unwrap_or(Effect::Nothing)
}

fn items(section: Option<&Expression>) -> &[Expression] {
    match section.map(|section| &section.node) {
        Some(ast::Expression::Call(call)) => &call.node.arguments,
        _ => &[],
    }
}

impl Lowerer<'_> {
    /// The sections are the template, outputs, inputs, clobbers and labels.
    pub(super) fn assembly(&mut self, sections: &[Expression], span: Span) -> Result<()> {
        let [template, outputs, inputs, _, labels] = std::array::from_fn(|index| items(sections.get(index)));
        let template = template.first().map(|template| self.string_text(template)).unwrap_or_default();
        let (outputs, inputs) = (self.assembly_operands(outputs)?, self.assembly_operands(inputs)?);
        // A register that is only written has whatever the instructions left there.
        let keeps_outputs =
            outputs.iter().all(|(constraint, _)| constraint.contains('+') || constraint == "=m");
        let effect = if keeps_outputs { effect(&template) } else { Effect::Unknown };
        let (mut reachable, mut written) = (Vec::new(), Vec::new());
        for (constraint, operand) in outputs {
            let target = self.lvalue(operand)?;
            let may_be_memory =
                constraint.contains(['m', 'o', 'g', 'V', 'X']) || target.ty.scalar().is_none();
            if effect == Effect::Unknown && constraint.contains('+') && target.ty.pointee().is_some() {
                let pointer = self.load(target.clone())?.expr;
                reachable.push(self.code.snapshot(pointer, span));
            }
            match target.home {
                Home::Memory(address, None) if may_be_memory => reachable.push(address),
                _ => written.push(target),
            }
        }
        for (constraint, operand) in inputs {
            match self.operand(operand)? {
                super::Operand::Lvalue(super::Lvalue { home: Home::Memory(address, _), .. })
                    if constraint == "m" =>
                {
                    reachable.push(address);
                }
                input => match self.read(input)? {
                    value if self.code.type_of(&value.expr) == Scalar::Pointer => reachable.push(value.expr),
                    value => self.discard(value, span),
                },
            }
        }
        match effect {
            Effect::Nothing => return Ok(()),
            Effect::Fence => {
                self.fence(MemoryOrder::SeqCst, span);
                return Ok(());
            }
            Effect::Unknown => {}
        }
        let message = "inline assembly gives its outputs any value, and touches only what its operands reach";
        self.caveat(AssumptionKind::InlineAssembly, message, span);
        if written.is_empty() && labels.is_empty() {
            self.call_runtime(STAND_IN, Type::void(), reachable.clone(), span);
        }
        // The arguments must not change when an output is written.
        let reachable: Vec<_> =
            reachable.into_iter().map(|pointer| self.code.snapshot(pointer, span)).collect();
        for target in written {
            let ty = target.ty.unqualified();
            let value = self.call_runtime(STAND_IN, ty.clone(), reachable.clone(), span);
            self.write(target, Value::new(value, ty), span)?;
        }
        for label in labels {
            let choice: Expr = self.call_runtime(
                STAND_IN,
                self.types.integer(Rank::Int, true).into(),
                reachable.clone(),
                span,
            );
            let (taken, next) = (self.code.block(), self.code.block());
            self.code.branch(fold::truth(Scalar::Int(IntType::I32), choice), taken, next, span);
            self.code.switch_to(taken);
            self.goto(self.map.text(label), self.span(label));
            self.code.switch_to(next);
        }
        Ok(())
    }

    /// Each operand with its constraint.
    fn assembly_operands<'a>(&mut self, operands: &'a [Expression]) -> Result<Vec<(String, &'a Expression)>> {
        let split = |operand: &'a Expression| match &operand.node {
            ast::Expression::Call(call) if call.node.arguments.len() == 1 => {
                Ok((self.string_text(&call.node.callee), &call.node.arguments[0]))
            }
            _ => {
                fail(self.span(operand), "an `asm` operand is a constraint and an expression in parentheses")
            }
        };
        operands.iter().map(split).collect()
    }
}
