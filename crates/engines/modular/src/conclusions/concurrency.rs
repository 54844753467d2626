//! Which threads can run at the same time, as far as creation and joining tell.

use std::cell::RefCell;

use apoet_semantics::BlockId;
use rustc_hash::FxHashMap;

use crate::summary::{CALLBACKS, KindId, MAIN, Situation, SituationId, Subject, Summary};

pub(crate) struct Concurrency<'s> {
    summary: &'s Summary,
    /// For each kind, the kinds that start it.
    creators: Vec<Vec<KindId>>,
    single: RefCell<FxHashMap<Subject, bool>>,
    apart: RefCell<FxHashMap<(KindId, KindId), bool>>,
    absent: RefCell<FxHashMap<(SituationId, KindId, Absence), bool>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Absence {
    NotStarted,
    NotRunning,
}

/// Remembers an answer. A question that depends on itself gets `false`, which is always the safe one.
fn memoized<K: std::hash::Hash + Eq + Copy>(
    table: &RefCell<FxHashMap<K, bool>>,
    key: K,
    compute: impl FnOnce() -> bool,
) -> bool {
    if let Some(&known) = table.borrow().get(&key) {
        return known;
    }
    table.borrow_mut().insert(key, false);
    let answer = compute();
    table.borrow_mut().insert(key, answer);
    answer
}

impl<'s> Concurrency<'s> {
    pub fn new(summary: &'s Summary) -> Self {
        let creators = summary.kinds.iter().map(|kind| {
            let mut creators: Vec<_> =
                kind.creations.iter().map(|&at| summary.situations[at as usize].kind).collect();
            creators.sort_unstable();
            creators.dedup();
            creators
        });
        Self {
            summary,
            creators: creators.collect(),
            single: RefCell::default(),
            apart: RefCell::default(),
            absent: RefCell::default(),
        }
    }

    pub fn situation(&self, id: SituationId) -> &'s Situation {
        &self.summary.situations[id as usize]
    }

    /// Whether no execution has more than one.
    pub fn is_single(&self, subject: Subject) -> bool {
        memoized(&self.single, subject, || match (subject, self.summary.causes.get(&subject)) {
            (Subject::Thread(CALLBACKS), _) => false,
            (_, Some(causes)) => {
                causes.len() == 1 && causes.iter().all(|cause| !cause.repeats && self.is_single(cause.within))
            }
            (Subject::Block(BlockId(block)), None) => block < self.summary.globals,
            (_, None) => subject == Subject::Thread(MAIN),
        })
    }

    /// The one thread that starts all of a kind.
    pub fn only_creator(&self, kind: KindId) -> Option<KindId> {
        match self.creators[kind as usize][..] {
            [creator] if self.is_single(Subject::Thread(creator)) => Some(creator),
            _ => None,
        }
    }

    /// Whether two different threads can be in these situations at once.
    pub fn can_coincide(&self, first: SituationId, second: SituationId) -> bool {
        let (own, other) = (self.situation(first).kind, self.situation(second).kind);
        !(self.is_absent(first, other, Absence::NotRunning)
            || self.is_absent(second, own, Absence::NotRunning)
            || self.are_apart(own, other))
    }

    /// Whether the lives of two threads of these kinds never overlap. If they do, one starts during the other.
    fn are_apart(&self, first: KindId, second: KindId) -> bool {
        if first == second && self.is_single(Subject::Thread(first)) {
            return true;
        }
        let starts_without = |kind: KindId, other: KindId| {
            self.summary.kinds[kind as usize].creations.iter().all(|&at| {
                let creator = self.situation(at).kind;
                self.is_absent(at, other, Absence::NotRunning)
                    || creator != other && self.are_apart(creator, other)
            })
        };
        ![first, second].iter().any(|kind| [MAIN, CALLBACKS].contains(kind))
            && memoized(&self.apart, (first.min(second), first.max(second)), || {
                starts_without(first, second) && starts_without(second, first)
            })
    }

    /// Whether a thread in this situation knows that no thread of the kind has started, or is running.
    fn is_absent(&self, at: SituationId, kind: KindId, absence: Absence) -> bool {
        let situation = self.situation(at);
        let is_absent_by = |&creator: &KindId| {
            if creator == situation.kind {
                let own = situation.children.iter().find(|(child, _)| *child == kind);
                return own.is_none_or(|&(_, may_run)| absence == Absence::NotRunning && !may_run);
            }
            let leaves_none = || {
                let mut exits = self.summary.kinds[creator as usize].exits.iter();
                exits.all(|&exit| !self.situation(exit).children.contains(&(kind, true)))
            };
            // Threads that only start each other need a first one, which another creator accounts for.
            creator == kind && absence == Absence::NotStarted
                || self.is_absent(at, creator, Absence::NotStarted)
                || absence == Absence::NotRunning && self.is_absent(at, creator, absence) && leaves_none()
        };
        kind != MAIN
            && self.is_single(Subject::Thread(situation.kind))
            && memoized(&self.absent, (at, kind, absence), || {
                absence == Absence::NotRunning && self.is_absent(at, kind, Absence::NotStarted)
                    || self.creators[kind as usize].iter().all(is_absent_by)
            })
            || kind != MAIN && situation.kind == MAIN && situation.children.is_empty()
    }
}
