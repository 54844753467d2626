//! What the targets in `fuzz/` run. The first byte of an input says what kind of file follows.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

use apoet_report::{Document, Folders, Palette};
use apoet_verify::{Description, Engine, InputError, Options, Report, Sources, Unit};

use crate::analyze::{self, baseline::Baseline, config};
use crate::compare::{foreign, side_by_side::Comparison};
use crate::error::{Error, Result};
use crate::project::{self, Selection};
use crate::property::Property;
use crate::suite::{annotations::AnnotatedProgram, bless, svcomp, task_list};

const PROGRAM: &str = "\
int hits, pthread_create(long *, void *, void *(*)(void *), void *);
void *count(void *arg) {
  hits++;
  return arg;
}
long f(); struct pair { long a, b; } g(void *, ...);
int main(void) {
  long other;
  pthread_create(&other, 0, count, 0);
  return 1 / hits + f(&other, 4, count) + g(count, &hits, 1.0).a;
}
";

/// The files that an input can name.
static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap().keep().canonicalize().unwrap();
    fs::create_dir(folder.join("include")).unwrap();
    let property = "CHECK( init(main()), LTL(G valid-deref) )";
    for (name, text) in [("a.c", PROGRAM), ("b.c", "int b;"), ("flags", "-DF @input"), ("p.prp", property)] {
        fs::write(folder.join(name), text).unwrap();
    }
    fs::write(folder.join("a.i"), PROGRAM).unwrap();
    folder
});

static REPORT: LazyLock<Report> = LazyLock::new(|| analyze(BTreeMap::new(), Engine::Auto).unwrap());

/// Keeps a fuzzer away from the other files of the machine. A pattern such as `.*` matches `..`.
pub(crate) fn confine(path: &Path) -> Result<()> {
    let stays = |inside: &Path| inside.iter().all(|name| !name.as_encoded_bytes().starts_with(b"."));
    if !path.strip_prefix(&*FOLDER).is_ok_and(stays) {
        return Err(Error::new("this is outside the fuzzer's folder"));
    }
    Ok(())
}

/// Comments in C, and `apoet.toml` with its descriptions of functions.
pub fn annotations(input: &[u8]) {
    with_file(input, |kind, path| match kind {
        b'c' => comments(path),
        b't' => {
            let arguments = config::read(path)?;
            let functions = arguments.program.functions;
            if functions.contains_key("f") || functions.contains_key("g") {
                analyze(functions, Engine::Modular)?;
            }
            arguments.analysis.options().map(drop)
        }
        _ => Ok(()),
    });
}

/// Baselines, other analyzers' reports, compile databases, task lists and SV-COMP's files.
pub fn readers(input: &[u8]) {
    with_file(input, |kind, path| match kind {
        b'b' => Baseline::read(path).map(drop),
        b'w' => foreign::read(path).map(|warnings| {
            Comparison::new(&REPORT, &REPORT, warnings, &FOLDER, false).to_text(Palette::Colour);
        }),
        b'd' => {
            project::load(path, &Selection { files: &[], program: None, c: &Default::default() }).map(drop)
        }
        b'l' => task_list::read(path, Some(&FOLDER)).map(drop),
        b'p' => Property::read_supported(path).map(drop),
        b's' => svcomp::read_set(path).map(drop),
        b'y' => svcomp::read_definition(path, None).map(drop),
        _ => Ok(()),
    });
}

fn with_file(input: &[u8], read: impl FnOnce(u8, &Path) -> Result<()>) {
    let Some((&kind, content)) = input.split_first() else { return };
    let path = FOLDER.join("input");
    fs::write(&path, content).unwrap();
    if let Err(error) = read(kind, &path) {
        error.render(Palette::Colour);
    }
}

/// Reports and blesses the findings of [`PROGRAM`] as if they were in the file at `path`.
fn comments(path: &Path) -> Result<()> {
    let (mut report, name) = (REPORT.clone(), "input".to_owned());
    let places = report.findings.iter_mut().flat_map(|finding| &mut finding.locations);
    let places = places.chain(report.properties.iter_mut().map(|property| &mut property.location));
    places.for_each(|place| place.file.clone_from(&name));
    report.sources.insert(name, crate::files::read_source(path)?);
    let mut document = Document::new(report.clone(), Folders::default());
    analyze::comments::apply(&mut document);
    document.to_text(Palette::Colour);
    let program = AnnotatedProgram::read(path)?;
    if program.companions().is_empty() {
        bless::rewrite(&program, &vec![report; program.runs.len()]).map_err(Error::new)?;
    }
    Ok(())
}

fn analyze(
    functions: BTreeMap<String, Description>,
    engine: Engine,
) -> std::result::Result<Report, InputError> {
    let (mut sources, mut options) = (Sources::default(), Options::default());
    (sources.units, sources.functions) = (vec![Unit::new(FOLDER.join("a.i"), Vec::new())], functions);
    (options.engine, options.jobs, options.timeout) = (engine, 1, Some(Duration::from_secs(2)));
    apoet_verify::analyze(&sources, &options)
}
