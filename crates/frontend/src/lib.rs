//! From C files to a linked [`Program`].
//!
//! - `source` decodes files and runs the preprocessor.
//! - `syntax` restores each token's place, drops what nothing uses, and parses the rest with `lang-c`.
//! - `types` holds C's types and their layout.
//! - `lower` types and translates declarations in one pass, then links them.
//!
//! Internal to apoet: this crate's interface may change in any release.

mod dialect;
mod error;
#[cfg(fuzzing)]
pub mod fuzzing;
mod lower;
mod source;
mod syntax;
mod types;

use std::path::PathBuf;

use apoet_ir::{DataModel, Program};

use dialect::Dialect;
pub use error::{Error, ErrorPlace};
use source::Files;
pub use source::preprocessor_memory;
use syntax::Outline;

/// One translation unit.
#[derive(Clone, Debug)]
pub struct Unit {
    /// A C file, or a preprocessed one if its name ends in `.i`.
    pub path: PathBuf,
    /// Passed to the preprocessor as they are. For a `.i` file, `-P` drops its line markers.
    pub flags: Vec<String>,
}

/// What to load.
pub struct Request<'a> {
    pub units: Vec<Unit>,
    /// The preprocessor. Without one it is `$CC`, else `cc`.
    pub cc: Option<String>,
    pub entry: String,
    pub data_model: DataModel,
    /// Library code as C without directives, each text a translation unit. Only what the program
    /// reaches is linked in.
    pub models: &'a [&'a str],
    /// Polled while loading.
    pub should_stop: &'a (dyn Fn() -> bool + Sync),
}

/// Enough for the deepest nesting that `syntax` admits. Only the pages in use take memory.
const STACK_BYTES: usize = 512 << 20;

/// Preprocesses, parses, lowers and links the units of `request`.
pub fn load(request: &Request) -> Result<Program, Error> {
    on_large_stack(|| link(request, &source::preprocess_all(request)?))
}

fn on_large_stack(work: impl FnOnce() -> Result<Program, Error> + Send) -> Result<Program, Error> {
    std::thread::scope(|scope| {
        let worker = std::thread::Builder::new()
            .name("front end".into())
            .stack_size(STACK_BYTES)
            .spawn_scoped(scope, work)
            .map_err(|cause| Error::new(format!("cannot start the front end's thread: {cause}")))?;
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

fn link(request: &Request, preprocessed: &[source::Preprocessed]) -> Result<Program, Error> {
    let mut files = Files::default();
    match translate(request, preprocessed, &mut files) {
        Ok(program) => Ok(Program { files: files.into_program_files(), ..program }),
        Err(fault) => Err(fault.into_error(&files)),
    }
}

fn translate(
    request: &Request,
    preprocessed: &[source::Preprocessed],
    files: &mut Files,
) -> error::Result<Program> {
    let mut units = Vec::new();
    for (unit, preprocessed) in request.units.iter().zip(preprocessed) {
        error::check_stop(request.should_stop)?;
        let file = files.add_main(&preprocessed.path, preprocessed.original.clone());
        let stream = syntax::tokenize(&preprocessed.text, file, files)?;
        units.push((Outline::new(stream)?, Dialect::from_flags(&unit.flags)));
    }
    let mut models = Vec::new();
    for (index, text) in request.models.iter().enumerate() {
        let file = files.add_model(index);
        models.push(Outline::new(syntax::tokenize(text, file, files)?)?);
    }
    lower::link(request, files, units, models)
}
