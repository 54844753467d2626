//! Numbers, characters and strings.

use apoet_ir::AssumptionKind;
use apoet_ir::{Caveat, Expr, FloatOp, FloatType, Initializer, Span};
use lang_c::span::Node;

use super::symbols::{ObjectRef, Strength};
use super::{Lowerer, Lvalue, Value, fold};
use crate::error::{Result, fail};
use crate::syntax::{Token, TokenKind};
use crate::types::{Integer, Kind, Length, Qualifiers, Rank, Real, Type};

/// How much of a string literal its object's name shows.
const SHOWN_CHARACTERS: usize = 24;

/// A string literal's bytes, with the terminator.
pub struct Text {
    pub element: Integer,
    pub bytes: Vec<u8>,
}

impl Lowerer<'_> {
    pub(super) fn literal(&mut self, token: Token) -> Result<Value> {
        match token.kind {
            TokenKind::Character => self.character(token),
            TokenKind::Number => {
                match self.number(&token.text.replace('\'', "").to_ascii_lowercase(), token.span)? {
                    Some(value) => Ok(value),
                    None => fail(token.span, format!("`{}` is not a valid number", token.text)),
                }
            }
            _ => Ok(Value::int(0)),
        }
    }

    fn number(&mut self, text: &str, span: Span) -> Result<Option<Value>> {
        if text.contains(['i', 'j']) {
            let Some(part) = self.number(&text.replace(['i', 'j'], ""), span)? else { return Ok(None) };
            let real = if let Kind::Real(real) = part.ty.kind { real } else { Real::Double };
            if part.ty.integer().is_some() {
                // Also where only the type counts.
                let message = "an imaginary integer constant is taken for a `double _Complex`".into();
                self.note(Caveat { kind: AssumptionKind::Complex, message, span });
            }
            let part = self.convert(part, &real.into(), span)?.expr;
            return self.complex(real, [Expr::Float(real.machine(), 0.0), part], span).map(Some);
        }
        let (radix, digits) = match text.as_bytes() {
            [b'0', b'x', ..] => (16, &text[2..]),
            [b'0', b'b', ..] => (2, &text[2..]),
            [b'0', ..] => (8, text),
            _ => (10, text),
        };
        let exponent_mark = if radix == 16 { 'p' } else { 'e' };
        if digits.contains(['.', exponent_mark]) {
            return Ok(self.float(digits, radix == 16, span));
        }
        let (digits, suffix) =
            digits.split_at(digits.find(|c: char| !c.is_digit(radix)).unwrap_or(digits.len()));
        let Ok(value) = u64::from_str_radix(digits, radix).map(i128::from) else { return Ok(None) };
        let is_unsigned = suffix.contains('u');
        let ranks = match suffix.trim_matches('u') {
            "" => &[Rank::Int, Rank::Long, Rank::LongLong][..],
            "l" => &[Rank::Long, Rank::LongLong],
            "ll" => &[Rank::LongLong],
            "wb" => {
                let bits = (128 - value.leading_zeros() as u8).max(1) + u8::from(!is_unsigned);
                let machine = apoet_ir::IntType { bits, signed: !is_unsigned };
                return Ok(Some(Value::integer(Integer::new(Rank::BitPrecise, machine), value)));
            }
            _ => return Ok(None),
        };
        let types =
            ranks.iter().flat_map(|&rank| [true, false].map(|signed| self.types.integer(rank, signed)));
        let mut allowed =
            types.filter(|ty| if ty.machine.signed { !is_unsigned } else { is_unsigned || radix != 10 });
        // gcc keeps a decimal constant signed, if the target has a type for that.
        let widest = match self.address_type().bits == 64 && !self.unit.dialect.c89 {
            true => self.types.integer(Rank::Int128, true),
            false => self.types.integer(Rank::LongLong, false),
        };
        let ty = allowed.find(|ty| value <= ty.machine.max()).unwrap_or(widest);
        Ok(Some(Value::integer(ty, value)))
    }

    fn float(&mut self, text: &str, is_hexadecimal: bool, span: Span) -> Option<Value> {
        let exponent_at = text.find(if is_hexadecimal { 'p' } else { 'e' });
        let search_from = exponent_at.map_or(0, |at| at + 1);
        let suffix_at = text[search_from..]
            .find(|c: char| c.is_ascii_alphabetic())
            .map_or(text.len(), |at| search_from + at);
        let (number, suffix) = text.split_at(suffix_at);
        let real = match suffix {
            "" | "d" | "f64" | "f32x" => Real::Double,
            "f" | "f32" => Real::Float,
            "l" | "w" | "f64x" => self.types.real(Real::LongDouble),
            "q" | "f128" => Real::Quad,
            "f16" | "bf16" => return Some(self.foreign_constant("half-precision floating point", 2, span)),
            "df" => return Some(self.foreign_constant("decimal floating point", 4, span)),
            "dd" => return Some(self.foreign_constant("decimal floating point", 8, span)),
            "dl" => return Some(self.foreign_constant("decimal floating point", 16, span)),
            _ => return None,
        };
        let (mantissa, exponent) = match exponent_at {
            Some(at) => (&number[..at], number[at + 1..].parse::<i64>().ok()?.clamp(-1 << 20, 1 << 20)),
            None if is_hexadecimal => return None,
            None => (number, 0),
        };
        let ty = real.machine();
        let (nearest, is_exact) = match ty {
            _ if is_hexadecimal => hexadecimal_float(mantissa, exponent)?,
            FloatType::Single => (number.parse::<f32>().ok()?.into(), true),
            FloatType::Double => (number.parse().ok()?, true),
            FloatType::Extended => match exact_decimal(mantissa, exponent, number.parse().ok()?) {
                Some(exact) => return Some(Value::new(exact, real)),
                None => (number.parse::<f64>().ok()?.min(f64::MAX), false),
            },
        };
        if ty == FloatType::Extended && !is_exact {
            self.caveat(
                AssumptionKind::LongDouble,
                "a `long double` constant is rounded to the nearest `double`",
                span,
            );
        }
        Some(Value::new(Expr::Float(ty, ty.round(nearest)), real))
    }

    fn foreign_constant(&mut self, construct: &'static str, size: u64, span: Span) -> Value {
        self.unsupported(construct, &Kind::Foreign(construct, size).into(), span)
    }

    /// The type of an element, given the prefix of a literal.
    fn element_type(&self, prefix: &str) -> Integer {
        match prefix.trim_end_matches('R') {
            "L" => {
                let (rank, signed) = self.unit.dialect.wide_character.unwrap_or((Rank::Int, true));
                self.types.integer(rank, signed)
            }
            "u" => self.types.integer(Rank::Short, false),
            "U" => self.types.integer(Rank::Int, false),
            _ => self.char_type(),
        }
    }

    fn code_units(&mut self, token: Token, element: Integer) -> Vec<u32> {
        if let Some(encoding) =
            self.files.guessed_encoding(token.span.file).filter(|_| !token.text.is_ascii())
        {
            let message =
                format!("the file is taken for {encoding}, and its literals are converted to Unicode");
            self.caveat(AssumptionKind::SourceEncoding, message, token.span);
        }
        code_units(token.text, element.machine.bits)
    }

    fn character(&mut self, token: Token) -> Result<Value> {
        let prefix = prefix(token.text);
        let element = self.element_type(prefix);
        match (prefix, &self.code_units(token, element)[..]) {
            (_, []) => fail(token.span, "a character constant cannot be empty"),
            ("", &[only]) => Ok(Value::integer(Integer::INT, element.machine.wrap(only.into()))),
            ("", bytes) => Ok(Value::int(bytes.iter().fold(0u32, |packed, byte| packed << 8 | byte & 0xff))),
            ("u8", &[.., last]) => Ok(Value::integer(self.types.integer(Rank::Char, false), last.into())),
            (_, &[.., last]) => Ok(Value::integer(element, last.into())),
        }
    }

    /// The adjacent string literals in `node`, joined.
    pub(super) fn text<T>(&mut self, node: &Node<T>) -> Text {
        let pieces: Vec<_> =
            self.map.tokens(node).iter().copied().filter(|t| t.kind == TokenKind::String).collect();
        let elements = pieces.iter().map(|piece| self.element_type(prefix(piece.text)));
        let element = elements.max_by_key(|element| element.machine.bits).unwrap_or(self.char_type());
        let units = pieces.into_iter().flat_map(|piece| self.code_units(piece, element)).chain([0]);
        let bytes =
            units.flat_map(|unit| unit.to_le_bytes().into_iter().take(element.machine.bytes() as usize));
        Text { element, bytes: bytes.collect() }
    }

    pub(super) fn string_text<T>(&mut self, node: &Node<T>) -> String {
        String::from_utf8_lossy(&self.text(node).bytes).replace('\0', "")
    }

    pub(super) fn string_literal<T>(&mut self, node: &Node<T>) -> Lvalue {
        let text = self.text(node);
        self.string_object(text, self.span(node))
    }

    pub(super) fn text_object(&mut self, text: &str, span: Span) -> Lvalue {
        self.string_object(Text { element: self.char_type(), bytes: text.bytes().chain([0]).collect() }, span)
    }

    /// Equal literals share an object, as compilers have it.
    pub(super) fn string_object(&mut self, Text { element, bytes }: Text, span: Span) -> Lvalue {
        let key = (element.machine.bytes(), bytes);
        let ty = Type::from(element).array(Length::Fixed(key.1.len() as u64 / key.0));
        let object = self.symbols.strings.get(&key).copied().unwrap_or_else(|| {
            let text = String::from_utf8_lossy(&key.1).replace('\0', "");
            let shown: String = text.chars().take(SHOWN_CHARACTERS).collect();
            let name =
                format!("\"{}{}\"", shown.escape_debug(), if shown.len() < text.len() { "…" } else { "" });
            let bytes = vec![Initializer::Bytes { offset: 0, bytes: key.1.clone() }];
            let object = self.constant_object(&name, ty.clone(), bytes, span);
            self.symbols.strings.insert(key, object);
            object
        });
        Lvalue::at(self.symbols.use_object(object), ty, span)
    }

    pub(super) fn constant_object(
        &mut self,
        name: &str,
        ty: Type,
        initializers: Vec<Initializer>,
        span: Span,
    ) -> ObjectRef {
        let ty = ty.qualified(Qualifiers { constant: true, ..Qualifiers::default() });
        let object = self.symbols.add_object(name, ty, span, self.origin(span));
        let symbol = self.symbols.object(object);
        (symbol.strength, symbol.initializer) = (Strength::Strong, Some(initializers));
        object
    }
}

