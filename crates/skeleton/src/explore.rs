//! Runs every thread on its own, and records the events along all its paths.
//!
//! A pass may learn that it took something for constant that is not: a counter of a long loop, or memory
//! that another thread writes. It then notes that, and all threads are run again.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use apoet_ir::{FunctionId, Program, Register, ShapeId, Span};
use apoet_program::library::locks::MutexKind;
use petgraph::graph::NodeIndex;
use rustc_hash::FxHashMap;

use crate::automaton::Graph;
use crate::detail::{Detail, LEVELS};
use crate::event::{Event, MAIN, ThreadId};
use crate::facts::{self, Flow, Meaning, Summary};
use crate::memory::{Address, Block, Context, Memory, Object, Value};
use crate::omissions::{Omission, Omissions};
use crate::sharing::Sharing;
use crate::state::{Frame, Held, State};

/// An instruction, in a chain of calls.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Site {
    pub context: Context,
    pub function: FunctionId,
    pub block: NodeIndex,
    pub index: usize,
}

/// What makes two threads the same in every pass and on every path.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Origin {
    pub parent: ThreadId,
    pub call: Context,
    /// How many threads the same call has created before.
    pub instance: usize,
    pub function: FunctionId,
    pub argument: Value,
}

pub struct Thread {
    pub origin: Option<Origin>,
    pub graph: Graph,
    /// What the thread starts with. `None` unless this pass has created it.
    pub memory: Option<Memory>,
}

/// A state on its way, with what is known about the path behind it.
#[derive(Clone)]
pub struct Path {
    pub state: State,
    pub thread: ThreadId,
    /// Where it is in the thread's graph.
    pub node: usize,
    events: usize,
    /// The loop heads that it has passed.
    rounds: usize,
    /// The latest branch that could not be decided.
    pub guess: Option<Span>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cell {
    Register(usize, Register),
    Bytes(Object, i64, i64),
}

/// The different states that have come to one site with the same locks and threads.
struct Crowd {
    first: Path,
    count: usize,
}

type CrowdKey = (Site, Option<usize>, Vec<Held>, [Rc<Vec<ThreadId>>; 2]);

pub struct Explorer<'a> {
    pub program: &'a Program,
    pub should_stop: &'a dyn Fn() -> bool,
    pub meanings: Vec<Meaning>,
    pub summaries: Vec<Summary>,
    /// The function that calls them all, if one of them may use a lock.
    pub destructors: Option<FunctionId>,
    /// An index into [`LEVELS`], and how much of its budget is used.
    level: usize,
    work: usize,
    flows: FxHashMap<FunctionId, Rc<Flow>>,
    /// By the call that leads into them, or by the thread that starts in them.
    contexts: FxHashMap<Result<Site, ThreadId>, Context>,
    pub initial_blocks: FxHashMap<Object, Rc<Block>>,
    pub sharing: Sharing,
    /// What is forgotten on coming to a site.
    varying: FxHashMap<Site, BTreeSet<Cell>>,
    /// Semaphores that do not behave like locks, and semaphores and barriers with several counts.
    pub irregular: BTreeSet<Address>,
    pub needs_another_pass: bool,

    pub threads: Vec<Thread>,
    thread_numbers: FxHashMap<Origin, ThreadId>,
    /// The threads of this pass, each after its parent.
    pub running: Vec<ThreadId>,
    /// The size of each allocation, what it holds, and where it is made.
    pub allocations: FxHashMap<Object, (Option<i64>, Option<ShapeId>, Span)>,
    /// Of semaphores and barriers.
    pub capacities: BTreeMap<Address, i128>,
    /// As calls have set them. A mutex that is given different kinds is a normal one.
    pub kinds: BTreeMap<Address, MutexKind>,
    pub omissions: Omissions,

    /// The paths of the current thread that are still to be followed.
    pub pending: Vec<Path>,
    seen: FxHashMap<State, usize>,
    crowds: FxHashMap<CrowdKey, Crowd>,
}

