//! Analyses in a domain that another crate brings.

#[path = "../../domains/tests/domains/parity.rs"]
mod parity;

use apoet_domains::{Concrete, Octagons};
use apoet_verify::{Analyzer, Certainty, Check, Engine, Options, Report, Sources, Unit, Verdict};
use parity::Parities;

const ENGINES: [Engine; 4] = [Engine::Auto, Engine::Unfolding, Engine::Counting, Engine::Modular];

/// Two threads run `body` under a lock, any number of times, and `main` asserts `claim` under it.
fn analyze(analyzer: Analyzer, body: &str, claim: &str) -> Report {
    let text = format!(
        "#include <assert.h>\n#include <pthread.h>
        int __VERIFIER_nondet_int(void);
        pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
        unsigned total, limit = 7;
        void *work(void *unused) {{
            while (__VERIFIER_nondet_int()) {{ pthread_mutex_lock(&lock); {body} pthread_mutex_unlock(&lock); }}
            return unused;
        }}
        int main(void) {{
            pthread_t threads[2];
            for (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, work, 0);
            pthread_mutex_lock(&lock);
            assert({claim});
            pthread_mutex_unlock(&lock);
        }}"
    );
    let file = tempfile::Builder::new().suffix(".c").tempfile().unwrap();
    std::fs::write(&file, text).unwrap();
    let mut sources = Sources::default();
    sources.units = vec![Unit::new(file.path(), Vec::new())];
    let report = analyzer.analyze(&sources).unwrap();
    assert!(report.limits.is_empty(), "{:?}", report.limits);
    report
}

fn options(engine: Engine) -> Options {
    let mut options = Options::default();
    (options.engine, options.checks) = (engine, vec![Check::Assert, Check::Race]);
    options.tuning.brief_search = true;
    options
}

#[test]
fn every_engine_proves_in_the_plugged_domain_and_in_no_other() {
    for engine in ENGINES {
        let usual = Analyzer::new(&options(engine));
        let parities = usual.clone().with_domain::<Parities>();
        let verdict = |analyzer: &Analyzer, body| analyze(analyzer.clone(), body, "total != 100001").verdict;
        assert_eq!(verdict(&parities, "total += 2;"), Verdict::Safe, "{engine:?}");
        // Parities know no bounds.
        let bounded = "total = __VERIFIER_nondet_int() & 255;";
        assert_eq!(verdict(&parities, bounded), Verdict::Unknown, "{engine:?}");
        assert_eq!(verdict(&usual, bounded), Verdict::Safe, "{engine:?}");
    }
}

#[test]
fn no_kind_of_domain_hides_a_failure() {
    for engine in ENGINES {
        let analyzer = || Analyzer::new(&options(engine));
        let plugged = [
            Analyzer::with_domain::<Parities>,
            Analyzer::with_domain::<Concrete>,
            Analyzer::with_domain::<Octagons>,
        ];
        for with_domain in plugged {
            let report = analyze(with_domain(analyzer()), "total += 3;", "total != 3");
            let findings: Vec<_> = report.findings.iter().map(|it| (it.check, it.certainty)).collect();
            assert_eq!(findings, [(Check::Assert, Certainty::Confirmed)], "{engine:?}");
            // This one takes too many rounds for the search, so only the provers can keep it from `safe`.
            let report = analyze(with_domain(analyzer()), "total += 2;", "total != 2000000");
            assert_eq!((report.verdict, report.complete), (Verdict::Unknown, true), "{engine:?}");
        }
    }
}

#[test]
fn a_domain_without_ranges_ends_on_an_endless_count() {
    for engine in ENGINES {
        let analyzer = Analyzer::new(&options(engine)).with_domain::<Concrete>();
        assert_eq!(analyze(analyzer, "total++;", "limit == 7").verdict, Verdict::Safe, "{engine:?}");
    }
}
