use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use tempfile::TempDir;

pub const APOET: &str = env!("CARGO_BIN_EXE_apoet");

pub const SAFE: &str = "#include <assert.h>\nint x = 1;\nint main(void) {\n  assert(x == 1);\n}\n";

/// Line 4 races with itself.
pub const RACY: &str = "\
#include <pthread.h>
int hits;
void *count(void *arg) {
  hits = 1;
  return arg;
}
int main(void) {
  pthread_t other;
  pthread_create(&other, 0, count, 0);
  count(0);
  pthread_join(other, 0);
}
";

/// A program without headers, which is safe if `fact` holds after `declarations`.
pub fn claiming(declarations: &str, fact: &str) -> String {
    format!(
        "{declarations}\nvoid reach_error(void);\nint main(void) {{\n  if (!({fact})) reach_error();\n}}\n"
    )
}

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap()
}

/// An empty repository to run commands in.
pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        fs::create_dir(sandbox.path(".git")).unwrap();
        files.iter().for_each(|(name, text)| sandbox.write(name, text));
        sandbox
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn read(&self, name: impl AsRef<Path>) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Runs in the sandbox, whatever the developer's own settings are.
    pub fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path());
        for variable in ["NO_COLOR", "CLICOLOR", "CLICOLOR_FORCE", "APOET_CORPORA", "CC"] {
            command.env_remove(variable);
        }
        command
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(APOET);
        command.args(shlex::split(arguments).unwrap());
        command
    }

    pub fn apoet(&self, arguments: &str) -> Run {
        self.command(arguments).output().unwrap().into()
    }

    /// Writes a compile database in which `command` compiles `a.c`.
    pub fn build_with(&self, command: &str) {
        let entry =
            serde_json::json!([{"directory": ".", "file": "a.c", "command": format!("{command} -c a.c")}]);
        self.write("compile_commands.json", entry.to_string());
    }

    /// Analyses `a.c` with `command` in a compile database, in `--cc`, and in `$CC`.
    pub fn in_three_ways(&self, command: &str) -> [Run; 3] {
        self.build_with(command);
        let from_environment = self.command("analyze a.c").env("CC", command).output().unwrap().into();
        [self.apoet("analyze -p ."), self.apoet(&format!("analyze a.c --cc '{command}'")), from_environment]
    }
}

#[derive(Debug)]
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(Output { status, stdout, stderr }: Output) -> Self {
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: status.code(), stdout, stderr }
    }
}

impl Run {
    /// Asserts the exit status, and that standard output has each of `parts`.
    #[track_caller]
    pub fn ends(self, status: i32, parts: &[&str]) -> Self {
        self.require(status, &self.stdout, parts);
        self
    }

    /// Asserts exit status 2, no report, and that the message has each of `parts`.
    #[track_caller]
    pub fn is_refused(&self, parts: &[&str]) {
        self.require(2, &self.stderr, parts);
        assert_eq!(self.stdout, "");
    }

    #[track_caller]
    fn require(&self, status: i32, text: &str, parts: &[&str]) {
        assert!(
            self.status == Some(status) && parts.iter().all(|part| text.contains(part)),
            "expected status {status} and {parts:?}, got {:?}\n--- stdout\n{}--- stderr\n{}",
            self.status,
            self.stdout,
            self.stderr
        );
    }
}
