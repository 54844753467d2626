//! Runs a range of seeds through the oracle and an analyzer.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;
use std::{fs, io, thread};

use apoet_verify::{Engine, InputError, Options, Report, Sources, Unit};

use crate::case::Case;
use crate::compare::{Comparison, Disagreement, compare};
use crate::configuration::Configuration;
use crate::generate::generate;
use crate::shrink::shrink;
use crate::summary::{Counterexample, Summary};

/// That of a main thread, on which users run the analyzer.
const STACK_BYTES: usize = 8 << 20;
/// Where counting has not ended by then, it mostly never does.
const TIME_OF_COUNTING: Duration = Duration::from_secs(1);

/// What is on trial: [`apoet_verify::analyze`], or a stand-in that tests the oracle itself.
pub type Analyzer = fn(&Sources, &Options) -> Result<Report, InputError>;

/// What the analyzer is held against.
pub enum Judge {
    /// All interleavings of a generated program.
    Enumeration,
    /// Its own verdict on a generated program, which rewrites of that program must keep.
    Rewrites,
    /// Real runs of calls of the library, and of arithmetic.
    Native,
    /// On these C files, or on generated programs if there is none.
    Sanitizers(Vec<PathBuf>),
}

/// A trial of an analyzer on one program for each seed.
pub struct Campaign {
    /// It also decides which kind of program a seed stands for.
    pub judge: Judge,
    /// How many of its four configurations each program is analysed with.
    pub analyses: usize,
    /// Its panics are caught, and count as disagreements.
    pub analyzer: Analyzer,
    /// A seed always gives the same program. If the judge has files, it is an index into them.
    pub seeds: Range<u64>,
    /// How many programs are tried at a time.
    pub jobs: usize,
    /// For one analysis.
    pub timeout: Duration,
    /// Whether a program with a disagreement is cut down before it is reported.
    pub shrink: bool,
    /// The engine that every analysis uses, if not each its own.
    pub engine: Option<Engine>,
    /// A directory for the programs with a disagreement or an incomplete report.
    pub keep: Option<PathBuf>,
}

impl Campaign {
    /// Against the enumeration, on all cores, with every configuration and with shrinking.
    pub fn new(analyzer: Analyzer, seeds: Range<u64>) -> Self {
        let jobs = thread::available_parallelism().map_or(1, usize::from);
        Self {
            judge: Judge::Enumeration,
            analyses: 4,
            analyzer,
            seeds,
            jobs,
            timeout: Duration::from_secs(5),
            shrink: true,
            engine: None,
            keep: None,
        }
    }

    /// Tries every seed. An error is a failure of files or processes, never a disagreement.
    pub fn run(&self) -> io::Result<Summary> {
        self.keep.iter().try_for_each(fs::create_dir_all)?;
        let seeds = Mutex::new(self.seeds.clone());
        let work = || -> io::Result<Summary> {
            let (directory, mut summary) = (tempfile::tempdir()?, Summary::default());
            let mut next = std::iter::from_fn(|| seeds.lock().unwrap_or_else(PoisonError::into_inner).next());
            next.try_for_each(|seed| match &self.judge {
                Judge::Enumeration => self.try_seed(seed, directory.path(), &mut summary),
                Judge::Rewrites => self.try_rewrites(seed, directory.path(), &mut summary),
                Judge::Native => self.try_native(seed, directory.path(), &mut summary),
                Judge::Sanitizers(files) => self.try_sanitizers(seed, files, directory.path(), &mut summary),
            })?;
            Ok(summary)
        };
        thread::scope(|scope| {
            let spawn = |_| thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
            let mut total = Summary::default();
            for worker in (0..self.jobs.max(1)).map(spawn).collect::<io::Result<Vec<_>>>()? {
                total.absorb(worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
            }
            Ok(total)
        })
    }

    fn try_seed(&self, seed: u64, directory: &Path, summary: &mut Summary) -> io::Result<()> {
        let Ok(case) = Case::new(generate(seed)) else {
            summary.skipped += 1;
            return Ok(());
        };
        summary.programs += 1;
        let configurations = if let Some(engine) = self.engine {
            Configuration::with_engine(engine, seed)
        } else {
            Configuration::for_seed(seed, &case.answer)
        };
        for (index, configuration) in self.in_turn(seed, &configurations) {
            let comparison = self.judge(&case, configuration, directory)?;
            summary.count(&comparison);
            if comparison.is_incomplete {
                self.save(
                    &format!("incomplete-{seed}-{index}.{}", case.extension()),
                    &annotated(&case, configuration, &[]),
                )?;
            }
            if !comparison.disagreements.is_empty() {
                let (case, disagreements) =
                    self.shrunk(&case, configuration, comparison.disagreements, directory);
                let program = annotated(&case, configuration, &disagreements);
                self.save(&format!("disagreement-{seed}-{index}.{}", case.extension()), &program)?;
                summary.disagreements.push(Counterexample { seed, program });
            }
        }
        Ok(())
    }

    /// Those of a program's configurations that are used, with their numbers.
    pub(crate) fn in_turn<'a>(
        &self,
        seed: u64,
        configurations: &'a [Configuration; 4],
    ) -> impl Iterator<Item = (usize, &'a Configuration)> {
        configurations.iter().enumerate().cycle().skip(seed as usize % 4).take(self.analyses.min(4))
    }

