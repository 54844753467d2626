//! Ctrl-C, `SIGTERM` and `SIGHUP`: the first asks an analysis for its report, and none leaves a child behind.

use std::sync::{Arc, Mutex, PoisonError};

use apoet_verify::Monitor;

use crate::exit::{self, INTERRUPTED};

static ANALYSIS: Mutex<Option<Arc<Monitor>>> = Mutex::new(None);

/// From now on a signal interrupts this analysis, and only a second one ends the process.
pub fn interrupt_first(monitor: Arc<Monitor>) {
    *ANALYSIS.lock().unwrap_or_else(PoisonError::into_inner) = Some(monitor);
}

/// `die` is what the signal does to a process without a handler.
fn react(die: impl FnOnce()) {
    let analysis = ANALYSIS.lock().unwrap_or_else(PoisonError::into_inner).clone();
    match analysis {
        Some(monitor) if !monitor.is_interrupted() => monitor.interrupt(),
        Some(_) => exit::now(INTERRUPTED),
        None => {
            apoet_limits::end_all_children();
            die();
            exit::now(INTERRUPTED);
        }
    }
}

/// Where the system has no thread to spare, the signals keep their usual meaning.
#[cfg(unix)]
pub fn listen() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    use signal_hook::iterator::Signals;
    use signal_hook::low_level::emulate_default_handler;

    let Ok(mut signals) = Signals::new([0; 0]) else { return };
    let handle = signals.handle();
    let listener = std::thread::Builder::new().spawn(move || {
        signals.forever().for_each(|signal| react(|| _ = emulate_default_handler(signal)));
    });
    if listener.is_ok() {
        let wanted = [SIGINT, SIGTERM].into_iter().chain((!is_under_nohup()).then_some(SIGHUP));
        wanted.for_each(|signal| _ = handle.add_signal(signal));
    }
}

#[cfg(unix)]
#[allow(unsafe_code)]
fn is_under_nohup() -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and without a new action the call only fills in the old.
    unsafe {
        let mut old: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut old) == 0 && old.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(not(unix))]
pub fn listen() {
    let _ = ctrlc::set_handler(|| react(|| {}));
}
