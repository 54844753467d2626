//! The values of expressions and initialisers, as far as they are constant.

use apoet_ir::{Comparison, Expr, Initializer, Origin, Program, Scalar};

use crate::memory::{Address, Block, Object, Value};
use crate::state::State;

/// The value of an expression other than a register, a local or a global.
pub fn fold(expression: &Expr, value_of: &dyn Fn(&Expr) -> Value) -> Value {
    use Value::{Element, Int, NotZero, Pointer, Unknown};
    match expression {
        Expr::Int(_, number) => Int(*number),
        Expr::Null => Int(0),
        Expr::Function(function) => Value::Function(*function),
        Expr::Offset { base, index, scale } => {
            let moved = |at: Address, index: i128| Address {
                offset: at.offset.wrapping_add((index as i64).wrapping_mul(*scale)),
                ..at
            };
            match (value_of(base), value_of(index)) {
                (Pointer(at), Int(index)) => Pointer(moved(at, index)),
                (Element(at, stride), Int(index)) => Element(moved(at, index), stride),
                (Pointer(at), _) => Element(at, scale.saturating_abs().max(1)),
                (Element(at, stride), _) => Element(at, common_divisor(stride, scale.saturating_abs())),
                _ => Unknown,
            }
        }
        Expr::Binary { op, ty, left, right } => match (value_of(left), value_of(right)) {
            (Int(left), Int(right)) => ty.apply(*op, left, right).map_or(Unknown, Int),
            _ => Unknown,
        },
        Expr::Compare { relation, ty, left, right } => {
            let is_equality = matches!(relation, Comparison::Eq | Comparison::Ne);
            let holds = match (value_of(left), value_of(right), ty) {
                (Int(left), Int(right), Scalar::Int(ty)) => ty.compare(*relation, left, right),
                (Int(left), Int(right), _) => relation.holds(left, right),
                // One order of the objects stands for all, as `orders_objects` lets the user know.
                (Pointer(left), Pointer(right), _) => relation.holds(left, right),
                (Int(0), other, _) | (other, Int(0), _) if is_equality && other != Unknown => {
                    *relation == Comparison::Ne
                }
                _ => return Unknown,
            };
            Int(holds.into())
        }
        Expr::Cast { from, to, operand } => match (value_of(operand), from, to) {
            (_, _, Scalar::Float(_)) => Unknown,
            (Int(number), _, Scalar::Int(ty)) => Int(ty.wrap(number)),
            (NotZero, Scalar::Int(from), Scalar::Int(to)) if to.bits >= from.bits => NotZero,
            (NotZero, ..) => Unknown,
            (value, ..) => value,
        },
        _ => Unknown,
    }
}

/// Whether the value of `expression` rests on where the linker or the allocator puts two objects.
pub fn orders_objects(expression: &Expr, value_of: &dyn Fn(&Expr) -> Value) -> bool {
    let mut orders = false;
    expression.walk(&mut |part| {
        if let Expr::Compare { relation, left, right, .. } = part
            && !matches!(relation, Comparison::Eq | Comparison::Ne)
            && let (Value::Pointer(left), Value::Pointer(right)) = (value_of(left), value_of(right))
        {
            orders |= left.object != right.object;
        }
    });
    orders
}

fn common_divisor(one: i64, other: i64) -> i64 {
    if other == 0 { one } else { common_divisor(other, one % other) }
}

/// Remembers the outcome of a test of a register, so that a lock taken under it is released under it.
pub fn assume(state: &mut State, condition: &Expr, outcome: bool) {
    match condition {
        Expr::Register(register) => {
            state.top_mut().registers.entry(*register).or_insert(if outcome {
                Value::NotZero
            } else {
                Value::Int(0)
            });
        }
        Expr::Compare { relation: relation @ (Comparison::Eq | Comparison::Ne), left, right, .. } => {
            let is_equal = (*relation == Comparison::Eq) == outcome;
            match (&**left, &**right) {
                (tested, Expr::Int(_, 0) | Expr::Null) => assume(state, tested, !is_equal),
                (Expr::Register(register), Expr::Int(_, number)) if is_equal => {
                    state.set(Some(*register), Value::Int(*number))
                }
                _ => {}
            }
        }
        Expr::Cast { from: Scalar::Int(from), to: Scalar::Int(to), operand } if to.bits >= from.bits => {
            assume(state, operand, outcome);
        }
        _ => {}
    }
}

pub fn initial_block(program: &Program, object: Object) -> Block {
    fn constant(expression: &Expr) -> Value {
        match expression {
            Expr::Global(global) => {
                Value::Pointer(Address { object: Object::Global(*global, None), offset: 0 })
            }
            other => fold(other, &constant),
        }
    }
    let initializers = match object {
        // The models are not run, so nothing is known of their variables, such as `optind`.
        Object::Global(global, _) if program.globals[global.index()].origin == Origin::Model => None,
        Object::Global(global, _) => program.globals[global.index()].initializer.as_deref(),
        Object::Allocations(_) => Some([].as_slice()),
        Object::Local(..) | Object::Heap(..) => None,
    };
    let Some(initializers) = initializers else { return Block::default() };
    let mut block = Block::zeroed();
    for initializer in initializers {
        let (offset, size, value) = match initializer {
            Initializer::Scalar { offset, bit_field: Some(field), .. } => {
                (offset, field.run_bytes.into(), Value::Unknown)
            }
            Initializer::Scalar { offset, ty, value, .. } => {
                (offset, program.data_model.size_of(*ty), constant(value))
            }
            Initializer::Bytes { offset, bytes } => (offset, bytes.len() as u64, Value::Unknown),
        };
        block.write(*offset as i64..(offset + size) as i64, value);
    }
    block
}
