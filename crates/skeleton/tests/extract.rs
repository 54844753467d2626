//! Skeletons of small C programs, and the deadlocks that they have.

use apoet_frontend::{Request, Unit};
use apoet_geometry::Program;
use apoet_skeleton::Skeleton;
use serde_json::json;

const PRELUDE: &str = "
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#define LOCK(m) pthread_mutex_lock(&m)
#define UNLOCK(m) pthread_mutex_unlock(&m)
#define THREAD(name, ...) void *name(void *argument) { __VA_ARGS__; return 0; }
#define START(name, argument) pthread_t name##_id; pthread_create(&name##_id, 0, name, (void *)(argument))
#define JOIN(name) pthread_join(name##_id, 0)
pthread_mutex_t a, b;
THREAD(ab, LOCK(a); LOCK(b); UNLOCK(b); UNLOCK(a))
THREAD(ba, LOCK(b); LOCK(a); UNLOCK(a); UNLOCK(b))
";

fn load(code: &str) -> apoet_ir::Program {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("test.c");
    std::fs::write(&path, format!("{PRELUDE}{code}\n")).unwrap();
    let request = Request {
        units: vec![Unit { path, flags: vec!["-D_GNU_SOURCE".into()], compiler: None }],
        cc: None,
        entry: "main".into(),
        data_model: Default::default(),
        models: apoet_program::library::MODELS,
        should_stop: &|| false,
    };
    apoet_frontend::load(&request).unwrap()
}

struct Extracted {
    skeleton: Skeleton,
    /// The declarations and definitions on one line.
    code: String,
    deadlocks: usize,
}

fn extract(code: &str) -> Extracted {
    extract_described(code, json!({}))
}

fn extract_described(code: &str, functions: serde_json::Value) -> Extracted {
    let mut linked = load(code);
    apoet_program::description::link(&mut linked, &serde_json::from_value(functions).unwrap()).unwrap();
    let skeleton = apoet_skeleton::extract(&linked, &|| false).unwrap();
    let program = Program::parse(&skeleton.text).unwrap_or_else(|error| panic!("{error}\n{}", skeleton.text));
    let words = skeleton.text.lines().flat_map(|line| line.split("//").next().unwrap().split_whitespace());
    let code = words.collect::<Vec<_>>().join(" ");
    Extracted { code, deadlocks: program.deadlocks(usize::MAX).unwrap().len(), skeleton }
}

impl Extracted {
    #[track_caller]
    fn has(self, part: &str) -> Self {
        assert!(self.code.contains(part), "{}", self.skeleton.text);
        self
    }

    #[track_caller]
    fn deadlocks(self, can: bool) -> Self {
        assert_eq!(self.deadlocks > 0, can, "{}", self.skeleton.text);
        self
    }

    /// One part of each sentence, in order.
    #[track_caller]
    fn leaves_out(self, parts: &[&str]) {
        let omissions = &self.skeleton.omissions;
        let fits =
            omissions.len() == parts.len() && omissions.iter().zip(parts).all(|(it, part)| it.contains(part));
        assert!(fits, "{}", self.skeleton.text);
    }
}

#[test]
fn threads_become_processes() {
    let found = extract("int main() { START(ab, 0); START(ba, 0); JOIN(ab); JOIN(ba); }");
    assert_eq!(found.code, "PROG = main main = ab | ba ab = P(a).P(b).V(b).V(a) ba = P(b).P(a).V(a).V(b)");
    found.deadlocks(true).leaves_out(&[]);
}

