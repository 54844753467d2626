//! Writes a declaration in the part of C that `lang-c` parses.
//!
//! | Source | What the parser sees |
//! |---|---|
//! | a number, a character, a string | `0`, `0`, `""` |
//! | any keyword of a basic type, `__label__`, a left-out `int` | `int` |
//! | an argument that may be a type or an expression | `sizeof (…)` |
//! | `_Alignof`, `__real__`, `&&label`, `goto *` | `sizeof`, `+`, `&label`, `return` |
//! | `a ?: b`, `(T){}`, a label with no statement | a filler in the gap |
//! | `asm ("…" : "=r" (x) : …)` | `f(f("…"), f("=r"(x)), f(…))` |
//! | `_Alignas`, `[[…]]`, an `asm` label, `enum : T`, a nested function's body | an attribute |
//!
//! Each piece keeps the token that it stands for, so the lowering can tell them apart.

use std::fmt::Write;
use std::ops::Range;

use rustc_hash::FxHashSet;

use super::keywords::{is_basic_type, is_modifier, is_tag_keyword, is_type_operator, starts_type};
use super::outline::{Head, Outline, tag_and_body};
use super::{Attribute, Token, TokenKind, Tokens};
use crate::error::{Result, fail};

/// The text of an `int` whose declaration only tells the parser that parameters hide typedef names.
pub const SHADOWING_PARAMETERS: &str = "shadowing parameters";

pub struct Respelled<'s> {
    /// It begins with a declaration of the typedef names in use.
    pub text: String,
    pub tokens: Vec<Token<'s>>,
    /// For each byte of `text`, its token.
    pub token_at: Vec<u32>,
}

pub fn respell<'s>(outline: &Outline<'s>, index: usize) -> Result<Respelled<'s>> {
    let item = &outline.items[index];
    let input = &outline.tokens[item.range.clone()];
    let mut writer = Writer {
        input,
        body: item.body.map(|body| body - item.range.start),
        name: item.head.names.first().copied(),
        typedefs: outline.typedefs_in(index),
        output: Respelled { text: "typedef int __typedefs".into(), tokens: Vec::new(), token_at: Vec::new() },
    };
    for name in &writer.typedefs {
        writer.output.text.push(',');
        write_name(&mut writer.output.text, name);
    }
    writer.filler(0, ";");
    // clang admits attributes before a function's body, and the parser only among its specifiers.
    if let Some(body) = writer.body
        && let Some(first) = (0..body).find(|&at| input.after_attributes(at) == body)
    {
        writer.attributes(first..body)?;
    }
    if !item.head.has_type && !item.head.names.is_empty() {
        writer.filler(0, "int");
    }
    writer.sequence(0..input.len(), false)?;
    Ok(writer.output)
}

/// Spells out in hexadecimal a name that the parser would not take for one.
fn write_name(text: &mut String, name: &str) {
    let is_reserved = matches!(name, "inline" | "restrict" | "asm" | "typeof" | "__null" | "_Imaginary")
        || name.starts_with("_Float")
        || name.starts_with("_Decimal");
    if name.is_ascii() && !name.contains('$') && !is_reserved {
        return text.push_str(name);
    }
    text.push_str("__x");
    name.bytes().for_each(|byte| _ = write!(text, "{byte:02x}"));
}

struct Writer<'a, 's> {
    input: &'a [Token<'s>],
    body: Option<usize>,
    /// The first that the declaration declares.
    name: Option<&'s str>,
    /// The typedef names so far, whatever their scope.
    typedefs: FxHashSet<&'s str>,
    output: Respelled<'s>,
}

