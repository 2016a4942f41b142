//! A process's life: signals, and tasks that must not die unnoticed.

use std::collections::HashMap;
use std::fmt::Display;
use std::process::ExitCode;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::{Id, JoinSet};
use tokio_util::sync::CancellationToken;
use tracing_subscriber::fmt::format::FmtSpan;

use crate::logs::start_logging;
use crate::tell;

/// Serves a `loaded` configuration until a signal. Exits 2 if it did not load, 1 for other faults.
pub fn run_program<T>(
    loaded: Result<T, impl Display>,
    serve: impl AsyncFnOnce(T, CancellationToken) -> anyhow::Result<()>,
) -> ExitCode {
    let loaded = match loaded {
        Ok(loaded) => loaded,
        Err(error) => {
            tell!("error: {error}");
            return ExitCode::from(2);
        }
    };
    // A line at the end of each span says how long that step took.
    let _logs = start_logging(FmtSpan::CLOSE);
    raise_file_limit();
    let run = || {
        tokio::runtime::Runtime::new()?.block_on(async { serve(loaded, shutdown_signal()?).await })
    };
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            tracing::error!("{}", colo_primitives::with_sources(&*error));
            ExitCode::FAILURE
        }
    }
}

/// Allows as many sockets as the system does: the usual 1,024 are fewer than the limits promise.
pub fn raise_file_limit() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    let current = Some(maximum.unwrap_or(65_536));
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current, maximum }) {
        tracing::warn!(%error, "cannot raise the limit on open files");
    }
}

/// A token that SIGINT or SIGTERM cancels. A second Ctrl-C ends the process at once.
pub fn shutdown_signal() -> std::io::Result<CancellationToken> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let shutdown = CancellationToken::new();
    let guard = shutdown.clone().drop_guard();
    tokio::spawn(async move {
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
        drop(guard);
        interrupt.recv().await;
        std::process::exit(130);
    });
    Ok(shutdown)
}

/// A task that should have run until shutdown and did not.
#[derive(Debug, thiserror::Error)]
#[error("the task {0:?} stopped unexpectedly")]
pub struct Stopped(&'static str);

/// Tasks that live as long as their program. When one ends they all do, so that a process never
/// looks healthy with a part missing.
pub struct Supervisor {
    tasks: JoinSet<()>,
    names: HashMap<Id, &'static str>,
    shutdown: CancellationToken,
}

impl Supervisor {
    /// Supervises tasks until `shutdown`, which it also cancels if one of them ends.
    pub fn new(shutdown: CancellationToken) -> Self {
        Self { tasks: JoinSet::new(), names: HashMap::new(), shutdown }
    }

    /// Starts a task that watches for shutdown itself, and is waited for.
    pub fn spawn_draining(
        &mut self,
        name: &'static str,
        task: impl Future<Output = ()> + Send + 'static,
    ) {
        self.names.insert(self.tasks.spawn(task).id(), name);
    }

    /// Starts a task that is dropped at shutdown.
    pub fn spawn(&mut self, name: &'static str, task: impl Future<Output = ()> + Send + 'static) {
        let task = self.shutdown.clone().run_until_cancelled_owned(task);
        self.spawn_draining(name, async { task.await.unwrap_or_default() });
    }

    /// Waits until every task has ended.
    pub async fn wait(mut self) -> Result<(), Stopped> {
        let mut outcome = Ok(());
        while let Some(ended) = self.tasks.join_next_with_id().await {
            if !self.shutdown.is_cancelled() {
                outcome = Err(Stopped(self.names[&ended.map_or_else(|e| e.id(), |(id, ())| id)]));
                self.shutdown.cancel();
            }
        }
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn one_dead_task_stops_the_others_and_is_named() {
        let mut supervisor = Supervisor::new(CancellationToken::new());
        supervisor.spawn("patient", std::future::pending());
        supervisor.spawn("janitor", async {});
        assert!(supervisor.wait().await.unwrap_err().to_string().contains("janitor"));
    }
}
