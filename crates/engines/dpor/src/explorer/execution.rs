//! One execution: its events, the order among them, and the state that they lead to.

use apoet_events::{Move, Thread, Token};
use smallvec::SmallVec;

use super::memo::{Cell, Effect, EffectId, Fate, Memo, Phase};
use super::{MAX_THREADS, Threads};

/// Of an event in the execution. The event at 0 stands for the start of thread 0.
pub(super) type Position = u16;

/// For each thread, the position of its last event in a set that is closed under causes.
pub(super) type Clock = [Position; MAX_THREADS];

pub(super) type Positions = SmallVec<[Position; 16]>;

/// An action, with the stretches that follow it.
pub(super) struct Event {
    pub thread: Thread,
    /// The latest of its immediate causes.
    pub latest_cause: Position,
    /// The threads that stand before an action afterwards.
    pub ready: Threads,
    /// Where its entries begin in the three logs.
    pub first_effect: u32,
    first_change: u32,
    first_visit: u32,
    /// What it replaced in [`Execution::last`].
    replaced: [(Thread, Position); 2],
}

#[derive(Clone, Copy)]
struct Content {
    token: Token,
    last_change: u32,
    last_visit: u32,
}

struct Change {
    cell: u32,
    old: Token,
    previous: u32,
    position: Position,
    phase: Phase,
}

/// An access to a shared cell.
#[derive(Clone, Copy)]
pub(super) struct Visit {
    pub cell: u32,
    previous: u32,
    /// This visit or the last before it that writes.
    last_write: u32,
    pub effect: EffectId,
    pub thread: Thread,
    pub position: Position,
    pub phase: Phase,
    pub plain: bool,
    pub write: bool,
}

const NONE: u32 = u32::MAX;

impl Visit {
    /// Whether it comes before whatever `thread` does after `clock`. A stretch is over only once its
    /// thread has acted again.
    #[inline]
    pub fn precedes(&self, thread: Thread, clock: &Clock) -> bool {
        let seen = clock[self.thread as usize];
        self.thread == thread || seen > self.position || seen == self.position && self.phase == Phase::Action
    }
}

pub(super) struct Execution {
    pub events: Vec<Event>,
    pub clocks: Vec<Clock>,
    /// For each thread, its last event or the one that started it.
    pub last: [Position; MAX_THREADS],
    pub effects: Vec<(Thread, EffectId)>,
    contents: Vec<Content>,
    changes: Vec<Change>,
    visits: Vec<Visit>,
}

impl Execution {
    pub fn new(memo: &Memo) -> Self {
        let mut execution = Self {
            events: Vec::new(),
            clocks: Vec::new(),
            last: [0; MAX_THREADS],
            effects: Vec::new(),
            contents: Vec::new(),
            changes: Vec::new(),
            visits: Vec::new(),
        };
        execution.add_cells(memo);
        execution.begin(0, None, 0, &[0; MAX_THREADS]);
        execution
    }

    pub fn add_cells(&mut self, memo: &Memo) {
        let fresh = &memo.initial[self.contents.len()..];
        self.contents.extend(fresh.iter().map(|&token| Content {
            token,
            last_change: NONE,
            last_visit: NONE,
        }));
    }

    #[inline]
    pub fn top(&self) -> Position {
        (self.events.len() - 1) as Position
    }

    #[inline]
    pub fn ready(&self) -> Threads {
        self.events.last().map_or(0, |event| event.ready)
    }

    /// What has happened before the next action of `thread`, whatever that touches.
    #[inline]
    pub fn past(&self, thread: Thread) -> &Clock {
        &self.clocks[self.last[thread as usize] as usize]
    }

    #[inline]
    pub fn token(&self, cell: Cell) -> Token {
        self.contents[cell].token
    }

    /// Whether the event at `position` is `cause` or comes after it in every equivalent execution.
    #[inline]
    pub fn follows(&self, position: Position, cause: Position) -> bool {
        position >= cause
            && self.clocks[position as usize][self.events[cause as usize].thread as usize] >= cause
    }

    /// What a cell would hold without the event `removed` and all that follow it.
    #[inline]
    pub fn token_without(&self, cell: Cell, removed: Position) -> Token {
        let Content { mut token, mut last_change, .. } = self.contents[cell];
        while let Some(change) = self.changes.get(last_change as usize)
            && self.follows(change.position, removed)
        {
            (token, last_change) = (change.old, change.previous);
        }
        token
    }

    /// What a cell would hold without `removed` and all that follow it, and then after `effect`.
    #[inline]
    pub fn token_after(&self, effect: Option<&Effect>, cell: Cell, removed: Option<Position>) -> Token {
        let before = || removed.map_or(self.token(cell), |removed| self.token_without(cell, removed));
        effect.and_then(|effect| effect.output(cell)).unwrap_or_else(before)
    }

    /// The events of a thread, latest first.
    pub fn events_of(&self, thread: Thread) -> impl Iterator<Item = Position> {
        let earlier = |&position: &Position| Some(self.events[position as usize].replaced[0].1);
        std::iter::successors(Some(self.last[thread as usize]), earlier)
            .take_while(move |&position| position != 0 && self.events[position as usize].thread == thread)
    }

