//! The unfolding and the progress graph, from real analyses.

use serde_json::Value;

use crate::support::Sandbox;

fn program(first: &str, second: &str) -> String {
    format!(
        "#include <pthread.h>
#include <stdlib.h>
#define P(lock) pthread_mutex_lock(lock)
#define V(lock) pthread_mutex_unlock(lock)
pthread_mutex_t a, b, c, *heap[2];
void *other(void *arg) {{ {first} return 0; }}
int main(void) {{
  for (int i = 0; i < 2; i++) heap[i] = calloc(1, sizeof a);
  pthread_t t;
  pthread_create(&t, 0, other, 0);
  {second}
}}"
    )
}

fn dot(source: &str) -> String {
    Sandbox::with(&[("a.c", source)])
        .apoet("analyze a.c --engine unfolding --domain concrete --format dot")
        .stdout
}

#[test]
fn two_critical_sections_have_one_immediate_conflict() {
    let graph = dot(&program("P(&a); V(&a);", "P(&a); V(&a);"));
    assert_eq!(
        (graph.matches("color=red").count(), graph.matches(r#"label="P\n"#).count()),
        (1, 4),
        "{graph}"
    );
    assert!(!dot(&program("P(&a); V(&a);", "P(&b); V(&b);")).contains("color=red"));
}

#[test]
fn an_endless_loop_ends_in_a_cutoff() {
    assert!(dot(&program("for (;;) { P(&a); V(&a); }", "")).contains("rounded,dashed"));
}

#[test]
fn a_large_unfolding_is_an_empty_graph_that_says_so() {
    let graph = dot(&program("", "for (int i = 0; i < 100; i++) { P(&a); V(&a); }"));
    assert!(graph.contains("1 to 128 events") && !graph.contains("->"), "{graph}");
}

#[test]
fn code_stays_text_in_dot() {
    let graph =
        dot(&program("", "(P(&a + sizeof \"\\\"&lt;\x1b\" * 0));").replace("(P(", "((pthread_mutex_lock)("));
    assert!(graph.contains(r#"\"\\\"&amp;lt;␛\""#), "{graph}");
}

/// The tooltips of the holes in each progress graph.
fn holes(source: &str) -> Vec<Vec<String>> {
    let page = Sandbox::with(&[("a.c", source)]).apoet("analyze a.c --format html").ends(1, &[]).stdout;
    let data = page.split(r#"type="application/json">"#).nth(1).unwrap().split("</script>").next().unwrap();
    let data: Value = serde_json::from_str(data).unwrap();
    let holes = |graph: &Value| {
        let parts =
            graph["children"].as_array().unwrap().iter().filter(|part| part["attributes"][0][1] == "hole");
        let mut locks: Vec<String> = parts
            .map(|it| it["children"][0]["text"].as_str().unwrap().replace("both would hold ", ""))
            .collect();
        locks.sort();
        locks
    };
    data["progress_graphs"].as_object().unwrap().values().map(holes).collect()
}

#[test]
fn a_progress_graph_has_a_hole_for_each_lock_that_both_take() {
    let source =
        program("P(&c); V(&c); P(&a); P(&b); V(&b); V(&a);", "P(&b); P(&c); V(&c); P(&a); V(&a); V(&b);");
    assert_eq!(holes(&source), [["`a`", "`b`", "`c`"]]);
}

#[test]
fn locks_with_one_name_get_no_progress_graph() {
    let both = |x, y| format!("P(heap[{x}]); P(heap[{y}]); V(heap[{y}]); V(heap[{x}]);");
    assert!(holes(&program(&both(0, 1), &both(1, 0))).is_empty());
}