#[test]
fn creating_and_joining_order_the_threads() {
    for (main, can_deadlock) in [
        ("START(ab, 0); JOIN(ab); START(ba, 0); JOIN(ba);", false),
        ("ba(0); START(ab, 0); JOIN(ab); ba(0);", false),
        ("START(ab, 0); ba(0); JOIN(ab);", true),
        ("LOCK(a); START(ab, 0); JOIN(ab); UNLOCK(a);", true),
        ("LOCK(a); START(ab, 0); UNLOCK(a); JOIN(ab);", false),
        ("START(idle, 0); START(ab, 0); JOIN(ab); ba(0); JOIN(idle);", false),
        ("START(outer, 0); START(ba, 0);", true),
        ("START(outer, 0); JOIN(outer); START(ba, 0);", false),
    ] {
        extract(&format!("THREAD(idle, ) THREAD(outer, START(ab, 0); JOIN(ab)) int main() {{ {main} }}"))
            .deadlocks(can_deadlock)
            .leaves_out(&[]);
    }
}

#[test]
fn an_early_return_from_main_changes_nothing() {
    extract("int main(int count, char **words) { if (count < 2) return 1; START(ab, 0); JOIN(ab); ba(0); }")
        .deadlocks(false);
}

#[test]
fn a_thread_that_only_some_paths_create_is_optional() {
    extract("int main() { if (rand()) { START(ab, 0); } ba(0); }")
        .has("ab_if_created = ab + 1")
        .deadlocks(true)
        .leaves_out(&["conditions", "when exactly a thread starts"]);
}

const PHILOSOPHERS: &str = "
    pthread_mutex_t forks[5];
    void eat(long seat) {
        int first = seat, second = (seat + 1) % 5;
        if (ORDERED && second < first) { first = second; second = seat; }
        LOCK(forks[first]); LOCK(forks[second]); UNLOCK(forks[first]); UNLOCK(forks[second]);
    }
    THREAD(philosopher, for (;;) eat(*(int *)argument))
    int main() {
        pthread_t threads[5];
        int seats[5];
        for (int i = 0; i < 5; i++) { seats[i] = i; pthread_create(&threads[i], 0, philosopher, &seats[i]); }
        for (int i = 0; i < 5; i++) pthread_join(threads[i], 0);
    }";

#[test]
fn each_thread_of_a_loop_has_its_own_argument() {
    let dine = |ordered: &str| extract(&PHILOSOPHERS.replace("ORDERED", ordered));
    dine("0")
        .has("philosopher_5 = P(forks_4).P(forks_0).V(forks_4).V(forks_0).philosopher_5")
        .deadlocks(true)
        .leaves_out(&[]);
    dine("1").deadlocks(false).leaves_out(&[]);
}

#[test]
fn memory_that_another_thread_writes_is_not_constant() {
    let with = |main: &str| {
        extract(&format!(
            "int flag; THREAD(set, flag = 1) THREAD(test, if (flag) ba(0)) int main() {{ {main} ab(0); }}"
        ))
    };
    with("START(test, 0); START(set, 0);").deadlocks(true);
    with("START(test, 0); flag = 1;").deadlocks(true);
    with("flag = 1; flag = 0; START(test, 0);").deadlocks(false);
}

#[test]
fn a_lock_with_an_unknown_index_is_any_of_its_array() {
    extract(
        "struct { int value; pthread_mutex_t lock; } slots[2];
             THREAD(move, int i = rand(), j = rand(); LOCK(slots[i].lock); LOCK(slots[j].lock);
                          UNLOCK(slots[j].lock); UNLOCK(slots[i].lock))
             int main() { START(move, 0); move(0); }",
    )
    .has("P(slots_1_lock).P(slots_0_lock)")
    .deadlocks(true);
}

