//! Runs an analysis with a progress line, and lets Ctrl-C end it with a report.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use apoet_verify::{Monitor, Options, Report, Sources};

use crate::error::Result;
use crate::exit::INTERRUPTED;
use crate::terminal::ProgressLine;

const REFRESH: Duration = Duration::from_millis(250);

pub fn analyze(sources: &Sources, options: &Options) -> Result<Report> {
    interrupt_on_ctrl_c(Arc::clone(&options.monitor));
    let start = Instant::now();
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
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

/// The first Ctrl-C, `SIGTERM` or `SIGHUP` asks for the report so far, and the second does not wait for it.
fn interrupt_on_ctrl_c(monitor: Arc<Monitor>) {
    let mut asked = false;
    // Where no handler can be set, Ctrl-C keeps its usual meaning.
    let _ = ctrlc::set_handler(move || {
        if std::mem::replace(&mut asked, true) {
            std::process::exit(INTERRUPTED);
        }
        monitor.interrupt();
    });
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
