//! The preprocessor and the flags for one unit.

use apoet_ir::AssumptionKind;
use std::path::{Path, PathBuf};
use std::process::Command;

use apoet_ir::DataModel;

use super::command::{assignment, compiler_position};
use super::compiler::{self, Name};
use super::flags::split_words;
use super::treatment::{Treatment, is_among, treatment};
use super::{Flags, with_values};
use crate::Unit;
use crate::target::Processor;

/// The flags that choose a processor or an ABI.
const TARGET_FLAGS: &str = "-m32 -m64 -mabi=* -mbig-endian --target=*";

pub struct Invocation {
    /// The preprocessor, after any wrappers that the user has put before it.
    program: Vec<String>,
    /// How messages name the preprocessor.
    pub name: String,
    /// Every flag that is not harmless, in the order in which they act.
    pub flags: Vec<String>,
    /// The target that the build names, with its processor.
    pub expected: Option<(String, Processor)>,
    /// The compiler or a flag chooses a target, so a preprocessed file does not.
    pub chooses_target: bool,
    /// What the report has to list, each with its kind.
    pub assumptions: Vec<(AssumptionKind, String)>,
    takes_target_flag: bool,
}

impl Invocation {
    /// An error is a sentence.
    pub fn new(unit: &Unit, cc: Option<&str>, data_model: Option<DataModel>) -> Result<Self, String> {
        let built_with = unit.compiler.as_deref().map(Name::of);
        let from_environment = std::env::var("CC").ok().filter(|cc| !cc.trim().is_empty());
        let named = cc.or(from_environment.as_deref());
        built_with.map_or(Ok(()), refuse_foreign)?;
        let (program, own_flags) = match named {
            Some(cc) => split(cc)?,
            None => (vec![stand_in(built_with)?], Vec::new()),
        };
        let name = program[compiler_position(&program).min(program.len() - 1)].clone();
        let run = Name::of(&name);
        refuse_foreign(run)?;

        let mut flags = read(&own_flags)?;
        let takes_target_flag =
            run.whole.contains("clang") || flags.iter().any(|flag| flag.starts_with("--target="));
        if let Some(cross) = built_with.filter(|it| it.whole != run.whole) {
            flags.extend(cross.triple().map(|triple| flags_for(triple, cross)).unwrap_or_default());
        }
        flags.extend(read(&unit.flags)?);
        let mut assumptions = review(&flags)?;
        if let Some(other) = unit.compiler.as_deref().filter(|it| !compiler::is_same(it, &name)) {
            assumptions.push((
                AssumptionKind::Target,
                format!("the build's compiler `{other}` has the macros and types of `{name}`"),
            ));
        }

        let triple = flags.iter().rev().find_map(|flag| flag.strip_prefix("--target=")).or(run.triple());
        let expected =
            triple.map(|it| Processor::of_triple(it).map(|found| (it.to_owned(), found))).transpose()?;
        let is_usual =
            run.is_native() || run.triple().map(Processor::of_triple) == Some(Ok(Processor::X86_64));
        let chooses_target = !is_usual || with_values(&flags).any(|(flag, _)| is_among(TARGET_FLAGS, flag));
        let mut invocation =
            Self { program, name, flags, expected, chooses_target, assumptions, takes_target_flag };
        invocation.choose_width(data_model);
        Ok(invocation)
    }

    /// Only x86 has `-m32` and `-m64`. Any other compiler is held against the data model once it has run.
    fn choose_width(&mut self, data_model: Option<DataModel>) {
        let processor = self.expected.as_ref().map(|(_, processor)| *processor);
        let flag = match (data_model, processor) {
            (_, Some(processor)) if !processor.is_x86() => return,
            (Some(DataModel::Ilp32), _) => "-m32",
            (Some(DataModel::Lp64), _) if self.has("-m32") || processor == Some(Processor::I386) => "-m64",
            (None, Some(Processor::I386)) if !self.has("-m64") => "-m32",
            _ => return,
        };
        self.flags.push(flag.into());
    }

    pub fn has(&self, wanted: &str) -> bool {
        with_values(&self.flags).any(|(flag, _)| flag == wanted)
    }

    /// Whether a flag may move the target from one width to the other, as `-march=rv32i` does.
    pub fn may_change_width(&self) -> bool {
        with_values(&self.flags)
            .any(|(flag, _)| is_among("-m32 -m64 -march=rv* -mabi=ilp32* -mabi=lp64*", flag))
    }

    /// Whether `text` asks for a macro of a flag that is withheld from the preprocessor.
    pub fn is_withheld_from(&self, text: &str) -> bool {
        let is_given =
            |start| with_values(&self.flags).any(|(flag, _)| flag.starts_with(start) && flag != "-O0");
        is_given("-O") && (text.contains("__OPTIMIZE") || text.contains("__NO_INLINE__"))
            || is_given("-fexceptions") && text.contains("__EXCEPTIONS")
    }

    pub fn command(&self) -> Command {
        let settings: Vec<_> = self.program.iter().map_while(|word| assignment(word)).collect();
        let mut words = self.program.iter().skip(settings.len());
        let mut command = Command::new(words.next().map_or("", String::as_str));
        command.args(words).envs(settings).env("LC_ALL", "C");
        command
    }

