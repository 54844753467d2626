//! Sizes, alignments, offsets and bit positions of generated records, against gcc's.

use std::fmt::Write;
use std::process::Command;

use apoet_ir::{Expr, Initializer};
use fastrand::Rng;

use crate::{Project, compilers};

const INTEGERS: [(&str, u32); 6] = [
    ("char", 8),
    ("unsigned short", 16),
    ("int", 32),
    ("unsigned long", 32),
    ("long long", 64),
    ("_Bool", 1),
];
const OTHERS: [&str; 11] = [
    "__builtin_va_list",
    "__typeof__(L'x')",
    "float",
    "double",
    "long double",
    "void *",
    "_Complex double",
    "_Atomic long long",
    "enum e",
    "loose",
    "strict",
];

/// Records `r0`, `r1`, …, and objects whose bytes tell their layout.
fn generate(seed: u64, count: usize) -> String {
    let mut rng = Rng::with_seed(seed);
    let mut text = "enum e { E }; typedef int loose __attribute__((aligned(2)));
                    typedef short strict __attribute__((aligned(8)));\n"
        .to_owned();
    let attributes = |rng: &mut Rng| match rng.u8(..12) {
        0 => "__attribute__((packed))".to_owned(),
        1 => format!("__attribute__((aligned({})))", 1 << rng.u8(..5)),
        _ => String::new(),
    };
    for record in 0..count {
        let (mut members, mut probes) = (String::new(), String::new());
        for member in 0..rng.usize(1..7) {
            let (integer, bits) = INTEGERS[rng.usize(..INTEGERS.len())];
            let (attributes, kind) = (attributes(&mut rng), rng.u8(..10));
            let declaration = match kind {
                0..4 => format!("{integer} m{member} : {}", rng.u32(1..=bits)),
                4 => format!("char m{member}; {integer} : {}", rng.u32(..=bits) * rng.u32(..2)),
                5 => format!("{integer} m{member}[{}]", rng.u8(..4)),
                6 if record > 0 => format!("r{} m{member}", rng.usize(..record.min(20))),
                7 => format!("{integer} m{member}"),
                _ => format!("{} m{member}", OTHERS[rng.usize(..OTHERS.len())]),
            };
            write!(members, "{declaration} {}; ", if kind == 4 { "" } else { &attributes }).unwrap();
            let name = format!("probe_{record}_{member}");
            match kind {
                0..4 => writeln!(probes, "r{record} {name} = {{.m{member} = 1}};"),
                _ => writeln!(probes, "int {name} = __builtin_offsetof(r{record}, m{member});"),
            }
            .unwrap();
        }
        let pack = if rng.u8(..6) == 0 { (1 << rng.u8(..4)).to_string() } else { String::new() };
        let keyword = if rng.u8(..5) == 0 { "union" } else { "struct" };
        writeln!(
            text,
            "#pragma pack({pack})\ntypedef {keyword} {{ {members} }} {} r{record};",
            attributes(&mut rng)
        )
        .unwrap();
        writeln!(text, "{probes}int probe_{record}[] = {{sizeof(r{record}), _Alignof(r{record})}};").unwrap();
    }
    text + "int main(void) {}\n"
}

/// The name and the bytes of each object in gcc's assembly.
fn objects_in(assembly: &str) -> Vec<(&str, Vec<u8>)> {
    let mut objects: Vec<(&str, Vec<u8>)> = Vec::new();
    for line in assembly.lines() {
        if let Some(name) = line.strip_suffix(':') {
            objects.push((name, Vec::new()));
        } else if let (Some((directive, number)), Some((_, bytes))) =
            (line.trim().split_once('\t'), objects.last_mut())
            && let Ok(number) =
                number.strip_prefix("0x").map_or(number.parse(), |hex| i128::from_str_radix(hex, 16))
        {
            let widths =
                [".byte", ".value .short .hword .half .2byte", ".long .word .4byte", ".quad .xword .dword"];
            match widths.iter().position(|names| names.split(' ').any(|known| known == directive)) {
                Some(power) => bytes.extend(&number.to_le_bytes()[..1 << power]),
                None if directive == ".zero" || directive == ".space" => {
                    bytes.resize(bytes.len() + number as usize, 0)
                }
                None => {}
            }
        }
    }
    objects.retain(|(name, _)| name.starts_with("probe"));
    objects
}

fn bytes_of(global: &apoet_ir::Global) -> Vec<u8> {
    let mut bytes = vec![0; global.size as usize];
    for initializer in global.initializer.iter().flatten() {
        if let Initializer::Scalar { offset, bit_field, value: Expr::Int(ty, value), .. } = initializer {
            match bit_field {
                Some(bits) => {
                    bytes[*offset as usize + bits.first_bit as usize / 8] = 1 << (bits.first_bit % 8)
                }
                None => bytes[*offset as usize..][..ty.bytes() as usize]
                    .copy_from_slice(&value.to_le_bytes()[..ty.bytes() as usize]),
            }
        }
    }
    bytes
}

#[test]
fn records_are_laid_out_as_by_gcc() {
    if !cfg!(all(target_arch = "x86_64", target_os = "linux")) || !compilers().contains(&"gcc") {
        return println!("skipped: this needs gcc for x86-64 Linux");
    }
    let seeds = std::env::var("APOET_LAYOUT_SEEDS").map_or(2, |seeds| seeds.parse().unwrap());
    // Such as `arm-linux-gnueabihf-gcc,aarch64-linux-gnu-gcc`.
    let compilers = std::env::var("APOET_LAYOUT_COMPILERS").unwrap_or_else(|_| "gcc -m64,gcc -m32".into());
    let flags = ["", " -fpack-struct", " -fpack-struct=2", " -fpack-struct=4 -fshort-enums -fshort-wchar"];
    let commands: Vec<_> =
        compilers.split(',').flat_map(|cc| flags.map(|flags| format!("{cc}{flags}"))).collect();
    for seed in 0..seeds {
        let text = generate(seed, 500);
        let file = tempfile::Builder::new().suffix(".i").tempfile().unwrap();
        std::fs::write(&file, &text).unwrap();
        for cc in &commands {
            let words: Vec<_> = cc.split(' ').collect();
            let gcc = Command::new(words[0])
                .args(&words[1..])
                .args(["-w", "-S", "-o", "-"])
                .arg(file.path())
                .output()
                .unwrap();
            assert!(gcc.status.success(), "{}", String::from_utf8_lossy(&gcc.stderr));
            let assembly = String::from_utf8(gcc.stdout).unwrap();
            let program = Project { cc: Some(cc), ..Project::of(&[("records.c", &text)]) }.load().unwrap();
            let mut expected = objects_in(&assembly);
            expected.sort_by_cached_key(|(name, _)| program.globals.iter().position(|it| it.name == *name));
            assert_eq!(expected.len(), program.globals.len());
            for ((name, bytes), global) in expected.into_iter().zip(&program.globals) {
                let record = format!(" r{};", name.split('_').nth(1).unwrap());
                let definition =
                    || text.lines().zip(text.lines().skip(1)).find(|(_, line)| line.ends_with(&record));
                assert_eq!(
                    (global.name.as_str(), bytes_of(global)),
                    (name, bytes),
                    "{cc}: {:?}",
                    definition()
                );
            }
        }
    }
}
