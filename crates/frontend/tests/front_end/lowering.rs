//! The shape of the code that constructs become.

use crate::{Project, code, load_plain};

const DECLARATIONS: &str = "int g, list[8]; _Atomic int shared; struct pair { int x, y[2]; } pair; int use();
                            void die(void) __attribute__((noreturn)); int main(void) {}";

#[track_caller]
fn check(body: &str, expected: &str) {
    let program = load_plain(&format!("{DECLARATIONS} void f(int a, int *p) {{ {body} }}")).unwrap();
    assert_eq!(code(&program, "f"), expected);
}

#[test]
fn simple_statements_are_one_instruction() {
    check("a++;", "a%0 = (a%0 +i32 1); return");
    check("a = g;", "a%0 = load i32 [@g]; return");
    check("list[a] = pair.y[1];", "%2 = load i32 [(@pair + 8)]; store i32 [(@list + a%0 * 4)], %2; return");
    check("use(2 * 3 + 1, (char)a);", "call use(7, i32(i8(a%0))); return");
}

#[test]
fn conditions_are_branches() {
    check(
        "if (!(a < 1 || !p)) g = 1;",
        "if (a%0 <i32 1) then b1 else b2; b1: return; b2: if (p%1 !=ptr null) then b3 else b1; \
         b3: store i32 [@g], 1; jump b1",
    );
    check("while (0) g = 1; if (sizeof a == 4) a = 2;", "a%0 = 2; return");
}

#[test]
fn nothing_that_can_fail_is_dropped() {
    check(
        "*p; 1 / a; (void)(2147483647 + 1);",
        "%2 = load i32 [p%1]; %3 = (1 /i32 a%0); %4 = (2147483647 +i32 1); return",
    );
    check("a = 1 / 0;", "a%0 = (1 /i32 0); return");
    check("g = 1 / a + use();", "%2 = (1 /i32 a%0); %3 = call use(); store i32 [@g], (%2 +i32 %3); return");
}

#[test]
fn a_dead_call_stays_outside_the_graph() {
    check("die(); use();", "call die(); unreachable; b1: call use(); unreachable");
}

#[test]
fn only_the_variable_whose_address_is_taken_is_in_memory() {
    check("{ int a = 1; use(&a); } a = 2;", "store i32 [a$0], 1; call use(a$0); end a$0; a%0 = 2; return");
    check("__atomic_load(&shared, &a, 2);", "a%0 = load i32 [@shared] Acquire; return");
}

#[test]
fn a_declaration_that_is_reached_again_forgets() {
    check(
        "int once; for (;;) { int x, y[2]; }",
        "jump b1; b1: x%3 = arbitrary; forget 8 bytes at y$0; jump b1",
    );
}

#[test]
fn atomic_updates_are_indivisible() {
    check("shared -= 2;", "%2 = Apply(Sub) i32 [@shared], 2 SeqCst; return");
    check(
        "__atomic_compare_exchange_n(&g, p, 1, 1, 3, 0);",
        "%2 = p%1; %3 = load i32 [%2]; %4, %5 = weak cas i32 [@g], %3, 1 Release Relaxed; \
         if (%5 !=u1 0) then b1 else b2; b1: return; b2: store i32 [%2], %4; jump b1",
    );
}

#[test]
fn assembly_is_a_barrier_or_arbitrary() {
    check(r#"asm volatile("rep; nop"); asm("mfence" ::: "memory");"#, "fence SeqCst; return");
    check(
        r#"asm("xchg %0, %1" : [old] "=r"(a), "+m"(g) : "r"(1));"#,
        "a%0 = call __apoet_inline_assembly(@g); return",
    );
    check(
        r#"asm goto("jmp %l0" :::: out); g = 1; out:"#,
        "%2 = call __apoet_inline_assembly(); if (%2 !=i32 0) then b1 else b2; b1: return; b2: store i32 [@g], 1; jump b1",
    );
    let program = load_plain(r#"asm(".text"); int main(void) { asm("int3"); }"#).unwrap();
    assert_eq!(
        program.caveats.iter().map(|caveat| caveat.kind.name()).collect::<Vec<_>>(),
        ["inline-assembly"; 2]
    );
}

#[test]
fn what_has_no_translation_is_marked_where_it_is_used() {
    check(
        "int inner(void) { return a; } g = 1; inner();",
        "store i32 [@g], 1; unsupported: nested function; call %2(); return",
    );
    check(
        "int __attribute__((vector_size(16))) v; v[1] = 1; -v;",
        "store i32 [(v$0 + 4)], 1; unsupported: vector arithmetic; return",
    );
}

#[test]
fn c23_forms_are_read() {
    check(
        "[[maybe_unused]] bool b = true; static_assert(1'000 == 1000); label: enum e : char { E }; \
         constexpr int n = sizeof(enum e); p = nullptr; unsigned _BitInt(3) narrow = 9 + sizeof(char[n]);",
        "b%2 = 1; n%3 = 1; p%1 = null; narrow%4 = 2; return",
    );
}

#[test]
fn words_of_other_standards_can_be_names() {
    check(
        "int bool = 1, restrict = bool, typeof = 2;",
        "bool%2 = 1; restrict%3 = bool%2; typeof%4 = 2; return",
    );
}

#[test]
fn flags_change_the_meaning() {
    let text = "enum e { A }; struct s { char c; int i; }; int main(int n) { return (char)-1 + sizeof(enum e) + sizeof(struct s) == n + 1; }";
    let flags = &["-funsigned-char", "-fshort-enums", "-fpack-struct", "-fwrapv"];
    let program = Project { flags, ..Project::of(&[("flags.i", text)]) }.load().unwrap();
    assert_eq!(code(&program, "main"), "return (261 ==u64 u64(i32((u32(n%0) +u32 1))))");
}

#[test]
fn a_long_double_is_exact_or_has_a_caveat() {
    let program =
        load_plain("long double a = 0.1L, b = 0x1p-3L; double c = (double)1e-300L; int main(void) {}")
            .unwrap();
    assert!(program.to_string().contains("f80 (1.0 /f80 10.0)") && program.caveats.is_empty());
    assert_eq!(
        load_plain("long double a = 1e-300L; int main(void) {}").unwrap().caveats[0].kind.name(),
        "long-double"
    );
}

#[test]
fn an_imaginary_integer_has_a_caveat() {
    assert_eq!(load_plain("int main(void) { return sizeof 1i; }").unwrap().caveats[0].kind.name(), "complex");
}

#[test]
fn only_braces_make_a_scope_in_c89() {
    let text = "enum { A }; int main(void) { if (sizeof(enum { A = 2 })); return A; }";
    let program = Project { flags: &["-std=gnu89"], ..Project::of(&[("old.i", text)]) }.load().unwrap();
    assert_eq!(code(&program, "main"), "return 2");
}
