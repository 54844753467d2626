//! From files to a report.

use std::sync::mpsc;
use std::time::Instant;

use apoet_semantics::Code;

use crate::budget::Budget;
use crate::{
    Check, DataModel, InputError, Location, Options, Report, Sources, description, strategy, summary,
};

/// Analyses one program.
///
/// At a limit, or when interrupted, the report holds what was found until then.
pub fn analyze(sources: &Sources, options: &Options) -> Result<Report, InputError> {
    let (sources, options, started) = (sources.clone(), options.clone(), Instant::now());
    let (sender, receiver) = mpsc::channel();
    // Freeing a large unfolding takes seconds, so the report is handed over first.
    let worker = std::thread::Builder::new().stack_size(strategy::STACK_SIZE).spawn(move || {
        let budget = Budget::new(&options, started);
        let deliver = |result: Result<Report, InputError>| {
            let timed = result.map(|mut report| {
                report.stats.seconds = started.elapsed().as_secs_f64();
                report
            });
            // The receiver lives until it has a result.
            let _ = sender.send(timed);
        };
        let linked = load(&sources, &budget)
            .map(|mut program| description::link(&mut program, &sources.functions).map(|()| program));
        match linked {
            Ok(Err(error)) => deliver(Err(error)),
            Ok(Ok(program)) => strategy::decide(
                &Code::new(
                    &program,
                    options.checks.contains(&Check::Overflow),
                    options.checks.contains(&Check::Leak),
                ),
                &options,
                &budget,
                |report| deliver(Ok(report)),
            ),
            Err(error) if error.stopped => deliver(Ok(summary::without_program(&options, &budget))),
            Err(error) => deliver(Err(input_error(error))),
        }
    });
    let worker = worker.expect("the system can start a thread");
    receiver.recv().unwrap_or_else(|_| match worker.join() {
        Err(panic) => std::panic::resume_unwind(panic),
        Ok(()) => unreachable!("the worker delivers a result unless it panics"),
    })
}

fn load(sources: &Sources, budget: &Budget) -> Result<apoet_ir::Program, apoet_frontend::Error> {
    let unit =
        |unit: &crate::Unit| apoet_frontend::Unit { path: unit.path.clone(), flags: unit.flags.clone() };
    apoet_frontend::load(&apoet_frontend::Request {
        units: sources.units.iter().map(unit).collect(),
        cc: sources.cc.clone(),
        entry: sources.entry.clone().unwrap_or_else(|| "main".into()),
        data_model: match sources.data_model {
            DataModel::Lp64 => apoet_ir::DataModel::Lp64,
            DataModel::Ilp32 => apoet_ir::DataModel::Ilp32,
        },
        models: apoet_semantics::MODELS,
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
