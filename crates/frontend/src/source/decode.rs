//! Reads a file into UTF-8 with `\n` line ends.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::MAX_FILE_BYTES;

#[derive(Clone, Debug)]
pub struct Decoded {
    pub text: String,
    /// The preprocessor would misread the file's own bytes.
    pub needs_clean_copy: bool,
    /// The code page that was guessed, for a file that is not Unicode.
    pub guessed: Option<&'static str>,
}

/// The text of a file. An error is a sentence that names the file.
pub fn read(path: &Path) -> Result<Decoded, String> {
    let name = path.display();
    if path.is_dir() {
        return Err(format!("`{name}` is a folder: name the C files in it"));
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| match cause.kind() {
        std::io::ErrorKind::NotFound => format!("cannot read `{name}`: no such file"),
        _ => format!("cannot read `{name}`: {cause}"),
    })?;
    if let Some(kind) = binary_format(&bytes) {
        return Err(format!("`{name}` is {kind}, not C source"));
    }
    if bytes.len() > MAX_FILE_BYTES {
        return Err(format!("`{name}` is over the limit of {} MiB for one file", MAX_FILE_BYTES >> 20));
    }
    let decoded = decode(&bytes);
    if decoded.text.contains('\0') {
        return Err(format!("`{name}` is a binary file, not C source"));
    }
    // A pipe can be read only once.
    Ok(Decoded { needs_clean_copy: decoded.needs_clean_copy || !path.is_file(), ..decoded })
}

fn binary_format(bytes: &[u8]) -> Option<&'static str> {
    match bytes {
        [0x7f, b'E', b'L', b'F', ..] if bytes.get(16) == Some(&1) => Some("an object file"),
        [0x7f, b'E', b'L', b'F', ..] => Some("an executable or a shared library"),
        [0xcf | 0xce, 0xfa, 0xed, 0xfe, ..] => Some("an object file or an executable"),
        [b'B', b'C', 0xc0, 0xde, ..] => Some("LLVM bitcode"),
        [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] => Some("a compressed archive"),
        _ if bytes.starts_with(b"!<arch>\n") => Some("an archive of object files"),
        _ => None,
    }
}

pub fn decode(bytes: &[u8]) -> Decoded {
    let (mut text, guessed) = match utf32(bytes) {
        Some(text) => (text, None),
        None => {
            let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (detect(bytes), 0));
            let is_legacy = encoding == SHIFT_JIS || encoding == WINDOWS_1252;
            let text = encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned();
            (text, is_legacy.then(|| encoding.name()))
        }
    };
    // DOS editors end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches(['\x1a', '\0']).len());
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    Decoded { needs_clean_copy: !is_same_but_for_crlf(&text, bytes), text, guessed }
}

fn is_same_but_for_crlf(text: &str, bytes: &[u8]) -> bool {
    text.as_bytes() == bytes || text.replace('\n', "\r\n").as_bytes() == bytes
}

fn utf32(bytes: &[u8]) -> Option<String> {
    let (unit, rest): (fn([u8; 4]) -> u32, _) = match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => (u32::from_le_bytes, rest),
        [0, 0, 0xfe, 0xff, rest @ ..] => (u32::from_be_bytes, rest),
        _ => return None,
    };
    rest.as_chunks().0.iter().map(|&bytes| char::from_u32(unit(bytes))).collect()
}

fn detect(bytes: &[u8]) -> &'static Encoding {
    // C is mostly ASCII, which leaves every other byte of UTF-16 zero.
    let head = &bytes[..bytes.len().min(4096)];
    let is_mostly_zero =
        |parity| head.iter().skip(parity).step_by(2).filter(|&&b| b == 0).count() * 4 > head.len();
    match (is_mostly_zero(0), is_mostly_zero(1)) {
        (true, false) => UTF_16BE,
        (false, true) => UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ if is_shift_jis(bytes) => SHIFT_JIS,
        _ => WINDOWS_1252,
    }
}

/// Kana and common kanji begin with a byte that Western text has only in its dashes and quotes.
fn is_shift_jis(bytes: &[u8]) -> bool {
    let is_japanese = |pair: &[u8]| match pair[0] {
        0x85 | 0x91..=0x94 | 0x96 | 0x97 => !pair[1].is_ascii(),
        lead => (0x81..=0x9f).contains(&lead),
    };
    bytes.windows(2).any(is_japanese)
        && SHIFT_JIS.decode_without_bom_handling_and_without_replacement(bytes).is_some()
}
