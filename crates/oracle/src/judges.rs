//! Trials that need no line-by-line answer: rewrites against the verdict, and sanitizers against the findings.

use std::path::{Path, PathBuf};
use std::{fs, io};

use apoet_verify::{Report, Verdict};

use crate::campaign::{Campaign, sources};
use crate::case::Case;
use crate::configuration::Configuration;
use crate::generate::generate;
use crate::native::{Family, Program};
use crate::rewrite::Rewrite;
use crate::sanitizers;
use crate::summary::{Counterexample, Summary};

impl Campaign {
    /// A rewrite after which the verdict is `unknown` counts as incomplete.
    pub(crate) fn try_rewrites(&self, seed: u64, directory: &Path, summary: &mut Summary) -> io::Result<()> {
        let Ok(case) = Case::new(crate::ast::Program { headers: false, ..generate(seed) }) else {
            summary.skipped += 1;
            return Ok(());
        };
        let verdict = |texts: &[String]| -> io::Result<Result<Verdict, String>> {
            let paths: Vec<_> =
                (0..texts.len()).map(|index| directory.join(format!("part{index}.i"))).collect();
            paths.iter().zip(texts).try_for_each(|(path, text)| fs::write(path, text))?;
            Ok(self.analyze_by_default(&paths).map(|report| report.verdict))
        };
        let Ok(original @ (Verdict::Safe | Verdict::Unsafe)) = verdict(std::slice::from_ref(&case.text))?
        else {
            summary.skipped += 1;
            return Ok(());
        };
        summary.programs += 1;
        for rewrite in Rewrite::ALL {
            let texts = rewrite.apply(&case.program);
            let found = verdict(&texts)?;
            summary.analyses += 1;
            if found != Ok(original) {
                let program = format!(
                    "{}// {rewrite:?} turns {original:?} into {found:?}\n",
                    texts.join("// next file\n")
                );
                let is_unknown = found == Ok(Verdict::Unknown);
                let kind = if is_unknown { "incomplete" } else { "disagreement" };
                self.save(&format!("{kind}-{seed}-{rewrite:?}.i"), &program)?;
                summary.incomplete += usize::from(is_unknown);
                summary.disagreements.extend((!is_unknown).then_some(Counterexample { seed, program }));
            }
        }
        Ok(())
    }

    /// With files, the seed is an index into them.
    pub(crate) fn try_sanitizers(
        &self,
        seed: u64,
        files: &[PathBuf],
        directory: &Path,
        summary: &mut Summary,
    ) -> io::Result<()> {
        let path = files.get(seed as usize).cloned().unwrap_or_else(|| directory.join("generated.c"));
        let listing = match files {
            [_, ..] => format!("// {}\n", path.display()),
            [] if seed.is_multiple_of(2) => crate::print::print(&generate(seed)).text,
            [] => Program::new(Family::Risky, seed / 2).requiring(""),
        };
        if files.is_empty() {
            fs::write(&path, &listing)?;
        }
        let Some(sightings) = sanitizers::run(&path, directory)? else {
            summary.skipped += 1;
            return Ok(());
        };
        summary.programs += 1;
        if sightings.is_empty() {
            return Ok(());
        }
        summary.analyses += 1;
        let mut complain = |complaint: String| {
            let program = format!("{listing}// {}\n", complaint.replace('\n', "\n// "));
            summary.disagreements.push(Counterexample { seed, program });
        };
        match self.analyze_by_default(std::slice::from_ref(&path)) {
            Err(error) => complain(error),
            Ok(report) if !report.complete => summary.incomplete += 1,
            Ok(report) => {
                let missed = sightings.into_iter().filter(|sighting| !sighting.is_in(&report));
                missed.for_each(|sighting| {
                    complain(format!("a complete report misses:\n{}", sighting.message))
                });
            }
        }
        Ok(())
    }

    fn analyze_by_default(&self, files: &[PathBuf]) -> Result<Report, String> {
        self.analyze(&sources(files), &Configuration::default())
            .map_err(|disagreement| disagreement.to_string())
    }
}
