//! `switch`, as a search among its cases.

use apoet_ir::{Comparison, Expr, IntType, Scalar, Span};
use lang_c::ast::SwitchStatement;

use super::code::BlockId;
use super::{Expression, Lowerer, Purpose, fold};
use crate::error::{Result, fail};

/// With more cases than this, the search halves them first.
const MAX_LINEAR_CASES: usize = 6;

pub struct Switch {
    ty: IntType,
    cases: Vec<Case>,
    default: Option<BlockId>,
}

pub struct Case {
    pub low: i128,
    pub high: i128,
    pub block: BlockId,
    pub span: Span,
}

impl Lowerer<'_> {
    pub(super) fn switch(&mut self, statement: &SwitchStatement) -> Result<()> {
        let (value, span) = (self.value(&statement.expression)?, self.span(&statement.expression));
        let Some(ty) = value.ty.integer().map(|ty| ty.promoted()) else {
            return fail(span, format!("cannot switch on {}", self.types.describe(&value.ty)));
        };
        let value = self.convert(value, &ty.into(), span)?.expr;
        let value = self.code.share(value, span);
        let (head, end) = (self.code.suspend(), self.target());
        self.frame.jumps.switches.push(Switch { ty: ty.machine, cases: Vec::new(), default: None });
        self.frame.jumps.breaks.push(end);
        self.substatement(&statement.statement)?;
        self.code.jump(end.block, span);
        self.frame.jumps.breaks.pop();
        let Some(Switch { ty, mut cases, default }) = self.frame.jumps.switches.pop() else { return Ok(()) };

        let order = |value: i128| if ty.signed { value } else { value ^ i128::MIN };
        cases.retain(|case| order(case.low) <= order(case.high));
        cases.sort_by_key(|case| order(case.low));
        if let Some(pair) = cases.windows(2).find(|pair| order(pair[0].high) >= order(pair[1].low)) {
            return fail(pair[1].span, "this case is in the `switch` already");
        }
        self.code.switch_to(head);
        self.dispatch(&value, ty, &cases, default.unwrap_or(end.block), span);
        self.code.switch_to(end.block);
        Ok(())
    }

    /// `bounds` is `None` for `default`.
    pub(super) fn case(&mut self, bounds: Option<(&Expression, &Expression)>, span: Span) -> Result<()> {
        let bounds = match bounds {
            Some((low, high)) => Some((self.constant(low)?, self.constant(high)?)),
            None => None,
        };
        let block = self.code.block();
        self.code.enter(block, span);
        match (self.frame.jumps.switches.last_mut(), bounds) {
            (None, _) => return fail(span, "this label is outside any `switch`"),
            _ if self.purpose != Purpose::Execution => {}
            (Some(Switch { ty, cases, .. }), Some((low, high))) => {
                cases.push(Case { low: ty.wrap(low), high: ty.wrap(high), block, span });
            }
            (Some(Switch { default: Some(_), .. }), None) => {
                return fail(span, "this `switch` has a `default` already");
            }
            (Some(switch), None) => switch.default = Some(block),
        }
        Ok(())
    }

    /// Jumps to the one of the sorted `cases` that holds `value`.
    pub(super) fn dispatch(
        &mut self,
        value: &Expr,
        ty: IntType,
        cases: &[Case],
        otherwise: BlockId,
        span: Span,
    ) {
        let is =
            |relation, bound| fold::compare(relation, Scalar::Int(ty), value.clone(), Expr::Int(ty, bound));
        if cases.len() > MAX_LINEAR_CASES {
            let (lower, upper) = cases.split_at(cases.len() / 2);
            let blocks = [self.code.block(), self.code.block()];
            self.code.branch(is(Comparison::Lt, upper[0].low), blocks[0], blocks[1], span);
            for (block, half) in blocks.into_iter().zip([lower, upper]) {
                self.code.switch_to(block);
                self.dispatch(value, ty, half, otherwise, span);
            }
            return;
        }
        for case in cases {
            let next = self.code.block();
            if case.low == case.high {
                self.code.branch(is(Comparison::Eq, case.low), case.block, next, span);
            } else {
                let not_below = self.code.block();
                self.code.branch(is(Comparison::Ge, case.low), not_below, otherwise, span);
                self.code.switch_to(not_below);
                self.code.branch(is(Comparison::Le, case.high), case.block, next, span);
            }
            self.code.switch_to(next);
        }
        self.code.jump(otherwise, span);
    }
}
