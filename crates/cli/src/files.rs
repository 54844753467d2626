//! Reading the files that people save, and replacing files safely.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;

use crate::error::{Error, Result};

pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    #[cfg(fuzzing)]
    crate::fuzzing::confine(path)?;
    fs::read(path).map_err(|error| Error::io("read", path, &error))
}

/// A file in UTF-8 or UTF-16, without its byte-order mark and with LF line ends.
pub fn read_text(path: &Path) -> Result<String> {
    let text = decode(read_bytes(path)?);
    match String::from_utf8(text) {
        Ok(text) => Ok(with_line_feeds(&text)),
        Err(error) => {
            let (text, offset) =
                (String::from_utf8_lossy(error.as_bytes()), error.utf8_error().valid_up_to());
            Err(Error::new("this file is not in UTF-8 or UTF-16; save it as UTF-8")
                .at_byte(path, &text, offset))
        }
    }
}

/// Like [`read_text`], for C source, whose comments and strings may be in any code page.
pub fn read_source(path: &Path) -> Result<String> {
    Ok(with_line_feeds(&String::from_utf8_lossy(&decode(read_bytes(path)?))))
}

/// Turns UTF-16 into UTF-8 and drops a byte-order mark. Without a mark, UTF-16 shows by its zero bytes.
fn decode(bytes: Vec<u8>) -> Vec<u8> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.chunks_exact(2).map(|pair| unit([pair[0], pair[1]])).collect();
        String::from_utf16_lossy(&units).into_bytes()
    };
    match bytes.as_slice() {
        [0xef, 0xbb, 0xbf, rest @ ..] => rest.to_vec(),
        [0xff, 0xfe, rest @ ..] | rest @ [1..=0x7f, 0, 1..=0x7f, 0, ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] | rest @ [0, 1..=0x7f, 0, 1..=0x7f, ..] => utf16(rest, u16::from_be_bytes),
        _ => bytes,
    }
}

fn with_line_feeds(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// `text` is the content of `path`, which should be `what`.
pub fn parse_json<T: DeserializeOwned>(path: &Path, text: &str, what: &str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| {
        Error::new(format!("this is not {what}: {}", without_position(&error))).at(
            path,
            text,
            error.line(),
            error.column(),
        )
    })
}

/// A parser's message without its "at line 3 column 7", which the excerpt shows.
pub fn without_position(error: &impl ToString) -> String {
    error.to_string().split(" at line ").next().unwrap_or_default().to_owned()
}

/// The files that `pattern` matches from `folder`, sorted. It is an error if there is none.
pub fn matching(folder: &Path, pattern: &str) -> Result<Vec<PathBuf>> {
    let literal = folder.join(pattern);
    #[cfg(fuzzing)]
    crate::fuzzing::confine(&literal)?;
    if literal.exists() {
        return Ok(vec![literal]);
    }
    let whole = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
    let matches: Vec<PathBuf> = glob::glob(&whole.to_string_lossy())
        .map_err(|error| Error::new(format!("`{pattern}` is not a pattern: {}", error.msg)))?
        .map(|path| path.map_err(|error| Error::io("read", error.path(), error.error())))
        .collect::<Result<_>>()?;
    if matches.is_empty() {
        return Err(Error::new(format!("no file matches `{}`", literal.display())));
    }
    Ok(matches)
}

/// The one name of a file: from the current folder if it is inside, and else absolute.
pub fn short_path(path: &Path) -> PathBuf {
    let absolute = path.canonicalize().unwrap_or_else(|_| path.components().collect());
    let inside = std::env::current_dir().ok().and_then(|current| absolute.strip_prefix(current).ok());
    unlike_an_option(inside.map_or(&*absolute, or_current).to_owned())
}

/// A compiler would take `-x` for an option, and read more options from `@x`.
pub fn unlike_an_option(path: PathBuf) -> PathBuf {
    if path.to_string_lossy().starts_with(['-', '@']) { Path::new(".").join(path) } else { path }
}

