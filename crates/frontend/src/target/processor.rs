//! The processors that apoet follows. All are little-endian, with the ABI that Linux has on them.

use std::fmt;

use apoet_ir::DataModel;

/// How the triples of other processors start.
const OTHERS: &str = "aarch64_be alpha arc arm avr bfin bpf c6x cris csky epiphany h8300 hexagon hppa ia16 ia64 \
    loongarch m32 m68 microblaze mips mmix moxie msp430 nds32 nios2 nvptx or1k pdp11 powerpc ppc pru riscv rl78 \
    rx s390 sh sparc thumb tic6x tricore v850 vax wasm xtensa";
/// Parts of a triple that mean other sizes, or a C library with other constants.
const OTHER_SYSTEMS: &str =
    "mingw windows cygwin msys msvc uefi apple darwin bsd dragonfly solaris haiku x32 ilp32";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Processor {
    #[default]
    X86_64,
    I386,
    Aarch64,
    Arm,
    Riscv64,
    Riscv32,
}

/// Whether a name such as `arm-none-eabi` starts with a processor, followed here or not.
pub fn names_processor(triple: &str) -> bool {
    let first = triple.split('-').next().unwrap_or(triple);
    Processor::named(first).is_some() || OTHERS.split(' ').any(|other| first.starts_with(other))
}

impl Processor {
    fn named(name: &str) -> Option<Self> {
        Some(match name {
            "x86_64" | "amd64" => Self::X86_64,
            "i386" | "i486" | "i586" | "i686" => Self::I386,
            "aarch64" | "arm64" => Self::Aarch64,
            "riscv64" | "riscv" => Self::Riscv64,
            "riscv32" => Self::Riscv32,
            _ if name.contains("eb") || name.starts_with("arm64") => return None,
            _ if name.starts_with("arm") || name.starts_with("thumb") => Self::Arm,
            _ => return None,
        })
    }

    /// An error is a sentence.
    pub fn of_triple(triple: &str) -> Result<Self, String> {
        let (first, system) = triple.split_once('-').unwrap_or((triple, ""));
        let processor =
            Self::named(first).filter(|_| !OTHER_SYSTEMS.split(' ').any(|it| system.contains(it)));
        processor.ok_or_else(|| refusal(&format!("the target is `{triple}`")))
    }

    pub fn x86(model: DataModel) -> Self {
        Self::X86_64.with(model)
    }

    /// The processor of this family that has `model`.
    pub fn with(self, model: DataModel) -> Self {
        let [wide, narrow] = match self {
            Self::X86_64 | Self::I386 => [Self::X86_64, Self::I386],
            Self::Aarch64 | Self::Arm => [Self::Aarch64, Self::Arm],
            Self::Riscv64 | Self::Riscv32 => [Self::Riscv64, Self::Riscv32],
        };
        if model == DataModel::Lp64 { wide } else { narrow }
    }

    pub fn data_model(self) -> DataModel {
        match self {
            Self::X86_64 | Self::Aarch64 | Self::Riscv64 => DataModel::Lp64,
            Self::I386 | Self::Arm | Self::Riscv32 => DataModel::Ilp32,
        }
    }

    pub fn is_x86(self) -> bool {
        matches!(self, Self::X86_64 | Self::I386)
    }

    pub fn is_arm(self) -> bool {
        matches!(self, Self::Aarch64 | Self::Arm)
    }

    pub fn long_double_size(self) -> u64 {
        match self {
            Self::Arm => 8,
            Self::I386 => 12,
            _ => 16,
        }
    }

    /// What `aligned` without a number asks for.
    pub fn greatest_alignment(self) -> u64 {
        if self == Self::Arm { 8 } else { 16 }
    }
}

impl fmt::Display for Processor {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::X86_64 => "x86-64",
            Self::I386 => "i386",
            Self::Aarch64 => "AArch64",
            Self::Arm => "32-bit ARM",
            Self::Riscv64 => "64-bit RISC-V",
            Self::Riscv32 => "32-bit RISC-V",
        })
    }
}

pub(super) fn refusal(reason: &str) -> String {
    format!(
        "{reason}, which apoet cannot follow\n\
         it knows little-endian x86, ARM and RISC-V of 32 and 64 bits, under Linux or no system"
    )
}
