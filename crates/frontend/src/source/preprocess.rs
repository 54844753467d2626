//! Runs the system's preprocessor on each unit.

use apoet_ir::AssumptionKind;
use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use apoet_ir::DataModel;
use tempfile::TempDir;

use super::decode::{self, Decoded};
use super::process::{self, Failure, Output};
use super::{LineMarker, MAX_FILE_BYTES};
use crate::build::{Invocation, with_values};
use crate::target::{self, Claim, Macros};
use crate::{Error, ErrorPlace, Request, Unit};

pub struct Preprocessed {
    /// As the line markers in `text` spell it.
    pub path: String,
    pub original: Decoded,
    pub text: String,
    pub build: Build,
}

/// How a unit is compiled.
#[derive(Default)]
pub struct Build {
    pub flags: Vec<String>,
    /// `None` for a file that was preprocessed elsewhere.
    pub macros: Option<Macros>,
    pub claim: Claim,
    /// Each with its kind.
    pub assumptions: Vec<(AssumptionKind, String)>,
}

impl Preprocessed {
    pub fn new(path: String, original: Decoded, text: String) -> Self {
        Self { path, original, text: decode_universal_names(text), build: Build::default() }
    }
}

pub fn preprocess_all(request: &Request) -> Result<Vec<Preprocessed>, Error> {
    if request.units.is_empty() {
        return Err(Error::new("no C file was given"));
    }
    let results: Vec<_> = request.units.iter().map(|_| OnceLock::new()).collect();
    let next = AtomicUsize::new(0);
    let work = || {
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(unit) = request.units.get(index) else { return };
            if results[index].get_or_init(|| preprocess(unit, request)).is_err() {
                // The earlier units are all under way, so the first error is among the results.
                next.store(results.len(), Ordering::Relaxed);
            }
        }
    };
    std::thread::scope(|scope| {
        if results.len() > 1 {
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            for _ in 1..apoet_limits::space::jobs(cores).min(results.len()) {
                apoet_limits::workers::spawn_scoped(scope, 2 << 20, work);
            }
        }
        work();
    });
    results.into_iter().filter_map(OnceLock::into_inner).collect()
}

fn preprocess(unit: &Unit, request: &Request) -> Result<Preprocessed, Error> {
    // A preprocessor would take a leading dash for an option.
    let has_dash = unit.path.as_os_str().as_encoded_bytes().starts_with(b"-");
    let path = if has_dash { Path::new(".").join(&unit.path) } else { unit.path.clone() };
    let name = path.to_string_lossy().into_owned();
    let original = decode::read(&path).map_err(Error::new)?;
    let is_preprocessed = match path.extension().and_then(|extension| extension.to_str()) {
        Some("cc" | "cp" | "cpp" | "CPP" | "cxx" | "c++" | "hh" | "hpp" | "hxx" | "ii") => {
            return Err(Error::new(format!("`{name}` is a C++ file, and apoet reads only C")));
        }
        Some("s" | "S" | "asm") => return Err(Error::new(format!("`{name}` is assembly, not C source"))),
        extension => extension == Some("i"),
    };
    let (text, build) = as_built(unit, &path, &original, is_preprocessed, request.data_model, request)?;
    Ok(Preprocessed { build, ..Preprocessed::new(name, original, text) })
}

