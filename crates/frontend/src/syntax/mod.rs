//! From preprocessed text to syntax trees whose nodes know their place in the user's file.
//!
//! `lang-c` parses one top-level declaration at a time, and sees only a respelling of its tokens.
//! Names, literals and the keywords that it does not know are read back through a [`TokenMap`].

mod align;
mod attribute;
mod keywords;
mod nesting;
mod outline;
mod parse;
mod respell;
mod scan;
mod stream;

pub use attribute::Attribute;
pub use outline::Outline;
pub use parse::{Parsed, TokenMap};
pub use respell::SHADOWING_PARAMETERS;
pub use stream::{Pragmas, tokenize};

use apoet_ir::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    Name,
    Keyword,
    Number,
    Character,
    String,
    Punctuator,
    /// A whole line that begins with `#`.
    Directive,
    /// A character that begins no token.
    Stray,
    /// Not in the source: it is there for the parser's sake.
    Filler,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'s> {
    /// Of a keyword with several spellings, the one that `keywords` chooses.
    pub text: &'s str,
    pub kind: TokenKind,
    pub span: Span,
    /// The `#pragma pack` in force, or 0.
    pub pack: u8,
    /// An OpenMP directive about threads stands just before it.
    pub follows_openmp: bool,
    /// For a bracket, how many tokens on its partner is.
    to_partner: i32,
}

impl Token<'_> {
    fn is_word(&self) -> bool {
        matches!(self.kind, TokenKind::Name | TokenKind::Keyword)
    }
}

/// Ways to look around in tokens whose brackets are paired.
trait Tokens<'s> {
    /// Empty outside the tokens.
    fn text(&self, index: usize) -> &'s str;
    fn text_before(&self, index: usize) -> &'s str;
    fn is_name(&self, index: usize) -> bool;
    /// The matching bracket, or `index` itself for any other token.
    fn partner(&self, index: usize) -> usize;
    /// The index after this token, or after the whole group that it opens.
    fn after(&self, index: usize) -> usize;
    /// The index after any attributes at `index`.
    fn after_attributes(&self, index: usize) -> usize;
}

impl<'s> Tokens<'s> for [Token<'s>] {
    fn text(&self, index: usize) -> &'s str {
        self.get(index).map_or("", |token| token.text)
    }

    fn text_before(&self, index: usize) -> &'s str {
        self.text(index.wrapping_sub(1))
    }

    fn is_name(&self, index: usize) -> bool {
        self.get(index).is_some_and(|token| token.kind == TokenKind::Name)
    }

    fn partner(&self, index: usize) -> usize {
        index.wrapping_add_signed(self.get(index).map_or(0, |token| token.to_partner as isize))
    }

    fn after(&self, index: usize) -> usize {
        index + 1 + self.get(index).map_or(0, |token| token.to_partner.max(0) as usize)
    }

    fn after_attributes(&self, mut index: usize) -> usize {
        loop {
            index = match (self.text(index), self.text(index + 1)) {
                ("__attribute__", "(") => self.after(index + 1),
                ("[", "[") => self.after(index),
                _ => return index,
            };
        }
    }
}
