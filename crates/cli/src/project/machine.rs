//! The machine that a command compiles for. apoet knows only x86 with the System V ABI.

/// How the names of cross compilers start that have no whole triple in front.
const OTHER_PROCESSORS: &[&str] = &[
    "aarch64", "arm", "avr", "emcc", "iccarm", "m68k", "mips", "msp430", "powerpc", "riscv", "sdcc", "xtensa",
];

/// The machine in a name such as `arm-none-eabi-gcc-13`.
pub fn of_compiler(name: &str) -> Option<String> {
    let prefix = ["-gcc", "-clang", "-cc"].iter().find_map(|driver| Some(name.rsplit_once(driver)?.0));
    let is_other = OTHER_PROCESSORS.iter().any(|processor| name.starts_with(processor));
    (is_other || prefix.is_some_and(|it| it.contains('-'))).then(|| prefix.unwrap_or(name).to_owned())
}

pub fn is_32_bit_x86(machine: &str) -> bool {
    ["i386", "i486", "i586", "i686"].iter().any(|processor| machine.starts_with(processor))
}

pub fn is_modelled(machine: &str) -> bool {
    let is_x86 = is_32_bit_x86(machine) || machine.starts_with("x86_64") || machine.starts_with("amd64");
    is_x86 && !["mingw", "windows", "x32"].iter().any(|abi| machine.contains(abi))
}