impl<'s> Writer<'_, 's> {
    fn push(&mut self, token: Token<'s>, spelling: &str) {
        let Respelled { text, tokens, token_at } = &mut self.output;
        text.extend([spelling, " "]);
        token_at.resize(text.len(), tokens.len() as u32);
        tokens.push(token);
    }

    fn spell(&mut self, at: usize, spelling: &str) {
        self.push(self.input[at], spelling);
    }

    fn filler(&mut self, near: usize, spelling: &str) {
        self.push(Token { text: "", kind: TokenKind::Filler, ..self.input[near] }, spelling);
    }

    fn copy(&mut self, at: usize) {
        let token = self.input[at];
        let spelling = match (token.kind, token.text) {
            (TokenKind::Name, name) => {
                write_name(&mut self.output.text, name);
                ""
            }
            (TokenKind::Number | TokenKind::Character, _) => "0",
            (TokenKind::String, _) => "\"\"",
            (TokenKind::Punctuator, text) => text,
            (_, "_Alignof" | "__alignof__") => "sizeof",
            (_, "__real__" | "__imag__") => "+",
            (_, text) if is_basic_type(text) || text == "__label__" => "int",
            (_, text) => text,
        };
        self.push(token, spelling);
    }

    fn inside(&self, opener: usize) -> Range<usize> {
        opener + 1..self.input.partner(opener).max(opener + 1)
    }

    /// The parts of `range` between the separators that are outside brackets.
    fn split(&self, range: Range<usize>, separator: &str) -> Vec<Range<usize>> {
        let (mut parts, mut start, mut at) = (Vec::new(), range.start, range.start);
        while at < range.end {
            if self.input[at].text == separator {
                parts.push(start..at);
                start = at + 1;
            }
            at = self.input.after(at);
        }
        parts.push(start..range.end);
        parts
    }

    fn starts_type(&self, at: usize) -> bool {
        let text = self.input.text(at);
        starts_type(text) || self.typedefs.contains(text)
    }

    /// Whether the `)` at `closer` ends the head of an `if`, a loop or a `switch`.
    fn ends_statement_head(&self, closer: usize) -> bool {
        matches!(self.input.text_before(self.input.partner(closer)), "if" | "while" | "for" | "switch")
    }

    fn sequence(&mut self, range: Range<usize>, is_block: bool) -> Result<()> {
        let (mut at, mut open_questions) = (range.start, 0);
        while at < range.end {
            let (text, next) = (self.input[at].text, self.input.after_attributes(at + 1));
            at = self.construct(at, is_block)?;
            match text {
                "?" if self.input.text(at) == ":" => {
                    open_questions += 1;
                    self.filler(at, "0");
                }
                "?" => open_questions += 1,
                ":" if open_questions > 0 => open_questions -= 1,
                ":" if is_block => {
                    let declares = self.starts_type(next) && self.input.text(next + 1) != ":";
                    if declares || matches!(self.input.text(next), "}" | "_Static_assert" | "_Alignas") {
                        self.filler(at - 1, ";");
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Writes the token or group at `at`, and returns the index after it.
    fn construct(&mut self, at: usize, is_block: bool) -> Result<usize> {
        let input = self.input;
        match (input[at].text, input.text(at + 1)) {
            ("__attribute__", "(") | ("[", "[") => {
                let end = input.after_attributes(at);
                if Some(end) != self.body {
                    self.attributes(at..end)?;
                }
                return Ok(end);
            }
            ("(", "...") => {
                self.spell(at, "(");
                self.push(Token { text: "void", ..input[at] }, "int ,");
            }
            ("{", _) => return self.braces(at),
            ("(" | "[", _) => return self.group(at),
            ("_Alignas", "(") => {
                self.attribute_of_operand(at, "alignas", self.inside(at + 1))?;
                return Ok(input.after(at + 1));
            }
            ("__typeof__" | "__typeof_unqual__" | "_BitInt", "(") => {
                self.spell(at, "typeof (");
                self.operand(at, self.inside(at + 1))?;
                self.spell(input.partner(at + 1), ")");
                return Ok(input.after(at + 1));
            }
            ("__builtin_types_compatible_p" | "__builtin_convertvector" | "__builtin_bit_cast", "(") => {
                self.copy(at);
                for (position, argument) in self.split(self.inside(at + 1), ",").into_iter().enumerate() {
                    self.filler(at, if position == 0 { "(" } else { "," });
                    self.operand(at, argument)?;
                }
                self.copy(input.partner(at + 1));
                return Ok(input.after(at + 1));
            }
            // The parser reads an operand twice unless it is in parentheses, at each level of nesting.
            ("sizeof" | "_Alignof" | "__alignof__", "(")
                if self.starts_type(at + 2)
                    && input.text(input.partner(at + 1) - 1) == "]"
                    && input.text(input.after(at + 1)) != "{" =>
            {
                self.spell(at, "( sizeof");
                let end = self.group(at + 1)?;
                self.spell(end - 1, ")");
                return Ok(end);
            }
            ("sizeof", "(") if input.text(input.after(at + 1)) == "{" => {
                let end = input.after(input.after(at + 1));
                self.spell(at, "sizeof (");
                self.sequence(at + 1..end, false)?;
                self.spell(end - 1, ")");
                return Ok(end);
            }
            ("_Static_assert", "(") if self.split(self.inside(at + 1), ",").len() == 1 => {
                self.spell(at, "_Static_assert (");
                self.sequence(self.inside(at + 1), false)?;
                self.filler(at, ", \"\" )");
                return Ok(input.after(at + 1));
            }
            ("__asm__", _) => return self.assembly(at, is_block),
            ("goto", "*") => {
                self.spell(at, "return");
                return Ok(at + 2);
            }
            ("&&", _) if self.starts_operand(at) => self.spell(at, "&"),
            (text, _) if is_tag_keyword(text) => return self.tagged_type(at),
            (text, _) if input[at].kind == TokenKind::Keyword && is_modifier(text) => self.modifier(at),
            _ => self.copy(at),
        }
        Ok(at + 1)
    }

    fn group(&mut self, opener: usize) -> Result<usize> {
        self.copy(opener);
        // The parser would take `for (T *p; …)` for a product.
        let is_loop = self.input.text_before(opener) == "for";
        if is_loop
            && self.typedefs.contains(self.input.text(opener + 1))
            && self.input.text(opener + 2) == "*"
        {
            self.filler(opener, "auto");
        }
        self.sequence(self.inside(opener), false)?;
        self.copy(self.input.partner(opener));
        Ok(self.input.after(opener))
    }

    fn braces(&mut self, opener: usize) -> Result<usize> {
        let input = self.input;
        let is_body = Some(opener) == self.body;
        let follows_parentheses = !is_body && input.text_before(opener) == ")";
        if follows_parentheses && input.is_name(input.partner(opener - 1).wrapping_sub(1)) {
            self.filler(opener, "__attribute__((nested)) ;");
            return Ok(input.after(opener));
        }
        self.copy(opener);
        if is_body {
            self.declare_shadowing_parameters(opener);
        } else if follows_parentheses
            && input.text(opener + 1) == "}"
            && !self.ends_statement_head(opener - 1)
        {
            self.filler(opener, "0");
        }
        self.sequence(self.inside(opener), true)?;
        self.copy(input.partner(opener));
        Ok(input.after(opener))
    }

    /// The parser forgets a function's parameters before it reads the body.
    fn declare_shadowing_parameters(&mut self, body: usize) {
        let input = self.input;
        let mut words = std::iter::successors(Some(input.after_attributes(0)), |&at| {
            Some(input.after_attributes(at + 1))
        })
        .take_while(|&at| at < body);
        let list = words.find_map(|at| {
            let next = (at + 1..body).find(|&next| input[next].text != ")")?;
            (Some(input[at].text) == self.name && input[next].text == "(").then_some(next)
        });
        let Some(list) = list else { return };
        for parameter in self.split(self.inside(list), ",") {
            let head = Head::read(&input[parameter], |name| self.typedefs.contains(name));
            if let Some(&name) = head.names.first().filter(|name| self.typedefs.contains(*name)) {
                self.push(Token { text: SHADOWING_PARAMETERS, ..input[body] }, "int");
                write_name(&mut self.output.text, name);
                self.filler(body, ";");
            }
        }
    }

    /// Notes local typedef names, and supplies the `int` of `register i`.
    fn modifier(&mut self, at: usize) {
        let input = self.input;
        self.copy(at);
        let before = input.text_before(at);
        let is_first = match before {
            ")" => {
                let owner = input.text_before(input.partner(at - 1));
                self.body.is_some_and(|body| at < body) && !is_type_operator(owner) && !owner.starts_with('_')
            }
            _ => matches!(before, ";" | "{" | "(" | ","),
        };
        let next = (at + 1..).find(|&next| !is_modifier(input.text(next))).unwrap_or(at);
        let is_declarator = match input.text(next) {
            "*" => true,
            _ => input.is_name(next) && !input.is_name(next + 1) && !self.starts_type(next),
        };
        if is_first && is_declarator {
            self.filler(at, "int");
        }
        if input[at].text == "typedef" && at > 0 {
            let mut head = Head::read(&input[at..], |name| self.typedefs.contains(name));
            self.typedefs.extend(std::mem::take(&mut head.names));
        }
    }

    /// Whether the `&&` at `at` takes a label's address.
    fn starts_operand(&self, at: usize) -> bool {
        let input = self.input;
        match input.text_before(at) {
            "" | "]" | "}" | "++" | "--" => false,
            ")" => {
                let opener = input.partner(at - 1);
                let is_cast = starts_type(input.text(opener + 1))
                    || self.starts_type(opener + 1) && matches!(input.text_before(at - 1), "*")
                    || opener + 3 == at && self.starts_type(opener + 1) && self.is_label(input.text(at + 1));
                let has_owner =
                    opener > 0 && input[opener - 1].is_word() && input[opener - 1].text != "return";
                is_cast && !has_owner
            }
            _ => matches!(input[at - 1].kind, TokenKind::Punctuator | TokenKind::Keyword),
        }
    }

    fn is_label(&self, name: &str) -> bool {
        self.input
            .windows(3)
            .any(|w| matches!(w[0].text, ";" | "{" | "}" | ":") && w[1].text == name && w[2].text == ":")
    }

    /// Moves what stands between the keyword and the members to after them.
    fn tagged_type(&mut self, keyword: usize) -> Result<usize> {
        let input = self.input;
        let (tag, body) = tag_and_body(input, keyword);
        let attributes = keyword + 1..input.after_attributes(keyword + 1);
        let after_tag = tag.map_or(attributes.end, |tag| tag + 1);
        self.copy(keyword);
        tag.into_iter().for_each(|tag| self.copy(tag));
        let Some(body) = body else { return Ok(after_tag) };
        let closer = input.partner(body);
        let first = (body + 1..closer).find(|&at| input[at].text != ";").unwrap_or(closer);
        self.copy(body);
        self.sequence(first..closer, false)?;
        if input[keyword].text != "enum" && first < closer && input[closer - 1].text != ";" {
            self.filler(closer, ";");
        }
        self.copy(closer);
        self.attributes(attributes)?;
        if after_tag < body {
            self.attribute_of_operand(after_tag, "underlying", after_tag + 1..body)?;
        }
        Ok(closer + 1)
    }

    /// Writes a type or an expression, whichever it is.
    fn operand(&mut self, near: usize, range: Range<usize>) -> Result<()> {
        self.filler(near, "sizeof (");
        self.sequence(range, false)?;
        self.filler(near, ")");
        Ok(())
    }

    fn attribute_of_operand(&mut self, near: usize, name: &str, operand: Range<usize>) -> Result<()> {
        self.filler(near, &format!("__attribute__(({name} ("));
        self.operand(near, operand)?;
        self.filler(near, ") ))");
        Ok(())
    }

    fn attributes(&mut self, range: Range<usize>) -> Result<()> {
        let input = self.input;
        let mut at = range.start;
        while at < range.end {
            let outer = at + usize::from(input[at].text == "__attribute__");
            for attribute in self.split(self.inside(outer + 1), ",") {
                // Skip the `gnu::` of a standard attribute.
                let name_at = attribute.start + if input.text(attribute.start + 1) == ":" { 3 } else { 0 };
                let name = input.text(name_at).trim_matches('_');
                if name == "ms_struct"
                    || name == "scalar_storage_order" && input.text(name_at + 2).contains("big")
                {
                    return fail(input[name_at].span, format!("`{name}` is not supported"));
                }
                if name_at < attribute.end && Attribute::written(name).is_some() {
                    self.filler(name_at, &format!("__attribute__(({name}"));
                    self.sequence(name_at + 1..attribute.end, false)?;
                    self.filler(name_at, "))");
                }
            }
            at = input.after(outer);
        }
        Ok(())
    }

    fn assembly(&mut self, keyword: usize, is_block: bool) -> Result<usize> {
        let input = self.input;
        let is_qualifier = |at| matches!(input.text(at), "volatile" | "goto" | "__inline__" | "const");
        let opener = (keyword + 1..).find(|&at| !is_qualifier(at)).unwrap_or(keyword);
        if input.text(opener) != "(" {
            return fail(input[keyword].span, "syntax error: expected `(` after `asm`");
        }
        let is_statement = match input.text_before(keyword) {
            ")" => self.ends_statement_head(keyword - 1),
            before => matches!(before, ";" | "{" | "}" | ":" | "else" | "do"),
        };
        if !(is_block && is_statement) {
            self.filler(keyword, "__attribute__((label");
            self.group(opener)?;
            self.filler(keyword, "))");
            return Ok(input.after(opener));
        }
        self.spell(keyword, "f");
        for (position, section) in self.split(self.inside(opener), ":").into_iter().enumerate() {
            self.filler(keyword, if position == 0 { "( f (" } else { ", f (" });
            for operand in self.split(section.clone(), ",") {
                if operand.start > section.start {
                    self.filler(keyword, ",");
                }
                let is_named = input.text(operand.start) == "[";
                self.sequence(
                    if is_named { input.after(operand.start) } else { operand.start }..operand.end,
                    false,
                )?;
            }
            self.filler(keyword, ")");
        }
        self.copy(input.partner(opener));
        Ok(input.after(opener))
    }
}