    fn judge(&self, case: &Case, configuration: &Configuration, directory: &Path) -> io::Result<Comparison> {
        let path = directory.join("program").with_extension(case.extension());
        fs::write(&path, &case.text)?;
        Ok(match self.analyze(&sources(&[path]), configuration) {
            Ok(report) => compare(&case.answer, configuration, &report),
            Err(disagreement) => disagreement.into(),
        })
    }

    pub(crate) fn analyze(
        &self,
        sources: &Sources,
        configuration: &Configuration,
    ) -> Result<Report, Disagreement> {
        let mut options = configuration.options();
        let is_counting = configuration.engine == Engine::Counting;
        options.timeout = Some(if is_counting { self.timeout.min(TIME_OF_COUNTING) } else { self.timeout });
        let analyze = || {
            (self.analyzer)(sources, &options).map_err(|error| Disagreement::InputError(error.to_string()))
        };
        catch_unwind(AssertUnwindSafe(analyze)).unwrap_or_else(|panic| {
            let message = panic.downcast_ref::<String>().map(String::as_str);
            Err(Disagreement::Panic(message.or(panic.downcast_ref().copied()).unwrap_or_default().to_owned()))
        })
    }

    /// The smallest program found that still shows the first of `disagreements`, and all that it shows.
    fn shrunk(
        &self,
        case: &Case,
        configuration: &Configuration,
        mut disagreements: Vec<Disagreement>,
        directory: &Path,
    ) -> (Case, Vec<Disagreement>) {
        let wanted = disagreements[0].clone();
        let still_disagrees = |candidate: &Case| {
            let judged = configuration
                .suits(&candidate.answer)
                .then(|| self.judge(candidate, configuration, directory));
            match judged {
                Some(Ok(comparison))
                    if comparison.disagreements.iter().any(|found| found.is_like(&wanted)) =>
                {
                    disagreements = comparison.disagreements;
                    true
                }
                _ => false,
            }
        };
        let case = if self.shrink { shrink(case.clone(), still_disagrees) } else { case.clone() };
        (case, disagreements)
    }

    pub(crate) fn save(&self, name: &str, text: &str) -> io::Result<()> {
        self.keep.iter().try_for_each(|directory| fs::write(directory.join(name), text))
    }
}

pub(crate) fn sources(files: &[PathBuf]) -> Sources {
    let mut sources = Sources::default();
    sources.units.extend(files.iter().map(|path| Unit::new(path, Vec::new())));
    sources
}

/// The comments come last, so that the lines that they name stay right.
fn annotated(case: &Case, configuration: &Configuration, disagreements: &[Disagreement]) -> String {
    format!("{}{}{}", case.text, case.answer, remarks(configuration, disagreements))
}

pub(crate) fn remarks(configuration: &Configuration, disagreements: &[Disagreement]) -> String {
    let mut text = format!("// apoet analyze {configuration}\n");
    for disagreement in disagreements {
        text += &format!("// disagreement: {}\n", disagreement.to_string().replace('\n', "\n// "));
    }
    text
}

#[cfg(test)]
#[allow(clippy::result_large_err, reason = "the stand-ins have the signature of `analyze`")]
mod tests {
    use apoet_verify::Verdict;

    use super::*;

    #[test]
    fn an_analyzer_that_calls_everything_safe_is_caught() {
        let credulous: Analyzer = |_, _| {
            let mut report = Report::default();
            (report.verdict, report.complete) = (Verdict::Safe, true);
            Ok(report)
        };
        let kept = tempfile::tempdir().unwrap();
        let summary =
            Campaign { keep: Some(kept.path().into()), ..Campaign::new(credulous, 0..8) }.run().unwrap();
        assert_eq!((summary.programs + summary.skipped, summary.analyses), (8, 4 * summary.programs));
        assert!(summary.to_string().contains("// disagreement: the verdict Safe is wrong"), "{summary}");
        assert_eq!(fs::read_dir(kept.path()).unwrap().count(), summary.disagreements.len());
    }

    #[test]
    fn an_analyzer_that_gives_up_is_only_counted() {
        let summary = Campaign::new(|_, _| Ok(Report::default()), 0..8).run().unwrap();
        assert!(summary.disagreements.is_empty() && summary.analyses > 0, "{summary}");
        assert_eq!(summary.incomplete, summary.analyses);
    }

    #[test]
    fn a_panic_is_a_disagreement() {
        let summary = Campaign { shrink: false, ..Campaign::new(|_, _| panic!("lost"), 0..2) }.run().unwrap();
        assert_eq!(summary.disagreements.len(), summary.analyses);
        assert!(summary.to_string().contains("// disagreement: panic: lost"), "{summary}");
    }
}