fn prefix(literal: &str) -> &str {
    &literal[..literal.find(['"', '\'']).unwrap_or(0)]
}

/// The elements of a quoted literal, in UTF-8, UTF-16 or UTF-32 as `bits` says.
fn code_units(literal: &str, bits: u8) -> Vec<u32> {
    let (prefix, mut units) = (prefix(literal), Vec::new());
    let is_raw = prefix.ends_with('R');
    let mut rest = &literal[prefix.len() + 1..literal.len() - 1];
    if let Some(open) = rest.find('(').filter(|_| is_raw) {
        rest = rest.get(open + 1..rest.len() - open - 1).unwrap_or("");
    }
    let take_digits = |rest: &mut &str, radix, most| {
        let count = rest.chars().take(most).take_while(|c| c.is_digit(radix)).count();
        let digits = rest[..count].chars().filter_map(|c| c.to_digit(radix));
        let value = digits.fold(0u32, |value, digit| value.wrapping_mul(radix).wrapping_add(digit));
        *rest = &rest[count..];
        value
    };
    while let Some(mut character) = rest.chars().next() {
        rest = &rest[character.len_utf8()..];
        if let Some(escape) = rest.chars().next().filter(|_| character == '\\' && !is_raw) {
            if escape.is_digit(8) {
                units.push(take_digits(&mut rest, 8, 3));
                continue;
            }
            rest = &rest[escape.len_utf8()..];
            character = match escape {
                'x' => {
                    units.push(take_digits(&mut rest, 16, usize::MAX));
                    continue;
                }
                '\n' => continue,
                'u' | 'U' => {
                    let named = take_digits(&mut rest, 16, if escape == 'u' { 4 } else { 8 });
                    char::from_u32(named).unwrap_or(char::REPLACEMENT_CHARACTER)
                }
                'a' => '\x07',
                'b' => '\x08',
                'e' | 'E' => '\x1b',
                'f' => '\x0c',
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                'v' => '\x0b',
                other => other,
            };
        }
        match bits {
            8 => units.extend(character.encode_utf8(&mut [0; 4]).bytes().map(u32::from)),
            16 => units.extend(character.encode_utf16(&mut [0; 2]).iter().map(|&unit| u32::from(unit))),
            _ => units.push(character.into()),
        }
    }
    units
}

