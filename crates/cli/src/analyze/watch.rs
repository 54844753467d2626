//! Runs an analysis with a progress line, and lets Ctrl-C end it with a report.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use apoet_verify::{Options, Report, Sources};

use crate::error::Result;
use crate::terminal::ProgressLine;

const REFRESH: Duration = Duration::from_millis(250);
const LONGEST_TIDYING: Duration = Duration::from_secs(5);

pub fn analyze(sources: &Sources, options: &Options) -> Result<Report> {
    crate::signals::interrupt_first(Arc::clone(&options.monitor));
    make_room();
    let start = Instant::now();
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        // Without a thread for it, there is no progress line.
        let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            let mut line = ProgressLine::new();
            while ended.recv_timeout(REFRESH) == Err(RecvTimeoutError::Timeout) {
                line.show(&progress(options, start.elapsed()));
            }
        });
        let report = apoet_verify::analyze(sources, options);
        drop(running);
        Ok(report?)
    })
}

/// Lets an earlier analysis of this process free its memory, which would count against this one.
fn make_room() {
    static IS_FIRST: AtomicBool = AtomicBool::new(true);
    if !IS_FIRST.swap(false, Ordering::Relaxed) {
        let start = Instant::now();
        while apoet_limits::workers::running() > 0 && start.elapsed() < LONGEST_TIDYING {
            std::thread::sleep(Duration::from_millis(1));
        }
        crate::allocator::purge();
    }
}

fn progress(options: &Options, elapsed: Duration) -> String {
    let limit = options.timeout.map(|limit| format!(" of {}", limit.as_secs_f64())).unwrap_or_default();
    let monitor = &options.monitor;
    format!(
        "analysing: {}{limit} s, {} events, {} schedules, {} confirmed (Ctrl-C reports now)",
        elapsed.as_secs(),
        monitor.events(),
        monitor.schedules(),
        monitor.confirmed()
    )
}
