//! One test, and how it went.

use std::path::PathBuf;
use std::time::Instant;

use apoet_verify::{Report, Verdict};

use super::annotations::AnnotatedProgram;
use super::runner::Runner;
use super::task_list::ListedTask;
use super::{bless, judge, svcomp};

pub struct Case {
    pub name: String,
    pub kind: Kind,
}

pub enum Kind {
    Annotated(AnnotatedProgram),
    Listed(ListedTask),
    Competition(svcomp::Task),
    Skipped { reason: String, inputs: Vec<PathBuf> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grade {
    Passed,
    /// A task that is not for this tool.
    Skipped,
    /// The annotations were rewritten, and now hold.
    Blessed,
    /// The report and the annotations disagree.
    Differs,
    /// The answer is known, and the analysis did not reach it.
    Unknown,
    /// The analysis claims the opposite of the known answer.
    Wrong,
    /// The run gave no report.
    Error,
}

impl Grade {
    pub fn holds(self) -> bool {
        matches!(self, Self::Passed | Self::Skipped | Self::Blessed)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Skipped => "skipped",
            Self::Blessed => "blessed",
            Self::Differs => "failed",
            Self::Unknown => "unknown",
            Self::Wrong => "wrong",
            Self::Error => "error",
        }
    }
}

#[derive(Debug)]
pub struct Outcome {
    pub grade: Grade,
    pub remarks: Vec<String>,
    /// By SV-COMP's rules, for its tasks.
    pub points: i64,
    pub seconds: f64,
}

impl Outcome {
    pub fn new(grade: Grade, remarks: impl IntoIterator<Item = String>) -> Self {
        Self { grade, remarks: remarks.into_iter().collect(), points: 0, seconds: 0.0 }
    }

    /// Grades a report by its verdict alone.
    pub fn by_verdict(expected: Verdict, report: &Report) -> Self {
        let grade = match report.verdict {
            verdict if verdict == expected => return Self::new(Grade::Passed, []),
            Verdict::Unknown => Grade::Unknown,
            Verdict::Safe | Verdict::Unsafe => Grade::Wrong,
        };
        Self::new(grade, [judge::verdict_remark(expected, report)])
    }
}

impl Case {
    /// The files that belong to this test's program, and so are no tests of their own.
    pub fn parts(&self) -> Vec<PathBuf> {
        match &self.kind {
            Kind::Annotated(program) => program.companions(),
            Kind::Listed(_) => Vec::new(),
            Kind::Competition(task) => task.invocation.files.clone(),
            Kind::Skipped { inputs, .. } => inputs.clone(),
        }
    }

    pub fn run(&self, runner: &Runner, bless: bool) -> Outcome {
        let start = Instant::now();
        let outcome = match &self.kind {
            Kind::Annotated(program) => run_annotated(program, runner, bless),
            Kind::Listed(task) => runner.analyze(&task.invocation).map(|report| task.judge(&report)),
            Kind::Competition(task) => runner.analyze(&task.invocation).map(|report| task.judge(&report)),
            Kind::Skipped { reason, .. } => Ok(Outcome::new(Grade::Skipped, [reason.clone()])),
        };
        let outcome = outcome.unwrap_or_else(|message| Outcome::new(Grade::Error, [message]));
        Outcome { seconds: start.elapsed().as_secs_f64(), ..outcome }
    }
}

fn run_annotated(program: &AnnotatedProgram, runner: &Runner, bless: bool) -> Result<Outcome, String> {
    let reports: Vec<Report> =
        program.runs.iter().map(|run| runner.analyze(&program.invocation(run))).collect::<Result<_, _>>()?;
    let differences = judge::differences(program, &reports);
    let mut remarks: Vec<String> = differences.iter().map(|it| it.describe(program, &reports)).collect();
    let grade = if differences.is_empty() {
        Grade::Passed
    } else if !bless {
        Grade::Differs
    } else if let Err(obstacle) = bless::rewrite(program, &reports) {
        remarks.push(format!("not blessed: {obstacle}"));
        Grade::Differs
    } else {
        Grade::Blessed
    };
    Ok(Outcome::new(grade, remarks))
}
