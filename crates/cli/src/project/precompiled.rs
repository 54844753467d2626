//! Puts a header in the place of its precompiled form, which the database says how to make.

use std::path::{Path, PathBuf};

use super::command::Compilation;
use crate::files;

/// `headers` are the entries that precompile one.
pub fn replace(compilation: &mut Compilation, headers: &[Compilation]) {
    let flags = &compilation.flags;
    let found = flags.windows(2).enumerate().find_map(|(at, pair)| {
        let candidates = match pair[0].as_str() {
            "-include-pch" => vec![PathBuf::from(&pair[1])],
            "-include" => precompiled_forms(&pair[1], compilation),
            _ => return None,
        };
        let making = |output| headers.iter().find(|header| header.output.as_ref() == Some(output));
        Some((at, candidates.iter().find_map(making)?))
    });
    let Some((at, header)) = found else { return };
    // It comes before any other header, and brings the macros and folders that it was made with.
    let is_brought = |flag: &&String| flag.starts_with("-D") && !flags.contains(flag);
    let mut first: Vec<_> = header.flags.iter().filter(is_brought).cloned().collect();
    first.extend(["-include".into(), header.file.display().to_string()]);
    let is_missing = |pair: &&[String]| pair[0] == "-I" && !flags.contains(&pair[1]);
    let last = header.flags.windows(2).filter(is_missing).flatten().cloned().collect::<Vec<_>>();
    compilation.flags = [&first, &flags[..at], &flags[at + 2..], &last].concat();
}

/// Where a compiler looks for a precompiled `name`, unless the header itself is there.
fn precompiled_forms(name: &str, compilation: &Compilation) -> Vec<PathBuf> {
    if Path::new(name).is_file() {
        return Vec::new();
    }
    let searched = compilation.flags.windows(2).filter(|pair| matches!(pair[0].as_str(), "-I" | "-iquote"));
    let folders =
        std::iter::once(compilation.folder.as_path()).chain(searched.map(|pair| Path::new(&pair[1])));
    let forms = |folder: &Path| ["gch", "pch"].map(|extension| folder.join(format!("{name}.{extension}")));
    folders.flat_map(forms).map(|path| files::short_path(&path)).collect()
}
