//! Runs a child process that can be stopped.

use std::io::Read;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};
use std::time::Duration;

use apoet_limits::Family;

use super::MAX_FILE_BYTES;

const POLL_INTERVAL: Duration = Duration::from_millis(5);
const LAST_MOMENT: Duration = Duration::from_micros(100);
const READER_STACK: usize = 128 << 10;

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
    let mut family = Family::spawn(command).map_err(Failure::CannotRun)?;
    let (sender, receiver) = mpsc::sync_channel(16);
    forward(family.child.stdout.take(), 0, sender.clone()).map_err(Failure::CannotRun)?;
    forward(family.child.stderr.take(), 1, sender).map_err(Failure::CannotRun)?;
    let mut streams = [Vec::new(), Vec::new()];
    let failure = loop {
        let received = receiver.recv_timeout(POLL_INTERVAL);
        family.measure();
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
                match family.child.try_wait().map_err(Failure::CannotRun)? {
                    Some(status) => {
                        let [stdout, stderr] = streams;
                        return Ok(Output { status, stdout, stderr });
                    }
                    // It is about to end, or has only closed its output.
                    None => std::thread::sleep(LAST_MOMENT),
                }
            }
        }
    };
    family.kill();
    Err(failure)
}

fn forward(
    pipe: Option<impl Read + Send + 'static>,
    stream: usize,
    sender: SyncSender<(usize, Vec<u8>)>,
) -> std::io::Result<()> {
    let Some(mut pipe) = pipe else { return Ok(()) };
    let reader = std::thread::Builder::new().stack_size(READER_STACK).spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        loop {
            match pipe.read(&mut buffer) {
                Ok(count @ 1..) if sender.send((stream, buffer[..count].to_vec())).is_ok() => {}
                Err(cause) if cause.kind() == std::io::ErrorKind::Interrupted => {}
                _ => return,
            }
        }
    });
    reader.map(drop)
}
