//! Parses a P/V program and runs every analysis, each of which must end soon after it is told to stop.
#![no_main]

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use apoet_geometry::{Error, Program};

const PATIENCE: Duration = Duration::from_millis(20);
const LISTED: usize = 4;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let stop = Arc::<AtomicBool>::default();
    let program = match Program::parse(text) {
        Ok(program) => program.stop_on(Arc::clone(&stop)),
        Err(error) => return check_place(&error, text),
    };
    let (running, ended) = mpsc::channel::<()>();
    let timer = std::thread::spawn(move || {
        let _ = ended.recv_timeout(PATIENCE);
        stop.store(true, Ordering::Relaxed);
    });
    let regions = [program.forbidden(), program.doomed(), program.unreachable()];
    let errors = regions.map(|region| region.and_then(|it| it.normal_form(1000)).err()).into_iter().chain([
        program.deadlocks(LISTED).err(),
        program.schedules(LISTED).err(),
        program.invariants(LISTED).err(),
        program.automaton().err(),
        program.components().err(),
    ]);
    errors.flatten().for_each(|error| check_place(&error, text));
    drop(running);
    timer.join().unwrap();
});

fn check_place(error: &Error, text: &str) {
    if let Error::Invalid { location, .. } = error {
        let lines = text.split(['\n', '\r']).count();
        assert!((1..=lines).contains(&location.line) && location.column >= 1, "{error}");
    }
}
