//! The state that the library keeps for itself, and the variables through which a program can see it.

use apoet_ir::{Global, GlobalId, Origin, Program};
use rustc_hash::FxHashSet;

use super::effects::{Effects, Touch};

/// Each variable, with the state that it is part of.
const VARIABLES: &[(&str, &str)] = &[
    ("environ", "environment"),
    ("_environ", "environment"),
    ("__environ", "environment"),
    ("timezone", "timezone"),
    ("daylight", "timezone"),
    ("tzname", "timezone"),
    ("__timezone", "timezone"),
    ("__daylight", "timezone"),
    ("__tzname", "timezone"),
    ("signgam", "signgam"),
    ("getdate_err", "getdate"),
    ("error_message_count", "error"),
];

/// Whether the library defines a variable of this name, which shows some of its state.
pub fn is_library_variable(name: &str) -> bool {
    VARIABLES.iter().any(|(variable, _)| *variable == name)
}

/// The variable in which the models keep `errno`.
pub(crate) const ERRNO: &str = "__apoet_errno";

/// Whether the environment may be changed through a variable of this name.
pub(crate) fn is_environment(name: &str) -> bool {
    name.ends_with("environ")
}

/// The function whose hidden state a model keeps in this variable.
pub fn hidden_state_of(global: &Global) -> Option<&str> {
    global.name.strip_prefix("state_of_").filter(|_| global.origin == Origin::Model)
}

/// Whether the members of a type of this name are the library's own, and mean nothing to the user.
pub fn is_library_type(name: &str) -> bool {
    ["pthread_", "sem_t", "mtx_t", "cnd_t", "once_flag", "atomic_flag"].iter().any(|it| name.starts_with(it))
}

/// Finds the variables that the program names, and drops the effects that none of its other calls can see.
pub(super) fn bind(mut functions: Vec<&mut Effects>, program: &Program) {
    let undefined = program.globals.iter().enumerate().filter(|(_, global)| global.initializer.is_none());
    let named: Vec<(GlobalId, &str)> = undefined
        .filter_map(|(index, global)| {
            let (_, state) = VARIABLES.iter().find(|(variable, _)| *variable == global.name)?;
            Some((GlobalId::new(index), *state))
        })
        .collect();
    let touches = functions.iter().flat_map(|effects| &effects.hidden);
    let written: FxHashSet<&str> =
        touches.filter(|(_, how)| *how == Touch::Write).map(|(state, _)| *state).collect();
    let has_channels = functions.iter().any(|effects| effects.opens_channel);
    for effects in &mut functions {
        effects.waits &= has_channels;
        for &(state, how) in &effects.hidden {
            effects.variables.extend(named.iter().filter(|(_, of)| *of == state).map(|&(id, _)| (id, how)));
        }
        effects.hidden.retain(|(state, how)| *how != Touch::Locked && written.contains(state));
    }
}
