//! Results for a reader, with positions shown in the source text.

use std::collections::{BTreeMap, BTreeSet};

use apoet_geometry::{
    Automaton, BigUint, Block, Bounds, Components, Deadlock, Invariants, Loss, Object, Program, Schedules,
    Step,
};
use apoet_report::{counted, printable};

use super::input::{Input, Place};
use super::{Answer, Listing};

/// The characters of a source line that are shown on each side of a caret.
const CONTEXT: usize = 50;

pub fn report(input: &Input, answer: &Answer, limit: usize) -> String {
    let mut page = Page { input, program: &input.program, limit, lines: Vec::new() };
    match answer {
        Answer::Deadlocks { deadlocks, more } => page.deadlocks(deadlocks, *more),
        Answer::Regions { valid, regions } => page.regions(valid, regions),
        Answer::Schedules(schedules) => page.schedules(schedules),
        Answer::Components(components) => page.components(components),
        Answer::Automaton(automaton) => page.automaton(automaton),
        Answer::Invariants(invariants) => page.invariants(invariants),
    }
    page.lines.iter().map(|line| printable(line.trim_end()) + "\n").collect()
}

struct Page<'a> {
    input: &'a Input,
    program: &'a Program,
    limit: usize,
    lines: Vec<String>,
}

impl Page<'_> {
    fn line(&mut self, text: impl Into<String>) {
        self.lines.push(text.into());
    }

    /// Lists items up to the limit, and says how many are left.
    fn list(&mut self, items: impl ExactSizeIterator<Item = String>) {
        let rest = items.len().saturating_sub(self.limit);
        self.lines.extend(items.take(self.limit).map(|item| format!("  {item}")));
        if rest > 0 {
            self.line(format!("  and {rest} more; raise --limit to see them"));
        }
    }

    fn deadlocks(&mut self, deadlocks: &[Deadlock], more: Option<&str>) {
        for deadlock in deadlocks {
            let kind = if deadlock.is_certain { "deadlock" } else { "possible deadlock" };
            self.line(format!("{kind} at ({})", joined(&deadlock.state, ", ")));
            for (process, &position) in self.program.processes().iter().zip(&deadlock.state) {
                let position = &process.positions()[position];
                let held =
                    position.held().map(|resource| format!("`{}`", self.program.resources()[resource]));
                let held = joined(held, ", ");
                let holds = if held.is_empty() { held } else { format!("holds {held} and ") };
                let subject = format!("  {} {holds}", process.name());
                match position.location().map(|location| self.input.place(location)) {
                    Some(_) if position.label() == "join" => {
                        self.line(format!("{subject}waits for its branches"))
                    }
                    Some(_) if position.label() == "choice" => self.line(format!("{subject}loops forever")),
                    Some(place) => {
                        self.line(format!(
                            "{subject}is at {}, {}:{}",
                            position.label(),
                            place.file,
                            place.location
                        ));
                        self.excerpt(place);
                    }
                    None if holds.is_empty() => {}
                    None => self.line(format!("{subject}has ended")),
                }
            }
            self.line(format!("  path: {}", path(self.program, &deadlock.path)));
            self.line("");
        }
        let certain = deadlocks.iter().filter(|deadlock| deadlock.is_certain).count();
        let mut summary =
            if certain == 0 { "no deadlock".to_owned() } else { counted(certain, "deadlock", "deadlocks") };
        if certain < deadlocks.len() {
            summary = format!(
                "{certain} confirmed, {}",
                counted(deadlocks.len() - certain, "possible deadlock", "possible deadlocks")
            );
        }
        if self.input.is_from_c() {
            summary += " in the lock skeleton; `apoet analyze` decides the program itself";
        }
        self.line(summary);
        if let Some(are) = more {
            self.line(format!("there {are} more; raise --limit to see them"));
        }
    }

    fn excerpt(&mut self, Place { location, line, .. }: Place) {
        let skipped = (location.column - 1).saturating_sub(CONTEXT);
        let shown: String = without_tabs(line).skip(skipped).take(2 * CONTEXT).collect();
        self.line(format!("  {:>5} | {shown}", location.line));
        self.line(format!("  {:>5} | {:>width$}", "", "^", width = location.column - skipped));
    }

    fn regions(&mut self, valid: &BigUint, regions: &[Listing]) {
        let blocks = regions.iter().flat_map(|region| region.blocks.iter().flatten().take(self.limit));
        let mentioned: BTreeSet<usize> =
            blocks.flat_map(|block| &block.sides).map(|(process, _)| *process).collect();
        mentioned.into_iter().take(self.limit).for_each(|process| self.positions(process));
        let program = self.program;
        for Listing { name, states, blocks } in regions {
            let states = amount(states, "state", "states");
            match blocks {
                Some(blocks) => {
                    self.line(format!("{name}: {states} in {}", counted(blocks.len(), "block", "blocks")));
                    self.list(blocks.iter().map(|it| block(program, it)));
                }
                None => self.line(format!("{name}: {states}, in too many maximal blocks to list")),
            }
        }
        self.line(format!("valid: {}", amount(valid, "state", "states")));
        if regions.iter().any(|region| region.name == "doomed" && region.states == *valid) {
            self.line("every state is doomed, because the program cannot end");
        }
    }

    /// Shows the source lines of a process with the number of each position under its next action.
    fn positions(&mut self, process: usize) {
        let process = &self.program.processes()[process];
        let mut by_line: BTreeMap<_, Vec<(usize, usize)>> = BTreeMap::new();
        let mut title = format!("positions of {}", process.name());
        for (number, position) in process.positions().iter().enumerate() {
            match position.location().map(|location| self.input.place(location)) {
                Some(Place { file, location, line }) => {
                    by_line.entry((file, location.line, line)).or_default().push((location.column, number));
                }
                None => title += &format!(", {} at {number}", position.label()),
            }
        }
        self.line(title);
        let mut previous_file = None;
        for ((file, number, line), mut marks) in by_line {
            if self.input.is_from_c() && previous_file.replace(file) != Some(file) {
                self.line(format!("  in {file}"));
            }
            self.line(format!("  {number:>5} | {}", without_tabs(line).collect::<String>()));
            marks.sort_unstable();
            let mut rows: Vec<String> = Vec::new();
            for (column, number) in marks {
                let free = rows.iter().position(|row| row.len() + 1 < column).unwrap_or(rows.len());
                rows.resize(rows.len().max(free + 1), String::new());
                let gap = " ".repeat(column - 1 - rows[free].len());
                rows[free] += &format!("{gap}{number}");
            }
            self.lines.extend(rows.into_iter().map(|row| format!("  {:>5} | {row}", "")));
        }
        self.line("");
    }

    fn schedules(&mut self, Schedules { count, paths, .. }: &Schedules) {
        self.line(amount(count, "schedule", "schedules"));
        self.lines.extend(
            paths.iter().zip(1..).map(|(steps, number)| format!("  {number}. {}", path(self.program, steps))),
        );
        if !paths.is_empty() && *count > paths.len().into() {
            self.line(format!("  and {} more; raise --limit to see them", count - paths.len()));
        }
    }

    fn components(&mut self, Components { objects, morphisms, relations, .. }: &Components) {
        let program = self.program;
        let names = joined(program.processes().iter().map(|process| process.name()), ", ");
        self.line(format!("{}, as positions of ({names})", counted(objects.len(), "object", "objects")));
        self.list(objects.iter().enumerate().map(|(number, it)| {
            format!("c{number}: {}{}", object(it), if it.is_connected { "" } else { ", in pieces" })
        }));
        self.line(counted(morphisms.len(), "morphism", "morphisms"));
        self.list(morphisms.iter().enumerate().map(|(number, it)| {
            format!("m{number}: c{} -> c{} by {}", it.source, it.target, path(program, &[it.step]))
        }));
        self.line(counted(relations.len(), "relation", "relations"));
        self.list(relations.iter().map(|[[a, b], [c, d]]| format!("m{a}.m{b} = m{c}.m{d}")));
    }

    fn automaton(&mut self, Automaton { states, transitions, .. }: &Automaton) {
        let program = self.program;
        self.line(counted(states.len(), "state", "states"));
        self.list(states.iter().enumerate().map(|(number, state)| {
            let values = if state.variables.is_empty() {
                String::new()
            } else {
                format!("   with {}", values(program, &state.variables))
            };
            format!("s{number}: {}{values}", path(program, &state.path))
        }));
        self.line(counted(transitions.len(), "transition", "transitions"));
        self.list(transitions.iter().map(|it| {
            format!(
                "s{} -> s{} by a round of {}",
                it.source,
                it.target,
                program.processes()[it.process].name()
            )
        }));
    }

    fn invariants(&mut self, Invariants { always, at_end, by_schedule, losses, .. }: &Invariants) {
        if always.is_empty() {
            self.line("the program has no variables");
        } else {
            self.line(format!("always: {}", values(self.program, always)));
            self.line(match at_end {
                Some(at_end) => format!("at the end: {}", values(self.program, at_end)),
                None => "the program never ends".to_owned(),
            });
        }
        for ((steps, at_end), number) in by_schedule.iter().zip(1..) {
            self.line(format!("  after schedule {number}: {}", values(self.program, at_end)));
            self.line(format!("    {}", path(self.program, steps)));
        }
        for loss in losses {
            match loss {
                Loss::Overflow { queue, send } => {
                    let place = self.input.place(*send);
                    self.line(format!(
                        "a message can be lost at {}:{}: `{queue}` can be full",
                        place.file, place.location
                    ));
                    self.excerpt(place);
                }
                Loss::Unread { queue } => {
                    self.line(format!(
                        "a message can be lost: it can be left in `{queue}` when no process moves any more"
                    ));
                }
            }
        }
    }
}