    /// The cells that one phase of an event has changed, and what they held.
    pub fn changes_of(&self, position: Position, phase: Phase) -> impl Iterator<Item = (u32, Token)> {
        self.changes[self.events[position as usize].first_change as usize..]
            .iter()
            .take_while(move |change| change.position == position)
            .filter(move |change| change.phase == phase)
            .map(|change| (change.cell, change.old))
    }

    /// Calls `visit` with the latest accesses that conflict with those of `effect`, among the events
    /// that do not follow `removed`.
    #[inline]
    pub fn conflicts(&self, effect: &Effect, removed: Option<Position>, mut visit: impl FnMut(&Visit, bool)) {
        for touch in &effect.touches {
            let mut at = self.contents[touch.cell as Cell].last_visit;
            while let Some(latest) = self.visits.get(at as usize) {
                at = if touch.write { at } else { latest.last_write };
                let Some(other) = self.visits.get(at as usize) else { break };
                if removed.is_none_or(|removed| !self.follows(other.position, removed)) {
                    visit(other, touch.plain);
                    if other.last_write == at {
                        break;
                    }
                }
                at = other.previous;
            }
        }
    }

    /// Adds an event with no effects yet. `clock` holds its causes.
    #[inline]
    pub fn begin(&mut self, thread: Thread, spawned: Option<Thread>, latest_cause: Position, clock: &Clock) {
        let position = self.events.len() as Position;
        let other = spawned.unwrap_or(thread);
        let replaced = [(thread, self.last[thread as usize]), (other, self.last[other as usize])];
        replaced.iter().for_each(|&(runner, _)| self.last[runner as usize] = position);
        self.events.push(Event {
            thread,
            latest_cause,
            ready: self.ready(),
            first_effect: self.effects.len() as u32,
            first_change: self.changes.len() as u32,
            first_visit: self.visits.len() as u32,
            replaced,
        });
        self.clocks.push(*clock);
        self.clocks[position as usize][thread as usize] = position;
    }

    /// Makes an effect part of the last event.
    #[inline]
    pub fn apply(&mut self, memo: &Memo, id: EffectId, thread: Thread) {
        let (effect, position) = (&memo[id], self.top());
        let phase = effect.phase;
        self.effects.push((thread, id));
        let ready = &mut self.events[position as usize].ready;
        *ready = *ready & !(1 << thread) | Threads::from(!matches!(effect.fate, Fate::Stops(_))) << thread;
        for &(cell, token) in &effect.outputs {
            let content = &mut self.contents[cell as Cell];
            if content.token != token {
                let previous = std::mem::replace(&mut content.last_change, self.changes.len() as u32);
                let old = std::mem::replace(&mut content.token, token);
                self.changes.push(Change { cell, old, previous, position, phase });
            }
        }
        for touch in &effect.touches {
            let own = self.visits.len() as u32;
            let previous = std::mem::replace(&mut self.contents[touch.cell as Cell].last_visit, own);
            let earlier_write = self.visits.get(previous as usize).map_or(NONE, |visit| visit.last_write);
            let (cell, plain, last_write) =
                (touch.cell, touch.plain, if touch.write { own } else { earlier_write });
            self.visits.push(Visit {
                cell,
                previous,
                last_write,
                effect: id,
                thread,
                position,
                phase,
                plain,
                write: touch.write,
            });
        }
    }

    /// Takes the last event back.
    #[inline]
    pub fn undo(&mut self) {
        let Some(event) = self.events.pop() else { return };
        self.clocks.pop();
        self.effects.truncate(event.first_effect as usize);
        event.replaced.iter().for_each(|&(runner, position)| self.last[runner as usize] = position);
        for change in self.changes[event.first_change as usize..].iter().rev() {
            let content = &mut self.contents[change.cell as Cell];
            (content.token, content.last_change) = (change.old, change.previous);
        }
        self.changes.truncate(event.first_change as usize);
        for visit in self.visits[event.first_visit as usize..].iter().rev() {
            self.contents[visit.cell as Cell].last_visit = visit.previous;
        }
        self.visits.truncate(event.first_visit as usize);
    }

    /// The action of an event, then its stretches.
    pub fn effects_of(&self, position: Position) -> &[(Thread, EffectId)] {
        let next = self.events.get(position as usize + 1);
        let end = next.map_or(self.effects.len(), |next| next.first_effect as usize);
        &self.effects[self.events[position as usize].first_effect as usize..end]
    }

    /// The events in `clock`, in order.
    pub fn schedule_of(&self, memo: &Memo, clock: &Clock) -> Vec<Move> {
        self.schedule(memo, |position| clock[self.events[position as usize].thread as usize] >= position)
    }

    pub fn schedule(&self, memo: &Memo, is_member: impl Fn(Position) -> bool) -> Vec<Move> {
        let to_move = |position| {
            let (thread, action) = self.effects_of(position)[0];
            Move { thread, site: memo[action].site, spawned: memo[action].fate.spawned() }
        };
        (1..=self.top()).filter(|&position| is_member(position)).map(to_move).collect()
    }
}
