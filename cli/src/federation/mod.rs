//! Commands for setting up and using a live federation without Kubernetes.

pub(crate) mod admin;
pub(crate) mod ceremony;
mod connection;
mod describe;
pub(crate) mod keys;
pub(crate) mod query;
pub(crate) mod roster;
mod series;
mod submit;

use std::time::Duration;

use colo_net::http::{ClientError, retry};
use colo_runtime::Clock;
use colo_service::tell;

const POLL_PAUSE: Duration = Duration::from_millis(500);
/// A command that waits rides out a restart of its server.
const WAITING_PATIENCE: Duration = Duration::from_secs(120);

async fn through_restarts<T, F: Future<Output = Result<T, ClientError>>>(
    request: impl FnMut() -> F,
) -> Result<T, ClientError> {
    let clock = Clock::default();
    retry(&clock, clock.now() + WAITING_PATIENCE, request).await
}

/// Tells standard error about a long wait, without repeating itself.
#[derive(Default)]
struct Narrator(String);

impl Narrator {
    async fn say_and_pause(&mut self, line: String) {
        if line != self.0 {
            tell!("{}", colo_primitives::printable(&line));
            self.0 = line;
        }
        tokio::time::sleep(POLL_PAUSE).await;
    }
}
