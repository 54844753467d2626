//! Writes the skeleton as a `.pv` file.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use apoet_ir::Span;

use crate::automaton::{Automaton, State};
use crate::event::{Action, Event, Hold, MAIN, ThreadId};
use crate::explore::Explorer;
use crate::memory::Address;
use crate::names::Namer;
use crate::nesting::{Child, Part, Scope, nest};
use crate::omissions::{Omission, Omissions};
use crate::{Origin, Skeleton};

/// A line is broken before the action that would start beyond this column.
const WIDTH: usize = 80;

pub fn skeleton(mut explorer: Explorer) -> Option<Skeleton> {
    let (mut bodies, mut readers, mut has_choice) = (Vec::new(), BTreeMap::new(), false);
    for &thread in &explorer.running {
        let automaton = explorer.threads[thread].graph.reduce(Vec::new(), explorer.should_stop)?;
        count_readers(&automaton, &mut readers);
        has_choice |= automaton.states.iter().any(|state| state.edges.len() + usize::from(state.accepts) > 1);
        bodies.push((thread, nest(thread, &automaton, &mut explorer.omissions, explorer.should_stop)?));
    }
    if !has_choice {
        explorer.omissions.remove(&Omission::Conditions);
    }
    let omissions = std::mem::take(&mut explorer.omissions);
    let mut printer = Printer::new(&explorer, readers, omissions);
    for (thread, parts) in &bodies {
        printer.thread = *thread;
        printer.pending.push_back((printer.thread_names[thread].clone(), Body::Parts(parts)));
        while let Some((name, body)) = printer.pending.pop_front() {
            printer.define(&name, body);
        }
        printer.lines.push(String::new());
    }
    Some(printer.finish())
}

/// Adds how often a thread can hold each read-write lock for reading.
fn count_readers(automaton: &Automaton, readers: &mut BTreeMap<Address, usize>) {
    let mut most = BTreeMap::new();
    let holds = automaton.states.iter().flat_map(|state| state.held.chunk_by(|one, other| one == other));
    for same in holds.filter(|same| same[0].is_shared) {
        most.entry(same[0].lock)
            .and_modify(|most: &mut usize| *most = same.len().max(*most))
            .or_insert(same.len());
    }
    most.into_iter().for_each(|(lock, count)| *readers.entry(lock).or_default() += count);
}

/// The right side of a definition.
enum Body<'a> {
    Parts(&'a [Part]),
    State(Stretch<'a>, usize),
    Optional(Child),
    /// Does nothing, forever.
    Halt(Span),
}

#[derive(Clone, Copy)]
struct Stretch<'a> {
    automaton: &'a Automaton,
    is_last: bool,
    /// Tells the states of different stretches apart.
    number: usize,
}

struct Printer<'a> {
    explorer: &'a Explorer<'a>,
    readers: BTreeMap<Address, usize>,
    omissions: Omissions,
    /// The threads that only some executions have.
    optional: BTreeSet<ThreadId>,
    definitions: Namer,
    resources: Namer,
    thread_names: BTreeMap<ThreadId, String>,
    /// With the mutex at which writers queue, so that two cannot each get some of the units.
    lock_names: BTreeMap<Address, (String, String)>,
    state_names: BTreeMap<(usize, usize), String>,
    stretches: usize,
    thread: ThreadId,
    pending: VecDeque<(String, Body<'a>)>,
    declarations: BTreeSet<String>,
    lines: Vec<String>,
    line: String,
    /// Of the definitions so far. Their lines count from 0.
    origins: Vec<Origin>,
}

impl<'a> Printer<'a> {
    fn new(explorer: &'a Explorer, readers: BTreeMap<Address, usize>, omissions: Omissions) -> Self {
        let function = |thread: ThreadId| {
            explorer.threads[thread].origin.map_or(explorer.program.entry, |it| it.function)
        };
        let (mut definitions, mut counts) = (Namer::new(), BTreeMap::new());
        let mut name = |&thread: &ThreadId| {
            let name = &explorer.program.functions[function(thread).index()].name;
            let is_alone =
                explorer.running.iter().all(|&other| other == thread || function(other) != function(thread));
            let count = counts.entry(name).and_modify(|count| *count += 1).or_insert(1);
            (thread, definitions.fresh(&if is_alone { name.clone() } else { format!("{name}_{count}") }))
        };
        Self {
            explorer,
            readers,
            thread_names: explorer.running.iter().map(&mut name).collect(),
            definitions,
            omissions,
            optional: BTreeSet::new(),
            resources: Namer::new(),
            lock_names: BTreeMap::new(),
            state_names: BTreeMap::new(),
            stretches: 0,
            thread: MAIN,
            pending: VecDeque::new(),
            declarations: BTreeSet::new(),
            lines: Vec::new(),
            line: String::new(),
            origins: Vec::new(),
        }
    }

