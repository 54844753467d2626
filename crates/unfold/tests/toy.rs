//! The unfolding of a toy system, against a brute-force count of its traces.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use apoet_dpor::{End, Explorer, Transparent, WorkQueue};
use apoet_events::*;
use apoet_unfold::{Settings, Stopped, Strategy, Unfoldable, unfold};

#[derive(Clone, Copy, Debug)]
enum Op {
    Read(u32),
    Add(u32),
    Lock(u32),
    Unlock(u32),
    /// Adds to the cell if it has the value. Otherwise it only reads, and skips an operation.
    AddIf(u32, u32),
    /// Waits until the cell is above zero, and counts it down.
    Take(u32),
    Spawn(Thread),
    /// Goes back to the first operation.
    Repeat,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct State {
    next: [usize; 5],
    cells: [u32; 4],
}

#[derive(Default)]
struct Toy {
    threads: Vec<Vec<Op>>,
    evicts: bool,
    /// Each operation that was tried, with the value of its cell.
    tried: BTreeSet<(Thread, usize, Option<u32>)>,
    deadlocks: usize,
    races: usize,
    statistics: Statistics,
    tokens: Vec<(Part, usize)>,
}

fn footprint(op: Op) -> Option<Access> {
    let access = |object, write, sharing| Access { object, write, sharing, site: 0, start: 0, end: 1 };
    match op {
        Op::Read(cell) => Some(access(cell, false, Sharing::Plain)),
        Op::Add(cell) => Some(access(cell, true, Sharing::Plain)),
        Op::Lock(cell) | Op::Unlock(cell) | Op::AddIf(cell, _) | Op::Take(cell) => {
            Some(access(cell, true, Sharing::Atomic))
        }
        Op::Spawn(_) | Op::Repeat => None,
    }
}

impl Toy {
    /// Thread 0 starts the given ones.
    fn new(threads: Vec<Vec<Op>>) -> Self {
        let main = (1..=threads.len() as Thread).map(Op::Spawn).collect();
        Self { threads: [vec![main], threads].concat(), ..Self::default() }
    }

    fn run(mut self, strategy: Strategy, cutoffs: bool) -> Self {
        let settings =
            Settings { strategy, cutoffs, races: Races::All, stretches_overlap: false, deadlocks: true };
        unfold(&mut self, State::default(), settings);
        self
    }

    /// The state after a thread's next operation, or the holder of the lock that it needs.
    fn successor(&self, state: &State, thread: Thread) -> Result<State, Thread> {
        let (mut after, own) = (state.clone(), thread as usize);
        after.next[own] += 1;
        match self.threads[own][state.next[own]] {
            Op::AddIf(cell, value) if state.cells[cell as usize] != value => after.next[own] += 1,
            Op::Take(cell) if state.cells[cell as usize] == 0 => return Err(0),
            Op::Take(cell) => after.cells[cell as usize] -= 1,
            Op::Add(cell) | Op::AddIf(cell, _) => {
                after.cells[cell as usize] = (state.cells[cell as usize] + 1) % 3
            }
            Op::Lock(cell) if state.cells[cell as usize] != 0 => return Err(state.cells[cell as usize]),
            Op::Lock(cell) => after.cells[cell as usize] = thread,
            Op::Unlock(cell) => after.cells[cell as usize] = 0,
            Op::Repeat => after.next[own] = 0,
            Op::Read(_) | Op::Spawn(_) => {}
        }
        Ok(after)
    }

    fn sight(&self, state: &State, thread: Thread) -> (Thread, usize, Option<u32>) {
        let position = state.next[thread as usize];
        let access = footprint(self.threads[thread as usize][position]);
        (thread, position, access.map(|access| state.cells[access.object as usize]))
    }

    fn action(&self, state: &State, thread: Thread) -> Action<State> {
        let op = self.threads[thread as usize][state.next[thread as usize]];
        let (spawned, after) =
            (if let Op::Spawn(child) = op { Some(child) } else { None }, self.successor(state, thread));
        Action {
            site: 0,
            footprint: footprint(op)
                .map(|access| Access {
                    write: access.write && after.as_ref().is_ok_and(|after| after.cells != state.cells),
                    ..access
                })
                .into_iter()
                .collect(),
            waits: after
                .clone()
                .err()
                .map(|holder| if holder == 0 { Wait::Anyone } else { Wait::Holder(holder) })
                .into_iter()
                .collect(),
            outcomes: after.into_iter().map(|state| Outcome { state, spawned }).collect(),
        }
    }

    /// Each complete run, as the writes that each of its operations came after.
    fn traces(
        &self,
        state: &State,
        past: &mut Vec<(Thread, usize, usize)>,
        all: &mut BTreeSet<Vec<(Thread, usize, usize)>>,
    ) {
        let mut is_complete = true;
        for thread in 1..self.threads.len() as Thread {
            let position = state.next[thread as usize];
            let Some(access) = self.threads[thread as usize].get(position).and_then(|&op| footprint(op))
            else {
                continue;
            };
            let Ok(after) = self.successor(state, thread) else { continue };
            let is_write = |&&(thread, position, _): &&(Thread, usize, usize)| {
                footprint(self.threads[thread as usize][position])
                    .is_some_and(|other| other.write && other.object == access.object)
            };
            past.push((thread, position, past.iter().filter(is_write).count()));
            self.traces(&after, past, all);
            past.pop();
            is_complete = false;
        }
        if is_complete {
            all.insert(past.iter().copied().collect::<BTreeSet<_>>().into_iter().collect());
        }
    }
}

impl System for Toy {
    type State = State;

