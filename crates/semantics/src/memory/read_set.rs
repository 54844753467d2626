//! The parts of a state that a run has looked at. Its result holds wherever those are the same.

use std::cell::RefCell;
use std::rc::Rc;

use apoet_events::Part;

/// Collects parts while a memory [carries it](super::Memory::read_set).
pub struct ReadSet {
    /// `None` once that is all of them.
    parts: RefCell<Option<Vec<Part>>>,
    pub(super) by_bytes: bool,
}

impl ReadSet {
    /// In which each block is one part.
    pub fn of_blocks() -> Rc<Self> {
        Rc::new(Self { parts: RefCell::new(Some(Vec::new())), by_bytes: false })
    }

    /// In which the bytes of shared blocks are parts of their own. It is not known until first taken.
    pub fn of_bytes() -> Rc<Self> {
        Rc::new(Self { parts: RefCell::new(None), by_bytes: true })
    }

    /// The parts since the last call, or `None` if any may have been looked at.
    pub fn take(&self) -> Option<Vec<Part>> {
        self.parts.replace(Some(Vec::new()))
    }

    pub(super) fn add(&self, part: Option<Part>) {
        let mut all = self.parts.borrow_mut();
        let Some(part) = part else { return *all = None };
        if let Some(parts) =
            all.as_mut().filter(|parts| !parts.iter().rev().take(8).any(|known| *known == part))
        {
            parts.push(part);
            // A long loop looks at the same blocks again and again.
            if parts.len() == parts.capacity() && parts.len() >= 1024 {
                parts.sort_unstable();
                parts.dedup();
                parts.reserve(parts.len());
            }
        }
    }
}
