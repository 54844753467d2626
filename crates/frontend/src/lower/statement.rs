//! Statements.

use apoet_ir::Span;
use lang_c::ast::{BlockItem, DoWhileStatement, ForInitializer, ForStatement, IfStatement, Label, Statement};
use lang_c::span::Node;

use super::code::BlockId;
use super::jumps::Target;
use super::{Expression, Lowerer, Value};
use crate::error::{Result, fail};
use crate::syntax::Token;
use crate::types::Type;

impl Lowerer<'_> {
    pub(super) fn statement(&mut self, statement: &Node<Statement>) -> Result<()> {
        let first = self.map.first(statement);
        let span = first.span;
        self.stop_at_openmp(Some(first));
        match &statement.node {
            Statement::Labeled(labeled) => {
                self.label(&labeled.node.label)?;
                self.statement(&labeled.node.statement)?;
            }
            Statement::Compound(items) => {
                self.in_scope(statement, |this| items.iter().try_for_each(|item| this.block_item(item)))?;
                self.stop_at_openmp(self.map.tokens(statement).last().copied());
            }
            Statement::Expression(expression) => {
                expression.iter().try_for_each(|expression| self.effect(expression))?
            }
            Statement::If(node) => {
                self.in_implicit_scope(statement, |this| this.if_statement(&node.node, span))?
            }
            Statement::Switch(node) => self.in_implicit_scope(statement, |this| this.switch(&node.node))?,
            Statement::While(node) => self.in_implicit_scope(statement, |this| {
                this.repeat(Some(&node.node.expression), &node.node.statement, None, span)
            })?,
            Statement::For(node) => self.in_scope(statement, |this| this.for_statement(&node.node, span))?,
            Statement::DoWhile(node) => {
                self.in_implicit_scope(statement, |this| this.do_statement(&node.node, span))?
            }
            Statement::Goto(label) => self.goto(self.map.text(label), self.span(label)),
            Statement::Continue => match self.frame.jumps.continues.last() {
                Some(&target) => self.jump_to(target, span),
                None => return fail(span, "this `continue` is outside any loop"),
            },
            Statement::Break => match self.frame.jumps.breaks.last() {
                Some(&target) => self.jump_to(target, span),
                None => return fail(span, "this `break` is outside any loop or `switch`"),
            },
            Statement::Return(Some(destination)) if first.text == "goto" => {
                self.computed_goto(destination, span)?
            }
            Statement::Return(value) => self.return_statement(value.as_deref(), span)?,
            Statement::Asm(_) => return fail(span, "this `asm` statement is malformed"),
        }
        Ok(())
    }

    /// To go on as if an OpenMP directive were absent would miss failures, and also invent some.
    fn stop_at_openmp(&mut self, token: Option<Token>) {
        if let Some(token) = token.filter(|token| token.follows_openmp) {
            self.unsupported("an OpenMP directive", &Type::void(), token.span);
        }
    }

    fn label(&mut self, label: &Node<Label>) -> Result<()> {
        let span = self.span(label);
        match &label.node {
            Label::Identifier(name) => self.define_label(self.map.text(name), span),
            Label::Case(value) => self.case(Some((value, value)), span),
            Label::CaseRange(range) => self.case(Some((&range.node.low, &range.node.high)), span),
            Label::Default => self.case(None, span),
        }
    }

    fn block_item(&mut self, item: &Node<BlockItem>) -> Result<()> {
        match &item.node {
            BlockItem::Declaration(declaration) => {
                self.stop_at_openmp(Some(self.map.first(declaration)));
                self.declaration(declaration)
            }
            BlockItem::StaticAssert(assertion) => self.static_assertion(assertion),
            BlockItem::Statement(statement) => self.statement(statement),
        }
    }

    fn in_scope<T>(
        &mut self,
        statement: &Node<Statement>,
        lower: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let (cleanups, labels) = (self.frame.jumps.cleanups, self.frame.jumps.local_labels.len());
        self.unit.scopes.push();
        self.frame.jumps.scope_starts.push(self.code.next_block());
        let result = lower(self)?;
        self.frame.jumps.scope_starts.pop();
        self.unit.scopes.pop();
        let end = self.map.tokens(statement).last().map_or(self.span(statement), |token| token.span);
        self.run_cleanups(cleanups, None, end);
        self.frame.jumps.cleanups = cleanups;
        self.frame.jumps.local_labels.truncate(labels);
        Ok(result)
    }

    /// Since C99, `if`, `switch`, the loops and the statements under them are scopes without any braces.
    fn in_implicit_scope(
        &mut self,
        statement: &Node<Statement>,
        lower: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        if self.unit.dialect.c89 { lower(self) } else { self.in_scope(statement, lower) }
    }

    pub(super) fn substatement(&mut self, statement: &Node<Statement>) -> Result<()> {
        self.in_implicit_scope(statement, |this| this.statement(statement))
    }

    /// `({ …; value; })`.
    pub(super) fn statement_expression(&mut self, block: &Node<Statement>, is_used: bool) -> Result<Value> {
        let (Statement::Compound(items), true) = (&block.node, is_used) else {
            return self.statement(block).map(|()| Value::void());
        };
        let Some((last, earlier)) = items.split_last() else { return Ok(Value::void()) };
        let outer_cleanups = self.frame.jumps.cleanups;
        self.in_scope(block, |this| {
            earlier.iter().try_for_each(|item| this.block_item(item))?;
            let BlockItem::Statement(last) = &last.node else {
                return this.block_item(last).map(|()| Value::void());
            };
            let mut last = last;
            while let Statement::Labeled(labeled) = &last.node {
                this.label(&labeled.node.label)?;
                last = &labeled.node.statement;
            }
            let Statement::Expression(Some(value)) = &last.node else {
                return this.statement(last).map(|()| Value::void());
            };
            let (value, span) = (this.value(value)?, this.span(value));
            if this.frame.jumps.cleanups == outer_cleanups {
                return Ok(value);
            }
            let Some(scalar) = value.ty.scalar() else { return this.copied(value, span) };
            // Even the address of a local changes, once that has ended.
            let result = this.code.temporary(scalar);
            this.code.assign(result, value.expr, span);
            Ok(Value::new(apoet_ir::Expr::Register(result), value.ty))
        })
    }

    fn if_statement(&mut self, statement: &IfStatement, span: Span) -> Result<()> {
        let (yes, no, end) = (self.code.block(), self.code.block(), self.code.block());
        match &statement.else_statement {
            Some(otherwise) if self.fails_assertion(otherwise) => {
                self.branch_on_asserted(&statement.condition, yes, no)?
            }
            _ => self.branch_on(&statement.condition, yes, no)?,
        }
        for (block, branch) in
            [(yes, Some(&statement.then_statement)), (no, statement.else_statement.as_ref())]
        {
            self.code.switch_to(block);
            branch.into_iter().try_for_each(|branch| self.substatement(branch))?;
            self.code.jump(end, span);
        }
        self.code.switch_to(end);
        Ok(())
    }

    fn do_statement(&mut self, statement: &DoWhileStatement, span: Span) -> Result<()> {
        let (body, next, end) = (self.code.block(), self.code.block(), self.code.block());
        self.code.enter(body, span);
        // Macros wrap their statements in `do … while (0)`.
        let repeats =
            usize::from(!matches!(self.map.tokens(&statement.expression), [only] if only.text == "0"));
        self.frame.jumps.open_loops += repeats;
        self.loop_body(&statement.statement, next, end, span)?;
        self.branch_on(&statement.expression, body, end)?;
        self.frame.jumps.open_loops -= repeats;
        self.code.switch_to(end);
        Ok(())
    }

    fn for_statement(&mut self, statement: &ForStatement, span: Span) -> Result<()> {
        match &statement.initializer.node {
            ForInitializer::Empty => {}
            ForInitializer::Expression(expression) => self.effect(expression)?,
            ForInitializer::Declaration(declaration) => self.declaration(declaration)?,
            ForInitializer::StaticAssert(assertion) => self.static_assertion(assertion)?,
        }
        self.repeat(statement.condition.as_deref(), &statement.statement, statement.step.as_deref(), span)
    }

    fn repeat(
        &mut self,
        condition: Option<&Expression>,
        body: &Node<Statement>,
        step: Option<&Expression>,
        span: Span,
    ) -> Result<()> {
        let [head, first, next, end] = [(); 4].map(|()| self.code.block());
        self.code.enter(head, span);
        self.frame.jumps.open_loops += 1;
        match condition {
            Some(condition) => self.branch_on(condition, first, end)?,
            None => self.code.jump(first, span),
        }
        self.code.switch_to(first);
        self.loop_body(body, next, end, span)?;
        step.into_iter().try_for_each(|step| self.effect(step))?;
        self.frame.jumps.open_loops -= 1;
        self.code.jump(head, span);
        self.code.switch_to(end);
        Ok(())
    }

    /// Lowers a loop's body, and goes on in `next`.
    fn loop_body(&mut self, body: &Node<Statement>, next: BlockId, end: BlockId, span: Span) -> Result<()> {
        let cleanups = self.frame.jumps.cleanups;
        self.frame.jumps.continues.push(Target { block: next, cleanups });
        self.frame.jumps.breaks.push(Target { block: end, cleanups });
        self.substatement(body)?;
        self.frame.jumps.continues.pop();
        self.frame.jumps.breaks.pop();
        self.code.enter(next, span);
        Ok(())
    }
}
