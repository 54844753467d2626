use super::generate;
use crate::answer::{Failures, Fault};
use crate::case::Case;

const SEEDS: usize = 600;

#[test]
fn a_seed_fixes_the_program() {
    assert_eq!(crate::show(7), crate::show(7));
    assert_ne!(crate::show(7), crate::show(8));
}

#[test]
fn every_feature_and_outcome_is_frequent() {
    let cases: Vec<_> = (0..SEEDS as u64).filter_map(|seed| Case::new(generate(seed)).ok()).collect();
    let expect = |what: &str, percent: std::ops::RangeInclusive<usize>, holds: &dyn Fn(&Case) -> bool| {
        let found = 100 * cases.iter().filter(|case| holds(case)).count() / SEEDS;
        assert!(percent.contains(&found), "{what}: {found}% of the seeds");
    };
    let fails = |case: &Case, wanted| case.answer.failures.faults.iter().any(|&(fault, _)| fault == wanted);

    expect("an answer", 92..=100, &|_| true);
    expect("no failure", 15..=50, &|case| case.answer.failures == Failures::default());
    expect("a failing assertion", 35..=60, &|case| fails(case, Fault::Assertion));
    expect("a race", 20..=50, &|case| !case.answer.failures.races.is_empty());
    expect("a deadlock", 5..=30, &|case| case.answer.failures.deadlock);
    expect("a count of traces", 8..=50, &|case| case.answer.traces.is_some_and(|traces| traces > 1));
    for fault in [Fault::InvalidAccess, Fault::DivisionByZero, Fault::Overflow, Fault::LockMisuse] {
        expect(&format!("{fault:?}"), 1..=20, &|case| fails(case, fault));
    }
    let features = "#include|threads[|sibling|(long)result|&on_stack|cells[|.total|shared[|malloc|free(|helper0(|\
        while (1)|nondet|locks[|trylock|rdlock|sem_wait|cond_signal|cond_broadcast|fetch_|compare_exchange|\
        atomic_begin|step < 40";
    for feature in features.split('|') {
        expect(feature, 2..=100, &|case| case.text.contains(feature));
    }
}