    fn finish(mut self) -> Skeleton {
        let omissions = self.omissions.sentences(self.explorer.program);
        let mut lines: Vec<String> = omissions.iter().map(|sentence| comment(sentence)).collect();
        lines.extend(self.declarations);
        lines.extend([format!("PROG = {}", self.thread_names[&MAIN]), String::new()]);
        self.origins.iter_mut().for_each(|origin| origin.line += lines.len() + 1);
        lines.append(&mut self.lines);
        Skeleton { text: lines.join("\n"), origins: self.origins, omissions }
    }

    fn define(&mut self, name: &str, body: Body<'a>) {
        self.line = format!("{name} = ");
        match body {
            // The state that a thread starts in is the thread.
            Body::Parts([Part::Stretch { automaton, is_last }]) => {
                let stretch = self.stretch(automaton, *is_last);
                self.state_names.insert((stretch.number, 0), name.to_owned());
                self.branches(stretch, 0);
            }
            Body::Parts([Part::Parallel(scope)]) => self.parallel(scope),
            Body::Parts(parts) => self.sequence(parts),
            Body::State(stretch, state) => self.branches(stretch, state),
            Body::Optional(Child { thread, span, .. }) => {
                self.line += &format!("{} ", self.thread_names[&thread]);
                self.write("+ 1", span);
            }
            Body::Halt(span) => {
                self.line += &format!("{name} ");
                self.write(&format!("+ {name}"), span);
            }
        }
        self.end_line();
    }

    /// A name for a definition that is written later.
    fn postpone(&mut self, suffix: &str, body: Body<'a>) -> String {
        let name = self.definitions.fresh(&format!("{}_{suffix}", self.thread_names[&self.thread]));
        self.pending.push_back((name.clone(), body));
        name
    }