/// The preprocessed text of a unit, and what its compiler, its flags and that text say of the target.
fn as_built(
    unit: &Unit,
    path: &Path,
    original: &Decoded,
    is_preprocessed: bool,
    data_model: Option<DataModel>,
    request: &Request,
) -> Result<(String, Build), Error> {
    let refuse = |reason| Error::new(format!("cannot analyse `{}`: {reason}", path.display()));
    let invocation = Invocation::new(unit, request.cc.as_deref(), data_model).map_err(refuse)?;
    let (text, macros) = if is_preprocessed {
        let text = if invocation.has("-P") { without_markers(&original.text) } else { original.text.clone() };
        (text, invocation.chooses_target.then(|| probe(&invocation, request)).transpose()?)
    } else {
        let text = expand(path, original, &invocation, request)?;
        let macros = Macros::predefined_in(&text);
        (text, Some(macros))
    };
    let has_own_types = is_preprocessed || target::declares_size_t(&original.text);
    let claim = Claim::new(&invocation, macros.as_ref(), has_own_types.then_some(&text), data_model);
    let claim = claim.map_err(refuse)?;
    let mut assumptions = invocation.assumptions;
    assumptions.extend(claim.assumptions.iter().map(|message| (AssumptionKind::Target, message.clone())));
    let uses_compiler = !is_preprocessed && claim.is_written && original.text.lines().any(asks_compiler);
    if let Some(processor) = claim.processor.filter(|it| uses_compiler && it.is_x86()) {
        // Its headers and conditions have to be those of the target too.
        let (text, build) = as_built(unit, path, original, false, Some(processor.data_model()), request)?;
        return Ok((text, Build { assumptions, ..build }));
    }
    let macros = macros.filter(|_| !claim.is_written);
    Ok((text, Build { flags: invocation.flags, macros, claim, assumptions }))
}

fn asks_compiler(line: &str) -> bool {
    let directive = line.trim_start().strip_prefix('#').map(str::trim_start);
    directive.is_some_and(|it| it.starts_with("if") || it.starts_with("include"))
}

/// The compiler's macros, for a file that it does not have to preprocess.
fn probe(invocation: &Invocation, request: &Request) -> Result<Macros, Error> {
    let flags = invocation.preprocessor_flags(false);
    let switches: Vec<_> =
        with_values(&flags).filter(|(_, path)| path.is_none()).map(|it| it.0.into()).collect();
    // Its standard input is empty.
    let output = run_preprocessor(Path::new("-"), invocation, &switches, None, request)?;
    match output.status.success() {
        true => Ok(Macros::predefined_in(&String::from_utf8_lossy(&output.stdout))),
        false => Err(explain(&String::from_utf8_lossy(&output.stderr), &output)),
    }
}

/// The same lines, so that every place is one in the preprocessed file itself.
fn without_markers(text: &str) -> String {
    let kept = |line: &&str| LineMarker::parse(line.trim_start()).is_none();
    text.lines().flat_map(|line| [Some(line).filter(kept).unwrap_or_default(), "\n"]).collect()
}

/// Preprocesses `path`, again on clean copies whenever a file turns up that would be misread, and with
/// the withheld flags if a file asks for their macros.
fn expand(
    path: &Path,
    original: &Decoded,
    invocation: &Invocation,
    request: &Request,
) -> Result<String, Error> {
    let cannot_copy =
        |cause| Error::new(format!("cannot write a UTF-8 copy of `{}`: {cause}", path.display()));
    let mut headers: Vec<(PathBuf, Decoded)> = Vec::new();
    let mut seen = BTreeSet::new();
    let mut needs_copies = original.needs_clean_copy;
    let mut needs_withheld =
        invocation.flags.iter().chain([&original.text]).any(|text| invocation.is_withheld_from(text));
    loop {
        let flags = invocation.preprocessor_flags(needs_withheld);
        let sources =
            headers.iter().map(|(path, content)| (path.as_path(), content)).chain([(path, original)]);
        let copies = needs_copies.then(|| CleanCopies::new(sources)).transpose().map_err(cannot_copy)?;
        let output = run_preprocessor(path, invocation, &flags, copies.as_ref(), request)?;
        let [text, messages] = [&output.stdout, &output.stderr].map(|bytes| {
            let text = String::from_utf8_lossy(bytes).into_owned();
            copies.as_ref().map_or_else(|| text.clone(), |copies| copies.with_original_paths(&text))
        });
        let known = headers.len();
        for header in user_headers(&text, &messages).filter(|header| seen.insert(header.clone())) {
            if header.is_file() {
                headers.extend(decode::read(&header).ok().map(|content| (header, content)));
            }
        }
        let mut new = headers[known..].iter().map(|(_, content)| content);
        let lacks_copies = new.clone().any(|content| content.needs_clean_copy);
        let lacks_withheld = !needs_withheld && new.any(|content| invocation.is_withheld_from(&content.text));
        needs_copies |= lacks_copies;
        needs_withheld |= lacks_withheld;
        if output.status.success() && !lacks_copies && !lacks_withheld {
            return Ok(text);
        } else if !lacks_copies && !lacks_withheld {
            // A target that cannot be followed is the cause of whatever else went wrong.
            let macros = Macros::predefined_in(&text);
            let refusal =
                macros.processor(&invocation.name).err().filter(|_| macros.has("__SIZEOF_POINTER__"));
            return Err(refusal.map_or_else(|| explain(&messages, &output), Error::new));
        }
    }
}

