//! What a thread does that the skeleton keeps.

use apoet_ir::Span;

use crate::memory::Address;

pub type ThreadId = usize;
pub const MAIN: ThreadId = 0;

/// A lock as it is held. Readers share a read-write lock; everything else is taken whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hold {
    pub lock: Address,
    pub is_shared: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Action {
    Take(Hold),
    Release(Hold),
    Wait(Address),
    Create(ThreadId),
    Join(ThreadId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Event {
    pub span: Span,
    pub action: Action,
}

impl Event {
    pub fn is_about_threads(&self) -> bool {
        matches!(self.action, Action::Create(_) | Action::Join(_))
    }
}
