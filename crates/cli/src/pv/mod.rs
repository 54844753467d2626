//! `apoet pv`: the geometry of lock protocols.

mod arguments;
mod dot;
mod input;
mod json;
mod limits;
mod plane;
mod svg;
mod text;

use std::process::ExitCode;

use apoet_geometry::{
    Automaton, BigUint, Block, Components, Deadlock, Invariants, Program, Region, Schedules,
};

pub use self::arguments::Arguments;
use self::arguments::{Format, Verb};
use self::input::Input;
use self::limits::Watch;
use self::plane::Plane;
use crate::error::Result;
use crate::exit::{FAIL, PASS, UNKNOWN};
use crate::{files, terminal};

/// A normal form is given up if it has more sides than this, times the limit of a list.
const SIDES_PER_LISTED: usize = 100;
/// But never before it has this many.
const FEW_SIDES: usize = 1_000_000;

/// The result of a verb.
enum Answer {
    /// `is_complete` unless the limit cut the list short.
    Deadlocks {
        deadlocks: Vec<Deadlock>,
        is_complete: bool,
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

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let format = arguments.format()?;
    if let Some(output) = arguments.output_file() {
        files::check_output(output, &arguments.files)?;
    }
    let watch = Watch::start(arguments.timeout.0, arguments.memory_limit());
    let outcome = report(arguments, format, &watch);
    let (report, status) = match (outcome, watch.finish()) {
        (Err(_), Some(limit)) => {
            limit.report();
            return Ok(ExitCode::from(UNKNOWN));
        }
        (outcome, _) => outcome?,
    };
    match arguments.output_file() {
        Some(path) => files::replace(path, &report)?,
        None => terminal::print(&report)?,
    }
    Ok(ExitCode::from(status))
}

fn report(arguments: &Arguments, format: Format, watch: &Watch) -> Result<(String, u8)> {
    let input = Input::read(arguments, watch)?;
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
            let mut deadlocks = program.deadlocks(limit.saturating_add(1))?;
            let is_complete = deadlocks.len() <= limit;
            deadlocks.sort_by_key(|deadlock| !deadlock.is_certain);
            deadlocks.truncate(limit);
            Answer::Deadlocks { deadlocks, is_complete }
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
