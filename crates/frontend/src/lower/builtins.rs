//! The compilers' built-in functions.

use apoet_ir::{Expr, Span, Terminator};

use super::complex::complex_accessor;
use super::library::is_library_function;
use super::scope::Binding;
use super::{Expression, Lowerer, Operand, Purpose, Value};
use crate::error::{Result, fail};
use crate::types::{Kind, Real, Type};

/// The first `N` arguments of a built-in function.
pub fn leading<'a, const N: usize>(
    name: &str,
    arguments: &'a [Expression],
    span: Span,
) -> Result<&'a [Expression; N]> {
    arguments.first_chunk().map_or_else(|| fail(span, format!("`{name}` has too few arguments")), Ok)
}

impl<'s> Lowerer<'s> {
    /// `None` if `name` is an ordinary function.
    pub(super) fn builtin(
        &mut self,
        name: &'s str,
        arguments: &[Expression],
        span: Span,
    ) -> Result<Option<Operand>> {
        let is_inline = name.starts_with("__") || name == "alloca" || complex_accessor(name).is_some();
        let is_hidden = || {
            self.user_definitions.contains(name)
                || matches!(self.unit.scopes.lookup(name), Some(Binding::Variable(_) | Binding::Object(..)))
        };
        if !is_inline || is_hidden() {
            return Ok(None);
        }
        if let Some((accessor, real)) = complex_accessor(name.strip_prefix("__builtin_").unwrap_or(name)) {
            let [number] = leading(name, arguments, span)?;
            return self
                .access_complex(accessor, real, number, span)
                .map(|value| Some(Operand::Value(value)));
        }
        let value = match name.strip_prefix("__builtin_") {
            Some("choose_expr") => {
                let [condition, first, second] = leading(name, arguments, span)?;
                let chosen = if self.constant(condition)? != 0 { first } else { second };
                return self.operand(chosen).map(Some);
            }
            Some(stem) => match self.numeric_builtin(stem, arguments, span)? {
                Some(value) => Some(value),
                None => self.general_builtin(name, stem, arguments, span)?,
            },
            None if name == "alloca" => {
                Some(self.stack_allocate(&leading::<1>(name, arguments, span)?[0], span)?)
            }
            None if name == "__asm__" => Some(self.assembly(arguments, span).map(|()| Value::void())?),
            None => self.atomic_builtin(name, arguments, span)?,
        };
        Ok(value.map(Operand::Value))
    }

