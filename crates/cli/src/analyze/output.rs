//! Where the report and the witness go.

use std::path::Path;
use std::time::SystemTime;

use apoet_report::{Document, Palette, VerificationTask};
use apoet_verify::Sources;

use super::arguments::Reporting;
use super::values::Format;
use crate::error::{Error, Result};
use crate::property::Property;
use crate::{files, terminal};

/// Refuses, before the analysis, what could only fail or do harm after it.
pub fn check(reporting: &Reporting, sources: &Sources) -> Result<()> {
    if reporting.witness.is_some() && sources.units.len() > 1 {
        return Err(Error::new("a witness describes one source file, and this program has several"));
    }
    if reporting.refreshed_baseline().is_some() && !matches!(reporting.format(), Format::Json | Format::Sarif)
    {
        return Err(Error::new(
            "a report that replaces its baseline needs `--format json` or `--format sarif`",
        ));
    }
    spare(reporting, sources.units.iter().map(|unit| &unit.path))
}

/// Refuses outputs that cannot be written, or that are among `sources`.
pub fn spare(reporting: &Reporting, sources: impl Iterator<Item: AsRef<Path>> + Clone) -> Result<()> {
    let mut outputs = reporting.output_file().into_iter().chain(reporting.witness.as_deref());
    outputs.try_for_each(|path| files::check_output(path, sources.clone()))
}

pub fn write_report(document: &Document, reporting: &Reporting) -> Result<()> {
    let render = |palette| match reporting.format() {
        Format::Text => document.to_text(palette),
        Format::Json => document.to_json(),
        Format::Sarif => document.to_sarif(),
        Format::Html => document.to_html(),
        Format::Dot => document.to_dot(),
    };
    if let Some(reason) = document.why_no_unfolding().filter(|_| reporting.format() == Format::Dot) {
        terminal::note(&reason);
    }
    match reporting.output_file() {
        None => terminal::print(&render(terminal::stdout_palette())),
        Some(path) => {
            files::replace(path, &render(Palette::Plain))?;
            terminal::eprint(&document.summary(terminal::stderr_palette()));
            Ok(())
        }
    }
}

pub fn write_witness(
    document: &Document,
    path: &Path,
    sources: &Sources,
    property: Option<&Property>,
) -> Result<()> {
    let program = &sources.units[0].path;
    let checks: Vec<_> = document.report().checks.iter().map(|check| check.name()).collect();
    let by_checks = format!("apoet --check {}", checks.join(","));
    let task = VerificationTask {
        file: &program.to_string_lossy(),
        content: &files::read_bytes(program)?,
        entry: sources.entry.as_deref().unwrap_or("main"),
        specification: property.map_or(&by_checks, |property| &property.text),
        data_model: document.report().data_model,
    };
    let is_yaml = files::has_extension(path, &["yml", "yaml"]);
    let render = if is_yaml { Document::to_yaml_witness } else { Document::to_graphml_witness };
    match render(document, &task, SystemTime::now()) {
        Ok(witness) => files::replace(path, &witness),
        Err(reason) => {
            terminal::note(&format!("`{}` was not written: {reason}", path.display()));
            Ok(())
        }
    }
}
