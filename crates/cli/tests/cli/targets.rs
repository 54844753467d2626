//! The machine that a program is for.

use std::os::unix::fs::PermissionsExt;

use crate::support::{Run, Sandbox, claiming};

const ARM: &str = "__arm__=1 __ARM_EABI__=1 __linux__=1 __BYTE_ORDER__=__ORDER_LITTLE_ENDIAN__ __CHAR_UNSIGNED__=1 \
    __SIZEOF_POINTER__=4 __SIZEOF_LONG__=4 __SIZEOF_INT__=4 __SIZEOF_LONG_DOUBLE__=8 __WCHAR_TYPE__=unsigned";
const RECORD: &str = "struct s { char c; long long n; };";
const ON_ARM: &str = "sizeof(long) == 4 && sizeof(struct s) == 16 && sizeof(long double) == 8 && (char)-1 > 0 && L'a' - 98 > 0";

/// Installs a compiler that has these macros, and leaves a file as it is.
fn install(sandbox: &Sandbox, name: &str, macros: &str) {
    let definitions: String =
        macros.split(' ').map(|it| format!("#define {}\n", it.replace('=', " "))).collect();
    let script = format!(
        "#!/bin/sh\nfor file; do :; done\ntouch ran\ncat <<END\n# 0 \"<built-in>\"\n{definitions}\
         # 0 \"<command-line>\"\n# 1 \"$file\"\nEND\ncat \"$file\"\n"
    );
    sandbox.write(name, script);
    std::fs::set_permissions(sandbox.path(name), std::fs::Permissions::from_mode(0o755)).unwrap();
}

fn with_bin_in_path(sandbox: &Sandbox, arguments: &str) -> Run {
    let path = format!("{}:{}", sandbox.path("bin").display(), std::env::var("PATH").unwrap());
    sandbox.command(arguments).env("PATH", path).output().unwrap().into()
}

#[test]
fn a_cross_compiler_is_followed() {
    let text = claiming(RECORD, ON_ARM);
    let sandbox = Sandbox::with(&[("a.c", &text), ("a.i", &text)]);
    install(&sandbox, "bin/armv7-test-linux-gnueabi-gcc", ARM);
    sandbox.build_with("/elsewhere/armv7-test-linux-gnueabi-gcc");
    with_bin_in_path(&sandbox, "analyze -p .").ends(0, &["32-bit ARM"]);
    for file in ["a.c", "a.i"] {
        sandbox
            .apoet(&format!("analyze {file} --cc bin/armv7-test-linux-gnueabi-gcc"))
            .ends(0, &["32-bit ARM"]);
        sandbox.apoet(&format!("analyze {file}")).ends(1, &[]);
    }
    sandbox.apoet("analyze -p .").is_refused(&["`armv7-test-linux-gnueabi-gcc` is not in $PATH"]);
    sandbox.apoet("analyze -p . --cc gcc").is_refused(&["`armv7-test-linux-gnueabi`", "compiles for x86-64"]);
    with_bin_in_path(&sandbox, "analyze -p . --data-model LP64").is_refused(&["data model"]);
}

#[test]
fn a_database_cannot_name_a_program_to_run() {
    let sandbox = Sandbox::with(&[("a.c", &claiming("", "sizeof(long) == 8"))]);
    for name in ["bin/gcc", "bin/tool"] {
        install(&sandbox, name, ARM);
        sandbox.build_with(name);
        sandbox.apoet("analyze -p .").ends(0, &["the build's compiler", name]);
        std::fs::remove_file(sandbox.path("bin/gcc")).ok();
    }
    sandbox.build_with("tool");
    with_bin_in_path(&sandbox, "analyze -p .").ends(0, &["the build's compiler `tool`"]);
    assert!(!sandbox.path("ran").exists());
}