    fn stretch(&mut self, state: &State, thread: Thread, _: History) -> Stretch<State> {
        let is_running = state.next[thread as usize] < self.threads[thread as usize].len();
        Stretch {
            footprint: Footprint::new(),
            steps: is_running.then(|| state.clone()).into_iter().collect(),
            standing: if is_running { Standing::Active } else { Standing::Finished },
        }
    }

    fn deadlock(&mut self, _: &[Waiter<State>], _: History) {
        self.deadlocks += 1;
    }

    fn proceed(&mut self, _: &Statistics) -> Flow {
        if self.evicts { Flow::Evict } else { Flow::Continue }
    }
}

impl Unfoldable for Toy {
    fn act(&mut self, state: State, thread: Thread, _: History) -> Action<State> {
        self.tried.insert(self.sight(&state, thread));
        self.action(&state, thread)
    }

    fn adopt_thread(&self, state: &mut State, source: &State, thread: Thread) {
        state.next[thread as usize] = source.next[thread as usize];
    }

    fn adopt_cells(&self, state: &mut State, source: &State, write: &Access) {
        state.cells[write.object as usize] = source.cells[write.object as usize];
    }

    fn join_cells(&self, _: &mut State, _: &State, _: &Access) {
        unreachable!("stretches do not overlap");
    }

    fn digest(&self, state: &State) -> u64 {
        BuildHasherDefault::<DefaultHasher>::default().hash_one(state)
    }

    fn control(&self, state: &State) -> Option<u64> {
        Some(self.digest(state))
    }

    fn leq(&self, state: &State, other: &State) -> bool {
        state == other
    }

    fn widening_point(&self, _: &State, _: Thread) -> Option<u64> {
        None
    }

    fn widen<'a>(&self, _: &mut State, _: &State, _: u32, _: Thread, _: impl Iterator<Item = &'a Access>) {
        unreachable!("there is no widening point");
    }

    fn race(&mut self, _: [Racer<State>; 2], _: History) {
        self.races += 1;
    }

    fn finish(&mut self, statistics: &Statistics, result: Result<(), Stopped>) {
        assert_eq!(result, Ok(()));
        self.statistics = *statistics;
    }
}

impl Transparent for Toy {
    fn token(&mut self, state: &State, part: Part) -> Token {
        let content = match part {
            Part::Thread(thread) => state.next.get(thread as usize).copied().unwrap_or(0),
            Part::Header(_) => 0,
            Part::Bytes { object, .. } => state.cells[object as usize] as usize,
        };
        self.tokens.iter().position(|&known| known == (part, content)).unwrap_or_else(|| {
            self.tokens.push((part, content));
            self.tokens.len() - 1
        }) as Token
    }

    fn restore(&self, state: &mut State, _: Part, token: Token) {
        match self.tokens[token as usize] {
            (Part::Thread(thread), next) => state.next[thread as usize] = next,
            (Part::Bytes { object, .. }, value) => state.cells[object as usize] = value as u32,
            (Part::Header(_), _) => unreachable!("headers are never restored"),
        }
    }

    fn forget_tokens(&mut self) {
        self.tokens.clear();
    }

    fn shared_size(&self, _: &State, _: u32) -> u64 {
        1
    }

    fn take_read_set(&mut self) -> Option<Vec<Part>> {
        Some(Vec::new())
    }

    fn try_act(&mut self, state: State, thread: Thread) -> Option<Action<State>> {
        Some(self.action(&state, thread))
    }

    fn order(&self, _: &State, _: Thread) -> Order {
        Order::Full
    }

    fn unordered(&mut self, _: [Racer<State>; 2], _: History) {
        unreachable!("happens-before is not tracked");
    }

    fn promote(&mut self, _: &Access) -> bool {
        unreachable!("stretches touch nothing");
    }
}

fn random_threads(seed: u64) -> Vec<Vec<Op>> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut piece = || {
        let access = if rng.bool() { Op::Read(rng.u32(..2)) } else { Op::Add(rng.u32(..2)) };
        let lock = rng.u32(2..4);
        if rng.u8(..4) == 0 { vec![Op::Lock(lock), access, Op::Unlock(lock)] } else { vec![access] }
    };
    [3, 2, 2].map(|pieces| (0..pieces).flat_map(|_| piece()).collect()).into()
}

