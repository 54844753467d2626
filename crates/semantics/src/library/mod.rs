//! What a call does if the program has no body for it.
//!
//! A library function is one of three things: a *primitive* built in here, a *model* written in C
//! on top of the primitives, or a line of the *table* of effects.

mod allocator;
mod command_line;
mod conversions;
mod effects;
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

use apoet_ir::{DataModel, Function, Program};

use effects::Effects;
pub(crate) use effects::Touch;
pub(crate) use locks::{
    EBUSY, EDEADLK, EPERM, ERROR_CHECKING, ETIMEDOUT, FREE_SPIN_LOCK, HELD_AT_INITIALIZATION, Lock, Patience,
    RECURSIVE, UNINITIALIZED,
};
pub(crate) use primitives::Primitive;
pub(crate) use rwlocks::PREFERS_WRITERS;
pub(crate) use signals::CONDITION_WORDS;
pub use signals::TWO_MUTEXES;
pub(crate) use states::is_library_variable;
pub(crate) use threads::{EAGAIN, RECORD_SIZE, RESULT};

/// The models in C, for the front end to link.
pub const MODELS: &[&str] = &[
    include_str!("../../library/stdlib.c"),
    include_str!("../../library/stdio.c"),
    include_str!("../../library/strings.c"),
    include_str!("../../library/system.c"),
    include_str!("../../library/time.c"),
    include_str!("../../library/lookups.c"),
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

impl Callee {
    pub fn primitive(&self) -> Option<Primitive> {
        if let Self::Primitive(primitive) = self { Some(*primitive) } else { None }
    }
}

/// What a call of each function does.
pub(crate) fn resolve(program: &Program) -> Vec<Callee> {
    let mut callees: Vec<Callee> =
        program.functions.iter().map(|function| meaning(function, program.data_model)).collect();
    let effects = callees.iter_mut().filter_map(|callee| match callee {
        Callee::Table(effects) => Some(&mut **effects),
        _ => None,
    });
    states::bind(effects.collect(), program);
    callees
}

fn meaning(function: &Function, model: DataModel) -> Callee {
    let name = function.name.as_str();
    match Primitive::named(name) {
        Some(primitive) if function.body.is_none() || primitive.wins_over_a_body(name) => {
            Callee::Primitive(primitive)
        }
        _ if function.body.is_some() => Callee::Body { atomic: name.starts_with("__VERIFIER_atomic_") },
        _ => effects::lookup(name)
            .map_or(Callee::Unknown, |effects| Callee::Table(Box::new(effects.sized_for(function, model)))),
    }
}
