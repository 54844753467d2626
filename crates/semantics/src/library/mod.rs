//! What a call does if the program has no body for it.
//!
//! A library function is one of three things: a *primitive* built in here, a *model* written in C
//! on top of the primitives, or a line of the *table* of effects.

mod allocator;
mod command_line;
mod formats;
mod forwarding;
mod heap;
mod leaks;
mod locks;
mod primitives;
mod reach;
mod rwlocks;
mod signals;
mod states;
mod table;
mod threads;

pub(crate) use locks::{HELD_AT_INITIALIZATION, UNINITIALIZED};

pub use signals::TWO_MUTEXES;
pub(crate) use threads::{RECORD_SIZE, RESULT};