    fn stretch(&mut self, automaton: &'a Automaton, is_last: bool) -> Stretch<'a> {
        self.stretches += 1;
        Stretch { automaton, is_last, number: self.stretches }
    }

    fn sequence(&mut self, parts: &'a [Part]) {
        if parts.is_empty() {
            self.line.push('1');
        }
        for part in parts {
            match part {
                Part::Stretch { automaton, is_last } => {
                    let stretch = self.stretch(automaton, *is_last);
                    self.chain(stretch, 0, None);
                }
                Part::Parallel(scope) => {
                    self.separate();
                    self.line.push('(');
                    self.parallel(scope);
                    self.line.push(')');
                }
            }
        }
    }

    fn parallel(&mut self, Scope { children, parts }: &'a Scope) {
        let mut operands = Vec::new();
        for &child in children {
            let name = self.thread_names[&child.thread].clone();
            let name =
                if child.is_optional { self.definitions.fresh(&format!("{name}_if_created")) } else { name };
            self.pending.extend(child.is_optional.then(|| (name.clone(), Body::Optional(child))));
            operands.push(name);
            if child.is_optional || self.optional.contains(&self.thread) {
                self.optional.insert(child.thread);
            }
        }
        operands.extend((!parts.is_empty()).then(|| self.postpone("meanwhile", Body::Parts(parts))));
        // One thread alone is still a process of its own, with its own name.
        operands.resize(operands.len().max(2), "1".to_owned());
        for (index, operand) in operands.iter().enumerate() {
            if index > 0 {
                self.line.push(' ');
                self.wrap();
                self.write("| ", children[0].span);
            }
            self.line += operand;
        }
    }

    /// Every way to go on from a state.
    fn branches(&mut self, stretch: Stretch<'a>, state: usize) {
        let State { edges, accepts, .. } = &stretch.automaton.states[state];
        let ends = *accepts || edges.is_empty();
        for (index, edge) in edges.iter().map(Some).chain(ends.then_some(None)).enumerate() {
            if index > 0 {
                self.end_line();
                self.line += "  ";
                self.write("+ ", edges[0].0.span);
            }
            match edge {
                Some(&(event, target)) => {
                    self.event(event);
                    self.chain(stretch, target, Some(event.span));
                }
                None => self.ending(stretch, state, edges.first().map(|(event, _)| event.span)),
            }
        }
    }

    /// The events from a state on, up to one where ways part or meet.
    fn chain(&mut self, stretch: Stretch<'a>, mut state: usize, mut latest: Option<Span>) {
        let states = &stretch.automaton.states;
        let mut entries = vec![0; states.len()];
        entries[0] = 1;
        states.iter().flat_map(|state| &state.edges).for_each(|&(_, target)| entries[target] += 1);
        while let (&[(event, target)], false, 1) =
            (states[state].edges.as_slice(), states[state].accepts, entries[state])
        {
            self.event(event);
            (state, latest) = (target, Some(event.span));
        }
        let Some((first, _)) = states[state].edges.first() else {
            return self.ending(stretch, state, latest);
        };
        if !self.state_names.contains_key(&(stretch.number, state)) {
            let name = self.postpone(&format!("line{}", first.span.line), Body::State(stretch, state));
            self.state_names.insert((stretch.number, state), name);
        }
        self.separate();
        self.line += &self.state_names[&(stretch.number, state)];
    }

    /// Every way through a thread must end with the same locks. If they do not, one that keeps
    /// some halts instead. Where the whole process ends, they are given back.
    fn ending(&mut self, stretch: Stretch<'a>, state: usize, near: Option<Span>) {
        let State { accepts, held, .. } = &stretch.automaton.states[state];
        let span = near.unwrap_or(self.explorer.program.functions[self.explorer.program.entry.index()].span);
        if stretch.is_last && !held.is_empty() && *accepts && self.thread != MAIN {
            let mut ends =
                stretch.automaton.states.iter().filter(|state| state.accepts || state.edges.is_empty());
            if self.optional.contains(&self.thread) || !ends.all(|end| end.accepts && end.held == *held) {
                self.omissions.add(Omission::EndsHolding, span);
                let name = self.postpone("halts", Body::Halt(span));
                self.separate();
                self.line += &name;
            }
        } else if stretch.is_last {
            held.iter().for_each(|&hold| self.event(Event { span, action: Action::Release(hold) }));
        }
        if self.line.ends_with(' ') {
            self.line.push('1');
        }
    }

    fn event(&mut self, Event { span, action }: Event) {
        let (Action::Take(Hold { lock, .. }) | Action::Release(Hold { lock, .. }) | Action::Wait(lock)) =
            action
        else {
            unreachable!("a stretch has no thread events");
        };
        let (name, gate) = self.lock_name(lock);
        let readers = self.readers.get(&lock).copied().unwrap_or(1);
        let capacity = self.explorer.capacities.get(&lock).map_or(readers as i128, |&capacity| capacity);
        let units = |hold: Hold| if hold.is_shared { 1 } else { readers };
        let actions = match action {
            Action::Take(hold) if units(hold) > 1 => {
                [vec![('P', &gate)], vec![('P', &name); readers], vec![('V', &gate)]].concat()
            }
            Action::Take(_) => vec![('P', &name)],
            Action::Release(hold) => vec![('V', &name); units(hold)],
            _ => vec![('W', &name)],
        };
        if matches!(action, Action::Wait(_)) {
            self.declarations.insert(format!("#barrier {name} {capacity}"));
        } else if capacity > 1 {
            self.declarations.insert(format!("#sem {name} {capacity}"));
        }
        for (verb, object) in actions {
            self.separate();
            self.write(&format!("{verb}({object})"), span);
        }
    }

    fn lock_name(&mut self, lock: Address) -> (String, String) {
        let names = self.lock_names.entry(lock).or_insert_with(|| {
            let name = self.resources.fresh(&self.explorer.path_to(lock).0);
            let gate = self.resources.fresh(&format!("{name}_writers"));
            (name, gate)
        });
        names.clone()
    }

    /// Writes the dot before a term, unless the term is the first of its sequence.
    fn separate(&mut self) {
        if !self.line.ends_with([' ', '(']) {
            self.wrap();
            self.line.push('.');
        }
    }

    fn wrap(&mut self) {
        if self.line.len() > WIDTH {
            self.end_line();
            self.line += "    ";
        }
    }

    fn write(&mut self, text: &str, span: Span) {
        self.origins.push(Origin { line: self.lines.len(), column: self.line.chars().count() + 1, span });
        self.line += text;
    }

    /// Ends the line with a comment that says where in the C code it comes from.
    fn end_line(&mut self) {
        let first = self.origins.partition_point(|origin| origin.line < self.lines.len());
        let mut places: Vec<_> =
            self.origins[first..].iter().map(|it| (it.span.file, it.span.line)).collect();
        places.dedup();
        let in_files = places.chunk_by(|one, other| one.0 == other.0).map(|lines| {
            let path = &self.explorer.program.files[lines[0].0.index()].path;
            let numbers: Vec<String> = lines.iter().map(|(_, line)| line.to_string()).collect();
            format!("{}:{}", path.rsplit('/').next().unwrap_or(path), numbers.join(","))
        });
        let remark = in_files.collect::<Vec<_>>().join(" ");
        let line = std::mem::take(&mut self.line);
        self.lines.push(if remark.is_empty() {
            line
        } else {
            format!("{}  {}", line.trim_end(), comment(&remark))
        });
    }
}

/// A file's name must not be able to end the comment.
fn comment(text: &str) -> String {
    format!("// {}", text.replace(char::is_control, "\u{fffd}"))
}
