//! Designating, reading and writing objects.

use apoet_ir::{BitField, Expr, Instruction, IntType, MemoryOrder, Place, Span};
use lang_c::ast::{MemberExpression, MemberOperator};

use super::scope::Binding;
use super::symbols::Used;
use super::{Expression, Home, Lowerer, Lvalue, Operand, Position, Purpose, Value, fold};
use crate::error::{Result, fail};
use crate::types::{Integer, Kind, Rank, Type};

impl<'s> Lowerer<'s> {
    pub(super) fn named(&mut self, name: &'s str, span: Span) -> Result<Operand> {
        let lvalue = match self.unit.scopes.lookup(name).cloned() {
            Some(Binding::Variable(variable)) => Lvalue { span, ..variable },
            Some(Binding::Object(object, ty)) => {
                let is_constant = ty.qualifiers.constant && !ty.qualifiers.volatile && ty.scalar().is_some();
                let constant = self.symbols.object(object).sole_scalar().filter(|_| is_constant).cloned();
                Lvalue {
                    constant,
                    ..Lvalue::at(self.refer_to(Used::Object(object), name), self.types.completed(ty), span)
                }
            }
            Some(Binding::Function(function, ty)) => {
                Lvalue::at(self.refer_to(Used::Function(function), name), ty, span)
            }
            Some(Binding::Enumerator(value)) => return Ok(Operand::Value(value)),
            Some(Binding::Untranslated(construct, ty)) => {
                return Ok(Operand::Value(self.unsupported(construct, &ty, span)));
            }
            Some(Binding::Overloads(overloads)) => {
                return Ok(Operand::Value(self.unsupported(
                    "this use of an overloaded function",
                    &overloads[0].1,
                    span,
                )));
            }
            Some(Binding::Typedef(_)) => {
                return fail(span, format!("`{name}` is a type, where a value is expected"));
            }
            None => match name {
                "__func__" | "__FUNCTION__" | "__PRETTY_FUNCTION__" => {
                    self.text_object(self.frame.name, span)
                }
                "true" | "false" => {
                    return Ok(Operand::Value(Value::new(
                        Expr::Int(IntType::BOOL, (name == "true").into()),
                        Type::bool(),
                    )));
                }
                "nullptr" | "__null" => {
                    return Ok(Operand::Value(Value::new(Expr::Null, Type::void().pointer())));
                }
                _ => return fail(span, format!("`{name}` is not declared")),
            },
        };
        Ok(Operand::Lvalue(lvalue))
    }

    pub(super) fn lvalue(&mut self, expression: &Expression) -> Result<Lvalue> {
        match self.operand(expression)? {
            Operand::Lvalue(lvalue) => Ok(lvalue),
            Operand::Value(Value { expr, ty }) if ty.is_aggregate() => {
                Ok(Lvalue::at(expr, ty, self.span(expression)))
            }
            Operand::Value(_) => fail(self.span(expression), "this is a value, where an object is needed"),
        }
    }

    pub(super) fn dereference(&mut self, pointer: Value, span: Span) -> Result<Lvalue> {
        match pointer.ty.pointee() {
            Some(pointee) => Ok(Lvalue {
                position: Position::Pointee,
                ..Lvalue::at(pointer.expr, self.types.completed(pointee.clone()), span)
            }),
            None => fail(span, format!("cannot dereference {}", self.types.describe(&pointer.ty))),
        }
    }

    /// What `pointer` points to. For `&x` that is `x` itself, which may be a register.
    pub(super) fn pointee(&mut self, pointer: &Expression) -> Result<Lvalue> {
        match super::escape::addressed(pointer) {
            Some(object) => self.lvalue(object),
            None => self.indirection(pointer, self.span(pointer)),
        }
    }

    pub(super) fn address_of(&mut self, lvalue: Lvalue) -> Result<Value> {
        self.allow_past_the_end(&lvalue.index_checks);
        match lvalue.home {
            Home::Memory(address, None) => Ok(Value::new(address, lvalue.ty.pointer())),
            Home::Memory(..) => fail(lvalue.span, "a bit-field has no address"),
            Home::Register(_) => {
                Ok(self.unsupported("address of this variable", &lvalue.ty.pointer(), lvalue.span))
            }
        }
    }

