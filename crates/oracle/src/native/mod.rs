//! The compiler and the C library as judges: what a real run does, every analysis must allow.

mod grammar;
mod program;

use std::path::Path;
use std::process::{Command, Stdio};
use std::{fs, io};

use apoet_verify::Check;

use crate::answer::{Answer, Fault};
use crate::campaign::{Campaign, remarks, sources};
use crate::compare::{Comparison, Disagreement, compare};
use crate::configuration::Configuration;
use crate::summary::{Counterexample, Summary};
pub use program::{Family, Program};

const RECORDER: &str = include_str!("c/recorder.c");
/// Of functions in the recorder, in the form of `apoet.toml`.
const DESCRIPTIONS: &str = include_str!("descriptions.json");
const ARGUMENTS: [&str; 4] = ["file", "-v", "-n", "12"];
const SAMPLE: &str = "12 apples\n-3.5 0x1f\n\nlast";

impl Campaign {
    pub(crate) fn try_native(&self, seed: u64, directory: &Path, summary: &mut Summary) -> io::Result<()> {
        let family = [Family::Steady, Family::Varying, Family::Arithmetic][(seed % 3) as usize];
        let program = Program::new(family, seed / 3);
        let text = match run(&program, directory)? {
            Ok(text) => text,
            Err(reason) => {
                summary.skipped += 1;
                return self
                    .save(&format!("skipped-{seed}.c"), &format!("{}/* {reason} */\n", program.recording()));
            }
        };
        summary.programs += 1;
        let configurations = Configuration::for_native(seed, family == Family::Steady);
        for (index, configuration) in self.in_turn(seed, &configurations) {
            let comparison = self.judge_native(family, &text, configuration, directory)?;
            summary.count(&comparison);
            if comparison.is_incomplete {
                self.save(
                    &format!("incomplete-{seed}-{index}.c"),
                    &(text.clone() + &remarks(configuration, &[])),
                )?;
            }
            if !comparison.disagreements.is_empty() {
                let smaller = self.part_that_disagrees(&program, configuration, directory)?;
                let (text, comparison) = smaller.unwrap_or((text.clone(), comparison));
                let program = text + &remarks(configuration, &comparison.disagreements);
                self.save(&format!("disagreement-{seed}-{index}.c"), &program)?;
                summary.disagreements.push(Counterexample { seed, program });
            }
        }
        Ok(())
    }

    fn part_that_disagrees(
        &self,
        program: &Program,
        configuration: &Configuration,
        directory: &Path,
    ) -> io::Result<Option<(String, Comparison)>> {
        for part in program.parts.iter().filter(|_| self.shrink) {
            if let Ok(text) = run(&program.with_only(part), directory)? {
                let comparison = self.judge_native(program.family, &text, configuration, directory)?;
                if !comparison.disagreements.is_empty() {
                    return Ok(Some((text, comparison)));
                }
            }
        }
        Ok(None)
    }

    fn judge_native(
        &self,
        family: Family,
        text: &str,
        configuration: &Configuration,
        directory: &Path,
    ) -> io::Result<Comparison> {
        let path = directory.join("program.c");
        fs::write(&path, text)?;
        let mut sources = sources(&[path]);
        sources.functions = serde_json::from_str(DESCRIPTIONS)?;
        let mut answer = Answer::default();
        let end = text.lines().take_while(|&line| line != program::END).count() as u32 + 1;
        answer.failures.faults.insert((Fault::Assertion, end));
        let mut comparison = match self.analyze(&sources, configuration) {
            Ok(report) => compare(&answer, configuration, &report),
            Err(disagreement) => disagreement.into(),
        };
        // Other inputs may lead to other failures.
        let may_be_real = |check| family != Family::Steady && check != Check::Assert;
        comparison
            .disagreements
            .retain(|found| !matches!(*found, Disagreement::Invented(check, _) if may_be_real(check)));
        Ok(comparison)
    }
}

/// The text that requires what a real run has observed, or why there is none.
fn run(program: &Program, scratch: &Path) -> io::Result<Result<String, String>> {
    let [recorder, object, source, binary] =
        ["recorder.c", "recorder.o", "recording.c", "recording"].map(|name| scratch.join(name));
    if !object.exists() {
        fs::write(&recorder, RECORDER)?;
        Command::new("cc").arg("-c").arg(&recorder).arg("-o").arg(&object).output()?;
    }
    fs::write(&source, program.recording())?;
    let build = Command::new("cc")
        .args(["-w", "-fwrapv", "-fno-builtin", "-ffp-contract=off"])
        .args([&source, &object])
        .args(["-pthread", "-lm", "-o"])
        .arg(&binary)
        .output()?;
    if !build.status.success() {
        return Ok(Err(String::from_utf8_lossy(&build.stderr).into_owned()));
    }
    let home = tempfile::tempdir_in(scratch)?;
    fs::write(home.path().join("sample"), SAMPLE)?;
    let status = Command::new(binary)
        .args(ARGUMENTS)
        .current_dir(&home)
        .stdin(fs::File::open(home.path().join("sample"))?)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .status()?;
    Ok(match fs::read_to_string(home.path().join("record")) {
        Ok(record) if status.success() => Ok(program.requiring(&record)),
        _ => Err(format!("the run did not get to its end: {status}")),
    })
}

#[cfg(test)]
mod tests;