fn user_headers<'a>(text: &'a str, messages: &'a str) -> impl Iterator<Item = PathBuf> + 'a {
    let markers = text.lines().filter_map(LineMarker::parse);
    let entered = markers.filter(|marker| marker.enters && !marker.system).filter_map(|marker| marker.path);
    // clang refuses to enter a file in UTF-16.
    let refused =
        messages.lines().filter_map(|line| line.split_once("mark detected in '")?.1.rsplit_once('\''));
    entered.map(PathBuf::from).chain(refused.map(|(path, _)| path.into()))
}

fn run_preprocessor(
    path: &Path,
    invocation: &Invocation,
    flags: &[String],
    copies: Option<&CleanCopies>,
    request: &Request,
) -> Result<Output, Error> {
    let (cc, mut command) = (&invocation.name, invocation.command());
    // With `-dD` the same run tells the target.
    command.args(["-E", "-dD"]);
    match copies {
        Some(copies) => copies.redirect(flags, &mut command),
        None => _ = command.args(flags),
    }
    command.args(["-w", "-x", "c"]);
    command.arg(copies.map_or_else(|| path.to_owned(), |copies| copies.copy_of(path)));
    process::run(&mut command, request.should_stop).map_err(|failure| match failure {
        Failure::CannotRun(cause) => Error::new(format!(
            "cannot run the preprocessor `{cc}`: {cause}; install gcc or clang, or name one with --cc"
        )),
        Failure::TooMuchOutput => Error::new(format!(
            "`{}` is over the limit of {} MiB once preprocessed",
            path.display(),
            MAX_FILE_BYTES >> 20
        )),
        Failure::Stopped => Error::stopped(),
    })
}

/// The preprocessor's first error.
fn explain(messages: &str, output: &Output) -> Error {
    let split = |line| [": fatal error: ", ": error: "].iter().find_map(|tag| str::split_once(line, tag));
    let Some((place, cause)) = messages.lines().find_map(split) else {
        return Error::new(format!("the preprocessor failed ({}) {}", output.status, messages.trim()).trim());
    };
    let missing = cause.strip_suffix(": No such file or directory").or(cause.strip_suffix(" file not found"));
    let place = parse_place(place);
    let message = match missing.map(|header| header.trim_matches('\'')) {
        Some(header @ ("bits/libc-header-start.h" | "gnu/stubs-32.h" | "bits/wordsize.h")) => {
            format!(
                "cannot find the header `{header}`: the C library's headers for this data model are missing"
            )
        }
        Some(header) if !header.contains('.') => {
            format!("cannot find the header `{header}`: it looks like C++, and apoet reads only C")
        }
        Some(header) => format!("cannot find the header `{header}`: name its folder with -I"),
        None if place.is_some() => cause.to_owned(),
        None => format!("the preprocessor failed: {cause}"),
    };
    Error { place, ..Error::new(message) }
}