    pub(super) fn member(&mut self, member: &MemberExpression, span: Span) -> Result<Lvalue> {
        let record = match member.operator.node {
            MemberOperator::Indirect => self.indirection(&member.expression, span)?,
            MemberOperator::Direct => match self.operand(&member.expression)? {
                Operand::Lvalue(lvalue) => lvalue,
                Operand::Value(Value { expr, ty }) => Lvalue::at(expr, ty, span),
            },
        };
        let name = self.map.first(&member.identifier);
        let (Some(field), Home::Memory(address, _)) = (self.types.field(&record.ty, name.text), record.home)
        else {
            return self.no_member(&record.ty, name.text, name.span);
        };
        // C leaves a member of an atomic struct undefined. It is taken to be as atomic as the whole.
        let atomic = record.ty.qualifiers.atomic && field.bit_field.is_none();
        let qualifiers = crate::types::Qualifiers { atomic, ..record.ty.qualifiers };
        let ty = field.ty.qualified(qualifiers);
        let position = match record.position {
            Position::Pointee | Position::Tail if self.types.is_last_member(&record.ty, name.text) => {
                Position::Tail
            }
            _ => Position::Inner,
        };
        let home = Home::Memory(fold::offset(address, field.offset), field.bit_field);
        Ok(Lvalue { position, index_checks: record.index_checks, ..Lvalue::new(home, ty, span) })
    }

    pub(super) fn no_member<T>(&self, ty: &Type, name: &str, span: Span) -> Result<T> {
        let is_incomplete = matches!(ty.kind, Kind::Record(_)) && self.types.layout(ty).is_none();
        let reason = if is_incomplete { ", because it is not defined" } else { "" };
        fail(span, format!("{} has no member `{name}`{reason}", self.types.describe(ty)))
    }

    /// The type of an operand before any promotion. To gcc, that of a bit-field has the field's width.
    pub(super) fn exact_type(&self, operand: &Operand) -> Type {
        match (operand, operand.ty().integer()) {
            (
                Operand::Lvalue(Lvalue { home: Home::Memory(_, Some(field)), .. }),
                Some(Integer { machine, .. }),
            ) if field.width != machine.bits => {
                let standard = self.types.integer_of_width(field.width, machine.signed);
                let own = Integer::new(Rank::BitPrecise, IntType { bits: field.width, ..machine });
                if standard.machine == own.machine { standard.into() } else { own.into() }
            }
            _ => operand.ty().decayed(),
        }
    }

    pub(super) fn read(&mut self, operand: Operand) -> Result<Value> {
        let lvalue = match operand {
            Operand::Value(value) => return Ok(value),
            Operand::Lvalue(lvalue) => lvalue,
        };
        if matches!(lvalue.ty.kind, Kind::Array(..)) {
            self.allow_past_the_end(&lvalue.index_checks);
        }
        let ty = lvalue.ty.decayed();
        match (lvalue.home, lvalue.ty.scalar(), lvalue.constant) {
            (.., Some(constant)) if self.purpose == Purpose::Constant => Ok(Value::new(constant, ty)),
            (Home::Register(register), ..) => Ok(Value::new(Expr::Register(register), ty)),
            (Home::Memory(address, bit_field), Some(scalar), _) => {
                let place = Place { address, ty: scalar, bit_field };
                let order = lvalue.ty.qualifiers.atomic.then_some(MemoryOrder::SeqCst);
                let loaded = self.code.produce(scalar, lvalue.span, |result| Instruction::Load {
                    result,
                    place,
                    order,
                });
                Ok(promote_bit_field(Value::new(loaded, ty), bit_field))
            }
            (Home::Memory(address, _), ..) if lvalue.ty.qualifiers.atomic && ty.is_aggregate() => {
                self.atomic_load(Lvalue::at(address, lvalue.ty, lvalue.span), MemoryOrder::SeqCst)
            }
            (Home::Memory(address, _), ..) => Ok(Value::new(address, ty)),
        }
    }

