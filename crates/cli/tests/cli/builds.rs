//! A build's flags, whichever way they come in.

use crate::support::{SAFE, Sandbox, claiming};

/// Flags, declarations, and a fact that holds only under the flags.
#[rustfmt::skip]
const FACTS: &[(&str, &str, &str)] = &[
    ("-m32", "struct s { char c; double d; };", "sizeof(long) == 4 && sizeof(struct s) == 12"),
    ("-funsigned-char", "", "(char)200 > 0 && '\\xff' == 255"),
    ("-fshort-enums", "enum e { A = 300 };", "sizeof(enum e) == 2"),
    ("-fshort-wchar", "", "sizeof L\"ab\" == 6 && sizeof(__WCHAR_TYPE__) == 2"),
    ("-fpack-struct", "struct s { char c; int i; char d __attribute__((aligned(4))); };", "sizeof(struct s) == 12 && __builtin_offsetof(struct s, i) == 1"),
    ("-fpack-struct=2", "struct s { char c; int i; };", "sizeof(struct s) == 6"),
    (
        "-fno-signed-bitfields",
        "typedef int plain; typedef signed int said; enum e { N = -1 };
         static const struct { int a : 2; plain b : 2; said c : 2; signed d : 2; enum e e : 2; char f : 2; } s = {-1, -1, -1, -1, -1, -1};",
        "s.a == 3 && s.b == 3 && s.c == -1 && s.d == -1 && s.e == -1 && s.f == 3",
    ),
    ("-fms-extensions", "struct base { int a; }; struct s { struct base; int b; };", "sizeof(struct s) == 8"),
    ("-Wp,-DX -UX", "#ifndef X\n#define X 0\n#endif", "X"),
    ("-msse4.2", "#ifndef __SSE4_2__\n#define __SSE4_2__ 0\n#endif", "__SSE4_2__"),
    ("-march=haswell", "#ifndef __AVX2__\n#define __AVX2__ 0\n#endif", "__AVX2__"),
    ("-ffast-math", "", "__FINITE_MATH_ONLY__"),
    ("-Ofast", "", "__FINITE_MATH_ONLY__"),
    ("-Os", "#ifndef __OPTIMIZE_SIZE__\n#define __OPTIMIZE_SIZE__ 0\n#endif", "__OPTIMIZE_SIZE__"),
    ("-fexceptions", "#ifndef __EXCEPTIONS\n#define __EXCEPTIONS 0\n#endif", "__EXCEPTIONS"),
    ("-fsanitize=thread", "#ifndef __SANITIZE_THREAD__\n#define __SANITIZE_THREAD__ 0\n#endif", "__SANITIZE_THREAD__"),
    ("-fstack-protector-all", "#ifndef __SSP_ALL__\n#define __SSP_ALL__ 0\n#endif", "__SSP_ALL__"),
    ("-fopenmp", "#ifndef _OPENMP\n#define _OPENMP 0\n#endif", "_OPENMP"),
];

#[test]
fn flags_mean_what_they_mean_to_gcc() {
    for (flags, declarations, fact) in FACTS {
        let sandbox = Sandbox::with(&[("a.c", &claiming(declarations, fact))]);
        for (flags, holds) in [(*flags, true), ("", false)] {
            let mut gcc = sandbox.program("gcc");
            let gcc =
                gcc.args(["-w", "-O1", "-S", "-o-", "a.c"]).args(flags.split_whitespace()).output().unwrap();
            let fails = String::from_utf8(gcc.stdout).unwrap().contains("reach_error");
            assert!(gcc.status.success() && fails != holds, "gcc {flags}: {fact}");
            for run in sandbox.in_three_ways(&format!("gcc {flags}")) {
                assert_eq!(run.status, Some(i32::from(fails)), "{flags}: {fact}: {run:?}");
            }
        }
    }
}

#[test]
fn a_header_may_ask_for_the_level_of_optimisation() {
    let header = "#ifdef __OPTIMIZE__\nenum { FAST = 1 };\n#else\nenum { FAST };\n#endif\n";
    let sandbox = Sandbox::with(&[("a.c", &claiming("#include <level.h>", "FAST")), ("inc/level.h", header)]);
    for (command, status) in [("CPATH=inc gcc -O2", 0), ("env CPATH=inc gcc -O2 -O0", 1)] {
        sandbox.in_three_ways(command).into_iter().for_each(|run| _ = run.ends(status, &[]));
    }
}

