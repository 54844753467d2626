//! Labels, jumps, and what happens when one leaves a scope: `cleanup` functions run, and lifetimes end.

use std::ops::Range;

use apoet_ir::{Expr, Instruction, Scalar, Span, Terminator};
use rustc_hash::FxHashMap;

use super::code::BlockId;
use super::switch::{Case, Switch};
use super::{Expression, Lowerer, Purpose, Value, fold};
use crate::error::{Result, fail};
use crate::types::Type;

/// The innermost pending cleanup, as an index. Each leads to an earlier one.
pub type Cleanups = Option<usize>;

struct Cleanup {
    outer: Cleanups,
    farewell: Farewell,
}

enum Farewell {
    Call {
        callee: Expr,
        arguments: Vec<Expr>,
        span: Span,
    },
    /// The object lives from the start of its scope, so a jump back to one of these blocks keeps it.
    End {
        object: Expr,
        kept_in: Range<BlockId>,
    },
}

#[derive(Clone, Copy)]
pub struct Target {
    pub block: BlockId,
    pub cleanups: Cleanups,
}

struct Label<'s> {
    name: &'s str,
    target: Option<Target>,
    /// Where its address is taken.
    addressed_at: Option<Span>,
}

#[derive(Default)]
pub struct Jumps<'s> {
    pub cleanups: Cleanups,
    pub breaks: Vec<Target>,
    pub continues: Vec<Target>,
    pub open_loops: usize,
    /// The first block that was made in each open scope of the function.
    pub scope_starts: Vec<BlockId>,
    pub switches: Vec<Switch>,
    /// Those of `__label__`, the innermost last.
    pub local_labels: Vec<(&'s str, usize)>,
    has_goto: bool,
    all_cleanups: Vec<Cleanup>,
    labels: Vec<Label<'s>>,
    function_labels: FxHashMap<&'s str, usize>,
    /// Blocks that are left open until every label is known.
    gotos: Vec<(Target, usize, Span)>,
    computed_gotos: Vec<(BlockId, Expr, Span)>,
}

impl<'s> Jumps<'s> {
    pub fn new(has_goto: bool) -> Self {
        Self { has_goto, ..Self::default() }
    }

    /// Whether the current statement may be reached twice in one call.
    pub fn may_repeat(&self) -> bool {
        self.has_goto || self.open_loops > 0
    }

    pub fn add_cleanup(&mut self, callee: Expr, arguments: Vec<Expr>, span: Span) {
        self.add_farewell(Farewell::Call { callee, arguments, span });
    }

    fn add_farewell(&mut self, farewell: Farewell) {
        self.all_cleanups.push(Cleanup { outer: self.cleanups, farewell });
        self.cleanups = Some(self.all_cleanups.len() - 1);
    }

    /// Whether a `cleanup` function is pending.
    pub fn must_clean_up(&self) -> bool {
        std::iter::successors(self.cleanups, |&inner| self.all_cleanups[inner].outer)
            .any(|pending| matches!(self.all_cleanups[pending].farewell, Farewell::Call { .. }))
    }

    pub fn declare_local_label(&mut self, name: &'s str) {
        self.local_labels.push((name, self.labels.len()));
        self.labels.push(Label { name, target: None, addressed_at: None });
    }

    fn label(&mut self, name: &'s str) -> usize {
        let local = self.local_labels.iter().rfind(|(local, _)| *local == name);
        local.map(|&(_, label)| label).unwrap_or_else(|| {
            *self.function_labels.entry(name).or_insert_with(|| {
                self.labels.push(Label { name, target: None, addressed_at: None });
                self.labels.len() - 1
            })
        })
    }
}

impl<'s> Lowerer<'s> {
    /// A new block in the current scope.
    pub(super) fn target(&mut self) -> Target {
        Target { block: self.code.block(), cleanups: self.frame.jumps.cleanups }
    }

    /// Lets an object end with the current scope. Those of the function's own end when it returns.
    pub(super) fn end_with_scope(&mut self, object: &Expr) {
        if let [_, .., start] = self.frame.jumps.scope_starts[..]
            && self.purpose == Purpose::Execution
            && !self.unit.is_model
        {
            // A variable-length array lives only from its declaration on.
            let end = if matches!(object, Expr::Local(_)) { self.code.next_block() } else { start };
            self.frame.jumps.add_farewell(Farewell::End { object: object.clone(), kept_in: start..end });
        }
    }

