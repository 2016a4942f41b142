//! A harness for tests that span several programs.
//!
//! A [`Federation`] runs real servers and gateways on loopback, in this process or as processes, on
//! a clock that the test moves. They have no switches for tests. Faults and cheats happen in the
//! [`Network`] between them, whose relays hold every member's key.

#![expect(clippy::unwrap_used, reason = "a panic is how a harness fails its test")]

mod ceremony;
mod clocked;
mod crowd;
mod federation;
mod loopback;
mod member;
mod network;
mod play;
mod postgres;
mod process;
mod ring;

use std::fmt::Debug;
use std::time::Duration;

use colo_net::http::{ClientError, retry};
use colo_protocol::{Reason, Refusal};
use colo_query::{PrivacySpec, QuerySpec};
use colo_runtime::Clock;

pub use clocked::run_clocked;
pub use crowd::{Crowd, DEVICES, EVERYBODY, SleepingApp};
pub use federation::{Federation, Setup};
pub use loopback::Loopback;
pub use member::Member;
pub use network::{Call, Fate, Network, Pause, Rule};
pub use play::{Act, Play};
pub use postgres::Postgres;
pub use process::{Process, Programs};
pub use ring::Ring;

/// Far more than any step needs on a busy machine. It only turns a hang into a failure.
fn patience() -> Duration {
    let set = std::env::var("COLO_TEST_PATIENCE").map(|seconds| seconds.parse().expect("seconds"));
    Duration::from_secs(set.unwrap_or(300))
}

/// Q1 of the paper, for a [`Crowd`].
const Q1: &str = "\
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: q1}
spec:
  sql: SELECT COUNT(*) FROM neigh(1) WHERE self.inf & neighbor.inf
  node:
    inf: {type: bool}
  degreeBound: 5
  privacy: {exact: true}
  schedule: {collectSeconds: 600, uploadSeconds: 600}
";

/// The number of ordered pairs of infected neighbours, without noise.
pub fn exact() -> QuerySpec {
    colo_query::parse_manifest("q1.yaml", Q1).unwrap().spec
}

/// The same with noise.
pub fn noisy(epsilon: f64) -> QuerySpec {
    QuerySpec { privacy: PrivacySpec::noisy(epsilon, 1e-6), ..exact() }
}

/// Waits for `work`, and panics if it hangs.
pub async fn in_time<T>(what: &str, work: impl Future<Output = T>) -> T {
    let outcome = tokio::time::timeout(patience(), work).await;
    outcome.unwrap_or_else(|_| panic!("gave up waiting for {what}"))
}

/// Looks until it finds something.
pub async fn eventually<T>(what: &str, mut look: impl AsyncFnMut() -> Option<T>) -> T {
    in_time(what, async {
        loop {
            match look().await {
                Some(found) => return found,
                None => tokio::time::sleep(Duration::from_millis(50)).await,
            }
        }
    })
    .await
}

/// Repeats a request until it gets a lasting answer.
pub async fn until_answered<T, F: Future<Output = Result<T, ClientError>>>(
    request: impl FnMut() -> F,
) -> Result<T, ClientError> {
    let clock = Clock::default();
    retry(&clock, clock.now() + patience(), request).await
}

/// The refusal that a request met.
#[track_caller]
pub fn refusal<T: Debug>(outcome: Result<T, ClientError>) -> Refusal {
    match outcome {
        Err(ClientError::Refused(refusal)) => refusal,
        other => panic!("expected a refusal, and got {other:?}"),
    }
}

/// Checks a refusal's reason, and that it has each of `words`.
#[track_caller]
pub fn assert_names(refusal: &Refusal, reason: Reason, words: &[&str]) {
    assert_eq!(refusal.reason, reason, "{refusal}");
    for word in words {
        assert!(refusal.detail.contains(word), "{word:?} is not in: {refusal}");
    }
}