impl<'a> Explorer<'a> {
    pub fn new(program: &'a Program, should_stop: &'a dyn Fn() -> bool) -> Self {
        let meanings = facts::meanings(program);
        let (summaries, destructors) = (facts::summaries(program, &meanings), facts::destructors(program));
        Self {
            program,
            should_stop,
            destructors: destructors.filter(|&number| summaries[number].synchronises).map(FunctionId::new),
            meanings,
            summaries,
            level: 0,
            work: 0,
            flows: FxHashMap::default(),
            contexts: FxHashMap::default(),
            initial_blocks: FxHashMap::default(),
            sharing: Sharing::default(),
            varying: FxHashMap::default(),
            irregular: BTreeSet::new(),
            needs_another_pass: true,
            threads: vec![Thread { origin: None, graph: Graph::default(), memory: None }],
            thread_numbers: FxHashMap::default(),
            running: Vec::new(),
            allocations: FxHashMap::default(),
            capacities: BTreeMap::new(),
            kinds: BTreeMap::new(),
            omissions: Omissions::default(),
            pending: Vec::new(),
            seen: FxHashMap::default(),
            crowds: FxHashMap::default(),
        }
    }

    pub fn run(&mut self) -> Option<()> {
        while std::mem::take(&mut self.needs_another_pass) {
            self.threads.iter_mut().for_each(|thread| thread.memory = None);
            self.threads[MAIN].memory = Some(Memory::new());
            (self.running, self.omissions) = (vec![MAIN], Omissions::default());
            self.capacities.clear();
            let mut next = 0;
            while let Some(&thread) = self.running.get(next) {
                self.run_thread(thread)?;
                next += 1;
            }
            if self.work > self.detail().budget {
                (self.level, self.work, self.needs_another_pass) = (self.level + 1, 0, true);
            } else if self.level > 0 {
                self.omissions.add(Omission::Detail, self.program.functions[self.program.entry.index()].span);
            }
            let parent_of = |thread: ThreadId| self.threads[thread].origin.map(|origin| origin.parent);
            self.needs_another_pass |= self.sharing.settle(parent_of);
        }
        Some(())
    }

