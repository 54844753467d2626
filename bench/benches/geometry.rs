//! The dining philosophers, which all the papers on the geometry of lock protocols measure.
//!
//! Each iteration starts from the text, and checks its result. The time is processor time, which other
//! work on the machine disturbs less.

use apoet_geometry::Program;
use cpu_time::ThreadTime;
use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};

fn philosophers(count: usize) -> String {
    let philosopher = |own: usize| format!("T{own} = Pf{own}.Pf{0}.Vf{own}.Vf{0}\n", (own + 1) % count);
    (0..count).map(philosopher).collect()
}

fn geometry(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("philosophers");
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    let mut measure = |name: &str, count: usize, analyse: &dyn Fn(Program)| {
        let text = philosophers(count);
        group.bench_function(format!("{name}/{count}"), |bencher| {
            bencher.iter_custom(|iterations| {
                let start = ThreadTime::now();
                (0..iterations).for_each(|_| analyse(Program::parse(&text).unwrap()));
                start.elapsed()
            });
        });
    };
    for count in [128, 1000] {
        measure("deadlock and doomed region", count, &|program| {
            assert_eq!(program.deadlocks(usize::MAX).unwrap().len(), 1);
            assert_eq!(program.doomed().unwrap().normal_form(usize::MAX).unwrap().unwrap().len(), 1);
        });
    }
    measure("schedules with paths", 14, &|program| {
        assert_eq!(program.schedules(usize::MAX).unwrap().paths.len(), 16_382);
    });
    measure("count of schedules", 20, &|program| {
        assert_eq!(program.schedules(0).unwrap().count, 1_048_574u32.into());
    });
    measure("component category", 9, &|program| {
        assert!(program.components().unwrap().objects.len() <= 22_995);
    });
}

criterion_group!(benches, geometry);
criterion_main!(benches);
