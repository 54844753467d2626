//! How a unit is built. A compile database, `--cc`, `$CC` and a unit's own flags all come through here.

mod command;
mod compiler;
mod flags;
mod harmless;
mod invocation;
mod treatment;

pub use command::CompilerCommand;
pub(crate) use flags::with_values;
pub use flags::{Flags, is_macro};
pub(crate) use invocation::Invocation;
