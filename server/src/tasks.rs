//! Work that lasts until shutdown at the latest.

use std::time::Duration;

use colo_protocol::Refusal;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

/// How long a request for something that is about to exist is held open.
const LONG_POLL: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(crate) struct Tasks {
    tracker: TaskTracker,
    shutdown: CancellationToken,
}

impl Tasks {
    pub(crate) fn until(shutdown: CancellationToken) -> Self {
        Self { tracker: TaskTracker::new(), shutdown }
    }

    /// Starts a task that shutdown ends and [`Self::finish`] waits for.
    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tracker.spawn(self.shutdown.clone().run_until_cancelled_owned(task));
    }

    pub(crate) async fn finish(&self) {
        self.tracker.close();
        self.tracker.wait().await;
    }

    /// Looks again at each of `changes` until `look` finds something, for a few seconds.
    pub(crate) async fn long_poll<T, F: Future<Output = Result<Option<T>, Refusal>>>(
        &self,
        changes: &watch::Sender<()>,
        mut look: impl FnMut() -> F,
    ) -> Result<Option<T>, Refusal> {
        let (mut changes, until) = (changes.subscribe(), tokio::time::Instant::now() + LONG_POLL);
        loop {
            if let Some(found) = look().await? {
                return Ok(Some(found));
            }
            let change = tokio::time::timeout_at(until, changes.changed());
            if !matches!(self.shutdown.run_until_cancelled(change).await, Some(Ok(_))) {
                return Ok(None);
            }
        }
    }
}
