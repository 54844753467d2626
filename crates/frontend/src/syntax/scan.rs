//! Cuts text into tokens, before or after preprocessing.

use super::TokenKind;

#[derive(Clone, Copy)]
pub struct Lexeme<'s> {
    pub text: &'s str,
    pub kind: TokenKind,
    pub line: u32,
    pub column: u32,
    /// No token precedes it on its line, where comments and backslashes join lines.
    pub starts_line: bool,
}

impl Lexeme<'_> {
    /// In characters, on its first line.
    pub fn length(&self) -> u32 {
        self.text.chars().take_while(|&c| c != '\n').count() as u32
    }
}

pub struct Scanner<'s> {
    rest: &'s str,
    line: u32,
    column: u32,
    at_line_start: bool,
}

impl<'s> Scanner<'s> {
    pub fn new(text: &'s str) -> Self {
        Self { rest: text, line: 1, column: 1, at_line_start: true }
    }

    /// The line on which the last lexeme ended.
    pub fn line(&self) -> u32 {
        self.line
    }

    fn advance(&mut self, bytes: usize) -> &'s str {
        let taken;
        (taken, self.rest) = self.rest.split_at(bytes);
        for byte in taken.bytes() {
            match byte {
                b'\n' => (self.line, self.column) = (self.line + 1, 1),
                0x80..0xc0 => {}
                _ => self.column += 1,
            }
        }
        taken
    }
}

impl<'s> Iterator for Scanner<'s> {
    type Item = Lexeme<'s>;

    fn next(&mut self) -> Option<Lexeme<'s>> {
        while let length @ 1.. = blank_length(self.rest) {
            self.at_line_start |= self.advance(length) == "\n";
        }
        let (line, column, starts_line) = (self.line, self.column, self.at_line_start);
        let (kind, length) = match self.rest.as_bytes() {
            [] => return None,
            [b'#', ..] if starts_line => (TokenKind::Directive, directive_length(self.rest)),
            _ => token(self.rest),
        };
        self.at_line_start = false;
        Some(Lexeme { text: self.advance(length), kind, line, column, starts_line })
    }
}

/// The length of the one space, comment or joined line end that `text` begins with.
fn blank_length(text: &str) -> usize {
    match text.as_bytes() {
        [b' ' | b'\t'..=b'\r', ..] => 1,
        [b'\\', b'\n', ..] => 2,
        [b'/', b'*', ..] => text[2..].find("*/").map_or(text.len(), |end| end + 4),
        [b'/', b'/', ..] => {
            let mut line_ends = text.match_indices('\n').map(|(at, _)| at);
            line_ends.find(|&at| !text[..at].ends_with('\\')).unwrap_or(text.len())
        }
        // A no-break space from a web page, and the byte-order mark of a file that was appended.
        [0xc2, 0xa0, ..] => 2,
        [0xef, 0xbb, 0xbf, ..] => 3,
        _ => 0,
    }
}

fn directive_length(text: &str) -> usize {
    let mut length = 0;
    while length < text.len() && !text[length..].starts_with('\n') {
        length += match blank_length(&text[length..]) {
            0 => token(&text[length..]).1,
            blank => blank,
        };
    }
    length
}

fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$' || !byte.is_ascii()
}

fn token(text: &str) -> (TokenKind, usize) {
    let bytes = text.as_bytes();
    match bytes {
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => (TokenKind::Number, number_length(bytes)),
        [b'"' | b'\'', ..] => quoted(bytes, 0).unwrap_or((TokenKind::Stray, 1)),
        [first, ..] if is_name_byte(*first) => {
            let length = bytes.iter().position(|&byte| !is_name_byte(byte)).unwrap_or(bytes.len());
            let length = if text[..length].is_ascii() {
                length
            } else {
                text[..length].find('\u{a0}').unwrap_or(length)
            };
            let literal = match (bytes.get(length), &text[..length]) {
                (Some(b'"' | b'\''), "L" | "u" | "U" | "u8") => quoted(bytes, length),
                (Some(b'"'), "R" | "LR" | "uR" | "UR" | "u8R") => raw_string(text, length),
                _ => None,
            };
            literal.unwrap_or((TokenKind::Name, length))
        }
        _ => punctuator_length(bytes).map_or((TokenKind::Stray, 1), |length| (TokenKind::Punctuator, length)),
    }
}

fn number_length(bytes: &[u8]) -> usize {
    let mut length = 1;
    loop {
        length += match bytes[length - 1..] {
            [b'e' | b'E' | b'p' | b'P', b'+' | b'-', ..] => 1,
            [_, b'\'', next, ..] if next.is_ascii_alphanumeric() => 2,
            [_, next, ..] if next.is_ascii_alphanumeric() || next == b'.' || next == b'_' => 1,
            _ => return length,
        };
    }
}

fn quoted(bytes: &[u8], quote_at: usize) -> Option<(TokenKind, usize)> {
    let quote = bytes[quote_at];
    let mut at = quote_at + 1;
    loop {
        match *bytes.get(at)? {
            b'\n' => return None,
            b'\\' => at += 2,
            b'"' if quote == b'"' => return Some((TokenKind::String, at + 1)),
            b'\'' if quote == b'\'' => return Some((TokenKind::Character, at + 1)),
            _ => at += 1,
        }
    }
}

fn raw_string(text: &str, quote_at: usize) -> Option<(TokenKind, usize)> {
    let open = quote_at + text[quote_at..].bytes().take(18).position(|byte| byte == b'(')?;
    let closer = format!("){}\"", &text[quote_at + 1..open]);
    Some((TokenKind::String, open + text[open..].find(&closer)? + closer.len()))
}

fn punctuator_length(bytes: &[u8]) -> Option<usize> {
    Some(match bytes {
        [b'.', b'.', b'.', ..] | [b'<', b'<', b'=', ..] | [b'>', b'>', b'=', ..] => 3,
        [first @ (b'+' | b'-' | b'<' | b'>' | b'&' | b'|'), second, ..] if first == second => 2,
        [first, b'=', ..] if b"+-*/%&|^<>=!".contains(first) => 2,
        [b'-' | b':' | b'%', b'>', ..] | [b'<', b':' | b'%', ..] => 2,
        [first, ..] if b"()[]{},;:?.~+-*/%&|^<>=!".contains(first) => 1,
        _ => return None,
    })
}