/// One character for each column, so that a mark lines up.
fn without_tabs(line: &str) -> impl Iterator<Item = char> {
    line.chars().map(|character| if character == '\t' { ' ' } else { character })
}

fn joined(items: impl IntoIterator<Item = impl ToString>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

fn amount(count: &BigUint, singular: &str, plural: &str) -> String {
    format!("{count} {}", if *count == 1u8.into() { singular } else { plural })
}

fn range(low: usize, high: usize) -> String {
    if low == high { low.to_string() } else { format!("{low}..{high}") }
}

fn block(program: &Program, block: &Block) -> String {
    let sides = block.sides.iter().filter_map(|(process, positions)| {
        let process = &program.processes()[*process];
        let runs =
            positions.chunk_by(|one, next| one + 1 == *next).map(|run| range(run[0], run[run.len() - 1]));
        // That a nested process is not running follows from where its parent is.
        (process.positions()[positions[0]].label() != "idle")
            .then(|| format!("{} at {}", process.name(), joined(runs, " or ")))
    });
    if block.sides.is_empty() { "everywhere".to_owned() } else { joined(sides, ", ") }
}

pub fn object(object: &Object) -> String {
    format!("({})", joined(object.bounds.iter().map(|side| range(*side.start(), *side.end())), ", "))
}

pub fn values(program: &Program, values: &[Bounds]) -> String {
    joined(program.variables().iter().zip(values).map(|(name, bounds)| format!("{name} in {bounds}")), ", ")
}

/// Each turn of one process, as in `A: Pa.Pb`.
pub fn turns(program: &Program, steps: &[Step]) -> Vec<String> {
    let actions = steps.iter().filter_map(|&Step { process, from, to }| {
        let process = &program.processes()[process];
        let position = &process.positions()[from];
        let action = match position.label() {
            "end" | "idle" | "choice" | "loop" => return None,
            guard if guard.starts_with('[') && position.successors()[0] != to => format!("not{guard}"),
            action => action.to_owned(),
        };
        Some((process.name(), action))
    });
    let actions: Vec<_> = actions.collect();
    let turns = actions.chunk_by(|one, next| one.0 == next.0);
    turns
        .map(|turn| format!("{}: {}", turn[0].0, joined(turn.iter().map(|(_, action)| action), ".")))
        .collect()
}

fn path(program: &Program, steps: &[Step]) -> String {
    let turns = turns(program, steps);
    if turns.is_empty() { "no action".to_owned() } else { turns.join("; ") }
}
