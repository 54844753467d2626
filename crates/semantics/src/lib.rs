//! What an instruction does to a state: memory, library models, checks, and the thread-local fixpoint.
//!
//! There is one semantics. It is generic over the domain, and a concrete run is the same code with
//! dice in place of case splits.
//!
//! Internal to apoet: this crate's interface may change in any release.

mod alarm;

mod describe;
mod dice;
mod execute;
mod fixpoint;
mod folding;
mod footprint;
mod library;
mod machine;
mod memory;
mod open;
mod path;
mod relations;
mod state;
mod value;

pub use alarm::{Alarm, Fault, Site, Trouble};
pub use apoet_program::{Code, Hazard, Pc};
pub use dice::{Dice, Note, NoteKind, Presumption};
pub use execute::Unchecked;
pub use folding::{Changes, Folding, Grain, Member, Mover, Shared, Signatures, Successor, Try, Turn};
pub use library::TWO_MUTEXES;
pub use machine::{Addresses, Config, Machine, Promotions, Switching};
pub use memory::{BlockId, Parts, Reuse};
pub use open::{
    Awaited, Binding, CALLBACKS, Cause, Companion, Distinction, Effect, Guard, Kind, KindId, LockId, MAIN,
    Mode, Overlap, Pieces, Precision, SharedAccess, Situation, SituationId, Slot, Subject, Survey, Waiting,
};
pub use state::{Hold, State};