#[test]
fn locks_on_the_heap_are_told_apart() {
    extract("struct node { int key; pthread_mutex_t lock; struct node *next; };
             struct node *make(void) {
                 struct node *made = malloc(sizeof *made);
                 pthread_mutex_init(&made->lock, 0);
                 return made;
             }
             THREAD(pair, struct node *n = argument; LOCK(n->lock); LOCK(n->next->lock);
                          UNLOCK(n->next->lock); UNLOCK(n->lock))
             int main() { struct node *x = make(), *y = make(); x->next = y; y->next = x; START(pair, x); pair(y); }")
        .deadlocks(true)
        .leaves_out(&[]);
}

#[test]
fn long_loops_stay_loops_and_short_ones_are_unrolled() {
    let rounds = |count: u32| {
        extract(&format!("int main() {{ for (int i = 0; i < {count}; i++) {{ LOCK(a); UNLOCK(a); }} }}"))
    };
    rounds(2).has("main = P(a).V(a).P(a).V(a)").leaves_out(&[]);
    rounds(1_000_000).has("main = P(a).V(a).main + 1").leaves_out(&["conditions"]);
}

#[test]
fn many_threads_are_all_joined() {
    extract(
        "int main() { pthread_t ids[40];
                       for (int i = 0; i < 40; i++) pthread_create(&ids[i], 0, ab, 0);
                       for (int i = 0; i < 40; i++) pthread_join(ids[i], 0);
                       ba(0); }",
    )
    .deadlocks(false)
    .leaves_out(&[]);
}

#[test]
fn a_program_with_too_many_values_keeps_its_locks() {
    let flags: String =
        (0..60).map(|flag| format!("static int f{flag}; if (rand()) f{flag} = i; ")).collect();
    extract(&format!("int main() {{ START(ab, 0); for (int i = 0; i < 1000; i++) {{ {flags} }} ba(0); }}"))
        .deadlocks(true)
        .leaves_out(&["too many"]);
}

#[test]
fn a_loop_without_a_count_creates_two_threads() {
    extract("int main() { pthread_t id; while (rand()) pthread_create(&id, 0, ab, 0); }")
        .has("main = ab_1 | ab_2")
        .leaves_out(&["conditions", "further threads"]);
}

#[test]
fn a_lock_taken_under_a_condition_is_released_under_it() {
    extract("int main() { int c = rand(); if (c) LOCK(a); assert(rand()); if (c) UNLOCK(a); }")
        .has("main = P(a).V(a) + 1")
        .leaves_out(&["conditions"]);
}

#[test]
fn a_forgotten_unlock_blocks_the_others() {
    extract("THREAD(careless, LOCK(a); if (rand()) return 0; UNLOCK(a)) int main() { START(careless, 0); ab(0); }")
        .deadlocks(true)
        .leaves_out(&["conditions", "still hold a lock"]);
    extract("THREAD(keeper, LOCK(a)) int main() { START(keeper, 0); JOIN(keeper); ab(0); }")
        .deadlocks(true)
        .leaves_out(&[]);
    extract("THREAD(keeper, LOCK(a)) int main() { if (rand()) { START(keeper, 0); } ab(0); }")
        .deadlocks(true);
    extract("THREAD(quitter, LOCK(a); exit(0)) int main() { START(quitter, 0); ab(0); }").deadlocks(false);
}

#[test]
fn only_a_normal_mutex_waits_for_its_holder() {
    let twice =
        |setup: &str| extract(&format!("int main() {{ {setup} LOCK(m); LOCK(m); UNLOCK(m); UNLOCK(m); }}"));
    twice("static pthread_mutex_t m;").deadlocks(true);
    twice("static pthread_mutex_t m = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;").deadlocks(false);
    twice("static pthread_mutex_t m = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;").deadlocks(false);
    twice(
        "pthread_mutex_t m; pthread_mutexattr_t kind; pthread_mutexattr_init(&kind);
           pthread_mutexattr_settype(&kind, PTHREAD_MUTEX_RECURSIVE); pthread_mutex_init(&m, &kind);",
    )
    .has("main = P(m).V(m)");
    twice("static pthread_mutex_t m = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP; pthread_mutex_init(&m, 0);")
        .deadlocks(true);
}

#[test]
fn a_timed_lock_that_gives_up_has_timed_out() {
    extract("int main() { struct timespec end; if (pthread_mutex_timedlock(&b, &end) == 110) { LOCK(a); LOCK(a); } }")
        .deadlocks(true);
}

