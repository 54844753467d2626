//! Task lists: a row for each program, with the unfolding beside the modular engine.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use apoet_verify::{Certainty, Check, Engine, Monitor, Report, Stats, Verdict};
use serde::Serialize;

use super::{Format, table};
use crate::analyze::{Arguments, Job};
use crate::error::{Error, Result};
use crate::suite::{self, Invocation};
use crate::terminal;

#[derive(Serialize)]
struct Row {
    program: String,
    assertions: usize,
    unfolding: Run,
    modular: Run,
}

#[derive(Serialize)]
struct Run {
    verdict: Verdict,
    complete: bool,
    warnings: usize,
    confirmed: usize,
    #[serde(flatten)]
    stats: Stats,
}

impl Run {
    fn of(report: &Report) -> Self {
        let confirmed = report.findings.iter().filter(|it| it.certainty == Certainty::Confirmed).count();
        let Report { verdict, complete, .. } = *report;
        Self { verdict, complete, warnings: report.findings.len(), confirmed, stats: report.stats.clone() }
    }

    /// With a `+` if there may be more.
    fn warnings(&self) -> String {
        format!("{}{}", self.warnings, if self.complete { "" } else { "+" })
    }
}

/// The files of `typed` are the lists, and its options hold for every task.
pub fn compare(mut typed: Arguments, corpora: Option<&Path>, format: Format) -> Result<String> {
    if typed.analysis.engine.is_some() {
        return Err(Error::new("both engines run on a task list, so `--engine` has nothing to choose"));
    }
    let lists = std::mem::take(&mut typed.program.files);
    let tasks = lists.iter().map(|list| suite::listed_tasks(list, corpora)).collect::<Result<Vec<_>>>()?;
    let monitor = Arc::<Monitor>::default();
    let mut rows = Vec::new();
    for (name, Invocation { options, files, .. }) in tasks.into_iter().flatten() {
        let words: Vec<String> = options.iter().map(|word| word.to_string_lossy().into()).collect();
        let Arguments { mut program, analysis, .. } = typed.clone().over(Arguments::from_words(&words)?);
        program.files = files;
        let mut job = Job::new(program, analysis)?;
        job.options.monitor = Arc::clone(&monitor);
        let mut run = |engine| {
            job.options.engine = engine;
            job.run()
        };
        let (unfolding, modular) = (run(Engine::Unfolding)?, run(Engine::Modular)?);
        if monitor.is_interrupted() {
            terminal::note(&format!("interrupted at {name}"));
            break;
        }
        let assertions = unfolding.properties.iter().filter(|property| property.check == Check::Assert);
        let assertions = assertions.map(|property| &property.location).collect::<BTreeSet<_>>().len();
        rows.push(Row {
            program: name,
            assertions,
            unfolding: Run::of(&unfolding),
            modular: Run::of(&modular),
        });
    }
    Ok(match format {
        Format::Text => to_text(&rows),
        Format::Json => apoet_report::pretty_json(&serde_json::json!({"schema": 1, "programs": rows})),
    })
}

fn to_text(rows: &[Row]) -> String {
    let headings = [
        ["", "", "", "unfolding:", "", "", "", "modular:", ""],
        [
            "program",
            "threads",
            "assertions",
            "seconds",
            "events",
            "cutoffs",
            "warnings",
            "seconds",
            "warnings",
        ],
    ];
    let mut lines: Vec<Vec<String>> = headings.map(|cells| cells.map(String::from).into()).into();
    lines.extend(rows.iter().map(|Row { program, assertions, unfolding, modular }| {
        vec![
            program.clone(),
            unfolding.stats.threads.to_string(),
            assertions.to_string(),
            format!("{:.2}", unfolding.stats.seconds),
            unfolding.stats.events.to_string(),
            unfolding.stats.cutoffs.to_string(),
            unfolding.warnings(),
            format!("{:.2}", modular.stats.seconds),
            modular.warnings(),
        ]
    }));
    let tally = |run: fn(&Row) -> &Run| {
        let sum = |count: fn(&Run) -> usize| rows.iter().map(run).map(count).sum::<usize>();
        let (complete, total) = (sum(|run| run.complete.into()), rows.len());
        let warnings = apoet_report::counted(sum(|run| run.warnings), "warning", "warnings");
        format!("{warnings}, {} confirmed, complete on {complete} of {total}", sum(|run| run.confirmed))
    };
    let (unfolding, modular) = (tally(|row| &row.unfolding), tally(|row| &row.modular));
    format!("{}\nunfolding: {unfolding}\nmodular: {modular}\n", table::render(&lines, 1..9))
}
