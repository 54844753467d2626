//! The stages of an analysis of C, each on a program that spends its time there.
//!
//! Programs are preprocessed beforehand. The time is the processor time of all threads.

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::Command;

use apoet_domains::{Comparison, IntDomain, IntOp, IntType, Intervals, Lattice, Thresholds};
use apoet_program::Code;
use apoet_semantics::{Addresses, Config, Interleaving, Machine, Switching};
use apoet_verify::{Check, Domain, Engine, Options, Sources, Unit, Verdict};
use cpu_time::ProcessTime;
use criterion::{Criterion, criterion_group, criterion_main};

type Interval = <Intervals as apoet_domains::Domain>::Int;

fn measure<T>(criterion: &mut Criterion, name: &str, mut work: impl FnMut() -> T) {
    criterion.bench_function(name, |bencher| {
        bencher.iter_custom(|iterations| {
            let start = ProcessTime::now();
            (0..iterations).for_each(|_| drop(black_box(work())));
            start.elapsed()
        });
    });
}

fn preprocessed(program: &str, flags: &[&str]) -> PathBuf {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("programs").join(program);
    let output = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{program}{}.i", flags.concat()));
    assert!(
        Command::new("cc")
            .arg("-E")
            .args(flags)
            .arg(source)
            .arg("-o")
            .arg(&output)
            .status()
            .unwrap()
            .success()
    );
    output
}

fn load(path: &Path) -> apoet_ir::Program {
    apoet_frontend::load(&apoet_frontend::Request {
        units: vec![apoet_frontend::Unit { path: path.into(), ..Default::default() }],
        cc: None,
        entry: "main".into(),
        data_model: None,
        models: apoet_program::library::MODELS,
        should_stop: &|| false,
    })
    .unwrap()
}

fn front_end(criterion: &mut Criterion) {
    let path = preprocessed("counter.c", &[]);
    measure(criterion, "front end/30 lines with pthread.h", || load(&path));
}

fn domain_operations(criterion: &mut Criterion) {
    let [left, right] = [(-7, 1000), (3, 70_000)].map(|(low, high)| Interval::range(IntType::I32, low, high));
    let thresholds: Thresholds = (0..20).map(|power| 1 << power).collect();
    let operands = || (black_box(&left), black_box(&right));
    measure(criterion, "intervals/join", || operands().0.join(operands().1));
    measure(criterion, "intervals/widen", || operands().0.widen(operands().1, &thresholds));
    measure(criterion, "intervals/guard", || operands().0.assume(Comparison::Lt, operands().1));
    for (name, op) in
        [("add", IntOp::Add), ("multiply", IntOp::Mul), ("divide", IntOp::Div), ("xor", IntOp::Xor)]
    {
        measure(criterion, &format!("intervals/{name}"), || operands().0.apply(op, operands().1));
    }
}

fn fixpoint(criterion: &mut Criterion) {
    let program = load(&preprocessed("sieve.c", &[]));
    let code = Code::new(&program, true, false);
    let config = Config {
        tracks_order: false,
        switching: Switching::Promoted,
        merges: true,
        widening: 15,
        checks_overflow: true,
        checks_leaks: false,
        unchecked: Default::default(),
        addresses: Addresses::Fresh,
        tracks_waiters: false,
        stale_reads: false,
        attempts_fail_early: false,
        whole_program: false,
        may_fail: false,
    };
    let mut machine = Machine::<Intervals>::new(&code, config, Interleaving, &|| false);
    let initial = machine.initial_state();
    measure(criterion, "fixpoint/nested loops over an array", || {
        let stretch = machine.stretch(&initial, 0);
        assert!(machine.observations.alarms.is_empty());
        stretch
    });
}

/// Without cutoffs, intervals are explored with alternatives, and concrete values as traces.
fn exploration(criterion: &mut Criterion) {
    for (name, flags, domain, traces) in [
        ("alternatives", ["-DN=3", "-DROUNDS=2"], Domain::Interval, Some(90)),
        ("cutoffs", ["-DN=3", "-DROUNDS=4"], Domain::Interval, None),
        ("traces", ["-DN=3", "-DROUNDS=4"], Domain::Concrete, Some(34_650)),
    ] {
        let (mut sources, mut options) = (Sources::default(), Options::default());
        sources.units = vec![Unit::new(preprocessed("counter.c", &flags), Vec::new())];
        options.checks = vec![Check::Assert, Check::Race];
        (options.engine, options.domain, options.cutoffs, options.jobs) =
            (Engine::Unfolding, domain, traces.is_none(), 1);
        measure(criterion, &format!("{name}/counter {}", flags.join(" ")), || {
            let report = apoet_verify::analyze(&sources, &options).unwrap();
            assert_eq!(report.verdict, Verdict::Safe);
            assert!(
                traces.map_or(report.stats.cutoffs > 0, |count| count == report.stats.maximal_configurations)
            );
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20);
    targets = front_end, domain_operations, fixpoint, exploration
}
criterion_main!(benches);
