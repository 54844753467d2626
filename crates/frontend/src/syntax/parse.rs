//! Parses one top-level declaration, and maps its nodes back to tokens.

use std::rc::Rc;

use apoet_ir::Span;
use lang_c::ast::ExternalDeclaration;
use lang_c::driver::{Config, Flavor, SyntaxError, parse_preprocessed};
use lang_c::span::Node;

use super::respell::{Respelled, respell};
use super::{Outline, Token, TokenKind, Tokens};
use crate::error::{Fault, Result};

pub struct Parsed<'s> {
    pub declarations: Vec<Node<ExternalDeclaration>>,
    pub map: Rc<TokenMap<'s>>,
}

#[derive(Default)]
pub struct TokenMap<'s> {
    tokens: Vec<Token<'s>>,
    token_at: Vec<u32>,
    /// How many assignments, and how many calls, come before each token.
    effects_before: Vec<(u32, u32)>,
}

impl<'s> Outline<'s> {
    /// The text that the parser is given.
    #[cfg(fuzzing)]
    pub fn respell(&self, item: usize) -> Result<String> {
        Ok(respell(self, item)?.text)
    }

    pub fn parse(&self, item: usize) -> Result<Parsed<'s>> {
        let Respelled { text, tokens, token_at } = respell(self, item)?;
        let map = TokenMap { effects_before: count_effects(&tokens), tokens, token_at };
        let config = Config { cpp_command: String::new(), cpp_options: Vec::new(), flavor: Flavor::GnuC11 };
        match parse_preprocessed(&config, text) {
            Ok(mut parse) => Ok(Parsed { declarations: parse.unit.0.split_off(1), map: Rc::new(map) }),
            Err(error) => Err(map.explain(&error)),
        }
    }
}

fn count_effects(tokens: &[Token]) -> Vec<(u32, u32)> {
    let mut counts = vec![(0, 0)];
    let (mut assignments, mut calls) = (0, 0);
    for (index, token) in tokens.iter().enumerate() {
        match token.text {
            "==" | "!=" | "<=" | ">=" => {}
            // A built-in function may write to a variable that stays in a register.
            "++" | "--" | "__asm__" => assignments += 1,
            text if text.starts_with("__builtin_")
                || text.starts_with("__atomic_")
                || text.starts_with("__c11_") =>
            {
                assignments += 1;
            }
            text if token.kind == TokenKind::Punctuator && text.ends_with('=') => assignments += 1,
            "(" if tokens.is_name(index.wrapping_sub(1))
                || matches!(tokens.text_before(index), ")" | "]") =>
            {
                calls += 1
            }
            _ => {}
        }
        counts.push((assignments, calls));
    }
    counts
}

impl<'s> TokenMap<'s> {
    fn index_at(&self, offset: usize) -> usize {
        self.token_at[offset.min(self.token_at.len() - 1)] as usize
    }

    fn range<T>(&self, node: &Node<T>) -> std::ops::Range<usize> {
        // A node may begin at the space that ends the token before it.
        let first = self.index_at(node.span.start + 1);
        first..self.index_at(node.span.end.saturating_sub(1)).max(first) + 1
    }

    pub fn tokens<T>(&self, node: &Node<T>) -> &[Token<'s>] {
        &self.tokens[self.range(node)]
    }

    pub fn first<T>(&self, node: &Node<T>) -> Token<'s> {
        self.tokens[self.index_at(node.span.start + 1)]
    }

    /// What the source has where `node` begins.
    pub fn text<T>(&self, node: &Node<T>) -> &'s str {
        self.first(node).text
    }

    /// What `node` covers of its first line.
    pub fn span<T>(&self, node: &Node<T>) -> Span {
        let tokens = self.tokens(node);
        let first = tokens[0].span;
        let on_line =
            tokens.partition_point(|token| (token.span.file, token.span.line) == (first.file, first.line));
        let last = tokens[on_line.max(1) - 1].span;
        Span { length: (last.column + last.length).saturating_sub(first.column).max(first.length), ..first }
    }

    /// Whether `node` may assign to a variable, and whether it may call a function.
    pub fn effects<T>(&self, node: &Node<T>) -> (bool, bool) {
        let range = self.range(node);
        let (before, after) = (self.effects_before[range.start], self.effects_before[range.end]);
        (after.0 > before.0, after.1 > before.1)
    }

    fn explain(&self, error: &SyntaxError) -> Fault {
        let index = self.index_at(error.offset + 1);
        let is_written = |token: &&Token| token.kind != TokenKind::Filler;
        let found = self.tokens[index..].iter().find(is_written).unwrap_or(&self.tokens[index]);
        let is_cpp = self.tokens[..=index]
            .iter()
            .any(|token| matches!(token.text, "namespace" | "template" | "class"))
            || found.text == ":" && self.tokens.text(index + 1) == ":"
            || self.tokens.text_before(index) == "extern" && found.kind == TokenKind::String;
        let (span, message) = match self.tokens[..index].iter().rfind(is_written) {
            _ if is_cpp => (
                found.span,
                format!("unexpected `{}`: this looks like C++, and apoet reads only C", found.text),
            ),
            Some(before) if error.expected.contains(";") && before.span.line < found.span.line => {
                (before.span, format!("expected `;` after `{}`", before.text))
            }
            Some(before) if before.kind == TokenKind::Name && found.kind == TokenKind::Name => (
                before.span,
                format!("unexpected `{}` after `{}`, which names no type", found.text, before.text),
            ),
            _ if error.expected.contains(";") && error.expected.contains(",") => {
                (found.span, format!("expected `;` before `{}`", found.text))
            }
            _ => (found.span, format!("unexpected `{}`", found.text)),
        };
        Fault::At(span, format!("syntax error: {message}"))
    }
}
