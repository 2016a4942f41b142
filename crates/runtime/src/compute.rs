use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use rayon::ThreadPool;
use tokio::task::JoinError;

/// Where heavy cryptography runs, so that it never blocks an I/O thread.
///
/// The default is rayon's global pool, with a thread for each core.
#[derive(Clone, Default)]
pub struct Compute(Option<Arc<ThreadPool>>);

impl Compute {
    /// Runs work on `pool`.
    pub fn on(pool: Arc<ThreadPool>) -> Self {
        Self(Some(pool))
    }

    /// Runs `work` on the pool and waits for it. A panic in it continues in the caller.
    pub async fn run<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> T {
        let (sender, receiver) = tokio::sync::oneshot::channel();
        let job = move || {
            if !sender.is_closed() {
                drop(sender.send(catch_unwind(AssertUnwindSafe(work))));
            }
        };
        match &self.0 {
            Some(pool) => pool.spawn(job),
            None => rayon::spawn(job),
        }
        let outcome = receiver.await.expect("a pool runs every job that it is given");
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }
}

/// As [`Compute::run`], for work so long that others should not queue behind it.
pub async fn on_own_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    joined(tokio::task::spawn_blocking(work).await).await
}

/// What a task returned. A panic in it continues in the caller.
pub async fn joined<T>(task: Result<T, JoinError>) -> T {
    match task.map_err(JoinError::try_into_panic) {
        Ok(outcome) => outcome,
        Err(Ok(panic)) => resume_unwind(panic),
        // The runtime is shutting down.
        Err(Err(_)) => std::future::pending().await,
    }
}
