//! Results as JSON. `docs/geometry.md` describes the fields.

use apoet_geometry::{BigUint, Block, Bounds, Loss, Program, Step};
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::input::{Input, Place};
use super::{Answer, Listing};

const SCHEMA: u32 = 1;
/// The largest count that every reader of JSON holds exactly.
const LARGEST_NUMBER: u64 = 1 << 53;

#[derive(Serialize)]
struct Report<T> {
    schema: u32,
    processes: Vec<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    left_out: Option<Vec<String>>,
    #[serde(flatten)]
    answer: T,
}

/// Not a [`Value`], because a report can have millions of steps.
#[derive(Serialize)]
struct PathStep<'a> {
    process: usize,
    action: &'a str,
    to: usize,
}

#[derive(Serialize)]
struct Deadlocks<'a> {
    complete: bool,
    deadlocks: Vec<Deadlock<'a>>,
}

#[derive(Serialize)]
struct Deadlock<'a> {
    position: &'a [usize],
    certainty: &'static str,
    path: Vec<PathStep<'a>>,
}

#[derive(Serialize)]
struct Schedules<'a> {
    count: Value,
    complete: bool,
    schedules: Vec<Vec<PathStep<'a>>>,
}

pub fn report(input: &Input, answer: &Answer) -> String {
    let program = &input.program;
    match answer {
        Answer::Deadlocks { deadlocks, more } => {
            let deadlocks = deadlocks.iter().map(|deadlock| Deadlock {
                position: &deadlock.state,
                certainty: if deadlock.is_certain { "confirmed" } else { "possible" },
                path: path(program, &deadlock.path),
            });
            document(input, Deadlocks { complete: more.is_none(), deadlocks: deadlocks.collect() })
        }
        Answer::Regions { valid, regions } => document(input, self::regions(valid, regions)),
        Answer::Schedules(found) => {
            let schedules = found.paths.iter().map(|steps| path(program, steps)).collect();
            let complete = found.count == found.paths.len().into();
            document(input, Schedules { count: count(&found.count), complete, schedules })
        }
        Answer::Components(components) => {
            let objects = components.objects.iter().map(|object| {
                let (low, high): (Vec<usize>, Vec<usize>) =
                    object.bounds.iter().map(|it| (it.start(), it.end())).unzip();
                json!({ "low": low, "high": high, "connected": object.is_connected })
            });
            let morphisms = components.morphisms.iter().map(|morphism| {
                let PathStep { process, action, .. } = step(program, morphism.step);
                json!({ "source": morphism.source, "target": morphism.target, "process": process, "action": action })
            });
            let (objects, morphisms): (Value, Value) = (objects.collect(), morphisms.collect());
            document(
                input,
                json!({ "objects": objects, "morphisms": morphisms, "relations": components.relations }),
            )
        }
        Answer::Automaton(automaton) => {
            let states = automaton.states.iter().map(|state| {
                json!({ "path": path(program, &state.path), "variables": variables(program, &state.variables) })
            });
            let transitions = (automaton.transitions.iter())
                .map(|it| json!({ "source": it.source, "process": it.process, "target": it.target }));
            document(
                input,
                json!({ "states": states.collect::<Value>(), "transitions": transitions.collect::<Value>() }),
            )
        }
        Answer::Invariants(invariants) => {
            let schedules = (invariants.by_schedule.iter())
                .map(|(steps, values)| json!({ "path": path(program, steps), "variables": variables(program, values) }));
            let answer = json!({
                "variables": variables(program, &invariants.always),
                "at_end": invariants.at_end.as_ref().map(|values| variables(program, values)),
                "schedules": schedules.collect::<Value>(),
                "lost_messages": invariants.losses.iter().map(|it| loss(input, it)).collect::<Value>(),
            });
            document(input, answer)
        }
    }
}

fn document(input: &Input, answer: impl Serialize) -> String {
    let processes = input.program.processes().iter().map(|process| {
        let positions = process.positions().iter().map(|position| {
            json!({ "next": position.label(), "location": position.location().map(|it| location(input.place(it))) })
        });
        json!({ "name": process.name(), "positions": positions.collect::<Value>() })
    });
    let left_out = input.is_from_c().then(|| input.omissions.clone());
    let report = Report { schema: SCHEMA, processes: processes.collect(), left_out, answer };
    serde_json::to_string(&report).expect("every key is a string") + "\n"
}

fn location(Place { file, location, .. }: Place) -> Value {
    json!({ "file": file, "line": location.line, "column": location.column })
}

fn count(count: &BigUint) -> Value {
    match u64::try_from(count) {
        Ok(small) if small <= LARGEST_NUMBER => small.into(),
        _ => count.to_string().into(),
    }
}

fn step(program: &Program, Step { process, from, to }: Step) -> PathStep<'_> {
    PathStep { process, action: program.processes()[process].positions()[from].label(), to }
}

fn path<'a>(program: &'a Program, steps: &[Step]) -> Vec<PathStep<'a>> {
    steps.iter().map(|&it| step(program, it)).collect()
}

fn regions(valid: &BigUint, listings: &[Listing]) -> Value {
    let block = |block: &Block| -> Value {
        block
            .sides
            .iter()
            .map(|(process, positions)| json!({ "process": process, "positions": positions }))
            .collect()
    };
    let (mut regions, mut states) = (Map::new(), Map::from_iter([("valid".to_owned(), count(valid))]));
    for Listing { name, states: number, blocks } in listings {
        states.insert((*name).to_owned(), count(number));
        regions.insert(
            (*name).to_owned(),
            blocks.as_ref().map_or(Value::Null, |it| it.iter().map(block).collect()),
        );
    }
    json!({ "regions": regions, "states": states })
}

fn variables(program: &Program, values: &[Bounds]) -> Value {
    let bounds = values.iter().map(|bounds| json!({ "low": bounds.low, "high": bounds.high }));
    Value::Object(program.variables().iter().cloned().zip(bounds).collect())
}

fn loss(input: &Input, loss: &Loss) -> Value {
    match loss {
        Loss::Overflow { queue, send } => {
            json!({ "queue": queue, "cause": "full", "location": location(input.place(*send)) })
        }
        Loss::Unread { queue } => json!({ "queue": queue, "cause": "unread", "location": null }),
    }
}