/// The nearest `f64`, and whether it is exact.
fn hexadecimal_float(mantissa: &str, mut exponent: i64) -> Option<(f64, bool)> {
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    exponent -= 4 * fraction.len() as i64;
    let mut bits = 0u128;
    for digit in whole.chars().chain(fraction.chars()) {
        let digit = u128::from(digit.to_digit(16)?);
        // Digits that do not fit matter only to rounding.
        (bits, exponent) = if bits >> 120 == 0 {
            (bits << 4 | digit, exponent)
        } else {
            (bits | digit.min(1), exponent + 4)
        };
    }
    let steps = [exponent / 3, exponent / 3, exponent - exponent / 3 * 2]
        .map(|step| 2f64.powi(step.clamp(-1000, 1000) as i32));
    let value = steps.iter().fold(bits as f64, |value, step| value * step);
    let undone = steps.iter().fold(value, |value, step| value / step);
    Some((value, undone as u128 == bits))
}

/// A decimal `long double` as a constant that is exact, or as one operation that rounds as the literal does.
fn exact_decimal(mantissa: &str, exponent: i64, nearest: f64) -> Option<Expr> {
    let float = |value| Expr::Float(FloatType::Extended, value);
    let significant = |digits: &str| digits.replace('.', "").trim_matches('0').to_owned();
    let digits = significant(mantissa);
    // No `f64` has more digits than this.
    if significant(format!("{nearest:.800e}").split('e').next()?) == digits {
        return Some(float(nearest));
    }
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let fraction = fraction.trim_end_matches('0');
    let power = exponent - fraction.len() as i64;
    let integer = format!("{whole}{fraction}").parse::<u64>().ok().filter(|&integer| integer <= 1 << 53)?;
    let scale = 10u128.checked_pow(u32::try_from(power.abs()).ok().filter(|&power| power <= 22)?)?;
    let op = if power < 0 { FloatOp::Div } else { FloatOp::Mul };
    Some(fold::float_binary(op, FloatType::Extended, float(integer as f64), float(scale as f64)))
}
