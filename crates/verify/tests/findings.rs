//! Which failures are one finding.

use apoet_verify::{Check, Engine, Options, Sources, Unit};

#[test]
fn one_pair_of_accesses_that_races_on_two_globals_is_two_findings() {
    let text = "#include <pthread.h>
        int statistic, money;
        void set(int *target) { *target = 1; }
        void *work(void *unused) { set(&statistic); set(&money); return unused; }
        int main(void) { pthread_t thread; pthread_create(&thread, 0, work, 0); work(0); }";
    let file = tempfile::Builder::new().suffix(".c").tempfile().unwrap();
    std::fs::write(&file, text).unwrap();
    let mut sources = Sources::default();
    sources.units = vec![Unit::new(file.path(), Vec::new())];
    for engine in [Engine::Auto, Engine::Unfolding, Engine::Counting, Engine::Modular] {
        let mut options = Options::default();
        (options.engine, options.checks) = (engine, vec![Check::Race]);
        let report = apoet_verify::analyze(&sources, &options).unwrap();
        let mut messages: Vec<_> = report.findings.iter().map(|finding| finding.message.as_str()).collect();
        messages.sort_unstable();
        assert_eq!(messages, ["data race on `money`", "data race on `statistic`"], "{engine:?}");
    }
}
