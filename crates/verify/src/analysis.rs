//! From files to a report.

use apoet_program::description;
use std::sync::Arc;
use std::time::Instant;

use apoet_semantics::Code;

use crate::budget::Budget;
use crate::{Check, DataModel, InputError, Location, Options, Report, Sources, report, strategy};

/// Analyses one program.
///
/// At a limit, or when interrupted, the report holds what was found until then.
pub fn analyze(sources: &Sources, options: &Options) -> Result<Report, InputError> {
    let started = Instant::now();
    let budget = Arc::new(Budget::new(options, started));
    let (sources, mut own_options) = (sources.clone(), options.clone());
    own_options.jobs = apoet_limits::space::jobs(options.jobs);
    // Freeing a large unfolding takes seconds, so the report is handed over first.
    let result =
        budget.supervise(|| {}, move |budget, deliver| work(&sources, &own_options, budget, deliver));
    let mut report = result.unwrap_or_else(|| Ok(report::without_results(options, &budget)))?;
    report.stats.seconds = started.elapsed().as_secs_f64();
    Ok(report)
}

fn work(
    sources: &Sources,
    options: &Options,
    budget: &Budget,
    deliver: impl FnOnce(Result<Report, InputError>),
) {
    let mut program = match load(sources, budget) {
        Ok(program) => program,
        // Ctrl-C also reaches the preprocessor, whose death is then no fault of the input.
        Err(error) if error.stopped || budget.exceeded().is_some() => {
            return deliver(Ok(report::without_results(options, budget)));
        }
        Err(error) => return deliver(Err(input_error(error))),
    };
    if let Err(error) = description::link(&mut program, &sources.functions) {
        return deliver(Err(mismatch_error(&program, error)));
    }
    let selects = |check| options.checks.contains(&check);
    let code = Code::new(&program, selects(Check::Overflow), selects(Check::Leak));
    let data_model = match program.data_model {
        apoet_ir::DataModel::Lp64 => DataModel::Lp64,
        apoet_ir::DataModel::Ilp32 => DataModel::Ilp32,
    };
    // From here on the lanes do the work, and this thread has to report even if they are held.
    apoet_limits::workers::exempt_during(|| {
        strategy::decide(&code, options, budget, |report| deliver(Ok(Report { data_model, ..report })));
    });
}

fn load(sources: &Sources, budget: &Budget) -> Result<apoet_ir::Program, apoet_frontend::Error> {
    let unit = |crate::Unit { path, flags, compiler }| apoet_frontend::Unit { path, flags, compiler };
    apoet_frontend::load(&apoet_frontend::Request {
        units: sources.units.iter().cloned().map(unit).collect(),
        cc: sources.cc.clone(),
        entry: sources.entry.clone().unwrap_or_else(|| "main".into()),
        data_model: match sources.data_model {
            DataModel::Lp64 => Some(apoet_ir::DataModel::Lp64),
            DataModel::Ilp32 => Some(apoet_ir::DataModel::Ilp32),
            DataModel::Auto => None,
        },
        models: apoet_program::library::MODELS,
        should_stop: &|| budget.is_over(),
    })
}

fn input_error(error: apoet_frontend::Error) -> InputError {
    let source_line = error.place.as_ref().and_then(|place| place.source_line.clone());
    let location = error.place.map(|place| Location {
        file: place.file,
        line: place.line,
        column: place.column,
        length: 1,
        ..Location::default()
    });
    InputError { message: error.message, location: location.map(Box::new), source_line }
}

fn mismatch_error(program: &apoet_ir::Program, mismatch: description::Mismatch) -> InputError {
    let apoet_ir::Span { file, line, column, length } = mismatch.span;
    let file = &program.files[file.index()];
    let location = Location { file: file.path.clone(), line, column, length, ..Location::default() };
    let source_line = file.text.as_ref().and_then(|text| text.lines().nth(line as usize - 1)).map(Into::into);
    InputError { message: mismatch.message, location: Some(Box::new(location)), source_line }
}
