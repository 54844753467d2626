//! What an analysis can take for granted.

use strum::{Display, EnumString, IntoStaticStr, VariantNames};

/// A kind of assumption. Users name one in kebab case, so none may be renamed or removed.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Display, EnumString, IntoStaticStr, VariantNames,
)]
#[strum(serialize_all = "kebab-case")]
pub enum AssumptionKind {
    /// A pointer to a freed block is not used because it equals one to a new block.
    AddressReuse,
    /// An allocation whose size is not known fits in the address space.
    AllocationSize,
    /// The last thread to arrive at a barrier is its serial thread.
    Barrier,
    /// An object whose size a call does not give as a number is large enough.
    BufferSize,
    /// A compiler flag does not matter in the way that its message says.
    BuildFlag,
    /// A call through a pointer of unknown origin passes an argument for each parameter.
    CallArity,
    /// Complex arithmetic follows the textbook formulas.
    Complex,
    /// A function does what its description says, and no more.
    DescribedFunction,
    /// A library that is loaded names nothing of the program's.
    DynamicLoading,
    /// Operations round to nearest, without excess precision or contraction.
    FloatingPoint,
    /// Unknown code resets no lock, releases none of its caller's, and does not end its thread.
    ForeignLocks,
    /// A child process shares no memory with its parent.
    Fork,
    /// A format that comes with a `va_list` has no `%n`, and its strings are terminated.
    ForwardedFormat,
    /// Assembly does no more than its operands say.
    InlineAssembly,
    /// The program needs no more keys, handlers or mappings than the models hold.
    LibraryCapacity,
    /// Accesses to memory that the C library owns are valid.
    LibraryMemory,
    /// A string that the C library has written is terminated.
    LibraryStrings,
    /// Nothing finds an object through the section that it is placed in.
    LinkerSection,
    /// The locale is "C".
    Locale,
    /// A `long double` is as good as a `double`.
    LongDouble,
    /// Mapped memory behaves as a block of its own.
    Mappings,
    /// An access to an array in the middle of a struct stays within that array.
    MemberBounds,
    /// No report lists it, but users may deny it.
    MemoryOrder,
    /// The program has none, so threads need switch only at synchronisation.
    NoDataRace,
    /// The code under an OpenMP directive is not analysed, so nothing is proved.
    Openmp,
    /// No pointer is put together from parts or distances of addresses.
    Provenance,
    /// The library does not use a buffer after the call that it was given in.
    RetainedPointers,
    /// No thread or process ends while it holds a robust mutex.
    RobustMutex,
    /// An address that is written to a file, a pipe or a socket is not read back.
    SentPointers,
    /// Atomics weaker than `seq_cst` read the latest value all the same.
    SequentialConsistency,
    /// `setjmp` returns again only by a jump in the given code.
    Setjmp,
    /// No signal is delivered.
    Signals,
    /// A literal has the bytes that its file has.
    SourceEncoding,
    /// Only explicit calls take the lock of a stream.
    StreamLocks,
    /// The program is built for the target that was inferred.
    Target,
    /// A failure whose check is off ends the process.
    UncheckedFailure,
    /// Only the given code changes an object that is not defined.
    UndefinedGlobal,
    /// A format that is not known has no `%n`, and keeps within its arguments.
    UnknownFormat,
    /// A function without a body changes only what it can reach.
    UnknownFunction,
    /// `__builtin_unreachable` is never reached.
    Unreachable,
    /// No report lists it, but users may deny it.
    WriterPreference,
}

impl AssumptionKind {
    /// The name of each, in alphabetical order.
    pub const NAMES: &[&str] = Self::VARIANTS;

    /// As reports and `--deny-assumption` spell it.
    pub fn name(self) -> &'static str {
        self.into()
    }
}
