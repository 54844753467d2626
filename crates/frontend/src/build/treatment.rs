//! What becomes of each switch. One that is in no table is refused.

use super::harmless;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Treatment {
    /// It changes neither a macro nor what the program means.
    Harmless,
    /// The preprocessor gets it. Where it means more than macros, the dialect or the target follows it.
    Passed,
    /// As `Passed`, but only if the user's code asks for its macros: with them, the C library's headers
    /// hide calls behind macros and wrappers that do the same.
    Withheld,
    /// Only apoet reads it.
    Kept,
    /// The report lists this about it. The preprocessor gets it if it starts with `-f`.
    Assumed(&'static str),
    Refused,
}

/// The lists are of words, and a final `*` stands for anything. Those of `-f` leave out `-f` and `-fno-`.
pub(super) fn is_among(list: &str, word: &str) -> bool {
    list.split_whitespace()
        .any(|entry| entry.strip_suffix('*').map_or(entry == word, |it| word.starts_with(it)))
}

const PASSED: &str = "-std=* -ansi -pthread -pthreads -trigraphs -nostdinc -nostdlibinc -nobuiltininc \
    --gcc-toolchain=* --gcc-install-dir=*";
const PASSED_FEATURES: &str = "signed-char unsigned-char short-enums short-wchar pack-struct pack-struct=* \
    gnu89-inline ms-extensions openmp openmp=* freestanding hosted builtin builtin-* asm gnu-keywords \
    dollars-in-identifiers extended-identifiers input-charset=* max-include-depth=* trigraphs digraphs \
    gnuc-version=* pic PIC pie PIE stack-protector* sanitize=* cf-protection* hardened math-errno \
    rounding-math signaling-nans trapping-math excess-precision=* fp-contract=* permitted-flt-eval-methods=* \
    asynchronous-unwind-tables unwind-tables dwarf2-cfi-asm";
const FAST_MATH: &str = "fast-math unsafe-math-optimizations associative-math reciprocal-math finite-math-only \
    no-signed-zeros no-honor-nans no-honor-infinities approx-func cx-limited-range cx-fortran-rules fp-model=*";
const KEPT_FEATURES: &str = "wrapv trapv strict-overflow signed-bitfields unsigned-bitfields";
/// Each is refused, and its `-fno-` form is the default.
const REFUSED_FEATURES: &str = "plan9-extensions single-precision-constant instrument-functions openacc gnu-tm \
    blocks modules ms-compatibility leading-underscore preprocessed directives-only";
/// They change a layout or the arithmetic in a way that no macro shows, or are not about the machine at all.
const REFUSED_MACHINE: &str = "-mms-bitfields -malign-double -malign-natural -malign-power -malign=* -m16 \
    -mx32 -miamcu -mabi=ms -mlong-double-64 -mlong-double-128 -m96bit-long-double -m128bit-long-double \
    -mstructure-size-boundary* -mpc32 -mpc64 -mdaz-ftz -meabi -mthread-model -module* -multi* -migrate \
    -mt-migrate*";
/// With these the linker binds a name to another definition, or starts elsewhere.
const REFUSED_BY_LINKER: &str = "--wrap* -wrap* --defsym* -defsym* -e --entry* -init* -fini* \
    --allow-multiple-definition muldefs";

pub fn treatment(switch: &str) -> Treatment {
    let treatment = match switch {
        "-P" => Treatment::Kept,
        // Not a library: with it, clang runs a plug-in.
        "-load" => Treatment::Refused,
        "-specs=nano.specs" => Treatment::Assumed("the C library's headers are the usual ones"),
        _ if switch.starts_with("--target=") => Treatment::Kept,
        _ if switch.starts_with("-O") => Treatment::Withheld,
        _ if is_among(PASSED, switch) => Treatment::Passed,
        _ if switch.starts_with("-Wl,") && switch.split(',').any(|it| is_among(REFUSED_BY_LINKER, it)) => {
            Treatment::Refused
        }
        _ if is_among(harmless::SWITCHES, switch) => Treatment::Harmless,
        _ if is_among(REFUSED_MACHINE, switch) => Treatment::Refused,
        _ if switch.starts_with("-m") => Treatment::Passed,
        _ => switch.strip_prefix("-f").map_or(Treatment::Refused, feature),
    };
    // A compiler hands some values on as words of their own, and `@x` would then be a response file.
    if treatment != Treatment::Harmless && switch.contains('@') { Treatment::Refused } else { treatment }
}

fn feature(written: &str) -> Treatment {
    let name = written.strip_prefix("no-").unwrap_or(written);
    match name {
        "exceptions" | "inline" => Treatment::Withheld,
        "trivial-auto-var-init=zero" | "trivial-auto-var-init=pattern" => {
            Treatment::Assumed("a local without an initialiser holds any value all the same")
        }
        _ if is_among(FAST_MATH, written) => Treatment::Assumed("it changes no floating-point result"),
        _ if is_among(FAST_MATH, name) || is_among(FAST_MATH, &format!("no-{name}")) => Treatment::Passed,
        _ if is_among(PASSED_FEATURES, name) => Treatment::Passed,
        _ if is_among(KEPT_FEATURES, name) => Treatment::Kept,
        _ if name != written && is_among(REFUSED_FEATURES, name) => Treatment::Harmless,
        _ if is_among(harmless::FEATURES, name) => Treatment::Harmless,
        _ => Treatment::Refused,
    }
}
