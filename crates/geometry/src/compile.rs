//! From the syntax tree to one control-flow graph for each process.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::{Result, Stop, invalid};
use crate::holdings::{self, Holdings};
use crate::program::Node;
use crate::syntax::{Action, Definition, Source, Term, TermKind};
use crate::{Location, Position, Process, Program, deeper};

/// Definitions that use each other twice grow exponentially when they are written out.
const MOST_TERMS: usize = 2_000_000;

pub fn compile(source: Source) -> Result<Program> {
    let Source { definitions, names } = source;
    let named = |name: &str| definitions.iter().position(|definition| definition.name == name);
    let init = named("INIT");
    let roots = named("PROG").map_or_else(|| unused(&definitions, init), |root| vec![root]);
    let idle = never_run(&definitions, roots.iter().copied().chain(init).collect());
    if let Some(Definition { name, location, .. }) = idle.first().filter(|_| named("PROG").is_none()) {
        let message = format!(
            "`{name}` would never run, since only definitions that use each other lead to it: \
             name the processes, as in `PROG = {name} | ...`"
        );
        return invalid(*location, message);
    }
    let Some(&first_root) = roots.first() else {
        let location = definitions.first().map_or(Location { line: 1, column: 1 }, |first| first.location);
        return invalid(location, "there is no process to run: define one that no other uses, or `PROG`");
    };

    let mut compiler = Compiler { definitions: &definitions, ..Compiler::default() };
    let mut branches = Vec::new();
    for &root in &roots {
        compiler.collect_definition(root, &mut branches)?;
    }
    branches.sort_by_key(|branch| branch.location);
    let init_actions = match init {
        Some(init) => compiler.with_init(init, &branches, definitions[first_root].location)?,
        None => compiler.processes(&branches, false).map(|_| Vec::new())?,
    };

    let mut processes = compiler.processes;
    let mut warnings = holdings::annotate(&mut processes, &names.resources.names)?;
    warnings.extend(idle.iter().map(|idle| (idle.location, format!("`{}` never runs", idle.name))));
    Ok(Program {
        processes: processes.into(),
        names: names.into(),
        init: init_actions.into(),
        warnings: warnings.into(),
        stop: Stop::default(),
    })
}

fn unused(definitions: &[Definition], init: Option<usize>) -> Vec<usize> {
    let mut is_used = vec![false; definitions.len()];
    for (user, definition) in definitions.iter().enumerate() {
        definition.uses.iter().filter(|&&used| used != user).for_each(|&used| is_used[used] = true);
    }
    (0..definitions.len()).filter(|&definition| !is_used[definition] && Some(definition) != init).collect()
}

fn never_run(definitions: &[Definition], mut pending: Vec<usize>) -> Vec<&Definition> {
    let mut runs = vec![false; definitions.len()];
    while let Some(definition) = pending.pop() {
        if !std::mem::replace(&mut runs[definition], true) {
            pending.extend(&definitions[definition].uses);
        }
    }
    definitions.iter().zip(runs).filter(|(_, runs)| !runs).map(|(definition, _)| definition).collect()
}

/// One operand of a parallel composition.
#[derive(Clone)]
struct Branch<'a> {
    name: &'a str,
    location: Location,
    /// The definition whose whole body `term` is.
    definition: Option<usize>,
    term: &'a Term,
    /// The definitions that were opened to get here, none of which can recur from here.
    within: Vec<usize>,
}

#[derive(Default)]
struct Compiler<'a> {
    definitions: &'a [Definition],
    processes: Vec<Process>,
    name_counts: FxHashMap<&'a str, usize>,
    /// The definitions that are being written out, outermost first.
    open: Vec<usize>,
    is_open: FxHashSet<usize>,
    terms: usize,
}

/// The graph of one process while it is built from its end backwards.
#[derive(Default)]
struct Graph<'a> {
    name: &'a str,
    vertices: Vec<Vertex<'a>>,
    /// Where a definition starts, by the vertex that follows it. A tail call finds itself here.
    entries: FxHashMap<(usize, usize), usize>,
}

enum Vertex<'a> {
    Real(Position),
    /// A fork, whose processes are compiled once it is known to be reachable.
    Fork(Position, Vec<Branch<'a>>),
    /// The start of a definition, which is the same position as the start of its body.
    Alias(usize, Location),
}

const END: usize = 0;

