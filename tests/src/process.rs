//! The programs as processes.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};

use colo_protocol::Timestamp;
use colo_runtime::Clock;
use rustix::process::{Pid, Signal, kill_process};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout, Command};

use crate::in_time;

/// Everything that Colo's own code can be made to log.
const LOG_FILTER: &str = "info,sqlx=error,colo=trace";

/// The path of this package's `programs` executable.
#[derive(Clone, Copy)]
pub struct Programs(pub &'static str);

impl Programs {
    /// Starts [`run_clocked`](crate::run_clocked) in `folder`, and keeps telling it the time.
    pub(crate) fn clocked(self, folder: &Path, arguments: &[&str], clock: Clock) -> Process {
        let mut command = Command::new(self.0);
        command.arg0("clocked").args(arguments).current_dir(folder).stdin(Stdio::piped());
        command.env_clear().env("COLO_LOG", LOG_FILTER);
        let mut process = Process::spawn(command, folder.join(arguments[0]).with_extension("log"));
        let mut input = process.child.stdin.take().unwrap();
        tokio::spawn(async move {
            let mut now = clock.now();
            while input.write_all(format!("{}\n", now.0).as_bytes()).await.is_ok() {
                clock.sleep_until(Timestamp(now.0 + 1)).await;
                now = clock.now();
            }
        });
        process
    }
}

/// A running program, killed when dropped.
pub struct Process {
    child: Child,
    output: Lines<BufReader<ChildStdout>>,
    log: PathBuf,
}

impl Process {
    /// Starts a command, whose standard error is added to `log`.
    pub fn spawn(mut command: Command, log: PathBuf) -> Self {
        let file = File::options().create(true).append(true).open(&log).unwrap();
        let mut child =
            command.stdout(Stdio::piped()).stderr(file).kill_on_drop(true).spawn().unwrap();
        Self { output: BufReader::new(child.stdout.take().unwrap()).lines(), child, log }
    }

    /// The next line that it prints.
    pub async fn line(&mut self) -> String {
        self.output.next_line().await.unwrap().expect("the program stopped by itself")
    }

    /// `kill -9`.
    pub async fn kill(mut self) {
        self.assert_running();
        self.child.kill().await.unwrap();
    }

    /// Sends SIGTERM and waits for the exit.
    pub async fn terminate(mut self) -> ExitStatus {
        self.assert_running();
        let id = Pid::from_raw(self.child.id().unwrap().cast_signed()).unwrap();
        kill_process(id, Signal::TERM).unwrap();
        in_time("a program to exit", self.child.wait()).await.unwrap()
    }

    /// What the program has logged, in this life and earlier ones.
    pub fn log(&self) -> String {
        // A device such as /dev/full has no end.
        let file = Some(&self.log).filter(|log| log.is_file());
        file.and_then(|log| std::fs::read_to_string(log).ok()).unwrap_or_default()
    }

    fn assert_running(&mut self) {
        assert_eq!(self.child.try_wait().unwrap(), None, "the program stopped by itself");
    }
}

impl Drop for Process {
    #[expect(clippy::print_stderr, reason = "the test harness captures only this")]
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = self.log();
            let last: Vec<_> = log.lines().rev().take(8).collect();
            eprintln!("{}, newest first:\n{}", self.log.display(), last.join("\n"));
        }
    }
}