/// The folder that holds `path`; empty for a bare name, so that joining keeps names short.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

/// `folder` in a form that the operating system accepts.
pub fn or_current(folder: &Path) -> &Path {
    if folder.as_os_str().is_empty() { Path::new(".") } else { folder }
}

/// In lower case, except for `C`, which means C++.
pub fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default().to_string_lossy();
    if extension == "C" { extension.into_owned() } else { extension.to_lowercase() }
}

pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    extensions.contains(&extension(path).as_str())
}

/// Whether two names lead to one file, which need not exist yet.
pub fn is_same(one: &Path, other: &Path) -> bool {
    let resolved = |path: &Path| {
        let in_folder = || Some(or_current(folder_of(path)).canonicalize().ok()?.join(path.file_name()?));
        path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.to_owned())
    };
    resolved(one) == resolved(other)
}

/// Like [`check_writable`], and also fails if `path` is a C file, or one of the `sources`.
pub fn check_output(path: &Path, sources: impl IntoIterator<Item: AsRef<Path>>) -> Result<()> {
    // A run that a limit stops early has not seen all of its headers.
    let is_c = has_extension(path, &["c", "h", "i"]);
    if path.exists() && (is_c || sources.into_iter().any(|source| is_same(source.as_ref(), path))) {
        return Err(Error::new(format!("the output would overwrite the source file `{}`", path.display())));
    }
    check_writable(path)
}

/// Fails now, and not after a long run, if `path` plainly cannot be written.
pub fn check_writable(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Err(Error::io("write", path, &io::ErrorKind::IsADirectory.into()));
    }
    fs::metadata(or_current(folder_of(path))).map(drop).map_err(|error| Error::io("write", path, &error))
}

/// Gives `path` its new content all at once: a reader never sees half of it.
pub fn replace(path: &Path, content: &str) -> Result<()> {
    try_replace(path, content).map_err(|error| Error::io("write", path, &error))
}

fn try_replace(path: &Path, content: &str) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        // A device or a pipe must stay what it is.
        return fs::write(path, content);
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    // Opened by hand, because a temporary file would be private to its owner.
    let mut draft = (tempfile::Builder::new().prefix(".apoet-"))
        .make_in(or_current(folder_of(&target)), |name| fs::File::create_new(name))?;
    draft.write_all(content.as_bytes())?;
    if let Some(metadata) = existing {
        draft.as_file().set_permissions(metadata.permissions())?;
    }
    draft.persist(&target)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_encodings_and_line_ends_change_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("text");
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        let variants: [Vec<u8>; 5] = [
            "\u{feff}ab\r\né\r\n".into(),
            "ab\ré\r".into(),
            utf16("\u{feff}ab\r\né\r\n", u16::to_le_bytes),
            utf16("\u{feff}ab\né\n", u16::to_be_bytes),
            utf16("ab\né\n", u16::to_le_bytes),
        ];
        for bytes in variants {
            fs::write(&path, bytes).unwrap();
            assert_eq!(read_text(&path).unwrap(), "ab\né\n");
        }
    }

    #[cfg(unix)]
    #[test]
    fn replacing_keeps_links_and_permissions_and_leaves_no_draft() {
        use std::os::unix::fs::{PermissionsExt, symlink};
        let folder = tempfile::tempdir().unwrap();
        let (file, link) = (folder.path().join("report"), folder.path().join("link"));
        fs::write(&file, "old").unwrap();
        fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
        symlink(&file, &link).unwrap();
        let reader = fs::File::open(&file).unwrap();

        replace(&link, "new").unwrap();

        assert_eq!(io::read_to_string(reader).unwrap(), "old");
        assert_eq!(fs::read_to_string(&file).unwrap(), "new");
        assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o640);
        assert!(link.is_symlink());
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    }
}
