//! How each tool is started, and how its answer is read.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::tasks::Task;
use apoet_bench::measure::{Run, cannot_run};

pub enum Tool {
    Apoet {
        program: PathBuf,
        flags: String,
    },
    GenMc,
    Nidhugg,
    /// For the tasks that have a Promela model beside them.
    Spin,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Answer {
    pub verdict: String,
    /// Complete executions, or for SPIN stored states.
    pub explored: Option<u64>,
}

impl Tool {
    pub fn peers_on_path() -> impl Iterator<Item = Self> {
        let folders: Vec<_> = std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect();
        let is_found = move |peer: &Self| folders.iter().any(|folder| folder.join(peer.program()).is_file());
        [Self::GenMc, Self::Nidhugg, Self::Spin].into_iter().filter(is_found)
    }

    pub fn program(&self) -> &Path {
        match self {
            Self::Apoet { program, .. } => program,
            Self::GenMc => "genmc".as_ref(),
            Self::Nidhugg => "nidhuggc".as_ref(),
            Self::Spin => "spin".as_ref(),
        }
    }

    pub fn suits(&self, task: &Task) -> bool {
        match self {
            Self::Apoet { .. } => true,
            Self::GenMc | Self::Nidhugg => {
                task.checks.split(',').all(|check| matches!(check, "assert" | "race"))
            }
            Self::Spin => task.path.with_extension("pml").is_file(),
        }
    }

    /// The command to time. SPIN's verifier is generated and compiled in `folder` first, untimed.
    pub fn command(&self, task: &Task, folder: &Path) -> io::Result<Command> {
        let mut command = Command::new(self.program());
        match self {
            Self::Apoet { flags, .. } => command
                .args(["analyze", "--format", "json", "--timeout", "0", "--check", &task.checks])
                .args(&task.flags)
                .args(flags.split_whitespace())
                .arg(&task.path),
            Self::GenMc => {
                command.args(["-sc", "-disable-estimation", "--"]).args(&task.flags).arg(&task.path)
            }
            Self::Nidhugg => command.args(&task.flags).args(["--", "--sc", "--optimal"]).arg(&task.path),
            Self::Spin => {
                // SPIN has another meaning for `-I`.
                let macros = task.flags.iter().filter(|flag| flag.starts_with("-D"));
                prepare(command.args(macros).arg("-a").arg(task.path.with_extension("pml")), folder)?;
                prepare(
                    Command::new("cc").args(["-O2", "-DSAFETY", "-DMEMLIM=16384", "-o", "pan", "pan.c"]),
                    folder,
                )?;
                command = Command::new(folder.join("pan"));
                // `-c0` goes on after the first error, as apoet does.
                command.args(["-c0", "-n", "-w26"]).current_dir(folder)
            }
        };
        Ok(command)
    }

    pub fn answer(&self, run: &Run) -> Answer {
        let says = |text| run.output.contains(text);
        let number_beside = |label| {
            let line = run.output.lines().find(|line| line.contains(label))?;
            line.rsplit_once(label).and_then(|(before, after)| {
                before.trim().parse::<f64>().ok().map(|count| count as u64).or(after.trim().parse().ok())
            })
        };
        let (verdict, explored) = match self {
            _ if run.timed_out => ("timeout", None),
            Self::Apoet { .. } => {
                let report: Value = serde_json::from_str(&run.output).unwrap_or_default();
                let explored = report["stats"]["maximal_configurations"].as_u64().filter(|&count| count > 0);
                return Answer { verdict: report["verdict"].as_str().unwrap_or("error").into(), explored };
            }
            Self::GenMc | Self::Nidhugg => {
                let explored =
                    number_beside("complete executions explored:").or(number_beside("Trace count:"));
                match explored {
                    Some(_) if says("No errors were detected") => ("safe", explored),
                    _ if says("Error:") || says("Error detected") => ("unsafe", explored),
                    _ => ("error", None),
                }
            }
            Self::Spin if says("Search not completed") || says("depth too small") => ("unknown", None),
            Self::Spin => match number_beside("errors:") {
                Some(errors) => {
                    (if errors == 0 { "safe" } else { "unsafe" }, number_beside("states, stored"))
                }
                None => ("error", None),
            },
        };
        Answer { verdict: verdict.into(), explored }
    }
}

fn prepare(command: &mut Command, folder: &Path) -> io::Result<()> {
    let output = command.current_dir(folder).output().map_err(|error| cannot_run(command, &error))?;
    if output.status.success() {
        return Ok(());
    }
    Err(cannot_run(command, &String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).trim()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn answer(tool: Tool, output: &str) -> (String, Option<u64>) {
        let Answer { verdict, explored } = tool.answer(&Run { output: output.into(), ..Run::default() });
        (verdict, explored)
    }

    #[test]
    fn only_a_finished_search_counts_as_an_answer() {
        let genmc = "No errors were detected.\nNumber of complete executions explored: 924\n";
        assert_eq!(answer(Tool::GenMc, genmc), ("safe".into(), Some(924)));
        assert_eq!(answer(Tool::GenMc, ""), ("error".into(), None));
        let spin = "State-vector 116 byte, depth reached 60, errors: 1\n 1.25e+08 states, stored\n";
        assert_eq!(answer(Tool::Spin, spin), ("unsafe".into(), Some(125_000_000)));
        assert_eq!(
            answer(Tool::Spin, &format!("Warning: Search not completed\n{spin}")),
            ("unknown".into(), None)
        );
    }
}
