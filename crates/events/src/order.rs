//! How actions synchronize threads.

/// How an action orders its thread after others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Order {
    /// After every action that it conflicts with.
    #[default]
    Full,
    /// As C11 says of an atomic operation or a fence.
    C11 {
        /// What it does to its cell.
        operation: Operation,
        /// Its memory order is acquire or stronger.
        acquires: bool,
        /// Its memory order is release or stronger.
        releases: bool,
    },
    /// It mixes the two.
    Unclear,
}

/// The kinds of atomic operation that C11's rules tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// Also a compare-exchange that fails.
    Load,
    /// A write that reads nothing.
    Store,
    /// A read-modify-write that cannot fail.
    Update,
    /// A compare-exchange that succeeds.
    Swap,
    /// It touches no cell.
    Fence,
}
