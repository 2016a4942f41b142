//! Waiting out a database that is away.
//!
//! A request is refused at once, and its caller comes back. A query's or a ceremony's own task has
//! nobody to do that, so it runs [`patiently`]: each of its reads and transactions is repeated.

use std::fmt::Display;
use std::time::Duration;

use colo_protocol::{Reason, Refusal};

const PAUSE: Duration = Duration::from_millis(250);
const FULL_DISK_PAUSE: Duration = Duration::from_secs(1);
const ATTEMPTS_PER_WARNING: u64 = 40;

tokio::task_local! {
    static IS_PATIENT: bool;
}

/// An error of which it is known whether the database was away.
pub(crate) trait Outage: Display {
    fn is_outage(&self) -> bool;
}

/// Only the deadlines of `task` end its waits, and a ceremony has none.
pub(crate) async fn patiently<T>(task: impl Future<Output = T>) -> T {
    IS_PATIENT.scope(true, task).await
}

/// Makes one attempt, or in a patient task as many as it takes.
pub(super) async fn attempt<T, E: Outage, F: Future<Output = Result<T, E>>>(
    mut work: impl FnMut() -> F,
) -> Result<T, E> {
    let is_patient = IS_PATIENT.try_get().unwrap_or(false);
    let mut failures = 0u64;
    loop {
        // A read within a transaction fails that, which then gives up its turn and starts again.
        match IS_PATIENT.scope(false, work()).await {
            Err(error) if is_patient && error.is_outage() => {
                if failures.is_multiple_of(ATTEMPTS_PER_WARNING) {
                    tracing::warn!(%error, "waiting for the database");
                }
                failures += 1;
            }
            outcome => return outcome,
        }
        tokio::time::sleep(PAUSE).await;
    }
}

/// Waits out a full disk too, for a step that must not be given up.
pub(crate) async fn until_there_is_room<T, F: Future<Output = Result<T, Refusal>>>(
    mut work: impl FnMut() -> F,
) -> Result<T, Refusal> {
    loop {
        match work().await {
            Err(error) if error.reason == Reason::DiskFull => {
                tokio::time::sleep(FULL_DISK_PAUSE).await
            }
            outcome => return outcome,
        }
    }
}