    /// Runs the cleanups that are pending now and not at `to`. `destination` is that of a jump.
    pub(super) fn run_cleanups(&mut self, mut to: Cleanups, destination: Option<BlockId>, at: Span) {
        let (all, mut from) = (&self.frame.jumps.all_cleanups, self.frame.jumps.cleanups);
        while let Some(inner) = from.max(to).filter(|_| from != to) {
            let Cleanup { outer, farewell } = &all[inner];
            if to == Some(inner) {
                to = *outer;
                continue;
            }
            match farewell {
                Farewell::Call { callee, arguments, span } => {
                    let (callee, arguments) = (callee.clone(), arguments.clone());
                    self.code.emit(
                        Instruction::Call { result: None, callee, arguments, result_shape: None },
                        *span,
                    );
                }
                Farewell::End { kept_in, .. }
                    if destination.is_some_and(|block| kept_in.contains(&block)) => {}
                Farewell::End { object, .. } => self.code.emit(Instruction::EndLifetime(object.clone()), at),
            }
            from = *outer;
        }
    }

    pub(super) fn jump_to(&mut self, target: Target, span: Span) {
        self.run_cleanups(target.cleanups, Some(target.block), span);
        self.code.jump(target.block, span);
    }

    pub(super) fn define_label(&mut self, name: &'s str, span: Span) -> Result<()> {
        if self.purpose == Purpose::Execution {
            let (label, target) = (self.frame.jumps.label(name), self.target());
            if self.frame.jumps.labels[label].target.replace(target).is_some() {
                return fail(span, format!("the label `{name}` is defined twice"));
            }
            self.code.enter(target.block, span);
        }
        Ok(())
    }

    pub(super) fn goto(&mut self, name: &'s str, span: Span) {
        if self.purpose != Purpose::Execution {
            return self.code.stop(Terminator::Unreachable, span);
        }
        let label = self.frame.jumps.label(name);
        let from = Target { block: self.code.suspend(), cleanups: self.frame.jumps.cleanups };
        self.frame.jumps.gotos.push((from, label, span));
    }

    /// `&&name` is the label's number, from 1.
    pub(super) fn label_address(&mut self, name: &'s str, span: Span) -> Value {
        let label = self.frame.jumps.label(name);
        if self.purpose != Purpose::Type {
            self.frame.jumps.labels[label].addressed_at = Some(span);
        }
        let address = self.address_type();
        let number = Expr::Int(address, label as i128 + 1);
        Value::new(fold::cast(Scalar::Int(address), Scalar::Pointer, number), Type::void().pointer())
    }

    pub(super) fn computed_goto(&mut self, destination: &Expression, span: Span) -> Result<()> {
        let number = self.value_as(destination, &self.types.size_t().into())?;
        if self.purpose == Purpose::Execution {
            self.frame.jumps.computed_gotos.push((self.code.suspend(), number, span));
        }
        Ok(())
    }

    pub(super) fn resolve_jumps(&mut self) -> Result<()> {
        let undefined = |label: &Label, span| fail(span, format!("there is no label `{}`", label.name));
        for (from, label, span) in std::mem::take(&mut self.frame.jumps.gotos) {
            let label = &self.frame.jumps.labels[label];
            let Some(target) = label.target else { return undefined(label, span) };
            self.code.switch_to(from.block);
            self.frame.jumps.cleanups = from.cleanups;
            self.jump_to(target, span);
        }
        let mut cases = Vec::new();
        for (number, label) in (1..).zip(&self.frame.jumps.labels) {
            match (label.addressed_at, label.target) {
                (Some(span), None) => return undefined(label, span),
                (Some(span), Some(Target { block, .. })) => {
                    cases.push(Case { low: number, high: number, block, span })
                }
                (None, _) => {}
            }
        }
        let computed = std::mem::take(&mut self.frame.jumps.computed_gotos);
        let Some(&(.., span)) = computed.first() else { return Ok(()) };
        let address = self.address_type();
        let (number, dispatch, nowhere) =
            (self.code.temporary(Scalar::Int(address)), self.code.block(), self.code.block());
        for (from, destination, span) in computed {
            self.code.switch_to(from);
            self.code.assign(number, destination, span);
            self.code.jump(dispatch, span);
        }
        self.code.switch_to(dispatch);
        self.dispatch(&Expr::Register(number), address, &cases, nowhere, span);
        self.code.switch_to(nowhere);
        self.unsupported("`goto` to an address that is no label", &Type::void(), span);
        self.code.stop(Terminator::Unreachable, span);
        Ok(())
    }
}
