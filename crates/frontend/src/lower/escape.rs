//! Finds the variables of a function whose address is taken. Every other scalar can be a register.

use apoet_ir::Span;
use lang_c::ast::{
    CallExpression, Declaration, Expression, Statement, UnaryOperator, UnaryOperatorExpression,
};
use lang_c::span::{self, Node};
use lang_c::visit::{self, Visit};
use rustc_hash::{FxHashMap, FxHashSet};

use super::declarator::declared_name;
use crate::syntax::TokenMap;

/// Each variable by its name and the place of its declaration. A parameter has no place.
pub type Escapes<'s> = FxHashSet<(&'s str, Option<Span>)>;

pub fn find<'s>(body: &Node<Statement>, map: &TokenMap<'s>) -> Escapes<'s> {
    let mut finder =
        Finder { map, visible: FxHashMap::default(), declared: Vec::new(), escapes: Escapes::default() };
    finder.visit_statement(&body.node, &body.span);
    finder.escapes
}

/// The `x` of `&x`.
pub fn addressed(expression: &Node<Expression>) -> Option<&Node<Expression>> {
    match &expression.node {
        Expression::UnaryOperator(unary) if unary.node.operator.node == UnaryOperator::Address => {
            Some(&unary.node.operand)
        }
        _ => None,
    }
}

/// Whether a built-in function only reads or writes through this argument, so that `&x` need not
/// put `x` in memory. The macros of `<stdatomic.h>` pass their temporaries in this way.
fn is_accessed_in_place(function: &str, position: usize) -> bool {
    match function {
        "__atomic_load" | "__atomic_store" | "__atomic_compare_exchange_n" => position == 1,
        "__c11_atomic_compare_exchange_strong" | "__c11_atomic_compare_exchange_weak" => position == 1,
        "__atomic_exchange" | "__atomic_compare_exchange" => position == 1 || position == 2,
        _ => function.starts_with("__builtin_") && function.ends_with("_overflow") && position == 2,
    }
}

struct Finder<'a, 's> {
    map: &'a TokenMap<'s>,
    /// For each name, its declarations from the outermost in.
    visible: FxHashMap<&'s str, Vec<Span>>,
    declared: Vec<&'s str>,
    escapes: Escapes<'s>,
}

impl Finder<'_, '_> {
    fn escape(&mut self, operand: &Node<Expression>) {
        match &operand.node {
            Expression::Identifier(name) => {
                let name = self.map.text(name);
                self.escapes.insert((name, self.visible.get(name).and_then(|places| places.last().copied())));
            }
            Expression::Call(call) => call.node.arguments.iter().for_each(|argument| self.escape(argument)),
            Expression::GenericSelection(selection) => {
                for association in &selection.node.associations {
                    match &association.node {
                        lang_c::ast::GenericAssociation::Type(typed) => self.escape(&typed.node.expression),
                        lang_c::ast::GenericAssociation::Default(default) => self.escape(default),
                    }
                }
            }
            _ => {}
        }
    }
}

impl<'ast> Visit<'ast> for Finder<'_, '_> {
    fn visit_statement(&mut self, statement: &'ast Statement, span: &'ast span::Span) {
        let outer = self.declared.len();
        visit::visit_statement(self, statement, span);
        for name in self.declared.split_off(outer) {
            self.visible.entry(name).or_default().pop();
        }
    }

    fn visit_declaration(&mut self, declaration: &'ast Declaration, _: &'ast span::Span) {
        for specifier in &declaration.specifiers {
            self.visit_declaration_specifier(&specifier.node, &specifier.span);
        }
        let is_real = |first| self.map.text(first) != crate::syntax::SHADOWING_PARAMETERS;
        if !declaration.specifiers.first().is_some_and(is_real) {
            return;
        }
        for Node { node: declarator, .. } in &declaration.declarators {
            self.visit_declarator(&declarator.declarator.node, &declarator.declarator.span);
            if let Some(name) = declared_name(&declarator.declarator).map(|name| self.map.first(name)) {
                self.visible.entry(name.text).or_default().push(name.span);
                self.declared.push(name.text);
            }
            if let Some(initializer) = &declarator.initializer {
                self.visit_initializer(&initializer.node, &initializer.span);
            }
        }
    }

    fn visit_unary_operator_expression(
        &mut self,
        unary: &'ast UnaryOperatorExpression,
        span: &'ast span::Span,
    ) {
        if self.map.text(&unary.operator) == "&" {
            self.escape(&unary.operand);
        }
        visit::visit_unary_operator_expression(self, unary, span);
    }

    fn visit_call_expression(&mut self, call: &'ast CallExpression, _: &'ast span::Span) {
        self.visit_expression(&call.callee.node, &call.callee.span);
        let name =
            if let Expression::Identifier(name) = &call.callee.node { self.map.text(name) } else { "" };
        for (position, argument) in call.arguments.iter().enumerate() {
            let argument =
                addressed(argument).filter(|_| is_accessed_in_place(name, position)).unwrap_or(argument);
            self.visit_expression(&argument.node, &argument.span);
        }
    }
}
