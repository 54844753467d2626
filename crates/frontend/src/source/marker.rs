/// A directive that says where the next line comes from: `# 12 "file" 1 3` or `#line 12 "file"`.
pub struct LineMarker {
    pub line: u32,
    pub path: Option<String>,
    /// An `#include` begins.
    pub enters: bool,
    pub system: bool,
}

impl LineMarker {
    pub fn parse(directive: &str) -> Option<Self> {
        let rest = directive.strip_prefix('#')?.trim_start();
        let rest = rest.strip_prefix("line").unwrap_or(rest).trim_start();
        let (digits, rest) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len()));
        let quoted = rest.trim_start().strip_prefix('"').and_then(|rest| rest.rsplit_once('"'));
        let has_flag = |flag| quoted.is_some_and(|(_, flags)| flags.contains(flag));
        Some(Self {
            line: digits.parse().ok()?,
            path: quoted.map(|(path, _)| unescape(path)),
            enters: has_flag('1'),
            system: has_flag('3'),
        })
    }

    /// The directive that makes the next line the first of `path`.
    pub(super) fn start_of(path: &str) -> String {
        format!("#line 1 \"{}\"\n", path.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
    }
}

fn unescape(quoted: &str) -> String {
    let mut bytes = Vec::new();
    let mut rest = quoted.as_bytes();
    loop {
        let (byte, length) = match *rest {
            [] => return String::from_utf8_lossy(&bytes).into_owned(),
            [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', ..] => {
                ((a - b'0') << 6 | (b - b'0') << 3 | (c - b'0'), 4)
            }
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', byte, ..] => (byte, 2),
            [byte, ..] => (byte, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
}