    /// The flags that the preprocessor gets.
    pub fn preprocessor_flags(&self, with_withheld: bool) -> Vec<String> {
        let mut passed = Vec::new();
        if with_values(&self.flags).filter(|(flag, _)| flag.starts_with("-O")).last()
            == Some(("-Ofast", None))
        {
            passed.push("-ffast-math");
        }
        for (flag, path) in with_values(&self.flags) {
            let is_passed = match treatment_of(flag, path) {
                Treatment::Withheld => with_withheld,
                Treatment::Assumed(_) => flag.starts_with("-f"),
                Treatment::Kept => self.takes_target_flag && flag.starts_with("--target="),
                _ => true,
            };
            passed.extend([flag].into_iter().chain(path).filter(|_| is_passed));
        }
        // Fortified headers call functions of their own, and only when optimising.
        passed.extend(with_withheld.then_some("-U_FORTIFY_SOURCE"));
        passed.into_iter().map(str::to_owned).collect()
    }
}

fn refuse_foreign(compiler: Name) -> Result<(), String> {
    if compiler.is_foreign() {
        return Err(format!("apoet cannot follow the compiler `{}`: it knows gcc and clang", compiler.whole));
    }
    compiler.triple().map_or(Ok(()), |triple| {
        Processor::of_triple(triple).map(drop).map_err(|error| format!("with `{}`, {error}", compiler.whole))
    })
}

/// The program of `--cc` or `$CC`, and its flags.
fn split(cc: &str) -> Result<(Vec<String>, Vec<String>), String> {
    let mut words = if Path::new(cc).exists() { vec![cc.to_owned()] } else { split_words(cc)? };
    let compiler = compiler_position(&words);
    if compiler == words.len() {
        return Err(format!("`{cc}` names no compiler"));
    }
    // The compiler may take several words, as `zig cc` does.
    let length = words[compiler..].iter().take_while(|word| !word.starts_with(['-', '@'])).count().max(1);
    let flags = words.split_off(compiler + length);
    Ok((words, flags))
}

/// The preprocessor for a build's compiler. The build chooses only among the names of gcc and clang in
/// `$PATH`, so that it cannot make apoet run a program of its own.
fn stand_in(built_with: Option<Name>) -> Result<String, String> {
    let Some(wanted) = built_with else { return Ok("cc".into()) };
    let exact = wanted.is_known().then(|| compiler::installed(wanted.whole)).flatten();
    let is_cross = |triple| Processor::of_triple(triple).is_ok_and(|processor| !processor.is_x86());
    if exact.is_none() && wanted.triple().is_some_and(is_cross) {
        return Err(format!(
            "the cross compiler `{}` is not in $PATH: add its folder, or name a compiler for its target with --cc",
            wanted.whole
        ));
    }
    let found = exact.or_else(|| compiler::installed(wanted.driver?));
    Ok(found.map_or_else(|| "cc".into(), |path| path.display().to_string()))
}

/// What makes another compiler act as the cross compiler for `triple`.
fn flags_for(triple: &str, cross: Name) -> Vec<String> {
    let is_bare_arm = Processor::of_triple(triple) == Ok(Processor::Arm) && !triple.contains("linux");
    let short_enums = (is_bare_arm && cross.driver == Some("gcc")).then(|| "-fshort-enums".to_owned());
    std::iter::once(format!("--target={triple}")).chain(short_enums).collect()
}

fn read(arguments: &[String]) -> Result<Vec<String>, String> {
    let flags = Flags::read(arguments, &|path| PathBuf::from(path))?;
    match flags.language.as_deref() {
        None | Some("c" | "cpp-output") => Ok(flags.words),
        Some(language) => Err(format!("`-x {language}` is not C, and apoet reads only C")),
    }
}

fn treatment_of(flag: &str, path: Option<&str>) -> Treatment {
    match flag {
        "-include-pch" => Treatment::Refused,
        _ if path.is_some() || flag.starts_with("-D") || flag.starts_with("-U") => Treatment::Passed,
        _ => treatment(flag),
    }
}

/// What has to be assumed of the flags, or why one is refused.
fn review(flags: &[String]) -> Result<Vec<(AssumptionKind, String)>, String> {
    let mut assumptions = Vec::new();
    for (flag, path) in with_values(flags) {
        match treatment_of(if flag == "-Ofast" { "-ffast-math" } else { flag }, path) {
            Treatment::Assumed(what) => {
                assumptions.push((AssumptionKind::BuildFlag, format!("with `{flag}`, {what}")))
            }
            Treatment::Refused if flag == "-include-pch" => {
                return Err("apoet cannot read the precompiled header of `-include-pch`: name the header \
                            itself with `-include`"
                    .into());
            }
            Treatment::Refused => {
                let what = flag.strip_prefix("- ").map_or_else(|| format!("`{flag}`"), str::to_owned);
                return Err(format!(
                    "it is compiled with {what}, whose effect apoet does not model\n\
                     to analyse the program as if that were absent, leave it out"
                ));
            }
            _ => {}
        }
    }
    Ok(assumptions)
}
