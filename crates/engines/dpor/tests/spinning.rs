//! The exploration of traces on spin loops, coin tosses and weak atomics, against a search of all states.

use std::collections::{BTreeSet, HashSet};

use apoet_dpor::{End, Explorer, Settings, Transparent, WorkQueue};
use apoet_events::*;
use indexmap::IndexSet;

const SEEDS: u64 = 400;
const THREADS: usize = 4;
/// Two flags, then a result for each thread. Plain data lie beyond them, and have no value.
const CELLS: usize = 2 + THREADS;

#[derive(Clone, Copy, Debug)]
enum Op {
    /// With whether it acquires and releases. A swap expects the other of 0 and 1, and may fail spuriously.
    Atomic(Operation, usize, u32, [bool; 2]),
    Spawn(Thread),
    /// Stores all that the thread has noted.
    Report,
    Plain {
        datum: u32,
        write: bool,
    },
    Toss,
    Note,
    /// Jumps by so many operations unless the register has the value.
    Unless(u32, isize),
    BackIfZero,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Local {
    next: usize,
    register: u32,
    notes: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct State {
    locals: [Local; THREADS],
    orders: [Order; THREADS],
    cells: [u32; CELLS],
}

#[derive(Debug, Default, PartialEq)]
struct Findings {
    reached: BTreeSet<(Thread, Local)>,
    raced: BTreeSet<u32>,
}

#[derive(Default)]
struct Toy {
    threads: Vec<Vec<Op>>,
    findings: Findings,
    tokens: IndexSet<(Part, (Local, Order, u32))>,
    evicts: bool,
}

impl Op {
    fn is_action(self) -> bool {
        matches!(self, Op::Atomic(..) | Op::Spawn(_) | Op::Report)
    }
}

impl Toy {
    fn op(&self, state: &State, thread: Thread) -> Option<Op> {
        self.threads[thread as usize].get(state.locals[thread as usize].next).copied()
    }

    /// The states after the thread's next operation, and what that touches.
    fn step(&self, state: &State, thread: Thread) -> (Vec<State>, Option<Access>) {
        let (own, op, mut after) = (thread as usize, self.op(state, thread).unwrap(), state.clone());
        let site = u64::from(thread) << 32 | state.locals[own].next as u64;
        let access = |object, write, sharing| Some(Access { object, write, sharing, site, start: 0, end: 4 });
        let local = &mut after.locals[own];
        (local.next, after.orders[own]) = (local.next + 1, Order::Full);
        let mut others = Vec::new();
        let touched = match op {
            Op::Atomic(operation, cell, value, [acquires, releases]) => {
                let order = |operation| Order::C11 {
                    operation,
                    acquires: acquires && operation != Operation::Store,
                    releases: releases && operation != Operation::Load,
                };
                let (old, swaps) = (state.cells[cell], operation == Operation::Swap);
                let writes =
                    matches!(operation, Operation::Store | Operation::Update) || swaps && old != value;
                if swaps {
                    (local.register, after.orders[own]) = (0, order(Operation::Load));
                    others.extend(writes.then(|| after.clone()));
                }
                if !swaps || writes {
                    after.orders[own] = order(operation);
                }
                match operation {
                    Operation::Swap => after.locals[own].register = writes.into(),
                    Operation::Load | Operation::Update => after.locals[own].register = old,
                    Operation::Store | Operation::Fence => {}
                }
                after.cells[cell] = if writes { value } else { old };
                access(cell as u32, writes, Sharing::Atomic).filter(|_| operation != Operation::Fence)
            }
            Op::Report => {
                after.cells[2 + own] = local.notes + 1;
                after.orders[own] =
                    Order::C11 { operation: Operation::Store, acquires: false, releases: false };
                access(2 + thread, true, Sharing::Atomic)
            }
            Op::Plain { datum, write } => access(CELLS as u32 + datum, write, Sharing::Plain),
            Op::Toss => {
                local.register = 0;
                others.push(after.clone());
                after.locals[own].register = 1;
                None
            }
            Op::Note => {
                local.notes = local.notes.wrapping_mul(31) + std::mem::take(&mut local.register);
                None
            }
            Op::Unless(value, distance) => {
                if std::mem::take(&mut local.register) != value {
                    local.next = (local.next - 1).checked_add_signed(distance).unwrap();
                }
                None
            }
            Op::BackIfZero => {
                local.next -= if local.register == 0 { 2 } else { 0 };
                None
            }
            Op::Spawn(_) => None,
        };
        others.push(after);
        (others, touched)
    }

    /// Visits every state. Knowledge is a set of plain operations, each standing for its latest run.
    fn search(&self) -> Findings {
        #[derive(Clone, Default, PartialEq, Eq, Hash)]
        struct Knowledge {
            done: u64,
            /// Known, acquirable and fenced.
            threads: [[u64; 3]; THREADS],
            messages: [u64; CELLS],
        }
        let plain = (0..).zip(&self.threads).flat_map(|(thread, ops)| {
            ops.iter().enumerate().filter_map(move |(index, op)| match *op {
                Op::Plain { datum, write } => Some(((thread, index), datum, write)),
                _ => None,
            })
        });
        let (plain, mut findings): (Vec<_>, _) = (plain.collect(), Findings::default());
        let (mut open, mut seen) = (vec![(State::default(), Knowledge::default())], HashSet::new());
        while let Some((state, knowledge)) = open.pop() {
            let running = (0..=state.locals[0].next.min(THREADS - 1) as Thread)
                .filter(|&thread| self.op(&state, thread).is_some());
            // Local operations commute with all others.
            let local = running.clone().find(|&thread| !self.op(&state, thread).unwrap().is_action());
            for thread in running.filter(|&thread| local.is_none_or(|local| local == thread)) {
                let (own, (afters, access)) = (thread as usize, self.step(&state, thread));
                for mut after in afters {
                    let mut next = knowledge.clone();
                    if let Some(Op::Plain { datum, write }) = self.op(&state, thread) {
                        let (place, unknown) =
                            ((thread, state.locals[own].next), next.done & !next.threads[own][0]);
                        let conflicts = |(bit, other): (usize, &(_, u32, bool))| {
                            unknown >> bit & 1 == 1 && other.1 == datum && (write || other.2)
                        };
                        findings.raced.extend(plain.iter().enumerate().any(conflicts).then_some(datum));
                        let bit = 1 << plain.iter().position(|known| known.0 == place).unwrap();
                        next.threads
                            .iter_mut()
                            .flatten()
                            .chain(&mut next.messages)
                            .for_each(|set| *set &= !bit);
                        (next.done, next.threads[own][0]) = (next.done | bit, next.threads[own][0] | bit);
                    }
                    if let Order::C11 { operation, acquires, releases } =
                        std::mem::take(&mut after.orders[own])
                    {
                        let [known, acquirable, fenced] = &mut next.threads[own];
                        if let Some(message) = access.map(|access| &mut next.messages[access.object as usize])
                        {
                            *message = if operation == Operation::Store { 0 } else { *message };
                            *(if acquires { &mut *known } else { acquirable }) |= *message;
                            if operation != Operation::Load {
                                *message |= if releases { *known } else { *fenced };
                            }
                        } else {
                            *known |= if acquires { *acquirable } else { 0 };
                            *fenced = if releases { *known } else { *fenced };
                        }
                    }
                    findings
                        .reached
                        .extend(self.op(&after, thread).is_none().then_some((thread, after.locals[own])));
                    if seen.insert((after.clone(), next.clone())) {
                        open.push((after, next));
                    }
                }
            }
        }
        findings
    }
}

impl System for Toy {
    type State = State;

    fn stretch(&mut self, state: &State, thread: Thread, _: History) -> Stretch<State> {
        let mut stretch = Stretch {
            footprint: Footprint::new(),
            steps: [].into_iter().collect(),
            standing: Standing::Active,
        };
        let mut open = vec![state.clone()];
        open[0].orders[thread as usize] = Order::Full;
        while let Some(state) = open.pop() {
            match self.op(&state, thread) {
                None => drop(self.findings.reached.insert((thread, state.locals[thread as usize]))),
                Some(op) if op.is_action() => stretch.steps.push(state),
                Some(_) => {
                    let (afters, access) = self.step(&state, thread);
                    open.extend(afters);
                    stretch.footprint.extend(access);
                }
            }
        }
        stretch
    }

    fn deadlock(&mut self, _: &[Waiter<State>], _: History) {
        unreachable!("a thread that spins is not blocked");
    }

    fn proceed(&mut self, _: &Statistics) -> Flow {
        if self.evicts { Flow::Evict } else { Flow::Continue }
    }
}

impl Transparent for Toy {
    fn token(&mut self, state: &State, part: Part) -> Token {
        let content = match part {
            Part::Thread(thread) if (thread as usize) < THREADS => {
                (state.locals[thread as usize], state.orders[thread as usize], 0)
            }
            Part::Bytes { object, .. } if (object as usize) < CELLS => {
                (Local::default(), Order::Full, state.cells[object as usize])
            }
            _ => Default::default(),
        };
        self.tokens.insert_full((part, content)).0 as Token
    }

    fn restore(&self, state: &mut State, _: Part, token: Token) {
        match self.tokens[token as usize] {
            (Part::Thread(thread), (local, order, _)) => {
                (state.locals[thread as usize], state.orders[thread as usize]) = (local, order);
            }
            (Part::Bytes { object, .. }, (.., value)) if (object as usize) < CELLS => {
                state.cells[object as usize] = value;
            }
            _ => {}
        }
    }

    fn forget_tokens(&mut self) {
        self.tokens.clear();
    }

    fn shared_size(&self, _: &State, _: u32) -> u64 {
        4
    }

    fn take_read_set(&mut self) -> Option<Vec<Part>> {
        Some(Vec::new())
    }

    fn try_act(&mut self, state: State, thread: Thread) -> Option<Action<State>> {
        let spawned = if let Some(Op::Spawn(child)) = self.op(&state, thread) { Some(child) } else { None };
        let (afters, access) = self.step(&state, thread);
        let outcomes = afters.into_iter().map(|state| Outcome { state, spawned }).collect();
        Some(Action { site: 0, footprint: access.into_iter().collect(), outcomes, waits: Default::default() })
    }

    fn order(&self, state: &State, thread: Thread) -> Order {
        state.orders[thread as usize]
    }

    fn unordered(&mut self, racers: [Racer<State>; 2], _: History) {
        self.findings.raced.insert(racers[0].access.object - CELLS as u32);
    }

    /// Data have no values, so no race needs another exploration.
    fn promote(&mut self, _: &Access) -> bool {
        false
    }
}

fn random_piece(rng: &mut fastrand::Rng, has_data: bool) -> Vec<Op> {
    use Operation::{Fence, Load, Store, Swap, Update};
    let (cell, value) = (rng.usize(..2), rng.u32(..2));
    let data = Op::Plain { datum: rng.u32(..2), write: rng.bool() };
    let read = Op::Plain { datum: rng.u32(..2), write: false };
    let (kind, [data, read]) = (rng.u8(..12), if has_data { [data, read] } else { [Op::Unless(0, 1); 2] });
    let mut atomic =
        |operation, cell, value| Op::Atomic(operation, cell, value, [rng.u8(..3) > 0, rng.u8(..3) > 0]);
    let (wait, release) = ([atomic(Load, cell, 0), Op::Unless(1, -1)], atomic(Store, cell, 0));
    match kind {
        0 => vec![atomic(Load, cell, 0), Op::Note],
        1 => vec![atomic(Store, cell, value)],
        2 => vec![data, atomic(Fence, 0, 0), atomic(Store, cell, 1)],
        3 => vec![wait[0], wait[1], atomic(Fence, 0, 0), data],
        4 => vec![atomic(Update, cell, 1), Op::Unless(0, -1), data, release],
        5 => vec![atomic(Swap, cell, 1), Op::BackIfZero, data, release],
        6 => vec![wait[0], Op::Unless(0, -1), atomic(Update, cell, 1), Op::Unless(0, -3), data, release],
        7 => vec![wait[0], Op::Unless(0, 5), read, atomic(Load, 1 - cell, 0), Op::Unless(2, -4), Op::Note],
        8 => vec![Op::Toss, Op::Unless(1, 2), atomic(Update, cell, value), Op::Note, atomic(Fence, 0, 0)],
        9 => vec![atomic(Swap, cell, value), Op::Note],
        10 => vec![wait[0], wait[1], atomic(Load, 1 - cell, 0), Op::Unless(value, -3), data],
        _ => vec![atomic(Update, cell, 1), Op::Note],
    }
}

/// Thread 0 starts the others and gathers their results.
fn random_threads(seed: u64, has_data: bool) -> Vec<Vec<Op>> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let gather = (1..THREADS).flat_map(|thread| {
        [Op::Atomic(Operation::Load, 2 + thread, 0, [false; 2]), Op::BackIfZero, Op::Note]
    });
    let main = (1..THREADS as Thread).map(Op::Spawn).chain(gather).collect();
    let others = [2, 2, 1].map(|pieces| {
        (0..pieces).flat_map(|_| random_piece(&mut rng, has_data)).chain([Op::Report]).collect()
    });
    [main].into_iter().chain(others).collect()
}

fn explore(threads: &[Vec<Op>], workers: usize, tracks_order: bool, evicts: bool) -> Option<Findings> {
    let settings = Settings {
        races: Races::All,
        deadlocks: true,
        competes_with_cutoffs: true,
        awaits_spin_loops: true,
        tracks_order,
    };
    let queue = WorkQueue::default();
    let work = |worker| {
        let mut toy = Toy { threads: threads.to_vec(), evicts, ..Toy::default() };
        let mut explorer = Explorer::new(State::default(), settings);
        let end = match worker {
            0 => explorer.lead(&mut toy, &queue, u64::MAX),
            _ => explorer.assist(&mut toy, &queue),
        };
        (end == End::Complete).then_some(toy.findings)
    };
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..workers).rev().map(|worker| scope.spawn(move || work(worker))).collect();
        workers.into_iter().try_fold(Findings::default(), |mut all, worker| {
            let share = worker.join().unwrap()?;
            all.reached.extend(share.reached);
            all.raced.extend(share.raced);
            Some(all)
        })
    })
}

#[test]
fn awaiting_spin_loops_keeps_every_result() {
    for seed in 0..SEEDS {
        let threads = random_threads(seed, false);
        let found = explore(&threads, 1 + seed as usize % 2, false, seed % 3 == 0);
        assert_eq!(found, Some(Toy { threads: threads.clone(), ..Toy::default() }.search()), "{threads:?}");
    }
}

#[test]
fn happens_before_finds_every_race_that_weak_orders_leave() {
    let mut racy = 0;
    for seed in 0..SEEDS * 3 {
        let threads = random_threads(seed, true);
        let found = explore(&threads, 1 + seed as usize % 2, true, seed % 3 == 0);
        let expected = Toy { threads: threads.clone(), ..Toy::default() }.search();
        match found {
            // Accesses that can be next to each other are left to the unfolding.
            None => assert!(!expected.raced.is_empty(), "{threads:?}"),
            Some(found) => {
                assert_eq!(found, expected, "{threads:?}");
                racy += u32::from(!found.raced.is_empty());
            }
        }
    }
    assert!(racy > 10);
}
