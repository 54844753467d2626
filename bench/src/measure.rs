//! The time and memory of one process and its children.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};
use wait4::{ResUse, Wait4};

#[derive(Clone, Copy, Default)]
pub struct Cost {
    pub wall: Duration,
    /// In user and kernel mode.
    pub cpu: Duration,
    pub peak_bytes: u64,
}

#[derive(Default)]
pub struct Run {
    pub cost: Cost,
    pub timed_out: bool,
    /// `None` if a signal ended the process.
    pub exit_status: Option<i32>,
    pub output: String,
    pub messages: String,
}

pub fn run(command: &mut Command, timeout: Duration) -> io::Result<Run> {
    let (output, messages) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(messages.try_clone()?).process_group(0);
    let started = Instant::now();
    let mut child = command.spawn().map_err(|error| cannot_run(command, &error))?;
    let (group, (running, ended)) = (Pid::from_child(&child), mpsc::channel::<()>());
    let watchdog = std::thread::spawn(move || {
        ended.recv_timeout(timeout) == Err(RecvTimeoutError::Timeout)
            && kill_process_group(group, Signal::KILL).is_ok()
    });
    let ResUse { status, rusage: usage } = child.wait4()?;
    let cost = Cost { wall: started.elapsed(), cpu: usage.utime + usage.stime, peak_bytes: usage.maxrss };
    drop(running);
    Ok(Run {
        cost,
        timed_out: watchdog.join().unwrap_or(false),
        exit_status: status.code(),
        output: text(output)?,
        messages: text(messages)?,
    })
}

fn text(mut file: File) -> io::Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into())
}

pub fn cannot_run(command: &Command, cause: &dyn std::fmt::Display) -> io::Error {
    io::Error::other(format!("cannot run `{}`: {cause}", command.get_program().display()))
}
