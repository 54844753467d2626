//! The front end from the outside: C goes in, and a checked program or an error comes out.

mod encodings;
mod errors;
mod headers;
mod layout;
mod linking;
mod lowering;
mod spans;

use std::process::Command;

use apoet_frontend::{Error, Request, Unit, load};
use apoet_ir::{DataModel, Function, Models, Program};

/// Files to load. Those that end in `.c` or `.i` are the units.
#[derive(Clone, Default)]
struct Project<'a> {
    files: Vec<(&'a str, Vec<u8>)>,
    flags: &'a [&'a str],
    models: &'a [&'a str],
    cc: Option<&'a str>,
    entry: Option<&'a str>,
    data_model: Option<DataModel>,
}

impl<'a> Project<'a> {
    fn of(files: &[(&'a str, &str)]) -> Self {
        Self { files: files.iter().map(|&(name, text)| (name, text.into())).collect(), ..Self::default() }
    }

    fn load(&self) -> Result<Program, Error> {
        let folder = tempfile::tempdir().unwrap();
        for (name, bytes) in &self.files {
            let path = folder.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, bytes).unwrap();
        }
        let flags: Vec<_> =
            self.flags.iter().map(|flag| flag.replace("{}", folder.path().to_str().unwrap())).collect();
        let units = self.files.iter().filter(|(name, _)| !name.ends_with(".h"));
        let program = load(&Request {
            units: units
                .map(|(name, _)| Unit {
                    path: folder.path().join(name),
                    flags: flags.clone(),
                    compiler: None,
                })
                .collect(),
            cc: self.cc.map(str::to_owned),
            entry: self.entry.unwrap_or("main").into(),
            data_model: self.data_model,
            models: Models { sources: self.models, ..Models::default() },
            should_stop: &|| false,
        })?;
        program.check().unwrap();
        Ok(program)
    }
}

/// Loads text that needs no preprocessor.
fn load_plain(text: &str) -> Result<Program, Error> {
    Project { data_model: Some(DataModel::Lp64), ..Project::of(&[("plain.i", text)]) }.load()
}

fn function<'p>(program: &'p Program, name: &str) -> &'p Function {
    program.functions.iter().find(|function| function.name == name).expect(name)
}

/// A function's blocks on one line, without spans.
fn code(program: &Program, name: &str) -> String {
    let text = program.function_text(function(program, name));
    let lines =
        text.lines().skip(2).map(|line| line.rsplit_once(" ; ").map_or(line, |(code, _)| code).trim());
    lines.collect::<Vec<_>>().join("; ").replace(":;", ":")
}

/// The preprocessors that are installed.
fn compilers() -> Vec<&'static str> {
    let is_installed = |cc: &&str| Command::new(cc).arg("--version").output().is_ok();
    let installed: Vec<_> = ["gcc", "clang"].into_iter().filter(is_installed).collect();
    if installed.is_empty() { vec!["cc"] } else { installed }
}
