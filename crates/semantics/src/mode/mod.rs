//! The seams: the questions on which engines differ, each a small trait.
//!
//! Every method has a default, and together the defaults are [`Interleaving`]. An engine implements the
//! traits in which it differs, usually on the type that holds its data, and takes [`Standard`] for the rest.
//! A method gets the whole machine, so it can do a little and then call what the default calls. Those
//! methods of the machine end in `_own` or `_named`. A method that starts with `see_` only tells the mode of
//! something, and the mode need do nothing.

mod calls;
mod choices;
mod memory;
mod pointers;
mod threads;
mod traversal;

use apoet_domains::Domain;

use crate::state::Facts;
pub use calls::Calls;
pub use choices::Choices;
pub use memory::{Blocks, SharedMemory};
pub use pointers::Pointers;
pub use threads::{Holders, Threads};
pub use traversal::Traversal;

/// What an engine brings to a [`Machine`](crate::Machine): an answer for each seam, and their data.
pub trait Mode<D: Domain>: Sized {
    /// How a choice is made.
    type Choices: Choices<D, Self>;
    /// How paths go on and are merged.
    type Traversal: Traversal<D, Self>;
    /// What a shared read sees.
    type Memory: SharedMemory<D, Self>;
    /// How blocks begin and end.
    type Blocks: Blocks<D, Self>;
    /// What arithmetic keeps of an address.
    type Pointers: Pointers<D, Self>;
    /// How a call is entered.
    type Calls: Calls<D, Self>;
    /// What creating a thread means.
    type Threads: Threads<D, Self>;
    /// How a lock tells threads apart.
    type Holders: Holders<D, Self>;
    /// What each path knows beside its state, such as the locks that it is sure to hold.
    type Facts: Facts;
}

/// Implements every seam by its defaults.
pub struct Standard;

impl<D: Domain, M: Mode<D>> Choices<D, M> for Standard {}
impl<D: Domain, M: Mode<D>> Traversal<D, M> for Standard {}
impl<D: Domain, M: Mode<D>> SharedMemory<D, M> for Standard {}
impl<D: Domain, M: Mode<D>> Blocks<D, M> for Standard {}
impl<D: Domain, M: Mode<D>> Pointers<D, M> for Standard {}
impl<D: Domain, M: Mode<D>> Calls<D, M> for Standard {}
impl<D: Domain, M: Mode<D>> Threads<D, M> for Standard {}
impl<D: Domain, M: Mode<D>> Holders<D, M> for Standard {}

/// Every case is followed, every call is inlined, and the state has all memory and each thread. An engine
/// chooses the order of actions.
pub struct Interleaving;

impl<D: Domain> Mode<D> for Interleaving {
    type Choices = Standard;
    type Traversal = Standard;
    type Memory = Standard;
    type Blocks = Standard;
    type Pointers = Standard;
    type Calls = Standard;
    type Threads = Standard;
    type Holders = Standard;
    type Facts = ();
}
