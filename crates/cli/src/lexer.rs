//! Just enough lexing of C to tell comments from code.

use std::ops::Range;

/// A `//` comment, or a `/* */` comment on one line.
#[derive(Debug)]
pub struct Comment<'a> {
    /// From 1.
    pub line: u32,
    /// Bytes of the source, with the comment's marks.
    pub span: Range<usize>,
    /// Without marks and outer blanks.
    pub text: &'a str,
}

impl<'a> Comment<'a> {
    /// What follows `keyword:`, if the comment starts so.
    pub fn value_of(&self, keyword: &str) -> Option<&'a str> {
        Some(self.text.strip_prefix(keyword)?.strip_prefix(':')?.trim())
    }

    /// What follows `apoet: allow`, if the comment starts so.
    pub fn allowance(&self) -> Option<&'a str> {
        let rest = self.value_of("apoet")?.strip_prefix("allow")?;
        (rest.is_empty() || rest.starts_with(char::is_whitespace)).then(|| rest.trim())
    }
}

/// The comments of `source`, in order. A further ` //` within a `//` comment starts a new one, so a
/// line can have both a remark and a directive.
pub fn comments(source: &str) -> Vec<Comment<'_>> {
    let mut found = Vec::new();
    let (mut counted_to, mut line) = (0, 1);
    for span in comments_and_literals(source) {
        line += line_ends(&source[counted_to..span.start]);
        counted_to = span.start;
        let token = &source[span.clone()];
        let block = || token.strip_prefix("/*")?.strip_suffix("*/").filter(|text| line_ends(text) == 0);
        if let Some(text) = token.strip_prefix("//").or_else(block) {
            found.push(Comment { line, span, text: text.trim() });
        }
    }
    found
}

/// `source` with a blank in place of each comment and each string or character literal.
pub fn code_only(source: &str) -> String {
    let mut code = String::new();
    let mut copied_to = 0;
    for span in comments_and_literals(source) {
        code.extend([&source[copied_to..span.start], " "]);
        copied_to = span.end;
    }
    code + &source[copied_to..]
}

fn comments_and_literals(source: &str) -> impl Iterator<Item = Range<usize>> {
    let mut offset = 0;
    std::iter::from_fn(move || {
        loop {
            let start = offset + source[offset..].find(['/', '"', '\''])?;
            let rest = &source[start..];
            let length = if let Some(body) = rest.strip_prefix("//") {
                2 + first_line(body).split(" //").next().unwrap_or_default().trim_end().len()
            } else if let Some(body) = rest.strip_prefix("/*") {
                body.find("*/").map_or(rest.len(), |end| end + 4)
            } else if rest.starts_with('/') {
                offset = start + 1;
                continue;
            } else {
                literal_length(rest)
            };
            offset = start + length;
            return Some(start..offset);
        }
    })
}

fn first_line(text: &str) -> &str {
    text.split(['\n', '\r']).next().unwrap_or(text)
}

fn line_ends(text: &str) -> u32 {
    (text.matches(['\n', '\r']).count() - text.matches("\r\n").count()) as u32
}

/// The length of the string or character literal that starts `text`. A quote that its line does not
/// close, as in `#error don't`, stands alone.
fn literal_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let mut index = 1;
    while let Some(&byte) = bytes.get(index) {
        match byte {
            b'\\' if bytes[index + 1..].starts_with(b"\r\n") => index += 3,
            b'\\' => index += 2,
            b'\n' | b'\r' => break,
            _ if byte == bytes[0] => return index + 1,
            _ => index += 1,
        }
    }
    1
}

#[cfg(test)]
mod tests {
    fn check(source: &str, expected: &[(u32, &str)]) {
        let found: Vec<_> = super::comments(source).iter().map(|it| (it.line, it.text)).collect();
        assert_eq!(found, expected);
    }

    #[test]
    fn literals_hide_comment_marks() {
        check(r#"f("// no \" /* no */", '"'); // yes"#, &[(1, "yes")]);
        check("#error don't\nx = a / b; // yes", &[(2, "yes")]);
    }

    #[test]
    fn lines_are_counted_through_blocks_and_any_line_end() {
        check("/* one\r\n// two */ /* a */\r\n// b\r// c\n/* open", &[(2, "a"), (3, "b"), (4, "c")]);
    }

    #[test]
    fn a_remark_and_a_directive_share_a_line() {
        check("x++; // see http://a // expect: race", &[(1, "see http://a"), (1, "expect: race")]);
    }
}
