use std::fmt;

use super::LARGEST_NUMBER;
use crate::Location;
use crate::error::{Result, invalid};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    Name(&'a str),
    Number(i64),
    Symbol(&'static str),
    End,
}

impl fmt::Display for Token<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Name(text) | Self::Symbol(text) => out.write_str(text),
            Self::Number(number) => write!(out, "{number}"),
            Self::End => Ok(()),
        }
    }
}

/// Longer symbols stand before their prefixes.
const SYMBOLS: [&str; 23] = [
    "==", "!=", "<=", ">=", "||", "=", "<", ">", "|", ".", ";", "+", "-", "*", "/", "%", "(", ")", "[", "]",
    ",", "@", "#",
];

/// The tokens of `text`. The last is [`Token::End`], placed right behind the one before it.
pub fn tokens(text: &str) -> Result<Vec<(Token<'_>, Location)>> {
    let mut cursor = Cursor { rest: text, location: Location { line: 1, column: 1 } };
    let mut tokens = Vec::new();
    let mut end = cursor.location;
    loop {
        cursor.skip_blanks()?;
        let location = cursor.location;
        let Some(first) = cursor.rest.chars().next() else { break };
        tokens.push((cursor.token(first)?, location));
        end = cursor.location;
    }
    tokens.push((Token::End, end));
    Ok(tokens)
}

struct Cursor<'a> {
    rest: &'a str,
    location: Location,
}

const BYTE_ORDER_MARK: char = '\u{feff}';

impl<'a> Cursor<'a> {
    fn token(&mut self, first: char) -> Result<Token<'a>> {
        let location = self.location;
        if first.is_ascii_digit() {
            let digits = self.take_while(|c| c.is_ascii_digit());
            match digits.parse() {
                Ok(number) if number <= LARGEST_NUMBER => Ok(Token::Number(number)),
                _ => invalid(location, "this number is larger than 2^53"),
            }
        } else if first.is_alphabetic() || first == '_' {
            Ok(Token::Name(self.take_while(|c| c.is_alphanumeric() || c == '_')))
        } else if let Some(&symbol) = SYMBOLS.iter().find(|&symbol| self.rest.starts_with(symbol)) {
            self.take(symbol.len());
            Ok(Token::Symbol(if symbol == "||" { "|" } else { symbol }))
        } else {
            invalid(location, format!("unexpected character `{}`", first.escape_debug()))
        }
    }

    fn skip_blanks(&mut self) -> Result<()> {
        loop {
            self.take_while(|c| c.is_whitespace() || c == BYTE_ORDER_MARK || c == '\u{200b}');
            if self.rest.starts_with("//") {
                self.take_while(|c| c != '\n' && c != '\r');
            } else if let Some(comment) = self.rest.strip_prefix("/*") {
                let Some(length) = comment.find("*/") else {
                    return invalid(self.location, "this comment is never closed");
                };
                self.take(length + 4);
            } else {
                return Ok(());
            }
        }
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest.find(|c| !belongs(c)).unwrap_or(self.rest.len()))
    }

    fn take(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        for (offset, character) in taken.char_indices() {
            match character {
                '\r' if self.rest[offset + 1..].starts_with('\n') => {}
                '\n' | '\r' => self.location = Location { line: self.location.line + 1, column: 1 },
                BYTE_ORDER_MARK => {}
                _ => self.location.column += 1,
            }
        }
        self.rest = rest;
        taken
    }
}
