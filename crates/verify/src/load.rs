//! From files to the linked program.

use apoet_ir::Program;
use apoet_program::description;

use crate::{DataModel, InputError, Sources};

/// The program with its library models and descriptions, or `None` if reading it was interrupted.
pub fn load(
    sources: &Sources,
    should_stop: &(dyn Fn() -> bool + Sync),
) -> Result<Option<Program>, InputError> {
    let unit = |crate::Unit { path, flags, compiler }| apoet_frontend::Unit { path, flags, compiler };
    let loaded = apoet_frontend::load(&apoet_frontend::Request {
        units: sources.units.iter().cloned().map(unit).collect(),
        cc: sources.cc.clone(),
        entry: sources.entry.clone().unwrap_or_else(|| "main".into()),
        data_model: match sources.data_model {
            DataModel::Lp64 => Some(apoet_ir::DataModel::Lp64),
            DataModel::Ilp32 => Some(apoet_ir::DataModel::Ilp32),
            DataModel::Auto => None,
        },
        models: apoet_program::library::MODELS,
        should_stop,
    });
    let mut program = match loaded {
        Ok(program) => program,
        // Ctrl-C also reaches the preprocessor, whose death is then no fault of the input.
        Err(error) if error.stopped || should_stop() => return Ok(None),
        Err(error) => return Err(input_error(error)),
    };
    description::link(&mut program, &sources.functions)
        .map_err(|mismatch| mismatch_error(&program, mismatch))?;
    Ok(Some(program))
}

fn input_error(error: apoet_frontend::Error) -> InputError {
    let source_line = error.place.as_ref().and_then(|place| place.source_line.clone());
    let location = error.place.map(|place| apoet_engine::location(place.file, place.line, place.column, 1));
    InputError { message: error.message, location: location.map(Box::new), source_line }
}

fn mismatch_error(program: &Program, mismatch: description::Mismatch) -> InputError {
    let apoet_ir::Span { file, line, column, length } = mismatch.span;
    let file = &program.files[file.index()];
    let location = apoet_engine::location(file.path.clone(), line, column, length);
    let source_line = file.text.as_ref().and_then(|text| text.lines().nth(line as usize - 1)).map(Into::into);
    InputError { message: mismatch.message, location: Some(Box::new(location)), source_line }
}
