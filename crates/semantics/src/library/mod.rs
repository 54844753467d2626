//! What a call does if the program has no body for it.
//!
//! A library function is one of three things: a *primitive* built in here, a *model* written in C
//! on top of the primitives, or a line of the *table* of effects.

mod command_line;
mod conversions;
mod effects;
mod formats;
mod heap;
mod leaks;
mod locks;
mod primitives;
mod reach;
mod signals;
mod table;
mod threads;

use apoet_ir::Function;

use effects::Effects;
pub(crate) use locks::{
    EBUSY, EDEADLK, EPERM, ERROR_CHECKING, ETIMEDOUT, HELD_AT_INITIALIZATION, Lock, Patience, RECURSIVE,
};
pub(crate) use primitives::Primitive;
pub(crate) use signals::CONDITION_WORDS;
pub use signals::TWO_MUTEXES;
pub(crate) use threads::{EAGAIN, RECORD_SIZE, RESULT};

/// The models in C, for the front end to link.
pub const MODELS: &[&str] = &[
    include_str!("../../library/stdlib.c"),
    include_str!("../../library/stdio.c"),
    include_str!("../../library/strings.c"),
    include_str!("../../library/threads.c"),
    include_str!("../../library/c11_threads.c"),
    include_str!("../../library/builtins.c"),
];

pub(crate) enum Callee {
    /// `atomic` if the whole call is one atomic section.
    Body {
        atomic: bool,
    },
    Primitive(Primitive),
    Table(Box<Effects>),
    Unknown,
}

pub(crate) fn resolve(function: &Function) -> Callee {
    let name = function.name.as_str();
    match Primitive::named(name) {
        Some(primitive) if function.body.is_none() || primitive.wins_over_a_body(name) => {
            Callee::Primitive(primitive)
        }
        _ if function.body.is_some() => Callee::Body { atomic: name.starts_with("__VERIFIER_atomic_") },
        _ => effects::lookup(name).map_or(Callee::Unknown, |effects| Callee::Table(Box::new(effects))),
    }
}
