//! Functions that an `apoet.toml` describes.

use crate::support::{Run, Sandbox};

const DESCRIPTIONS: &str = r#"
[functions]
mix = { pure = true }
ratio = { pure = true }
byte = { returns = [-1, 255] }
same = { returns = "$0" }
halt = { returns = "never" }
peek = { reads = ["$0[$1]"] }
fill = { writes = ["$0[$1*4]"] }
show = { reads = ["$0[str]"] }
scramble = { writes = ["$0[deep]"] }
split = { writes = ["$0"] }
obtain = { allocates = "$0" }
open_handle = { allocates = true }
dispose = { frees = "$0" }
setup = { creates-lock = "$0" }
take = { locks = "$0" }
attempt = { locks = "$0", returns = 0, if-busy = -1 }
give = { unlocks = "$0" }
mask = { locks = "irq", recursive = true }
unmask = { unlocks = "irq" }
record = { locks = "journal", writes = ["$0[4]"], unlocks = "journal" }
spawn = { starts = "$0($1)", returns = "thread" }
launch = { starts = "$1()", handle = "$0" }
await = { joins = "$0" }
syscall = { returns = 0 }
"#;

const DECLARATIONS: &str = "
#include <assert.h>
typedef struct { int state; } lock;
struct pair { long low, high; } split(int *);
int mix(int *), byte(void), attempt(lock *);
double ratio(void);
long syscall(long, ...);
void *same(void *), *obtain(unsigned), *open_handle(void), *spawn(void (*)(void *), void *);
void halt(void), peek(const void *, int), fill(int *, int), show(const char *), scramble(void *);
void dispose(void *), setup(lock *), take(lock *), give(lock *), mask(void), unmask(void);
void record(int *), launch(void **, void (*)(void *)), await(void *);
int x;
lock a = {1}, b = {0x7eadbeef};
";

/// `main` runs `body`, and `task` is what a second thread may run.
fn analyze(task: &str, body: &str, options: &str) -> Run {
    let source = format!("{DECLARATIONS}void task(void *arg) {{ {task} }}\nint main(void) {{ {body} }}\n");
    Sandbox::with(&[("apoet.toml", DESCRIPTIONS), ("a.c", &source)]).apoet(&format!("analyze a.c {options}"))
}

#[track_caller]
fn is_safe(task: &str, body: &str) {
    analyze(task, body, "").ends(0, &["[described-function]"]);
}

#[track_caller]
fn fails(task: &str, body: &str, message: &str) {
    analyze(task, body, "").ends(1, &[message]);
}

#[track_caller]
fn is_open(body: &str) {
    analyze("", body, "").ends(3, &["warning[assert]"]);
}

#[test]
fn results_are_what_is_described_and_no_narrower() {
    is_safe("", "mix(&x); assert(x == 0 && same(&x) == &x && syscall(1) == 0); halt(); assert(0);");
    is_safe("", "int c = byte(); assert(c >= -1 && c <= 255);");
    for unproved in ["byte() != -1", "byte() != 255", "mix(0) != -5", "ratio() != 0.5", "split(0).high != 3"]
    {
        is_open(&format!("assert({unproved});"));
    }
    analyze("", "mix(0);", "--deny-assumption described-function").ends(3, &["limit[denied-assumption]"]);
}

#[test]
fn reads_and_writes_have_their_extents() {
    is_safe("", "int v[3] = {0}; fill(v, 2); peek(v, 12); peek(0, 1); show(\"ok\"); assert(v[2] == 0);");
    is_open("int v[3] = {0}; fill(v, 2); assert(v[1] == 0);");
    is_open("int *p = &x; scramble(&p); assert(x == 0);");
    is_open("split(&x); assert(x == 0);");
    fails("", "peek(&x, 5);", "access outside `x`");
    fails("peek(&x, 4);", "spawn(task, 0); x = 1;", "data race on `x`");
    is_safe("peek(&x, 4);", "spawn(task, 0); peek(&x, 4);");
}

#[test]
fn allocations_have_a_size_and_a_lifetime() {
    is_safe("", "char *p = obtain(2); p[1] = 0; dispose(p); dispose(open_handle());");
    fails("", "char *p = obtain(2); p[2] = 0;", "access outside");
    fails("", "void *h = open_handle(); dispose(h); peek(h, 1);", "after it was freed");
    analyze("", "open_handle();", "--check leak").ends(1, &["error[leak]"]);
}

#[test]
fn locks_exclude_whatever_their_initialisers_hold() {
    let guarded = "take(&a); take(&b); x++; give(&b); give(&a);";
    is_safe(guarded, &format!("void *t = spawn(task, 0); {guarded} await(t); assert(x == 2);"));
    fails("take(&a); x = 1; give(&a);", "spawn(task, 0); take(&b); x = 2; give(&b);", "data race on `x`");
    fails(
        "take(&b); take(&a); give(&a); give(&b);",
        &format!("spawn(task, 0); {guarded}"),
        "error[deadlock]",
    );
    fails("", "give(&a);", "unlocks `a.state`, which this thread does not hold");
    fails("", "take(&a); take(&a);", "error[deadlock]");
    is_safe("take(arg); x = 1; give(arg);", "lock l; setup(&l); spawn(task, &l); task(&l);");
    is_safe("mask(); mask(); unmask(); x++; unmask();", "spawn(task, 0); task(0);");
    is_safe("record(&x);", "spawn(task, 0); task(0);");
}

#[test]
fn an_attempt_fails_only_on_a_busy_lock() {
    let task = "if (attempt(&a) == 0) { x++; give(&a); }";
    is_safe(task, "task(0); assert(x == 1); spawn(task, 0); task(0);");
    fails(task, "void *t = spawn(task, 0); task(0); await(t); assert(x == 2);", "fails to lock `a.state`");
}

#[test]
fn a_handle_is_stored_unless_nobody_wants_it() {
    is_safe("x = 1;", "void *t; launch(&t, task); await(t); assert(x == 1); launch(0, task);");
}

#[test]
fn a_body_wins_and_a_call_must_fit_the_description() {
    let sandbox = Sandbox::with(&[
        ("apoet.toml", "functions.f = { frees = '$1' }"),
        ("body.c", "void f(int a, int b) {}\nint main(void) { f(1, 2); }"),
        ("short.c", "void f(void *);\nint main(void) { f(0); }"),
        ("number.c", "void f(void *, int);\nint main(void) { f(0, 1); }"),
    ]);
    assert!(!sandbox.apoet("analyze body.c").ends(0, &[]).stdout.contains("described"));
    sandbox.apoet("analyze short.c").is_refused(&["short.c:2", "`$1`, which this call does not pass"]);
    sandbox.apoet("analyze number.c").is_refused(&["number.c:2", "is not a pointer"]);
}
