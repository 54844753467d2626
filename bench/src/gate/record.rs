//! The record: a line of JSON for each run, with its name and its outcome.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::sync::{Mutex, OnceLock, PoisonError};

use crate::outcome::Outcome;
use crate::plan::Run;
use crate::workers;

pub type Record = HashMap<String, Outcome>;

pub fn read(path: &Path) -> io::Result<Record> {
    let in_record = |error: &dyn std::fmt::Display| io::Error::other(format!("{}: {error}", path.display()));
    let text = fs::read_to_string(path).map_err(|error| in_record(&error))?;
    text.lines().map(|line| serde_json::from_str(line).map_err(|error| in_record(&error))).collect()
}

/// Adds the runs that the record lacks, so an interrupted recording can go on and no baseline is lost.
pub fn extend(path: &Path, apoet: &Path, runs: &[Run], jobs: usize) -> io::Result<()> {
    let file = Mutex::new(File::options().create(true).append(true).open(path)?);
    let known = read(path)?;
    let has_finished: HashMap<&String, OnceLock<bool>> =
        runs.iter().map(|run| (&run.name, OnceLock::new())).collect();
    let record = |run: &Run| {
        if let Some(outcome) = known.get(&run.name) {
            return Ok(!outcome.is_cut);
        }
        if run.after.as_ref().and_then(|name| has_finished.get(name)).is_some_and(|earlier| !earlier.wait()) {
            return Ok(false);
        }
        let outcome = Outcome::of(apoet, run, run.limit)?;
        let line = serde_json::to_string(&(&run.name, &outcome))? + "\n";
        file.lock().unwrap_or_else(PoisonError::into_inner).write_all(line.as_bytes())?;
        io::Result::Ok(!outcome.is_cut)
    };
    workers::map(runs, jobs, |run| {
        let result = record(run);
        has_finished[&run.name].get_or_init(|| matches!(result, Ok(true)));
        result
    })?;
    let record = read(path)?;
    let cut = record.values().filter(|outcome| outcome.is_cut).count();
    let seconds: f64 = record.values().map(|outcome| outcome.seconds).sum();
    let (total, added) = (record.len(), record.len() - known.len());
    println!("{total} runs in the record, {added} new, {cut} at a limit ({seconds:.0} s of processor time)");
    Ok(())
}
