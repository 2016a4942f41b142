//! How a query ends. Either way its keys are erased and its row stays.

use std::sync::Arc;
use std::time::Duration;

use colo_wire::http::{Request, retry};
use colo_wire::{Clock, QueryId, ROUNDS, Refusal};
use futures::future::join_all;

use super::{Live, save, unknown};
use crate::node::{Node, lock};
use crate::store::{QueryRow, Secret, Writer};

/// A member that is away for longer finds out by [`ask_until_failed`].
const TELLING_TIME: Duration = Duration::from_secs(30);
const ASKING_PAUSE: Duration = Duration::from_secs(10);

pub(super) async fn succeed(node: &Node, writer: Writer<'_>, row: QueryRow) -> Result<(), Refusal> {
    let id = row.id;
    close(node, writer, row).await?;
    node.metrics.queries_succeeded.inc();
    tracing::info!(query = %id, "query answered");
    Ok(())
}

/// Fails a query here and tells the other members.
pub(crate) async fn fail(node: &Arc<Node>, id: QueryId, failure: Refusal) -> Result<(), Refusal> {
    let request = Request::post(format!("/v1/peer/queries/{id}/failure"), failure.to_json());
    if abandon(node, id, failure).await? {
        let teller = node.clone();
        node.spawn(async move {
            let (clock, request) = (Clock::default(), &request);
            let deadline = clock.now() + TELLING_TIME;
            let clients = teller.peers.others().map(|member| teller.peers.client(member));
            join_all(clients.map(|client| retry(&clock, deadline, move || client.send(request))))
                .await;
        });
    }
    Ok(())
}

/// Returns once the coordinator says that the query has failed. A member that was not told would
/// hold budget and time for it, and let its devices spend a lossy round on it.
pub(super) async fn ask_until_failed(node: &Node, live: &Live) -> Refusal {
    let Some(coordinator) = live.coordinator.filter(|member| *member != node.index) else {
        return std::future::pending().await;
    };
    let request = Request::get(format!("/v1/peer/queries/{}/failure", live.id));
    loop {
        tokio::time::sleep(ASKING_PAUSE).await;
        if let Ok(reply) = node.peers.client(coordinator).send(&request).await
            && let Ok(said) = Refusal::from_json(&reply)
        {
            return node.hearsay(coordinator, said);
        }
    }
}

/// Fails a query here. Says whether it was still open.
pub(crate) async fn abandon(node: &Node, id: QueryId, failure: Refusal) -> Result<bool, Refusal> {
    let mut writer = node.store.write().await?;
    let mut row = writer.query(id).await?.ok_or_else(|| unknown(node))?;
    let was_open = row.ended.is_none();
    if was_open {
        row.failure = Some(failure.clone());
        writer.release(id).await?;
        close(node, writer, row).await?;
        node.metrics.queries_failed.count(failure.reason);
        tracing::warn!(query = %id, reason = %failure.reason, detail = failure.detail, "query failed");
    }
    if let Some(live) = lock(&node.live).get(&id) {
        live.stopped.cancel();
    }
    Ok(was_open)
}

async fn close(node: &Node, mut writer: Writer<'_>, mut row: QueryRow) -> Result<(), Refusal> {
    for secret in (0..ROUNDS).map(Secret::Onion).chain([Secret::Voucher]) {
        writer.erase_secret(row.id, secret).await?;
    }
    let now = node.clock.now();
    row.ended = Some(now);
    // A slower member may need this one's uploads up to the deadline.
    let needed_until = row.schedule().map_or(now, |schedule| schedule.aggregate().closes);
    let retention = Duration::from_secs(node.config.retention_seconds.into());
    writer.purge_at(row.id, needed_until + retention).await?;
    save(writer, &row).await
}
