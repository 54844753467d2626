//! Runs a child process that can be stopped.

use std::io::Read;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};
use std::time::Duration;

use super::MAX_FILE_BYTES;

const POLL_INTERVAL: Duration = Duration::from_millis(20);

pub struct Output {
    pub status: ExitStatus,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
}

pub enum Failure {
    CannotRun(std::io::Error),
    TooMuchOutput,
    Stopped,
}

pub fn run(command: &mut Command, should_stop: &dyn Fn() -> bool) -> Result<Output, Failure> {
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().map_err(Failure::CannotRun)?;
    let (sender, receiver) = mpsc::sync_channel(16);
    forward(child.stdout.take(), 0, sender.clone());
    forward(child.stderr.take(), 1, sender);
    let mut streams = [Vec::new(), Vec::new()];
    let failure = loop {
        let received = receiver.recv_timeout(POLL_INTERVAL);
        if should_stop() {
            break Failure::Stopped;
        }
        match received {
            Ok((stream, bytes)) if streams[stream].len() + bytes.len() > MAX_FILE_BYTES => {
                break Failure::TooMuchOutput;
            }
            Ok((stream, bytes)) => streams[stream].extend(bytes),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                let [stdout, stderr] = streams;
                return Ok(Output { status: child.wait().map_err(Failure::CannotRun)?, stdout, stderr });
            }
        }
    };
    // It may have ended already. Its own children end when they write to the closed pipes.
    let _ = child.kill();
    let _ = child.wait();
    Err(failure)
}

fn forward(pipe: Option<impl Read + Send + 'static>, stream: usize, sender: SyncSender<(usize, Vec<u8>)>) {
    let Some(mut pipe) = pipe else { return };
    std::thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        loop {
            match pipe.read(&mut buffer) {
                Ok(count @ 1..) if sender.send((stream, buffer[..count].to_vec())).is_ok() => {}
                Err(cause) if cause.kind() == std::io::ErrorKind::Interrupted => {}
                _ => return,
            }
        }
    });
}