impl<'a> Compiler<'a> {
    /// Compiles the processes, and returns `INIT` if it is a mere list of assignments and sends.
    /// Any other `INIT` becomes a process that forks the rest.
    fn with_init(
        &mut self,
        init: usize,
        branches: &[Branch<'a>],
        location: Location,
    ) -> Result<Vec<Position>> {
        let mut graph = Graph::new("INIT", location);
        let entry = self.call(&mut graph, init, END, location)?;
        let (mut positions, forks) = graph.number(entry)?;
        let is_plain = |(number, position): (usize, &Position)| {
            matches!(position.node, Node::Act(Action::Assign { .. } | Action::Send { .. }) | Node::End)
                && !position.leads_back(number)
        };
        if forks.is_empty() && positions.iter().enumerate().all(is_plain) {
            positions.pop();
            self.processes(branches, false)?;
            return Ok(positions);
        }
        let mut graph = Graph::new("INIT", location);
        let fork = graph.fork(branches.to_vec(), END, location);
        let entry = self.call(&mut graph, init, fork, location)?;
        self.finish(graph, entry, false).map(|_| Vec::new())
    }

    fn collect_definition(&mut self, definition: usize, branches: &mut Vec<Branch<'a>>) -> Result<()> {
        let Definition { name, location, body, .. } = &self.definitions[definition];
        if !matches!(body.kind, TermKind::Parallel(_) | TermKind::Call(_)) {
            let (definition, within) = (Some(definition), self.open.clone());
            branches.push(Branch { name, location: *location, definition, term: body, within });
            return Ok(());
        }
        self.inside(definition, *location, |compiler| match body.kind {
            // `left = worker` runs under its own name, unless `worker` is several processes.
            TermKind::Call(_) if name != "PROG" => {
                let first = branches.len();
                compiler.collect(body, name, branches)?;
                if let [only] = &mut branches[first..] {
                    (only.name, only.location) = (name, *location);
                }
                Ok(())
            }
            _ => compiler.collect(body, name, branches),
        })
    }

    /// Flattens parallel compositions, also through names.
    fn collect(&mut self, term: &'a Term, name: &'a str, branches: &mut Vec<Branch<'a>>) -> Result<()> {
        self.count(term.location, 1 + self.open.len())?;
        deeper(|| match &term.kind {
            TermKind::Parallel(parts) => parts.iter().try_for_each(|part| self.collect(part, name, branches)),
            &TermKind::Call(definition) => {
                self.check_closed(definition, term.location)?;
                self.collect_definition(definition, branches)
            }
            _ => {
                let (location, within) = (term.location, self.open.clone());
                branches.push(Branch { name, location, definition: None, term, within });
                Ok(())
            }
        })
    }

    fn processes(&mut self, branches: &[Branch<'a>], is_nested: bool) -> Result<Vec<usize>> {
        let compile = |branch: &Branch<'a>| {
            self.open.clone_from(&branch.within);
            self.is_open = self.open.iter().copied().collect();
            let mut graph = Graph::new(branch.name, branch.location);
            let entry = match branch.definition {
                Some(definition) => self.call(&mut graph, definition, END, branch.location)?,
                None => self.term(&mut graph, branch.term, END)?,
            };
            deeper(|| self.finish(graph, entry, is_nested))
        };
        branches.iter().map(compile).collect()
    }

    /// Adds the process, and behind it those that it starts.
    fn finish(&mut self, graph: Graph<'a>, entry: usize, is_nested: bool) -> Result<usize> {
        let count = self.name_counts.entry(graph.name).and_modify(|count| *count += 1).or_insert(1);
        let name = if *count == 1 { graph.name.to_owned() } else { format!("{}#{count}", graph.name) };
        let (mut positions, forks) = graph.number(entry)?;
        if is_nested {
            positions.push(position(Node::Idle, "idle", Vec::new(), positions[0].location));
        }
        let process = self.processes.len();
        self.processes.push(Process { name, positions, is_nested });
        for (fork, branches) in forks {
            let children = self.processes(&branches, true)?;
            let positions = &mut self.processes[process].positions;
            let join = positions[fork].next[0];
            positions[fork].node = Node::Fork(children.clone());
            positions[join].node = Node::Join(children);
        }
        Ok(process)
    }

    /// The vertex from which `term` runs and then goes on at `next`.
    fn term(&mut self, graph: &mut Graph<'a>, term: &'a Term, next: usize) -> Result<usize> {
        let location = term.location;
        self.count(location, 1)?;
        deeper(|| match &term.kind {
            TermKind::Act(action, text) => {
                Ok(graph.add(Node::Act(action.clone()), text, vec![next], location))
            }
            &TermKind::Call(definition) => self.call(graph, definition, next, location),
            TermKind::Sequence(parts) => {
                parts.iter().try_rfold(next, |next, part| self.term(graph, part, next))
            }
            TermKind::Choice(parts) => {
                let starts = parts.iter().map(|part| self.term(graph, part, next)).collect::<Result<_>>()?;
                Ok(graph.add(Node::Choice, "choice", starts, location))
            }
            TermKind::Guard(condition, text, parts) => {
                let starts = parts.iter().map(|part| self.term(graph, part, next)).collect::<Result<_>>()?;
                Ok(graph.add(Node::Guard(condition.clone()), text, starts, location))
            }
            TermKind::Loop(body) => {
                let head = graph.add(Node::Choice, "loop", Vec::new(), location);
                let start = self.term(graph, body, head)?;
                graph.vertices[head] =
                    Vertex::Real(position(Node::Choice, "loop", vec![start, next], location));
                Ok(head)
            }
            TermKind::Parallel(_) => {
                let mut branches = Vec::new();
                self.collect(term, graph.name, &mut branches)?;
                Ok(graph.fork(branches, next, location))
            }
        })
    }

    fn call(&mut self, graph: &mut Graph<'a>, definition: usize, next: usize, at: Location) -> Result<usize> {
        if let Some(&entry) = graph.entries.get(&(definition, next)) {
            return Ok(entry);
        }
        let entry = graph.vertices.len();
        graph.vertices.push(Vertex::Alias(entry, at));
        graph.entries.insert((definition, next), entry);
        let Definition { body, location, .. } = &self.definitions[definition];
        let start = self.inside(definition, at, |compiler| compiler.term(graph, body, next))?;
        graph.vertices[entry] = Vertex::Alias(start, *location);
        Ok(entry)
    }

    fn inside<T>(
        &mut self,
        definition: usize,
        at: Location,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.check_closed(definition, at)?;
        self.open.push(definition);
        self.is_open.insert(definition);
        let result = work(self);
        self.is_open.remove(&definition);
        self.open.pop();
        result
    }

    fn check_closed(&self, definition: usize, at: Location) -> Result<()> {
        if !self.is_open.contains(&definition) {
            return Ok(());
        }
        let name = &self.definitions[definition].name;
        invalid(at, format!("`{name}` may recur only in tail position, after an action and outside of `|`"))
    }

    fn count(&mut self, location: Location, terms: usize) -> Result<()> {
        self.terms += terms;
        if self.terms <= MOST_TERMS {
            return Ok(());
        }
        invalid(
            location,
            format!("with its definitions written out, the program has over {MOST_TERMS} terms"),
        )
    }
}

fn position(node: Node, label: &str, next: Vec<usize>, location: Location) -> Position {
    Position { node, next, held: Holdings::default(), location, label: label.to_owned() }
}

/// The positions that are forks, each with what it starts.
type Forks<'a> = Vec<(usize, Vec<Branch<'a>>)>;

