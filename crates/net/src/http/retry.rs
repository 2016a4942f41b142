use std::time::Duration;

use colo_primitives::random_bytes;
use colo_protocol::Timestamp;
use colo_runtime::Clock;
use tokio::time::{Instant, sleep_until};

use super::ClientError;

const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// Repeats `attempt` while it fails [transiently](ClientError::is_transient), until `deadline`.
///
/// Every request in Colo is idempotent, so one whose reply was lost is simply sent again.
pub async fn retry<T, F: Future<Output = Result<T, ClientError>>>(
    clock: &Clock,
    deadline: Timestamp,
    mut attempt: impl FnMut() -> F,
) -> Result<T, ClientError> {
    let mut last = silence();
    let (mut pause, mut started) = (FIRST_PAUSE, Instant::now());
    while let Some(outcome) = clock.before(deadline, attempt()).await {
        match outcome {
            Err(error) if error.is_transient() => last = error,
            done => return done,
        }
        sleep_until(started + pause.mul_f64(jitter())).await;
        started = Instant::now();
        let left = deadline.since(clock.now());
        pause = pause.mul_f64(1.5).min(left / 8).clamp(FIRST_PAUSE, LONGEST_PAUSE);
    }
    Err(last)
}

/// Gives `request` until `deadline`.
pub async fn within<T, E: From<ClientError>>(
    clock: &Clock,
    deadline: Timestamp,
    request: impl Future<Output = Result<T, E>>,
) -> Result<T, E> {
    clock.before(deadline, request).await.ok_or_else(silence)?
}

fn silence() -> ClientError {
    ClientError::Unreachable("no reply by the deadline".into())
}

/// A factor from 0.5 to 1, which keeps a crowd that failed together from coming back together.
pub(super) fn jitter() -> f64 {
    0.5 + f64::from(random_bytes::<1>()[0]) / 510.0
}