    fn general_builtin(
        &mut self,
        name: &str,
        stem: &'s str,
        arguments: &[Expression],
        span: Span,
    ) -> Result<Option<Value>> {
        let first = || leading(name, arguments, span).map(|[first]| first);
        let size_t = self.types.size_t();
        Ok(Some(match stem {
            "expect"
            | "expect_with_probability"
            | "assume_aligned"
            | "unpredictable"
            | "speculation_safe_value" => {
                let value = self.value_before(first()?, &arguments[1..])?;
                arguments[1..].iter().try_for_each(|hint| self.effect(hint))?;
                let long = self.types.integer(crate::types::Rank::Long, true).into();
                match stem {
                    "expect" | "expect_with_probability" => self.convert(value, &long, span)?,
                    "assume_aligned" => self.convert(value, &Type::void().pointer(), span)?,
                    _ => value,
                }
            }
            "prefetch" | "va_end" | "ia32_pause" | "__clear_cache" => {
                arguments.iter().try_for_each(|argument| self.effect(argument))?;
                Value::void()
            }
            "assume" => Value::void(),
            "constant_p" => {
                let operand = first()?;
                let (value, is_pure) = self.without_running(Purpose::Type, |this| this.value(operand))?;
                let is_string = matches!(operand.node, lang_c::ast::Expression::StringLiteral(_));
                Value::int(is_string || is_pure && matches!(value.expr, Expr::Int(..) | Expr::Float(..)))
            }
            "types_compatible_p" => {
                let [a, b] = leading(name, arguments, span)?;
                Value::int(self.unevaluated_type(a)?.is_compatible_unqualified(&self.unevaluated_type(b)?))
            }
            "classify_type" => Value::int(type_class(&self.type_of(first()?)?.decayed(), self)),
            "object_size" | "dynamic_object_size" => {
                let [pointer, mode] = leading(name, arguments, span)?;
                let mode = self.constant(mode)?;
                let (size, is_pure) =
                    self.without_running(Purpose::Type, |this| this.object_size(pointer, mode & 1 != 0))?;
                Value::integer(size_t, size.filter(|_| is_pure).unwrap_or(if mode & 2 == 0 { -1 } else { 0 }))
            }
            "alloca" | "alloca_with_align" => self.stack_allocate(first()?, span)?,
            "unreachable" | "trap" | "debugtrap" => {
                if stem != "unreachable" {
                    self.call_library("abort", Vec::new(), span)?;
                }
                self.code.stop(Terminator::Unreachable, span);
                Value::void()
            }
            "va_start" | "c23_va_start" => {
                let cursor = self.variadic_cursor(first()?)?;
                self.assign(cursor, Value::new(Expr::VariadicArguments, Type::void().pointer()), false, span)?
            }
            "va_copy" => {
                let [target, source] = leading(name, arguments, span)?;
                let (target, source) = (self.variadic_cursor(target)?, self.variadic_cursor(source)?);
                let position = self.load(source)?;
                self.assign(target, position, false, span)?
            }
            "ia32_mfence" | "ia32_lfence" | "ia32_sfence" => self.fence(apoet_ir::MemoryOrder::SeqCst, span),
            "LINE" => Value::int(span.line),
            "FILE" | "FUNCTION" => {
                let text = self.text_object(
                    if stem == "FILE" { self.files.path(span.file) } else { self.frame.name },
                    span,
                );
                self.load(text)?
            }
            "strlen"
                if self.purpose == Purpose::Constant
                    && matches!(first()?.node, lang_c::ast::Expression::StringLiteral(_)) =>
            {
                Value::integer(
                    size_t,
                    self.text(first()?).bytes.iter().take_while(|&&byte| byte != 0).count() as i128,
                )
            }
            "complex" => {
                let [re, im] = leading(name, arguments, span)?;
                let re = self.value_before(re, &arguments[1..])?;
                let Kind::Real(real) = re.ty.kind else {
                    return fail(span, format!("`{name}` needs floating-point numbers"));
                };
                let im = self.value_as(im, &re.ty)?;
                self.complex(real, [re.expr, im], span)?
            }
            "tgmath" => self.type_generic_call(arguments, span)?,
            "convertvector" => {
                let ty = self.unevaluated_type(&leading::<2>(name, arguments, span)?[1])?;
                self.unsupported("vector arithmetic", &ty, span)
            }
            "shuffle" | "shufflevector" | "bit_cast" => {
                let ty = if stem == "bit_cast" {
                    self.unevaluated_type(first()?)?
                } else {
                    self.type_of(first()?)?
                };
                self.unsupported(&format!("`{name}`"), &ty, span)
            }
            "setjmp" | "longjmp" => self.call_library(stem, arguments.iter().collect(), span)?,
            "apply" | "apply_args" | "return" | "eh_return" | "va_arg_pack" | "va_arg_pack_len" => {
                self.unsupported(&format!("`{name}`"), &Type::int(), span)
            }
            _ if is_library_function(stem) => self.call_library(stem, arguments.iter().collect(), span)?,
            _ => match stem.strip_prefix("__").and_then(|stem| stem.strip_suffix("_chk")) {
                Some(function) => self.call_library(function, without_checks(function, arguments), span)?,
                None => return Ok(None),
            },
        }))
    }

