//! `apoet pv`: the geometry of lock protocols.

mod arguments;
mod dot;
mod input;
mod json;
mod plane;
mod svg;
mod text;

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use apoet_geometry::{
    Automaton, BigUint, Block, Components, Deadlock, Invariants, Program, Region, Schedules,
};
use apoet_verify::{Limit, within_limits};

pub use self::arguments::Arguments;
use self::arguments::{Format, Verb};
use self::input::Input;
use self::plane::Plane;
use crate::error::{Error, Result};
use crate::exit::{FAIL, PASS, UNKNOWN};
use crate::{files, terminal};

/// A normal form is given up if it has more sides than this, times the limit of a list.
const SIDES_PER_LISTED: usize = 100;
/// But never before it has this many.
const FEW_SIDES: usize = 1_000_000;

/// The result of a verb.
enum Answer {
    Deadlocks {
        deadlocks: Vec<Deadlock>,
        /// Whether there "are" or "may be" others.
        more: Option<&'static str>,
    },
    Regions {
        valid: BigUint,
        regions: [Listing; 3],
    },
    Schedules(Schedules),
    Components(Components),
    Automaton(Automaton),
    Invariants(Invariants),
}

struct Listing {
    name: &'static str,
    states: BigUint,
    /// `None` if there are too many.
    blocks: Option<Vec<Block>>,
}

pub fn run(arguments: Arguments) -> Result<ExitCode> {
    let format = arguments.format()?;
    let output = arguments.output_file().map(Path::to_owned);
    if let Some(output) = &output {
        files::check_output(output, &arguments.files)?;
    }
    let limits = arguments.limits();
    let (report, status) = match within_limits(&limits, move |stop| report(&arguments, format, stop)) {
        (Some(Ok(done)), _) => done,
        (Some(Err(error)), None) => return Err(error),
        (_, limit) => {
            stopped(&limit.unwrap_or_default()).report();
            return Ok(ExitCode::from(UNKNOWN));
        }
    };
    match output {
        Some(path) => files::replace(&path, &report)?,
        None => terminal::print(&report)?,
    }
    Ok(ExitCode::from(status))
}

fn stopped(limit: &Limit) -> Error {
    let option = if limit.kind == "timeout" { "--timeout" } else { "--memory-limit" };
    Error::new(format!("no result: {}\nraise `{option}`, or try fewer processes", limit.message))
}

fn report(arguments: &Arguments, format: Format, stop: &Arc<AtomicBool>) -> Result<(String, u8)> {
    let input = Input::read(arguments, stop)?;
    if let Some(output) = arguments.output_file() {
        files::check_output(output, input.c_files())?;
    }
    if arguments.verb == Verb::Extract {
        return Ok((input.into_text(), PASS));
    }
    let program = &input.program;
    let placed = |error| input.error(error);
    let limit = arguments.limit(format);
    if format == Format::Svg {
        let plane = Plane::new(program, input.pair(&arguments.pair)?, limit).map_err(placed)?;
        let status = if arguments.verb == Verb::Deadlocks { status_of(&plane.deadlocks) } else { PASS };
        return Ok((svg::picture(&plane), status));
    }

    let answer = answer(program, arguments.verb, limit).map_err(placed)?;
    let report = match format {
        Format::Json => json::report(&input, &answer),
        Format::Dot => dot::graph(program, &answer),
        _ => text::report(&input, &answer, limit),
    };
    Ok((report, if let Answer::Deadlocks { deadlocks, .. } = &answer { status_of(deadlocks) } else { PASS }))
}

fn status_of(deadlocks: &[Deadlock]) -> u8 {
    let status = |deadlock: &Deadlock| if deadlock.is_certain { FAIL } else { UNKNOWN };
    deadlocks.iter().map(status).min().unwrap_or(PASS)
}

fn answer(program: &Program, verb: Verb, limit: usize) -> std::result::Result<Answer, apoet_geometry::Error> {
    let most_sides = limit.saturating_mul(SIDES_PER_LISTED).max(FEW_SIDES);
    let listing = |name, region: Region| {
        Ok(Listing { name, states: region.count(), blocks: region.normal_form(most_sides)? })
    };
    Ok(match verb {
        Verb::Deadlocks => {
            // The exit status needs one deadlock whatever the limit, and one more shows that the list is cut.
            let limit = limit.max(1);
            let (mut deadlocks, is_cut_short) = program.early_deadlocks(limit.saturating_add(1))?;
            let more = if deadlocks.len() > limit { Some("are") } else { is_cut_short.then_some("may be") };
            deadlocks.sort_by_key(|deadlock| !deadlock.is_certain);
            deadlocks.truncate(limit);
            Answer::Deadlocks { deadlocks, more }
        }
        Verb::Regions => {
            let regions = [
                listing("forbidden", program.forbidden()?)?,
                listing("doomed", program.doomed()?)?,
                listing("unreachable", program.unreachable()?)?,
            ];
            Answer::Regions { valid: program.valid()?.count(), regions }
        }
        Verb::Schedules => Answer::Schedules(program.schedules(limit)?),
        Verb::Components => Answer::Components(program.components()?),
        Verb::Automaton => Answer::Automaton(program.automaton()?),
        Verb::Invariants => Answer::Invariants(program.invariants(limit)?),
        Verb::Extract => unreachable!("the skeleton is the input itself"),
    })
}