#[test]
fn a_target_that_cannot_be_followed_is_named() {
    let sandbox = Sandbox::with(&[("a.c", &claiming("", "1"))]);
    for (command, name) in [
        ("cl.exe /DX", "`cl.exe`"),
        ("avr-gcc", "`avr`"),
        ("x86_64-w64-mingw32-gcc-posix", "`x86_64-w64-mingw32`"),
        ("clang -target powerpc64-linux-gnu", "`powerpc64-linux-gnu`"),
        ("clang --target=armeb-linux-gnueabi", "`armeb-linux-gnueabi`"),
        ("clang -arch arm64", "`-arch arm64`"),
    ] {
        sandbox.in_three_ways(command).iter().for_each(|run| run.is_refused(&[name]));
    }
    for (macros, cause) in [
        (ARM.replace("LITTLE", "BIG"), "big-endian"),
        (ARM.replace("INT__=4", "INT__=2"), "an `int` of 2 bytes"),
        (ARM.replace("__linux__", "_WIN32"), "Windows"),
        (ARM.replace("__arm__", "__mips__"), "another processor"),
        ("A=1".into(), "does not say"),
    ] {
        install(&sandbox, "compiler", &macros);
        sandbox.apoet("analyze a.c --cc ./compiler").is_refused(&["`./compiler`", cause]);
    }
}

#[test]
fn a_preprocessed_file_has_the_target_of_its_types() {
    let i386 = "typedef unsigned int __size_t;\ntypedef __size_t size_t;";
    for name in ["a.i", "a.c"] {
        let analyze = |types: &str, fact, options| {
            let sandbox = Sandbox::with(&[(name, &claiming(&format!("{types}\n{RECORD}"), fact))]);
            sandbox.apoet(&format!("analyze {name} {options}"))
        };
        analyze(i386, "sizeof(void *) == 4 && sizeof(struct s) == 12", "").ends(0, &["for i386"]);
        analyze(i386, "sizeof(void *) == 8", "--data-model LP64").ends(0, &["although its `size_t`"]);
        analyze(&format!("{i386} typedef unsigned int wchar_t;"), ON_ARM, "").ends(0, &["32-bit ARM"]);
        analyze("typedef long unsigned int size_t;", "sizeof(void *) == 8", "").ends(0, &[]);
        analyze("typedef unsigned long long size_t;", "1", "").is_refused(&["its `size_t`"]);
    }
    let conditional = claiming(&format!("{i386}\n#ifndef __i386__\n#define __i386__ 0\n#endif"), "__i386__");
    Sandbox::with(&[("a.c", &conditional)]).apoet("analyze a.c").ends(0, &["for i386"]);
}

#[test]
fn the_witness_has_the_data_model_that_was_found() {
    let sandbox = Sandbox::with(&[("a.i", &claiming("typedef unsigned int size_t;", "0"))]);
    sandbox.apoet("analyze a.i --witness w.graphml").ends(1, &[]);
    assert!(sandbox.read("w.graphml").contains("32bit"));
}

#[test]
fn units_must_agree_about_the_target() {
    let sandbox =
        Sandbox::with(&[("a.c", &claiming("", "1")), ("b.i", "typedef unsigned int size_t;"), ("c.i", "")]);
    sandbox.apoet("analyze a.c c.i b.i").is_refused(&["`a.c` is for x86-64 and `b.i` for i386"]);
    sandbox.apoet("analyze a.c c.i b.i --data-model ILP32").ends(0, &[]);
}

#[test]
fn the_library_has_the_types_of_the_headers() {
    let analyze = |header: &str, code: &str| {
        let text = format!("#include <library.h>\nvoid reach_error(void);\nint main(void) {{ {code} }}\n");
        let sandbox = Sandbox::with(&[("a.c", &text), ("system/library.h", header)]);
        sandbox.apoet("analyze a.c --cc 'gcc -m32 -isystem system'")
    };
    let stat = |words| format!("struct stat {{ int words[{words}]; }}; int fstat(int, struct stat *);");
    analyze(&stat(20), "struct stat s; fstat(0, &s);").ends(0, &[]);
    analyze(&stat(26), "struct stat s = {0}; fstat(0, &s); if (s.words[25]) reach_error();")
        .ends(3, &["assert"]);
    let jump = "struct tag { int words[39]; }; int __sigsetjmp(struct tag *, int);";
    analyze(jump, "int shorter[8]; __sigsetjmp((struct tag *)shorter, 0);").ends(0, &[]);
    let clock = "struct timespec { long long s, n; }; int clock_gettime(int, struct timespec *);";
    analyze(clock, "struct timespec t; clock_gettime(0, &t);").ends(3, &["64-bit `time_t`"]);
    let lock = "typedef int pthread_mutex_t; int pthread_mutex_init(pthread_mutex_t *, void *);";
    analyze(lock, "pthread_mutex_t m; pthread_mutex_init(&m, 0);").ends(3, &["smaller than glibc's"]);
}
