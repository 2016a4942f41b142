//! Submitting a query and waiting for it, without ever paying for it twice.

use std::time::Duration;

use anyhow::Context;
use colo_control::Analyst;
use colo_net::http::{ClientError, retry};
use colo_primitives::random_bytes;
use colo_protocol::status::QueryStatus;
use colo_protocol::{QueryId, Timestamp};
use colo_query::QueryManifest;
use colo_runtime::Clock;
use colo_service::tell;

use super::connection::AnalystConnection;
use super::describe::phase;
use super::series::print_results;
use super::{Narrator, WAITING_PATIENCE, through_restarts};
use crate::failure::Interrupted;
use crate::output::{Format, Plot};

/// How long a new query is sent again. Its user is still watching, and may have mistyped an address.
pub(super) const FIRST_PATIENCE: Duration = Duration::from_secs(15);

/// Under a quorum, a member that refuses the query is left out of it, so the next one is asked.
pub(super) async fn submit(
    connection: &AnalystConnection,
    manifest: &QueryManifest,
    patience: Duration,
) -> anyhow::Result<(Analyst, QueryId)> {
    let (mut coordinators, clock) = (connection.coordinators().await?, Clock::default());
    loop {
        let analyst = coordinators.remove(0);
        let proposal =
            analyst.propose(&manifest.name, &manifest.spec, random_bytes(), Timestamp::now());
        let id = proposal.statement.id();
        tell!("Submitting as {id}");
        let sent = retry(&clock, clock.now() + patience, || analyst.submit(&proposal));
        match unless_interrupted(id, sent).await? {
            Ok(_) => return Ok((analyst, id)),
            Err(ClientError::Refused(refusal)) if !refusal.reason.is_transient() => {
                if coordinators.is_empty() {
                    return Err(ClientError::Refused(refusal).into());
                }
                tell!("{refusal}. Trying another member.");
            }
            Err(unknown) => {
                return Err(unknown).context(format!(
                    "the query may have arrived, so look at `colo query status {id}` before you \
                     submit it again"
                ));
            }
        }
    }
}

pub(super) async fn run_to_the_end(
    connection: &AnalystConnection,
    manifest: &QueryManifest,
    output: Format,
    plot: &Plot,
) -> anyhow::Result<()> {
    let mut attempt = 0;
    loop {
        let patience = if attempt == 0 { FIRST_PATIENCE } else { WAITING_PATIENCE };
        let (analyst, id) = submit(connection, manifest, patience).await?;
        match follow(&analyst, id).await? {
            QueryStatus { failure: Some(failure), retryable: true, .. }
                if attempt < manifest.spec.retries =>
            {
                tell!("{failure}. No budget was spent; trying again.");
                attempt += 1;
            }
            QueryStatus { failure: Some(failure), .. } => {
                return Err(ClientError::Refused(failure).into());
            }
            _ => return print_results(&analyst, id, None, output, plot).await,
        }
    }
}

/// Waits until the query has ended.
pub(super) async fn follow(analyst: &Analyst, id: QueryId) -> anyhow::Result<QueryStatus> {
    let watch = async {
        let mut narrator = Narrator::default();
        loop {
            let status = through_restarts(|| analyst.status_from_anybody(id)).await?;
            if status.phase.has_ended() {
                return Ok::<_, ClientError>(status);
            }
            narrator.say_and_pause(phase(&status)).await;
        }
    };
    unless_interrupted(id, watch).await?.with_context(|| how_to_go_on(id))
}

async fn unless_interrupted<T>(id: QueryId, work: impl Future<Output = T>) -> anyhow::Result<T> {
    tokio::select! {
        output = work => Ok(output),
        Ok(()) = tokio::signal::ctrl_c() => Err(Interrupted).context(how_to_go_on(id)),
    }
}

fn how_to_go_on(id: QueryId) -> String {
    format!(
        "the query goes on at the servers; wait for it with `colo query result {id} --wait`, or \
         stop it with `colo query cancel {id}`"
    )
}