    pub(super) fn load(&mut self, lvalue: Lvalue) -> Result<Value> {
        self.read(Operand::Lvalue(lvalue))
    }

    /// Converts `value` and stores it. `whole` is the span of the assignment.
    pub(super) fn write(&mut self, target: Lvalue, value: Value, whole: Span) -> Result<()> {
        if matches!(target.ty.kind, Kind::Array(..) | Kind::Function(_) | Kind::Void) {
            return fail(target.span, format!("cannot assign to {}", self.types.describe(&target.ty)));
        }
        let value = self.convert(value, &target.ty, whole)?;
        if target.ty.qualifiers.atomic && matches!(target.home, Home::Memory(..)) {
            return self.atomic_store(target, value, Some(MemoryOrder::SeqCst));
        }
        let instruction = match (target.home, target.ty.scalar()) {
            (Home::Register(register), _) => {
                self.code.move_to(register, value.expr, whole);
                return Ok(());
            }
            (Home::Memory(address, bit_field), Some(ty)) => {
                Instruction::Store { place: Place { address, ty, bit_field }, value: value.expr, order: None }
            }
            (Home::Memory(address, _), None) => Instruction::Copy {
                target: address,
                source: value.expr,
                size: self.fixed_size(&target.ty, whole)?,
            },
        };
        self.code.emit(instruction, target.span);
        Ok(())
    }

    /// As [`Self::write`], and gives the value of the assignment without reading the object again.
    pub(super) fn assign(
        &mut self,
        target: Lvalue,
        value: Value,
        is_used: bool,
        whole: Span,
    ) -> Result<Value> {
        let bit_field = match target.home {
            _ if !is_used => return self.write(target, value, whole).map(|()| Value::void()),
            Home::Register(_) => {
                return self.write(target.clone(), value, whole).and_then(|()| self.load(target));
            }
            Home::Memory(_, bit_field) => bit_field,
        };
        let value = self.convert(value, &target.ty, whole)?;
        let mut value = Value { expr: self.code.share(value.expr, whole), ..value };
        self.write(target, value.clone(), whole)?;
        if let (Some(BitField { width, .. }), Some(Integer { machine, .. })) = (bit_field, value.ty.integer())
        {
            let narrow = IntType { bits: width, ..machine };
            value.expr = fold::int_cast(narrow, machine, fold::int_cast(machine, narrow, value.expr));
        }
        Ok(promote_bit_field(value, bit_field))
    }

    /// `value` as it is now, whatever later code does to variables or to memory.
    pub(super) fn copied(&mut self, value: Value, span: Span) -> Result<Value> {
        if !value.ty.is_aggregate() {
            return Ok(Value { expr: self.code.snapshot(value.expr, span), ..value });
        }
        let copy = Value::new(self.temporary_object(&value.ty, span), value.ty.clone());
        self.write(Lvalue::at(copy.expr.clone(), value.ty.clone(), span), value, span)?;
        Ok(copy)
    }
}

/// A bit-field whose values all fit an `int` is one in arithmetic, whatever its declared type.
/// With a wider one, gcc computes in the width of the field.
fn promote_bit_field(value: Value, bit_field: Option<BitField>) -> Value {
    let (Some(BitField { width, .. }), Some(Integer { machine, rank, .. })) = (bit_field, value.ty.integer())
    else {
        return value;
    };
    let promoted = match width {
        ..=32 if machine.bits >= 32 => {
            Integer::new(Rank::Int, IntType { bits: 32, signed: width < 32 || machine.signed })
        }
        33.. if width < machine.bits && rank != Rank::BitPrecise => {
            Integer::new(Rank::BitPrecise, IntType { bits: width, ..machine })
        }
        _ => return value,
    };
    Value::new(fold::int_cast(machine, promoted.machine, value.expr), promoted)
}