#[test]
fn each_trace_is_explored_once_whether_or_not_events_are_evicted() {
    for seed in 0..120 {
        let mut traces = BTreeSet::new();
        Toy::new(random_threads(seed)).traces(&State::default(), &mut Vec::new(), &mut traces);
        for evicts in [false, true] {
            let toy = Toy { evicts, ..Toy::new(random_threads(seed)) }.run(Strategy::DepthFirst, false);
            assert_eq!(
                toy.statistics.maximal_configurations,
                traces.len() as u64,
                "seed {seed}, evicts: {evicts}"
            );
        }
    }
}

#[test]
fn both_strategies_build_the_same_events() {
    for seed in 0..60 {
        let [explored, saturated] = [Strategy::DepthFirst, Strategy::Saturate]
            .map(|strategy| Toy::new(random_threads(seed)).run(strategy, false));
        assert_eq!(
            (explored.statistics.events, explored.races),
            (saturated.statistics.events, saturated.races),
            "seed {seed}"
        );
    }
}

#[test]
fn cutoffs_end_endless_loops_and_keep_deadlocks() {
    let forever = |outer, inner| {
        vec![Op::Lock(outer), Op::Lock(inner), Op::Add(0), Op::Unlock(inner), Op::Unlock(outer), Op::Repeat]
    };
    for strategy in [Strategy::DepthFirst, Strategy::Saturate] {
        let ordered = Toy::new(vec![forever(2, 3), forever(2, 3)]).run(strategy, true);
        assert_eq!((ordered.deadlocks, ordered.races), (0, 0));
        assert!(ordered.statistics.cutoffs > 0);
        let crossed =
            Toy::new(vec![forever(2, 3), forever(3, 2), vec![Op::Read(0), Op::Repeat]]).run(strategy, true);
        assert!(crossed.deadlocks > 0 && crossed.races > 0);
    }
}

/// Threads that block in many ways, and whose footprints and paths depend on what they read.
fn blocking_threads(seed: u64, shape: &[usize]) -> Vec<Vec<Op>> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut piece = || {
        let (cell, lock) = (rng.u32(..2), rng.u32(2..4));
        let access = if rng.bool() { Op::Read(cell) } else { Op::Add(cell) };
        match rng.u8(..12) {
            0 | 1 => vec![Op::Lock(lock), access, Op::Unlock(lock)],
            2 => vec![Op::Lock(lock), Op::Lock(5 - lock), Op::Unlock(5 - lock), Op::Unlock(lock)],
            3 => vec![Op::Read(lock)],
            4 | 5 => vec![Op::Take(cell)],
            6 | 7 => vec![Op::AddIf(rng.u32(..2), rng.u32(..2)), access],
            _ => vec![access],
        }
    };
    shape.iter().map(|&pieces| (0..pieces).flat_map(|_| piece()).collect()).collect()
}

#[test]
fn cutoffs_lose_no_operation_with_any_value() {
    for seed in 0..1500 {
        let threads = blocking_threads(seed, &[3, 3, 2]);
        let all = Toy::new(threads.clone()).run(Strategy::Saturate, false).tried;
        for strategy in [Strategy::DepthFirst, Strategy::Saturate] {
            assert_eq!(Toy::new(threads.clone()).run(strategy, true).tried, all, "seed {seed}");
        }
    }
}

/// The traces that the workers find, and whether there is a deadlock among them.
fn explore_traces(threads: &[Vec<Op>], workers: usize, evicts: bool) -> (u64, bool) {
    let settings = apoet_dpor::Settings {
        races: Races::None,
        deadlocks: true,
        competes_with_cutoffs: false,
        awaits_spin_loops: false,
        tracks_order: false,
    };
    let queue = WorkQueue::default();
    let work = |worker| {
        let mut toy = Toy { evicts, ..Toy::new(threads.to_vec()) };
        let mut explorer = Explorer::new(State::default(), settings);
        let end = if worker == 0 {
            explorer.lead(&mut toy, &queue, u64::MAX)
        } else {
            explorer.assist(&mut toy, &queue)
        };
        assert_eq!(end, End::Complete);
        (explorer.statistics.maximal_configurations, toy.deadlocks > 0)
    };
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..workers).rev().map(|worker| scope.spawn(move || work(worker))).collect();
        let shares = workers.into_iter().map(|worker| worker.join().unwrap());
        shares.fold((0, false), |all, share| (all.0 + share.0, all.1 || share.1))
    })
}

#[test]
fn the_exploration_of_traces_agrees_with_the_unfolding() {
    for seed in 0..600 {
        let threads = blocking_threads(seed, if seed % 2 == 0 { &[3, 2, 2] } else { &[2, 2, 1, 1] });
        let unfolded = Toy::new(threads.clone()).run(Strategy::DepthFirst, false);
        let expected = (unfolded.statistics.maximal_configurations, unfolded.deadlocks > 0);
        assert_eq!(explore_traces(&threads, 1, seed % 3 == 0), expected, "seed {seed}");
    }
}

#[test]
fn several_workers_explore_each_trace_once() {
    for seed in 0..30 {
        let threads = blocking_threads(seed, &[3, 3, 2, 2]);
        assert_eq!(
            explore_traces(&threads, 3, seed % 2 == 0),
            explore_traces(&threads, 1, false),
            "seed {seed}"
        );
    }
}
