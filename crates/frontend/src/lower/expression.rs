//! Sends each kind of expression to the code for it, and keeps operands in order.

use apoet_ir::{Expr, Span};
use lang_c::ast::{
    self, BinaryOperator, GenericAssociation, GenericSelection, OffsetMember, OffsetOfExpression,
};
use lang_c::span::Node;

use super::initializer::Source;
use super::{Expression, Home, Lowerer, Lvalue, Operand, Purpose, Value, fold};
use crate::error::{Result, check_stop, fail};
use crate::types::{Kind, Real, Type};

/// Deeper expressions are cut into instructions, so that the analysis can recurse over any of them.
const MAX_TREE_DEPTH: usize = 32;

impl Lowerer<'_> {
    pub(super) fn operand(&mut self, expression: &Expression) -> Result<Operand> {
        self.expression(expression, true)
    }

    pub(super) fn value(&mut self, expression: &Expression) -> Result<Value> {
        let operand = self.operand(expression)?;
        self.read(operand)
    }

    /// Evaluates an expression whose value is not used.
    pub(super) fn effect(&mut self, expression: &Expression) -> Result<()> {
        let operand = self.expression(expression, false)?;
        let (ty, span) = (operand.ty(), self.span(expression));
        // Reading an aggregate only gives its address.
        let must_copy = matches!(operand, Operand::Lvalue(_))
            && ty.qualifiers.volatile
            && ty.is_aggregate()
            && self.types.size(ty).is_some();
        let mut value = self.read(operand)?;
        if must_copy {
            value = self.copied(value, span)?;
        }
        self.discard(value, span);
        Ok(())
    }

    /// `earlier` in a form that keeps its value, and its turn to fail, while `later` is evaluated.
    pub(super) fn hold<T>(&mut self, earlier: Expr, later: &[Node<T>], span: Span) -> Expr {
        let (Some(first), Some(last)) = (later.first(), later.last()) else { return earlier };
        let (assigns, calls) =
            self.map.effects(&Node::new((), lang_c::span::Span::span(first.span.start, last.span.end)));
        // A division by zero ends the process, so not even a load may overtake it.
        let mut may_trap = false;
        earlier.walk(&mut |part| {
            may_trap |= matches!(part, Expr::Binary { op: apoet_ir::IntOp::Div | apoet_ir::IntOp::Rem, right, .. }
                if !matches!(**right, Expr::Int(_, 1..)));
        });
        let is_at_risk = may_trap
            || (assigns || calls) && fold::may_fail(&earlier)
            || assigns && self.code.mentions_variable(&earlier);
        if is_at_risk && self.purpose == Purpose::Execution {
            self.code.snapshot(earlier, span)
        } else {
            earlier
        }
    }

    pub(super) fn value_before(&mut self, expression: &Expression, later: &[Expression]) -> Result<Value> {
        let value = self.value(expression)?;
        Ok(Value { expr: self.hold(value.expr, later, self.span(expression)), ..value })
    }

    pub(super) fn hold_lvalue(&mut self, lvalue: Lvalue, later: &[Expression]) -> Lvalue {
        match lvalue.home {
            Home::Memory(address, bits) => {
                Lvalue { home: Home::Memory(self.hold(address, later, lvalue.span), bits), ..lvalue }
            }
            Home::Register(_) => lvalue,
        }
    }

    /// Without `is_used`, the result may be `void` whatever the expression's type.
    fn expression(&mut self, expression: &Expression, is_used: bool) -> Result<Operand> {
        self.expressions += 1;
        if self.expressions.is_multiple_of(1 << 12) {
            check_stop(self.should_stop)?;
        }
        self.depth += 1;
        let mut operand = self.dispatch_expression(expression, is_used)?;
        if self.depth.is_multiple_of(MAX_TREE_DEPTH) && self.purpose != Purpose::Constant {
            let span = self.span(expression);
            if let Operand::Value(Value { expr, .. })
            | Operand::Lvalue(Lvalue { home: Home::Memory(expr, _), .. }) = &mut operand
            {
                *expr = self.code.share(std::mem::replace(expr, Expr::Null), span);
            }
        }
        self.depth -= 1;
        Ok(operand)
    }

    fn dispatch_expression(&mut self, expression: &Expression, is_used: bool) -> Result<Operand> {
        use ast::Expression as E;
        let span = self.span(expression);
        let value = match &expression.node {
            E::Identifier(name) => {
                let name = self.map.first(name);
                return self.named(name.text, name.span);
            }
            E::StringLiteral(literal) => return Ok(Operand::Lvalue(self.string_literal(literal))),
            E::Member(member) => return self.member(&member.node, span).map(Operand::Lvalue),
            E::CompoundLiteral(literal) => {
                return self.compound_literal(&literal.node, span).map(Operand::Lvalue);
            }
            E::GenericSelection(selection) => {
                let chosen = self.select(&selection.node, span)?;
                return self.expression(chosen, is_used);
            }
            E::UnaryOperator(unary) => return self.unary(&unary.node, is_used, span),
            E::Call(call) => return self.call(&call.node, span),
            E::BinaryOperator(binary) => match binary.node.operator.node {
                BinaryOperator::Index => {
                    return self.subscript(&binary.node, span).map(Operand::Lvalue);
                }
                BinaryOperator::LogicalAnd | BinaryOperator::LogicalOr => {
                    self.logical(expression, is_used)?
                }
                _ => self.binary_expression(&binary.node, is_used, span)?,
            },
            E::Constant(constant) => self.literal(self.map.first(constant))?,
            E::SizeOfTy(node) => self.measure(self.map.text(node), expression, span)?,
            E::SizeOfVal(node) => self.measure(self.map.text(node), expression, span)?,
            E::AlignOf(_) => return fail(span, "this `_Alignof` is malformed"),
            E::Cast(cast) => self.cast(&cast.node, span)?,
            E::Conditional(choice) => self.conditional(&choice.node, is_used, span)?,
            E::Comma(parts) => {
                let Some((last, earlier)) = parts.split_last() else {
                    return Ok(Operand::Value(Value::void()));
                };
                earlier.iter().try_for_each(|part| self.effect(part))?;
                if is_used { self.value(last)? } else { self.effect(last).map(|()| Value::void())? }
            }
            E::OffsetOf(node) => self.offset_of(&node.node, span)?,
            E::VaArg(node) => self.next_variadic_argument(&node.node, span)?,
            E::Statement(block) => self.statement_expression(block, is_used)?,
        };
        Ok(Operand::Value(value))
    }

    fn cast(&mut self, cast: &ast::CastExpression, span: Span) -> Result<Value> {
        let ty = self.type_name(&cast.type_name)?.unqualified();
        match ty.kind {
            Kind::Void => return self.effect(&cast.expression).map(|()| Value::void()),
            Kind::Array(..) | Kind::Function(_) => {
                return fail(span, format!("cannot cast to {}", self.types.describe(&ty)));
            }
            _ => {}
        }
        let caveats = self.caveats.len();
        let value = self.value_as(&cast.expression, &ty)?;
        // gcc writes `DBL_MAX` as a `long double` cast to `double`, which loses nothing by rounding early.
        if matches!(
            (&ty.kind, &cast.expression.node),
            (Kind::Real(Real::Double), ast::Expression::Constant(_))
        ) {
            self.caveats.truncate(caveats);
        }
        Ok(Value::new(value, ty))
    }

    /// `sizeof`, `_Alignof` or `__alignof__`.
    fn measure(&mut self, keyword: &str, expression: &Expression, span: Span) -> Result<Value> {
        let size_t = self.types.size_t();
        let ty = match keyword {
            "sizeof" => self.operand_type(expression, Type::has_variable_size)?,
            _ => self.unevaluated_type(expression)?,
        };
        let is_of_type = matches!(expression.node, ast::Expression::SizeOfTy(_));
        Ok(match keyword {
            "sizeof" => Value::new(self.size_expression(&ty, span)?, size_t),
            "_Alignof" if is_of_type => Value::integer(size_t, self.types.alignment(&ty).into()),
            _ => {
                let declared = match &expression.node {
                    ast::Expression::SizeOfVal(operand) => self.declared_alignment(&operand.node.0)?,
                    _ => None,
                };
                Value::integer(size_t, declared.unwrap_or_else(|| self.types.preferred_alignment(&ty)).into())
            }
        })
    }

    /// The alignment of a variable or a member, which packing and attributes may set apart from its type's.
    fn declared_alignment(&mut self, operand: &Expression) -> Result<Option<u64>> {
        let member = match &operand.node {
            ast::Expression::Identifier(name) => return Ok(self.unit.scopes.alignment(self.map.text(name))),
            ast::Expression::Member(member) => member,
            _ => return Ok(None),
        };
        let record = self.type_of(&member.node.expression)?.decayed();
        let field =
            self.types.field(record.pointee().unwrap_or(&record), self.map.text(&member.node.identifier));
        Ok(field.map(|field| field.alignment))
    }

    fn select<'a>(&mut self, selection: &'a GenericSelection, span: Span) -> Result<&'a Expression> {
        let (operand, _) = self.without_running(Purpose::Type, |this| this.operand(&selection.expression))?;
        let (ty, declared) = (self.exact_type(&operand), operand.ty().decayed());
        // clang gives a bit-field its declared type, which serves where gcc would find no choice.
        let (mut default, mut as_declared) = (None, None);
        for association in &selection.associations {
            match &association.node {
                GenericAssociation::Type(typed) => match self.type_name(&typed.node.type_name)? {
                    offered if offered.is_compatible(&ty) => return Ok(&typed.node.expression),
                    offered if offered.is_compatible(&declared) => {
                        as_declared = Some(&*typed.node.expression)
                    }
                    _ => {}
                },
                GenericAssociation::Default(expression) => default = Some(&**expression),
            }
        }
        default.or(as_declared).map_or_else(
            || fail(span, format!("`_Generic` has no choice for {}", self.types.describe(&ty))),
            Ok,
        )
    }

    fn compound_literal(&mut self, literal: &ast::CompoundLiteral, span: Span) -> Result<Lvalue> {
        let (ty, source) = (self.type_name(&literal.type_name)?, Source::List(&literal.initializer_list));
        if !self.frame.is_in_static_initializer {
            let object = self.allocate(None, ty, true, span)?;
            return self.initialize(object, source, span);
        }
        let object = self.symbols.add_object("(compound literal)", ty.clone(), span, self.origin(span));
        self.symbols.object(object).strength = super::symbols::Strength::Strong;
        let ty = self.define_object(object, ty, Some(source), span)?;
        let given = self.symbols.object(object).sole_scalar();
        let constant = ty.scalar().map(|scalar| given.cloned().unwrap_or(fold::zero(scalar)));
        Ok(Lvalue { constant, ..Lvalue::at(self.symbols.use_object(object), ty, span) })
    }

    fn offset_of(&mut self, node: &OffsetOfExpression, span: Span) -> Result<Value> {
        let size_t = self.types.size_t();
        let (mut ty, mut offset) = (self.type_name(&node.type_name)?, Value::integer(size_t, 0));
        let first = OffsetMember::Member(node.designator.node.base.clone());
        for step in std::iter::once(&first).chain(node.designator.node.members.iter().map(|step| &step.node))
        {
            let bytes = match (step, ty.kind.clone()) {
                (OffsetMember::Index(index), Kind::Array(element, _)) => {
                    let (index, size) = (self.value(index)?, self.size_expression(&element, span)?);
                    ty = (*element).clone();
                    self.binary(BinaryOperator::Multiply, index, Value::new(size, size_t), span)?
                }
                (OffsetMember::Index(_), _) => {
                    return fail(span, format!("cannot index {}", self.types.describe(&ty)));
                }
                (OffsetMember::Member(name) | OffsetMember::IndirectMember(name), _) => {
                    let name = self.map.text(name);
                    let Some(field) = self.types.field(ty.innermost(), name) else {
                        return self.no_member(&ty, name, span);
                    };
                    ty = field.ty;
                    Value::integer(size_t, field.offset.into())
                }
            };
            offset = self.binary(BinaryOperator::Plus, offset, bytes, span)?;
        }
        self.convert(offset, &size_t.into(), span)
    }
}