    /// The bytes from `pointer` to the end of a variable that it names, as a compiler sees them without optimising.
    fn object_size(&mut self, pointer: &Expression, is_of_member: bool) -> Result<Option<i128>> {
        let addressed = super::escape::addressed(pointer);
        let (object, member_size) = match self.operand(addressed.unwrap_or(pointer))? {
            Operand::Lvalue(object) if addressed.is_some() || matches!(object.ty.kind, Kind::Array(..)) => {
                let is_member =
                    matches!(addressed.unwrap_or(pointer).node, lang_c::ast::Expression::Member(_));
                let size = self.types.size(&object.ty).filter(|_| is_member && is_of_member);
                (self.address_of(object)?, size)
            }
            other => (self.read(other)?, None),
        };
        let (base, offset) = super::fold::split_offset(&object.expr);
        let size = match *base {
            Expr::Local(local) => Some(self.code.local_size(local)),
            Expr::Global(global) => {
                self.types.size(&self.symbols.objects[self.symbols.used_objects[global.index()].index()].ty)
            }
            _ => None,
        };
        Ok(size.map(|size| member_size.map_or((i128::from(size) - offset).max(0), i128::from)))
    }

    /// gcc's `<tgmath.h>` lists the variants of a function, then the arguments.
    fn type_generic_call(&mut self, operands: &[Expression], span: Span) -> Result<Value> {
        let types = operands.iter().map(|operand| self.type_of(operand)).collect::<Result<Vec<_>>>()?;
        let variants: Vec<_> = types.iter().map_while(|ty| ty.signature()?.parameters.as_deref()).collect();
        let rank = |ty: &Type| match ty.kind {
            Kind::Complex(real) => (true, real),
            Kind::Real(real) => (false, real),
            _ => (false, Real::Double),
        };
        let is_generic = |position: usize| {
            variants.iter().any(|v| v.get(position).map(rank) != variants[0].get(position).map(rank))
        };
        let generic: Vec<_> =
            (0..operands.len() - variants.len()).filter(|&position| is_generic(position)).collect();
        let ranks = || generic.iter().map(|position| rank(&types[variants.len() + position]));
        let wanted = (
            ranks().any(|(is_complex, _)| is_complex),
            ranks().map(|(_, real)| real).max().unwrap_or(Real::Double),
        );
        let offered =
            |variant: &[Type]| generic.first().and_then(|&position| variant.get(position)).map(rank);
        let find = |wanted| variants.iter().position(|variant| offered(variant) == Some(wanted));
        let Some(chosen) = find(wanted).or_else(|| find((true, wanted.1))) else {
            return Ok(self.unsupported("this use of `<tgmath.h>`", &wanted.1.into(), span));
        };
        if let Some((accessor, real)) = complex_accessor(self.map.text(&operands[chosen])) {
            return self.access_complex(accessor, real, &operands[variants.len()], span);
        }
        let callee = self.value(&operands[chosen])?;
        self.call_value(callee, operands[variants.len()..].iter().collect(), span)
    }
}

/// The arguments of `function`, without those that its fortified form adds.
fn without_checks<'a>(function: &str, arguments: &'a [Expression]) -> Vec<&'a Expression> {
    let added = match function.trim_start_matches('v') {
        "printf" => 0..1,
        "fprintf" => 1..2,
        "sprintf" => 1..3,
        "snprintf" => 2..4,
        _ => arguments.len().saturating_sub(1)..arguments.len(),
    };
    (0..arguments.len())
        .filter(|position| !added.contains(position))
        .map(|position| &arguments[position])
        .collect()
}

/// gcc's number for a kind of type.
fn type_class(ty: &Type, lowerer: &Lowerer) -> i32 {
    match ty.kind {
        Kind::Integer(_) => 1,
        Kind::Pointer(_) => 5,
        Kind::Real(_) => 8,
        Kind::Complex(_) => 9,
        Kind::Record(id) => 12 + i32::from(lowerer.types.record(id).is_union),
        _ => -1,
    }
}