    pub fn detail(&self) -> &'static Detail {
        &LEVELS[self.level]
    }

    fn run_thread(&mut self, thread: ThreadId) -> Option<()> {
        let context = self.context(Err(thread));
        let Thread { origin, graph, memory } = &mut self.threads[thread];
        let (function, argument) =
            origin.map_or((self.program.start, Value::Unknown), |it| (it.function, it.argument));
        *graph = Graph::default();
        let (node, memory) = (graph.add_node(), memory.clone().unwrap_or_default());
        let frames = vec![Frame::new(self.program, function, context, &[argument])];
        let state = State { frames, memory, held: Vec::new(), created: Rc::default(), joined: Rc::default() };
        self.pending.push(Path { state, thread, node, events: 0, rounds: 0, guess: None });
        while let Some(path) = self.pending.pop() {
            if (self.should_stop)() {
                return None;
            }
            if self.work <= self.detail().budget {
                self.step(path);
            }
        }
        self.seen.clear();
        self.crowds.clear();
        Some(())
    }

    /// The context of the function that a site calls, or of the first function of a thread.
    pub fn context(&mut self, key: Result<Site, ThreadId>) -> Context {
        let fresh = self.contexts.len();
        *self.contexts.entry(key).or_insert(fresh)
    }

    pub fn flow(&mut self, function: FunctionId) -> Rc<Flow> {
        self.flows
            .entry(function)
            .or_insert_with(|| Rc::new(Flow::of(facts::body(self.program, function))))
            .clone()
    }

    pub fn record(&mut self, path: &mut Path, event: Event) {
        let graph = &mut self.threads[path.thread].graph;
        let node = graph.add_node();
        graph.add_edge(path.node, Some(event), node);
        (path.node, path.events) = (node, path.events + 1);
        if let Some(guess) = path.guess.take() {
            self.omissions.add(Omission::Conditions, guess);
        }
    }

    pub fn thread(&mut self, origin: Origin) -> ThreadId {
        *self.thread_numbers.entry(origin).or_insert_with(|| {
            self.threads.push(Thread { origin: Some(origin), graph: Graph::default(), memory: None });
            self.threads.len() - 1
        })
    }

    /// A thread that several paths create starts with what they agree on.
    pub fn start(&mut self, thread: ThreadId, mut memory: Memory) {
        match self.threads[thread].memory.take() {
            Some(earlier) => self.memory_differences(&memory, &earlier).into_iter().for_each(|cell| {
                self.forget_bytes(&mut memory, cell);
            }),
            None => self.running.push(thread),
        }
        self.threads[thread].memory = Some(memory);
    }

    /// Goes on from a place where paths meet, unless an equal state has been here.
    pub fn meet(&mut self, mut path: Path, is_loop_head: bool) {
        self.drop_dead_registers(&mut path.state);
        let site = path.state.site();
        path.rounds += usize::from(is_loop_head);
        self.work += path.state.frames.len() + path.state.memory.len();
        let detail = self.detail();
        let varying = self.varying.remove(&site).unwrap_or_default();
        self.forget(&mut path.state, varying.iter().copied());
        self.varying.insert(site, varying);

        if !self.seen.contains_key(&path.state) {
            let key = (
                site,
                (!is_loop_head && detail.quiet_rounds > 1).then_some(path.rounds),
                path.state.held.clone(),
                [path.state.created.clone(), path.state.joined.clone()],
            );
            let crowd = self.crowds.entry(key).or_insert_with(|| Crowd { first: path.clone(), count: 0 });
            crowd.count += 1;
            let room = match (is_loop_head && path.state.top().is_counted, path.events == crowd.first.events)
            {
                (false, _) => detail.variants,
                (true, false) => detail.eventful_rounds,
                (true, true) => detail.quiet_rounds,
            };
            if crowd.count > room {
                let first = crowd.first.state.clone();
                let cells = self.differences(&path.state, &first);
                self.forget(&mut path.state, cells.iter().copied());
                for &cell in cells.iter().filter(|_| detail.forgets_everywhere) {
                    if let Cell::Bytes(object, start, end) = cell {
                        self.sharing.give_up(object, start..end);
                    }
                }
                let varying = self.varying.entry(site).or_default();
                self.needs_another_pass |= cells.into_iter().filter(|&cell| varying.insert(cell)).count() > 0;
            }
        }

        let graph = &mut self.threads[path.thread].graph;
        let known = self.seen.get(&path.state).copied();
        let node = known.unwrap_or_else(|| graph.add_node());
        graph.add_edge(path.node, None, node);
        if known.is_none() {
            self.seen.insert(path.state.clone(), node);
            self.pending.push(Path { node, ..path });
        }
    }

    pub fn drop_dead_registers(&mut self, state: &mut State) {
        let Site { function, block, index, .. } = state.site();
        let live = self.flow(function).live_at(facts::body(self.program, function), block, index);
        state.top_mut().registers.retain(|register, _| live.contains(register));
    }

    fn differences(&mut self, one: &State, other: &State) -> Vec<Cell> {
        let mut cells = self.memory_differences(&one.memory, &other.memory);
        for (depth, (one, other)) in one.frames.iter().zip(&other.frames).enumerate() {
            let registers = one.registers.keys().chain(other.registers.keys());
            let differing =
                registers.filter(|register| one.registers.get(register) != other.registers.get(register));
            cells.extend(differing.map(|&register| Cell::Register(depth, register)));
        }
        cells
    }

    fn memory_differences(&mut self, one: &Memory, other: &Memory) -> Vec<Cell> {
        let mut cells = Vec::new();
        for &object in one.keys().chain(other.keys()).filter(|object| one.get(object) != other.get(object)) {
            let bytes = self.block(one, object).differences(&self.block(other, object));
            cells.extend(bytes.into_iter().map(|bytes| Cell::Bytes(object, bytes.start, bytes.end)));
        }
        cells
    }

    fn forget(&mut self, state: &mut State, cells: impl Iterator<Item = Cell>) {
        for cell in cells {
            match cell {
                Cell::Register(depth, register) => drop(state.frames[depth].registers.remove(&register)),
                bytes => self.forget_bytes(&mut state.memory, bytes),
            }
        }
    }

    fn forget_bytes(&mut self, memory: &mut Memory, cell: Cell) {
        if let Cell::Bytes(object, start, end) = cell {
            self.change(memory, object, |block| block.write(start..end, Value::Unknown));
        }
    }
}
