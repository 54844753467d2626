//! Repeats recorded runs with another build, until they agree or noise is ruled out.

use std::io;
use std::path::Path;

use crate::difference::{self, Difference, Timing};
use crate::outcome::Outcome;
use crate::plan::Run;
use crate::workers;

/// A run that ended gets so many times its limit, which costs nothing unless the build or machine is slow.
const PATIENCE: f64 = 10.0;
/// The same for a retry.
const PATIENCE_OF_A_RETRY: f64 = 30.0;
/// A difference is retried so often, or until that has taken so many seconds, but at least once.
const RETRIES: (usize, f64) = (12, 4.0);

pub struct Builds<'a> {
    pub new: &'a Path,
    /// The one that made the record. It shows what else a run may give.
    pub old: Option<&'a Path>,
}

/// Prints each difference as it turns up, and says whether all runs agree.
pub fn all(builds: &Builds, runs: &[(&Run, &Outcome)], jobs: usize) -> io::Result<bool> {
    let results = workers::map(runs, jobs, |&(run, recorded)| {
        let (differences, outcomes) = one(builds, run, recorded)?;
        if !differences.is_empty() {
            println!("{}\n{}", run.name, differences.iter().map(ToString::to_string).collect::<String>());
        }
        Ok((!differences.is_empty(), outcomes.len() > 1, outcomes[0].seconds))
    })?;
    let differing = results.iter().filter(|&&(differs, ..)| differs).count();
    let retried = results.iter().filter(|&&(_, was_retried, _)| was_retried).count();
    let seconds: f64 = results.iter().map(|&(.., seconds)| seconds).sum();
    let recorded: f64 = runs.iter().map(|(_, outcome)| outcome.seconds).sum();
    let cut = runs.iter().filter(|(_, outcome)| outcome.is_cut).count();
    println!(
        "{differing} of {} runs differ; {retried} retried, {cut} recorded at a limit \
         ({seconds:.0} s of processor time, {recorded:.0} s in the record)",
        runs.len()
    );
    Ok(differing == 0)
}

/// The differences, and the outcomes of the new build.
fn one(builds: &Builds, run: &Run, recorded: &Outcome) -> io::Result<(Vec<Difference>, Vec<Outcome>)> {
    let timing = Timing::of(run.option("--engine"), run.option("--domain"));
    let limit = if recorded.is_cut { run.limit } else { run.limit * PATIENCE };
    let (mut old, mut new) = (vec![recorded.clone()], vec![Outcome::of(builds.new, run, limit)?]);
    loop {
        let differences = difference::between(&old, &new, timing);
        let spent: f64 = old[1..].iter().chain(&new[1..]).map(|outcome| outcome.seconds).sum();
        if differences.is_empty() || recorded.is_cut || new.len() > RETRIES.0 || spent > RETRIES.1 {
            return Ok((differences, new));
        }
        let limit = run.limit * PATIENCE_OF_A_RETRY;
        new.push(Outcome::of(builds.new, run, limit)?);
        old.extend(builds.old.map(|apoet| Outcome::of(apoet, run, limit)).transpose()?);
    }
}