impl<'a> Graph<'a> {
    fn new(name: &'a str, location: Location) -> Self {
        let mut graph = Self { name, ..Self::default() };
        graph.add(Node::End, "end", Vec::new(), location);
        graph
    }

    fn add(&mut self, node: Node, label: &str, next: Vec<usize>, location: Location) -> usize {
        self.vertices.push(Vertex::Real(position(node, label, next, location)));
        self.vertices.len() - 1
    }

    fn fork(&mut self, branches: Vec<Branch<'a>>, next: usize, location: Location) -> usize {
        let join = self.add(Node::Join(Vec::new()), "join", vec![next], location);
        self.vertices
            .push(Vertex::Fork(position(Node::Fork(Vec::new()), "fork", vec![join], location), branches));
        self.vertices.len() - 1
    }

    fn resolve(&self, mut vertex: usize) -> Result<usize> {
        let mut hops = 0;
        while let Vertex::Alias(target, location) = self.vertices[vertex] {
            if hops > self.entries.len() {
                return invalid(location, "this definition recurs without doing anything");
            }
            (vertex, hops) = (target, hops + 1);
        }
        Ok(vertex)
    }

    fn successors(&self, vertex: usize) -> Result<Vec<usize>> {
        match &self.vertices[vertex] {
            Vertex::Real(position) | Vertex::Fork(position, _) => {
                position.next.iter().map(|&next| self.resolve(next)).collect()
            }
            Vertex::Alias(..) => Ok(Vec::new()),
        }
    }

    /// The reachable positions in reverse postorder, with the end last.
    fn number(mut self, entry: usize) -> Result<(Vec<Position>, Forks<'a>)> {
        let entry = self.resolve(entry)?;
        let mut seen = vec![false; self.vertices.len()];
        seen[entry] = true;
        let (mut order, mut stack) = (Vec::new(), vec![(entry, self.successors(entry)?)]);
        while let Some((vertex, unvisited)) = stack.last_mut() {
            match unvisited.pop() {
                Some(next) if std::mem::replace(&mut seen[next], true) => {}
                Some(next) => stack.push((next, self.successors(next)?)),
                None => {
                    order.push((*vertex, self.successors(*vertex)?));
                    stack.pop();
                }
            }
        }
        order.reverse();
        order.sort_by_key(|&(vertex, _)| vertex == END);
        let numbers: FxHashMap<usize, usize> = order.iter().map(|&(vertex, _)| vertex).zip(0..).collect();

        let (mut positions, mut forks) = (Vec::new(), Vec::new());
        for (vertex, successors) in order {
            let taken = Vertex::Alias(END, Location { line: 1, column: 1 });
            let mut position = match std::mem::replace(&mut self.vertices[vertex], taken) {
                Vertex::Real(position) => position,
                Vertex::Fork(position, branches) => {
                    forks.push((positions.len(), branches));
                    position
                }
                Vertex::Alias(..) => unreachable!("successors are resolved"),
            };
            position.next = successors.iter().map(|next| numbers[next]).collect();
            if matches!(position.node, Node::Choice) {
                position.next.sort_unstable();
                position.next.dedup();
            }
            positions.push(position);
        }
        Ok((positions, forks))
    }
}