/// Reads `file:line:column` or `file:line`.
fn parse_place(place: &str) -> Option<ErrorPlace> {
    let split = |text| str::rsplit_once(text, ':').and_then(|(rest, n)| Some((rest, n.parse::<u32>().ok()?)));
    let (rest, last) = split(place)?;
    let (file, line, column) = split(rest).map_or((rest, last, 1), |(file, line)| (file, line, last));
    let content = Path::new(file).is_file().then(|| decode::read(Path::new(file)).ok()).flatten();
    let source_line = content
        .and_then(|content| Some(content.text.lines().nth((line as usize).checked_sub(1)?)?.to_owned()));
    // Compilers count bytes or tab stops, so trust the column only on a line without either.
    let is_plain = source_line.as_ref().is_none_or(|text| text.is_ascii() && !text.contains('\t'));
    Some(ErrorPlace { file: file.to_owned(), line, column: if is_plain { column } else { 1 }, source_line })
}

/// Writes `\u00e9` as `é`, which gcc turns the other way in identifiers.
fn decode_universal_names(text: String) -> String {
    if !text.contains("\\u") && !text.contains("\\U") {
        return text;
    }
    let mut decoded = String::with_capacity(text.len());
    let mut rest = text.as_str();
    while let Some((before, after)) = rest.split_once('\\') {
        decoded.push_str(before);
        let digits = match after.as_bytes().first() {
            Some(b'u') => after.get(1..5),
            Some(b'U') => after.get(1..9),
            _ => None,
        };
        let named = digits.and_then(|digits| char::from_u32(u32::from_str_radix(digits, 16).ok()?));
        rest = match (digits, named) {
            (Some(digits), Some(named)) if !named.is_ascii() => {
                decoded.push(named);
                &after[1 + digits.len()..]
            }
            _ => {
                let (escaped, after) = after.split_at(usize::from(after.starts_with('\\')));
                decoded.extend(["\\", escaped]);
                after
            }
        };
    }
    decoded + rest
}

/// UTF-8 copies of the user's files, in a temporary tree that mirrors the real one.
struct CleanCopies {
    root: TempDir,
    /// Where the originals are, and with them the headers that have no copy.
    folders: BTreeSet<PathBuf>,
}

impl CleanCopies {
    fn new<'a>(sources: impl Iterator<Item = (&'a Path, &'a Decoded)>) -> std::io::Result<Self> {
        let mut copies = Self { root: tempfile::tempdir()?, folders: BTreeSet::new() };
        for (path, content) in sources {
            let copy = copies.copy_of(path);
            std::fs::create_dir_all(copy.parent().unwrap_or(&copy))?;
            std::fs::write(&copy, LineMarker::start_of(&path.to_string_lossy()) + &content.text)?;
            let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
            copies.folders.insert(folder.unwrap_or(Path::new(".")).to_owned());
        }
        Ok(copies)
    }

    fn copy_of(&self, path: &Path) -> PathBuf {
        let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let mut inside = PathBuf::new();
        for component in absolute.components() {
            match component {
                Component::Normal(name) => inside.push(name),
                Component::ParentDir => _ = inside.pop(),
                _ => {}
            }
        }
        self.root.path().join(inside)
    }

    /// Passes `flags` so that a copy is found before its original.
    fn redirect(&self, flags: &[String], command: &mut Command) {
        for folder in &self.folders {
            command.arg("-iquote").arg(self.copy_of(folder)).arg("-iquote").arg(folder);
        }
        for (flag, path) in with_values(flags).filter(|(flag, _)| !flag.starts_with("-finput-charset")) {
            let copy = path.filter(|_| matches!(flag, "-I" | "-iquote" | "-include"));
            let copy = copy.map(|path| self.copy_of(Path::new(path))).filter(|copy| copy.exists());
            if let Some(copy) = &copy {
                command.arg(flag).arg(copy);
            }
            if !copy.is_some_and(|copy| copy.is_file()) {
                command.arg(flag).args(path);
            }
        }
    }

    fn with_original_paths(&self, text: &str) -> String {
        text.replace(&*self.root.path().to_string_lossy(), "")
    }
}
