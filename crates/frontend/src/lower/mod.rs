//! Types and translates declarations in one pass, and links the units.
//!
//! An expression becomes instructions for its effects and a pure [`Expr`] for its value. To learn
//! only a type or a constant, the same code runs and its instructions are thrown away.

mod assembly;
mod atomic_builtins;
mod atomics;
mod attributes;
mod builtins;
mod call;
mod code;
mod complex;
mod condition;
mod convert;
mod declaration;
mod declarator;
mod escape;
mod expression;
mod fold;
mod function;
mod initializer;
mod jumps;
mod library;
mod library_types;
mod link;
mod linkage;
mod literal;
mod lvalue;
mod numeric_builtins;
mod operators;
mod overriding;
mod pointer_arithmetic;
mod scope;
mod specifiers;
mod stack;
mod start;
mod statement;
mod static_values;
mod subscript;
mod switch;
mod symbols;
mod tagged;

use apoet_ir::AssumptionKind;
use std::rc::Rc;

use apoet_ir::{BitField, Caveat, Expr, Instruction, IntType, Origin, Register, Scalar, Span};
use lang_c::span::Node;
use rustc_hash::FxHashSet;

use crate::dialect::Dialect;
use crate::error::{Result, fail};
use crate::source::Files;
use crate::syntax::TokenMap;
use crate::types::{Integer, Kind, Type, Types};
use code::Code;
use function::Frame;
pub use link::link;
use linkage::Linkage;
use scope::Scopes;
use subscript::IndexCheck;
use symbols::Symbols;

type Expression = Node<lang_c::ast::Expression>;

/// The value of an expression. An aggregate's `expr` is the address of its bytes.
#[derive(Clone, Debug)]
struct Value {
    expr: Expr,
    ty: Type,
}

impl Value {
    fn new(expr: Expr, ty: impl Into<Type>) -> Self {
        Self { expr, ty: ty.into() }
    }

    fn void() -> Self {
        Self::new(Expr::Null, Type::void())
    }

    fn integer(ty: Integer, value: i128) -> Self {
        Self::new(Expr::Int(ty.machine, ty.machine.wrap(value)), ty)
    }

    fn int(value: impl Into<i128>) -> Self {
        Self::integer(Integer::INT, value.into())
    }
}

/// An object or a function that an expression designates.
#[derive(Clone, Debug)]
struct Lvalue {
    home: Home,
    ty: Type,
    span: Span,
    /// What a `const` object holds, which compilers admit in constant expressions.
    constant: Option<Expr>,
    position: Position,
    /// Those of the subscripts that led here.
    index_checks: Vec<IndexCheck>,
}

/// Where an lvalue lies in its object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Position {
    Whole,
    /// What a pointer points to, so the object may go on.
    Pointee,
    /// A member of a pointee that is the last at every level, and so may be meant to reach beyond it.
    Tail,
    /// Any other member or element.
    Inner,
}

#[derive(Clone, Debug)]
enum Home {
    Register(Register),
    Memory(Expr, Option<BitField>),
}

impl Lvalue {
    fn new(home: Home, ty: Type, span: Span) -> Self {
        Self { home, ty, span, constant: None, position: Position::Whole, index_checks: Vec::new() }
    }

    fn at(address: Expr, ty: Type, span: Span) -> Self {
        Self::new(Home::Memory(address, None), ty, span)
    }
}

enum Operand {
    Value(Value),
    Lvalue(Lvalue),
}

impl Operand {
    fn ty(&self) -> &Type {
        match self {
            Self::Value(Value { ty, .. }) | Self::Lvalue(Lvalue { ty, .. }) => ty,
        }
    }
}

/// What the code being lowered is for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Execution,
    /// Only its type is wanted.
    Type,
    /// The compiler computes it, so overflow wraps and `const` objects can be read.
    Constant,
}

/// What is kept of a translation unit while others are lowered.
#[derive(Default)]
struct UnitState<'s> {
    scopes: Scopes<'s>,
    dialect: Dialect,
    linkage: Linkage<'s>,
    is_model: bool,
}

struct Lowerer<'s> {
    files: &'s Files,
    models: apoet_ir::Models<'s>,
    should_stop: &'s dyn Fn() -> bool,
    types: Types,
    symbols: Symbols<'s>,
    caveats: Vec<Caveat>,
    /// The functions and objects that the user's files define.
    user_definitions: FxHashSet<&'s str>,
    /// The functions and objects that the models offer.
    model_definitions: FxHashSet<&'s str>,
    /// The slot of the current unit is empty.
    units: Vec<UnitState<'s>>,
    unit: UnitState<'s>,
    unit_index: usize,
    /// The tokens of the current top-level declaration.
    map: Rc<TokenMap<'s>>,
    frame: Frame<'s>,
    code: Code,
    purpose: Purpose,
    /// How many expressions enclose the current one.
    depth: usize,
    /// A `cleanup` attribute that the end of a thread would run.
    unwound_cleanup: Option<Span>,
    /// Counts expressions, to poll `should_stop` within a long function.
    expressions: u64,
}

impl<'s> Lowerer<'s> {
    fn span<T>(&self, node: &Node<T>) -> Span {
        self.map.span(node)
    }

    fn origin(&self, span: Span) -> Origin {
        self.files.kind(span.file).origin()
    }

    fn address_type(&self) -> IntType {
        self.types.model.address_type()
    }

    fn caveat(&mut self, kind: AssumptionKind, message: impl Into<String>, span: Span) {
        if self.purpose != Purpose::Type {
            self.note(Caveat { kind, message: message.into(), span });
        }
    }

    fn note(&mut self, caveat: Caveat) {
        if self.caveats.last() != Some(&caveat) {
            self.caveats.push(caveat);
        }
    }

    /// Lowers something that does not run. Also says whether it came to no instructions.
    fn without_running<T>(
        &mut self,
        purpose: Purpose,
        lower: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, bool)> {
        let outer = std::mem::replace(&mut self.purpose, purpose);
        let scratch = self.code.begin_scratch();
        let result = lower(self);
        let is_pure = self.code.end_scratch(scratch);
        self.purpose = outer;
        Ok((result?, is_pure))
    }

    fn type_of(&mut self, expression: &Expression) -> Result<Type> {
        Ok(self.without_running(Purpose::Type, |this| this.operand(expression))?.0.ty().clone())
    }

    fn try_constant(&mut self, expression: &Expression) -> Result<Option<(i128, Integer)>> {
        Ok(match self.without_running(Purpose::Constant, |this| this.value(expression))? {
            (Value { expr: Expr::Int(_, value), ty }, true) => ty.integer().map(|ty| (value, ty)),
            _ => None,
        })
    }

    fn constant(&mut self, expression: &Expression) -> Result<i128> {
        match self.try_constant(expression)? {
            Some((value, _)) => Ok(value),
            None => fail(self.span(expression), "this must be an integer constant"),
        }
    }

    /// Marks a construct that has no translation, and stands in for its value.
    fn unsupported(&mut self, construct: &str, ty: &Type, span: Span) -> Value {
        self.code.emit(Instruction::Unsupported(construct.to_owned()), span);
        let expr = match ty.kind {
            Kind::Void => Expr::Null,
            _ => Expr::Register(self.code.temporary(ty.scalar().unwrap_or(Scalar::Pointer))),
        };
        Value::new(expr, ty.decayed())
    }
}
