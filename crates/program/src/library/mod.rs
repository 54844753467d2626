//! What a call does if the program has no body for it.
//!
//! A library function is one of three things: a *primitive* built in here, a *model* written in C
//! on top of the primitives, or a line of the *table* of effects.

mod conversions;
mod effects;
pub mod locks;
mod primitives;
mod roles;
mod states;

use apoet_ir::{DataModel, Function, Models, Program};

pub use conversions::{Conversion, Direction, conversions};
pub use effects::{Amount, Effects, Extent, Flow, Returns, Touch, Use};
pub use primitives::Primitive;
pub use roles::Role;
pub use states::{hidden_state_of, is_library_type, is_library_variable};

pub(crate) use roles::is_internal;
pub(crate) use states::{ERRNO, is_environment};

/// The models in C, and the names that the front end has to know.
pub const MODELS: Models = Models {
    assertion_failures: &["__assert_fail", "__assert_func"],
    unwinders: &["pthread_exit", "thrd_exit", "pthread_cancel"],
    linked_prefixes: &["pthread_"],
    sources: &[
        include_str!("../../library/stdlib.c"),
        include_str!("../../library/stdio.c"),
        include_str!("../../library/strings.c"),
        include_str!("../../library/system.c"),
        include_str!("../../library/time.c"),
        include_str!("../../library/lookups.c"),
        include_str!("../../library/threads.c"),
        include_str!("../../library/c11_threads.c"),
        include_str!("../../library/builtins.c"),
    ],
};

/// What a call of a function does.
pub enum Callee {
    /// Its body is run: the user's, a model's or a description's.
    Body {
        /// The whole call is one atomic section.
        atomic: bool,
    },
    /// It is built in.
    Primitive(Primitive),
    /// It is a line of the table.
    Table(Box<Effects>),
    /// Nothing is known of it, so it may change all that it can reach.
    Unknown,
}

impl Callee {
    /// `None` for any other kind of callee.
    pub fn primitive(&self) -> Option<Primitive> {
        if let Self::Primitive(primitive) = self { Some(*primitive) } else { None }
    }
}

/// What a call of each function does.
pub fn resolve(program: &Program) -> Vec<Callee> {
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