#[test]
fn readers_share_a_lock_and_writers_do_not() {
    let with = |second: &str| {
        extract(&format!(
            "pthread_rwlock_t l;
             THREAD(reader, pthread_rwlock_rdlock(&l); LOCK(a); UNLOCK(a); pthread_rwlock_unlock(&l))
             THREAD(other, LOCK(a); pthread_rwlock_{second}(&l); pthread_rwlock_unlock(&l); UNLOCK(a))
             int main() {{ START(reader, 0); START(other, 0); reader(0); }}"
        ))
    };
    with("rdlock").has("#sem l 3").deadlocks(false);
    with("wrlock").deadlocks(true);
}

#[test]
fn semaphores_and_barriers_keep_their_counts() {
    extract(
        "sem_t pool, ready; pthread_barrier_t gate;
             THREAD(user, sem_wait(&pool); pthread_barrier_wait(&gate); sem_post(&pool); sem_post(&ready))
             int main() { sem_init(&pool, 0, 2); sem_init(&ready, 0, 0); pthread_barrier_init(&gate, 0, 2);
                          START(user, 0); user(0); sem_wait(&ready); }",
    )
    .has("#barrier gate 2 #sem pool 2")
    .has("user = P(pool).W(gate).V(pool)")
    .deadlocks(false)
    .leaves_out(&["semaphores"]);
}

#[test]
fn what_is_not_followed_is_named() {
    extract(
        "pthread_mutex_t *find(void); pthread_cond_t changed; extern void (*hook)(void);
             void descend(int depth) { LOCK(b); UNLOCK(b); if (depth) descend(depth - 1); }
             int main() { pthread_mutex_t *m = find(); LOCK(*m); UNLOCK(*m); hook(); descend(9);
                          if (!pthread_mutex_trylock(&b)) UNLOCK(b);
                          LOCK(a); pthread_cond_wait(&changed, &a); UNLOCK(a); }",
    )
    .leaves_out(&[
        "address is not known",
        "can give up",
        "signal",
        "function is not known",
        "`find`",
        "recursion",
    ]);
}

#[test]
fn what_may_hide_a_deadlock_is_named() {
    let nested = |innermost: &str| {
        format!(
            "#include <string.h>
             int flag, *to_flag = &flag; void foreign(void);
             void f4() {{ {innermost}; }} void f3() {{ f4(); }} void f2() {{ f3(); }} void f1() {{ f2(); }}
             int main() {{ f1(); START(ab, 0); if (flag) ba(0); JOIN(ab); }}"
        )
    };
    for innermost in ["*to_flag = 1", "memset(to_flag, 1, 1)", "foreign()"] {
        extract(&nested(innermost)).leaves_out(&["deeply nested"]);
    }
    extract(&nested("flag = 1")).deadlocks(true).leaves_out(&["conditions", "joins"]);
    for (main, omission) in [
        (
            "pthread_barrier_t g; pthread_barrier_init(&g, 0, 1); pthread_barrier_wait(&g);
             pthread_barrier_init(&g, 0, 2); pthread_barrier_wait(&g);",
            "count changes",
        ),
        ("sem_t s; sem_init(&s, 0, 1); sem_init(&s, 0, rand()); sem_wait(&s);", "semaphores"),
        ("static pthread_mutex_t m[2]; LOCK(m[0]); LOCK(m[rand() & 1]);", "holds already"),
        ("pthread_rwlockattr_t kind; pthread_rwlockattr_setkind_np(&kind, 2);", "prefer writers"),
        ("static pthread_rwlock_t l = {.__data.__flags = 2}; pthread_rwlock_rdlock(&l);", "prefer writers"),
        ("static jmp_buf saved; LOCK(a); longjmp(saved, 1);", "`longjmp`"),
        ("pthread_mutex_t *p = &a, *q = &b; if (p > q) ba(0); else ab(0);", "orders"),
    ] {
        extract(&format!("#include <setjmp.h>\nint main() {{ {main} }}")).leaves_out(&[omission]);
    }
}

