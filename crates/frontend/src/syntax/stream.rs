//! The tokens of a preprocessed unit, each with its place.

use apoet_ir::{FileId, Span};

use super::scan::Scanner;
use super::{Token, TokenKind, Tokens, align, keywords, nesting};
use crate::error::{Result, fail};
use crate::source::{FileKind, Files, LineMarker};

pub struct Stream<'s> {
    pub tokens: Vec<Token<'s>>,
    pub pragmas: Pragmas<'s>,
}

/// The pragmas that hold for a whole unit.
#[derive(Default)]
pub struct Pragmas<'s> {
    /// The first OpenMP directive about threads.
    pub openmp: Option<Span>,
    /// The first `#pragma omp threadprivate`.
    pub thread_private: Option<Span>,
    pub weak: Vec<&'s str>,
    /// From `#pragma weak name = target`.
    pub weak_aliases: Vec<(&'s str, &'s str, Span)>,
    /// From `#pragma redefine_extname name symbol`.
    pub renamed: Vec<(&'s str, &'s str)>,
}

pub fn tokenize<'s>(text: &'s str, main: FileId, files: &mut Files) -> Result<Stream<'s>> {
    let mut stream = Stream { tokens: Vec::with_capacity(text.len() / 5), pragmas: Pragmas::default() };
    let mut scanner = Scanner::new(text);
    let mut packing = Packing::default();
    let (mut file, mut line_shift, mut has_markers) = (main, 0u32, false);
    let mut follows_openmp = false;
    while let Some(lexeme) = scanner.next() {
        let line = lexeme.line.wrapping_add(line_shift).max(1);
        let span = Span { file, line, column: lexeme.column, length: lexeme.length() };
        if lexeme.kind != TokenKind::Directive {
            let (text, kind) = (lexeme.text, lexeme.kind);
            let follows_openmp = std::mem::take(&mut follows_openmp);
            stream.tokens.push(Token {
                text,
                kind,
                span,
                pack: packing.current,
                follows_openmp,
                to_partner: 0,
            });
        } else if lexeme.text.starts_with("#define ") {
            // The preprocessor lists thousands of them.
        } else if let Some(marker) = LineMarker::parse(lexeme.text) {
            let kind = match marker {
                LineMarker { system: true, .. } => FileKind::SystemHeader,
                LineMarker { enters: true, .. } => FileKind::Header,
                _ => files.kind(file),
            };
            file = marker.path.map_or(file, |path| files.intern(&path, kind));
            line_shift = marker.line.wrapping_sub(scanner.line() + 1);
            has_markers = true;
        } else {
            let words: Vec<_> = Scanner::new(&lexeme.text[1..]).map(|word| word.text).collect();
            match words[..] {
                ["pragma", "pack", "(", ref arguments @ .., ")"] => packing.apply(arguments),
                ["pragma", "omp", "threadprivate", ..] => {
                    _ = stream.pragmas.thread_private.get_or_insert(span)
                }
                // Vector instructions start no thread.
                ["pragma", "omp", "simd", ..] | ["pragma", "omp", "declare", "simd", ..] => {}
                ["pragma", "omp", ..] => {
                    stream.pragmas.openmp.get_or_insert(span);
                    follows_openmp = true;
                }
                ["pragma", "weak", name] => stream.pragmas.weak.push(name),
                ["pragma", "weak", name, "=", target] => {
                    stream.pragmas.weak_aliases.push((name, target, span))
                }
                ["pragma", "redefine_extname", name, symbol] => stream.pragmas.renamed.push((name, symbol)),
                ["pragma", "scalar_storage_order", "big", ..] => {
                    return fail(span, "`scalar_storage_order` is not supported");
                }
                [] | ["pragma" | "ident" | "sccs" | "define" | "undef", ..] => {}
                [name, ..] => {
                    return fail(span, format!("`#{name}` in text that should be preprocessed already"));
                }
            }
        }
    }
    if has_markers {
        align::restore_places(&mut stream.tokens, files);
    }
    for token in &mut stream.tokens {
        token.text = match (token.kind, token.text) {
            (TokenKind::Stray, "\"" | "'") => return fail(token.span, "this quote is never closed"),
            (TokenKind::Stray, text) => {
                return fail(token.span, format!("stray `{}` in the program", text.escape_debug()));
            }
            (_, "<:") => "[",
            (_, ":>") => "]",
            (_, "<%") => "{",
            (_, "%>") => "}",
            (_, text) => text,
        };
    }
    keywords::classify(&mut stream.tokens);
    stream.tokens.retain(|token| token.text != "__extension__");
    nesting::pair_brackets(&mut stream.tokens)?;
    mark_openmp_attributes(&mut stream);
    Ok(stream)
}

/// `[[omp::directive(parallel)]]` is the pragma in another spelling.
fn mark_openmp_attributes(Stream { tokens, pragmas }: &mut Stream) {
    for at in 1..tokens.len() {
        if matches!(tokens[at].text, "omp" | "__omp__")
            && tokens.text(at + 1) == ":"
            && tokens.text(at + 2) == ":"
        {
            pragmas.openmp.get_or_insert(tokens[at].span);
            let opener = (1..at).rfind(|&index| (tokens[index - 1].text, tokens[index].text) == ("[", "["));
            let statement = opener.map(|opener| tokens.after_attributes(opener - 1));
            if let Some(token) = statement.and_then(|index| tokens.get_mut(index)) {
                token.follows_openmp = true;
            }
        }
    }
}

/// The state of `#pragma pack`.
#[derive(Default)]
struct Packing<'s> {
    current: u8,
    saved: Vec<(Option<&'s str>, u8)>,
}

impl<'s> Packing<'s> {
    fn apply(&mut self, arguments: &[&'s str]) {
        let bytes = arguments.iter().find_map(|word| small_integer(word));
        let label = arguments.get(2).copied().filter(|word| small_integer(word).is_none());
        match arguments.first() {
            None => self.current = 0,
            Some(&"push") => self.saved.push((label, self.current)),
            Some(&"pop") => {
                if let Some(at) = self.saved.iter().rposition(|saved| label.is_none() || saved.0 == label) {
                    self.current = self.saved[at].1;
                    self.saved.truncate(at);
                }
            }
            Some(_) => {}
        }
        self.current = bytes.filter(|&bytes| bytes == 0 || bytes.is_power_of_two()).unwrap_or(self.current);
    }
}

fn small_integer(literal: &str) -> Option<u8> {
    let digits = literal.trim_end_matches(['u', 'U', 'l', 'L']);
    let (radix, digits) = match digits.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, &digits[2..]),
        [b'0', b'b' | b'B', ..] => (2, &digits[2..]),
        [b'0', ..] => (8, digits),
        _ => (10, digits),
    };
    u8::from_str_radix(digits, radix).ok()
}