#[test]
fn any_other_flag_is_refused_by_name() {
    let sandbox = Sandbox::with(&[("a.c", SAFE)]);
    let flags = "-mms-bitfields -malign-double -mx32 -mlong-double-64 -fsingle-precision-constant -fopenacc \
                 -fsso-struct=big-endian -fexec-charset=IBM1047 -fplan9-extensions -undef -fnot-invented-yet \
                 -Wl,--wrap=malloc -fplugin=x.so -B. -wrapper -specs=s -march=@more --include-prefix=p";
    for flag in flags.split(' ') {
        sandbox.in_three_ways(&format!("gcc {flag}")).iter().for_each(|run| run.is_refused(&["`a.c`", flag]));
    }
    for (flags, name) in [("-Xclang -load -Xclang x.so", "-load"), ("-include-pch x.pch", "-include-pch")] {
        sandbox.in_three_ways(&format!("gcc {flags}")).iter().for_each(|run| run.is_refused(&[name]));
    }
}

#[test]
fn the_flags_of_ordinary_builds_are_accepted() {
    let sandbox = Sandbox::with(&[("a.c", SAFE)]);
    let flags = "-O2 -g3 -pipe -Wall -Werror=format-security -pedantic -fPIC -fvisibility=hidden -fno-common \
                 -fdiagnostics-color=always -MD -MQ a.o -MF a.d -Wp,-MMD,b.d -Wp,-D_FORTIFY_SOURCE=2 -flto=auto \
                 -ffile-prefix-map=/a=. -fstack-clash-protection -fcf-protection -fno-strict-aliasing \
                 -fno-omit-frame-pointer -mno-red-zone -mtune=generic --param=ssp-buffer-size=4 --param a=1 \
                 -fno-delete-null-pointer-checks -fno-allow-store-data-races -fconserve-stack -fexceptions \
                 -falign-jumps=1 -fno-asynchronous-unwind-tables --coverage -save-temps -Wl,-z,now -lm -o a.o";
    for run in sandbox.in_three_ways(&format!("gcc {flags}")) {
        assert!(!run.ends(0, &[]).stdout.contains("assum"));
    }
    let written = std::fs::read_dir(sandbox.path("")).unwrap().count();
    assert_eq!(written, [".git", "a.c", "compile_commands.json"].len());
}

#[test]
fn what_is_assumed_of_a_flag_is_listed() {
    let sandbox = Sandbox::with(&[("a.c", SAFE)]);
    sandbox
        .apoet("analyze a.c --cc 'gcc -ffast-math' --deny-assumption build-flag")
        .ends(3, &["`-ffast-math`"]);
}

#[test]
fn wrapping_overflow_is_no_failure() {
    let sandbox = Sandbox::with(&[("a.c", &claiming("int x = 2147483647;", "x + 1 < 0"))]);
    sandbox.in_three_ways("gcc -fwrapv").into_iter().for_each(|run| _ = run.ends(0, &[]));
    sandbox.apoet("analyze a.c").ends(1, &["overflow"]);
    sandbox.in_three_ways("gcc -fwrapv -ftrapv").into_iter().for_each(|run| _ = run.ends(1, &["overflow"]));
}

#[test]
fn an_openmp_region_gives_no_verdict() {
    let counting = "void reach_error(void);\nint n;\nint main(void) {\n#pragma omp parallel num_threads(2)\n  n++;\n  \
                    if (n != 2) reach_error();\n}\n";
    let unreached = "void f(int *n) {\n  _Pragma(\"omp parallel\") { ++*n; }\n}\nint main(void) {}\n";
    for (text, command) in
        [counting, unreached].into_iter().flat_map(|it| [(it, "gcc -fopenmp"), (it, "gcc")])
    {
        let runs = Sandbox::with(&[("a.c", text)]).in_three_ways(command);
        runs.into_iter().for_each(|run| _ = run.ends(3, &["OpenMP"]));
    }
    let vectors =
        "int a[4];\nint main(void) {\n#pragma omp simd\n  for (int i = 0; i < 4; i++) a[i] = i;\n}\n";
    Sandbox::with(&[("a.c", vectors)]).apoet("analyze a.c --cc 'gcc -fopenmp'").ends(0, &[]);
}

#[test]
fn a_cleanup_that_unwinding_would_run_is_refused() {
    let text = "#include <pthread.h>\nvoid end(int *p) {}\n\
                int main(void) {\n  int x __attribute__((cleanup(end)));\n  pthread_exit(0);\n}\n";
    let sandbox = Sandbox::with(&[("a.c", text)]);
    sandbox.apoet("analyze a.c --cc 'gcc -fexceptions'").is_refused(&["a.c:4", "`-fexceptions`"]);
}