#[test]
fn a_library_function_may_write_all_that_its_arguments_lead_to() {
    extract(
        "#include <sys/uio.h>
         int main() { int flag = 0; struct iovec part = {&flag, sizeof flag}; readv(0, &part, 1);
                      if (flag) { LOCK(a); LOCK(a); } }",
    )
    .deadlocks(true);
}

#[test]
fn destructors_run_at_the_end_of_the_process() {
    for end in ["return 0;", "exit(0);"] {
        let with = |main: &str| {
            extract(&format!(
                "__attribute__((destructor)) void last() {{ ba(0); }} int main() {{ {main} {end} }}"
            ))
        };
        with("LOCK(a);").deadlocks(true);
        with("START(ab, 0);").deadlocks(true);
        with("START(ab, 0); JOIN(ab);").deadlocks(false);
    }
}

#[test]
fn the_models_of_the_library_are_not_run() {
    let options = "#include <unistd.h>
        int main(int count, char **words) { getopt(count, words, \"x\"); if (optind > 1) { LOCK(a); LOCK(a); } }";
    extract(options).deadlocks(true);
    extract("void flockfile(void *); int main() { flockfile(0); }").leaves_out(&["`flockfile`"]);
    extract("#include <unistd.h>\nint main() { pause(); }").leaves_out(&[]);
}

#[test]
fn described_functions_lock_start_and_join() {
    let with = |main: &str| {
        let code = format!(
            "void *make(void); void take(void *), retake(void *), give(void *), mask(void), await(long), halt(void);
             int attempt(void *); long spawn(void *(*)(void *), void *); void show(void *); int x, y;
             THREAD(yx, take(&y); take(&x); give(&x); give(&y))
             int main() {{ {main} }}"
        );
        let functions = json!({
            "make": {"allocates": true, "creates-lock": "result"},
            "take": {"locks": "$0"},
            "retake": {"locks": "$0", "recursive": true},
            "attempt": {"locks": "$0", "returns": 1, "if-busy": 0},
            "give": {"unlocks": "$0"},
            "mask": {"locks": "interrupts"},
            "spawn": {"starts": "$0($1)", "returns": "thread"},
            "await": {"joins": "$0"},
            "halt": {"returns": "never"},
            "show": {"reads": ["$0"]},
        });
        extract_described(&code, functions)
    };
    let xy = "take(&x); take(&y); give(&y); give(&x);";
    with(&format!("long it = spawn(yx, 0); {xy} await(it);")).deadlocks(true).leaves_out(&[]);
    with(&format!("await(spawn(yx, 0)); {xy}")).has("P(y).P(x).V(x).V(y)").deadlocks(false).leaves_out(&[]);
    with("void *lock = make(); show(&lock); take(lock); take(lock);").deadlocks(true).leaves_out(&[]);
    with("retake(&x); retake(&x); give(&x); give(&x);").has("P(x).V(x)").deadlocks(false).leaves_out(&[]);
    with("if (attempt(&x)) give(&x);").leaves_out(&["can give up"]);
    with("mask(); mask();").has("P(interrupts)").deadlocks(true);
    with("take(&x); halt(); take(&x);").deadlocks(false);
}

#[test]
fn every_action_knows_its_line_of_c() {
    let Skeleton { text, origins, .. } = extract("int main() {\nLOCK(a);\nUNLOCK(a);\n}").skeleton;
    let lines: Vec<&str> = text.lines().collect();
    let first = PRELUDE.lines().count() as u32 + 1;
    let found: Vec<_> =
        origins.iter().map(|it| (&lines[it.line - 1][it.column - 1..][..4], it.span.line - first)).collect();
    assert_eq!(found, [("P(a)", 1), ("V(a)", 2)]);
}

#[test]
fn extraction_can_be_stopped() {
    assert!(apoet_skeleton::extract(&load("int main() { ab(0); }"), &|| true).is_none());
}
