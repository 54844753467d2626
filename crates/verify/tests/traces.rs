//! The exploration of traces, on programs too large for the unfolding to finish before it starts.

use apoet_verify::{Certainty, Check, Domain, Engine, Options, Report, Sources, Unit, Verdict};

fn explore(globals: &str, threads: u32, body: &str, after: &str, checks: &[Check], jobs: usize) -> Report {
    let mut options = Options::default();
    (options.checks, options.jobs) = (checks.to_vec(), jobs);
    explore_with(options, globals, threads, body, after)
}

/// `threads` threads run `body`, each with its own `id`. `main` joins them, and then runs `after`.
fn explore_with(mut options: Options, globals: &str, threads: u32, body: &str, after: &str) -> Report {
    let text = format!(
        "#include <assert.h>\n#include <pthread.h>\n#include <stdatomic.h>\n#include <stdlib.h>\n{globals}
        void *run(void *argument) {{ long id = (long)argument; {body} return 0; }}
        int main(void) {{
            pthread_t threads[{threads}];
            for (long id = 0; id < {threads}; id++) pthread_create(&threads[id], 0, run, (void *)id);
            for (long id = 0; id < {threads}; id++) pthread_join(threads[id], 0);
            {after}
        }}"
    );
    let file = tempfile::Builder::new().suffix(".c").tempfile().unwrap();
    std::fs::write(&file, text).unwrap();
    let mut sources = Sources::default();
    sources.units = vec![Unit::new(file.path(), Vec::new())];
    (options.engine, options.domain, options.cutoffs) = (Engine::Unfolding, Domain::Concrete, false);
    let report = apoet_verify::analyze(&sources, &options).unwrap();
    assert!(report.complete);
    report
}

fn confirmed(report: &Report) -> Vec<Check> {
    let confirmed = report.findings.iter().filter(|finding| finding.certainty == Certainty::Confirmed);
    confirmed.map(|finding| finding.check).collect()
}

#[test]
fn any_number_of_jobs_gives_the_same_traces_and_findings() {
    // Only the order that is explored last fails.
    let body = "wrong[id] = atomic_fetch_add(&next, 1) == 6 - id;";
    let after = "int count = 0; for (int i = 0; i < 7; i++) count += wrong[i]; assert(count < 7);";
    for jobs in [1, 3] {
        let report =
            explore("atomic_int next; int wrong[7];", 7, body, after, &[Check::Assert, Check::Race], jobs);
        assert_eq!((report.stats.maximal_configurations, confirmed(&report)), (5040, vec![Check::Assert]));
    }
}

#[test]
fn source_dpor_is_an_engine_by_itself() {
    let mut options = Options::default();
    (options.checks, options.tuning.only_dpor) = (vec![Check::Assert], true);
    for (claim, verdict) in [("assert(next == 4);", Verdict::Safe), ("assert(first != 3);", Verdict::Unsafe)]
    {
        let body = "if (atomic_fetch_add(&next, 1) == 0) first = id;";
        let report = explore_with(options.clone(), "atomic_int next; long first;", 4, body, claim);
        assert_eq!((report.verdict, report.stats.maximal_configurations), (verdict, 24));
    }
}

#[test]
fn bytes_of_one_word_are_independent() {
    let globals = "union { atomic_int word; atomic_char bytes[4]; } cell;";
    let body = "if (id < 2) atomic_load(&cell.word); else atomic_fetch_add(&cell.bytes[id % 2], 1);";
    let after = "assert(cell.word == 0x202);";
    let report = explore(globals, 6, body, after, &[Check::Assert, Check::Race], 1);
    // Each reader cuts two chains of two writes in one of 9 ways, and in 18 pairs of ways the cuts cross.
    assert_eq!((report.verdict, report.stats.maximal_configurations), (Verdict::Safe, 4 * 63));
}

#[test]
fn a_plain_access_that_races_late_becomes_an_action() {
    // The first thread must come last and the last thread first.
    let body = "if (atomic_fetch_add(&next, 1) == 4 - id && id % 4 == 0) { total++; added[id] = 1; }";
    let (globals, after) = ("atomic_int next; int total, added[5];", "assert(total == added[0] + added[4]);");
    let report = explore(globals, 5, body, after, &[Check::Assert], 1);
    assert_eq!(confirmed(&report), [Check::Assert]);
    let report = explore(globals, 5, body, "", &[Check::Race], 1);
    assert_eq!(confirmed(&report), [Check::Race]);
}

