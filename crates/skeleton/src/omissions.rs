//! What the skeleton leaves out.

use std::collections::{BTreeMap, BTreeSet};

use apoet_ir::{Program, Span};

/// The places that are named for one kind of omission.
const MOST_PLACES: usize = 4;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Omission {
    Conditions,
    Detail,
    UnknownLock,
    SameElement,
    AddressOrder,
    TryLock,
    WriterPreference,
    ConditionVariable,
    Signal,
    UnknownBarrier,
    NotHeld,
    EndsHolding,
    UnknownCallee,
    UnknownStore,
    NotFollowed,
    Jump,
    NoBody(String),
    Recursion,
    ManyThreads,
    EarlyStart,
    LateJoin,
    Outliving,
    Unsupported(String),
}

impl Omission {
    fn sentence(&self) -> String {
        let fixed = match self {
            Self::Conditions => {
                "conditions that depend on input or on other threads; any branch may be taken"
            }
            Self::Detail => "values that differ between paths, which are too many in this program",
            Self::UnknownLock => "locks whose address is not known",
            Self::SameElement => "that an unknown index may name a lock which the thread holds already",
            Self::AddressOrder => {
                "all but one of the orders that the addresses of different objects may have"
            }
            Self::TryLock => "locks that are taken by a call that can give up; they keep nobody out",
            Self::WriterPreference => {
                "that a read-write lock may prefer writers; a waiting one keeps no reader out"
            }
            Self::ConditionVariable => {
                "waiting for a signal; a condition wait only releases and retakes its mutex"
            }
            Self::Signal => "semaphores that are not used as locks with a known capacity",
            Self::UnknownBarrier => "barriers whose address or count is not known, or whose count changes",
            Self::NotHeld => "unlocking a lock that the thread does not hold",
            Self::EndsHolding => {
                "the end of a thread that may or may not still hold a lock; it halts, and is never joined"
            }
            Self::UnknownCallee => "calls and threads whose function is not known",
            Self::UnknownStore => "stores through pointers that are not known",
            Self::NotFollowed => {
                "what a deeply nested call or a callback does through pointers, or through functions without a body"
            }
            Self::Jump => "what follows a `longjmp` or a switch of context",
            Self::NoBody(name) => return format!("`{name}`, which has no body"),
            Self::Recursion => "recursion beyond the second level",
            Self::ManyThreads => {
                "further threads: a loop makes two if its count is not known, and 1024 at most"
            }
            Self::EarlyStart => "when exactly a thread starts that only some paths create",
            Self::LateJoin => {
                "joins that not every path makes, that do not nest, or whose thread is not known"
            }
            Self::Outliving => "a thread's outliving the one that created it",
            Self::Unsupported(construct) => return format!("{construct}, which is not supported"),
        };
        fixed.to_owned()
    }
}

#[derive(Default)]
pub struct Omissions(BTreeMap<Omission, BTreeSet<Span>>);

impl Omissions {
    pub fn add(&mut self, omission: Omission, span: Span) {
        self.0.entry(omission).or_default().insert(Span { column: 1, length: 1, ..span });
    }

    pub fn remove(&mut self, omission: &Omission) {
        self.0.remove(omission);
    }

    pub fn sentences(&self, program: &Program) -> Vec<String> {
        let place = |span: &Span| format!("{}:{}", program.files[span.file.index()].path, span.line);
        let sentence = |(omission, spans): (&Omission, &BTreeSet<Span>)| {
            let mut places: Vec<String> = spans.iter().take(MOST_PLACES).map(place).collect();
            places.extend((spans.len() > MOST_PLACES).then(|| format!("{} more", spans.len() - MOST_PLACES)));
            format!("left out: {} ({})", omission.sentence(), places.join(", "))
        };
        self.0.iter().map(sentence).collect()
    }
}