#[test]
fn philosophers_deadlock_in_one_of_their_traces() {
    let body = "pthread_mutex_t *left = &forks[id], *right = &forks[(id + 1) % 8];
        pthread_mutex_lock(left); pthread_mutex_lock(right); pthread_mutex_unlock(right); pthread_mutex_unlock(left);";
    let report = explore("pthread_mutex_t forks[8];", 8, body, "", &[Check::Deadlock], 1);
    assert_eq!((report.stats.maximal_configurations, confirmed(&report)), (255, vec![Check::Deadlock]));
}

#[test]
fn a_block_that_another_thread_frees_is_seen_to_dangle() {
    let body =
        "int *own = malloc(sizeof *own), *old = atomic_exchange(&slot, own); if (old) *old = 1; free(old);
        if (id == 0 && atomic_load(&slot) != own) *own = 2;";
    let report = explore("int *_Atomic slot;", 5, body, "", &[Check::Memory], 1);
    assert!(!confirmed(&report).is_empty());
}

#[test]
fn a_relaxed_store_orders_nothing_unless_main_is_alone() {
    let (globals, checks) = ("atomic_int flag, noise; int data;", [Check::Assert, Check::Race]);
    let body = |order| {
        format!(
            "if (id == 0) {{ data = 1; atomic_store_explicit(&flag, 1, {order}); }}
            else if (id == 1) {{ if (flag) data++; }} else noise++;"
        )
    };
    let after = "atomic_init(&flag, 0);";
    assert_eq!(explore(globals, 7, &body("memory_order_release"), after, &checks, 1).verdict, Verdict::Safe);
    assert_eq!(
        confirmed(&explore(globals, 4, &body("memory_order_relaxed"), after, &checks, 1)),
        [Check::Race]
    );
}

#[test]
fn a_ticket_lock_protects_its_data_only_if_it_acquires() {
    let (globals, checks) = ("atomic_int next, serving; int total;", [Check::Assert, Check::Race]);
    let body = |order| {
        format!(
            "int ticket = atomic_fetch_add_explicit(&next, 1, memory_order_relaxed);
            while (atomic_load_explicit(&serving, {order}) != ticket) {{}}
            total++;
            atomic_store_explicit(&serving, ticket + 1, memory_order_release);"
        )
    };
    let report = explore(globals, 4, &body("memory_order_acquire"), "assert(total == 4);", &checks, 1);
    assert_eq!(report.verdict, Verdict::Safe);
    let report = explore(globals, 4, &body("memory_order_relaxed"), "assert(total == 4);", &checks, 1);
    assert_eq!(confirmed(&report), [Check::Race]);
}

#[test]
fn a_block_is_published_only_by_a_release() {
    let body = |order| {
        format!(
            "if (id == 0) {{ int *own = malloc(sizeof *own); *own = 1; atomic_store_explicit(&slot, own, {order}); }}
            else if (id == 1) {{ int *seen = slot; if (seen) assert(*seen == 1); }}
            else atomic_fetch_add_explicit(&noise, 1, memory_order_relaxed);"
        )
    };
    let run = |order| explore("int *_Atomic slot; atomic_int noise;", 6, &body(order), "", &[Check::Race], 1);
    assert_eq!(run("memory_order_release").verdict, Verdict::Safe);
    assert_eq!(confirmed(&run("memory_order_relaxed")), [Check::Race]);
}

#[test]
fn a_weak_exchange_may_fail_for_no_reason() {
    let (globals, after) = ("atomic_int total;", "assert(total == 4);");
    let retried = "int seen = total; while (!atomic_compare_exchange_weak(&total, &seen, seen + 1)) {}";
    assert_eq!(explore(globals, 4, retried, after, &[Check::Assert], 1).verdict, Verdict::Safe);
    let once = "if (atomic_fetch_add(&total, 1) == 3 && id == 0) {
        int seen = 4;
        assert(atomic_compare_exchange_weak(&total, &seen, 4));
    }";
    assert_eq!(confirmed(&explore(globals, 4, once, after, &[Check::Assert], 1)), [Check::Assert]);
}

#[test]
fn each_value_of_an_input_is_followed() {
    let globals = "atomic_int next, chosen; _Bool __VERIFIER_nondet_bool(void);";
    let body =
        "int place = atomic_fetch_add(&next, 1); if (__VERIFIER_nondet_bool() && place == 3 - id) chosen++;";
    for jobs in [1, 2] {
        let run = |after| explore(globals, 4, body, after, &[Check::Assert], jobs);
        assert_eq!(run("assert(chosen <= 4);").verdict, Verdict::Safe);
        assert_eq!(confirmed(&run("assert(chosen < 4);")), [Check::Assert]);
    }
}
