//! What it takes to play a device without the device library.

use std::sync::Arc;

use anyhow::ensure;
use colo_edge::{AnyContext, ProvingKey};
use colo_net::Compute;
use colo_net::http::{Client, ClientError, Request};
use colo_protocol::messages::{Announcement, MAX_PROVING_KEY_BYTES, key_digest};
use colo_protocol::routes::device as routes;
use colo_protocol::{QueryId, Roster, Run};

/// A query, with every member's signature checked.
pub async fn signed_run(
    gateway: &Client,
    roster: &Arc<Roster>,
    id: QueryId,
) -> Result<Run, ClientError> {
    let request = Request::get(routes::announcement(id)).reply_limit(Announcement::MAX_BYTES);
    let (announcement, roster) = (gateway.message(&request).await?, roster.clone());
    Ok(Compute::default().run(move || Run::verify(&announcement, &roster)).await?)
}

/// A run's proving key, not yet checked.
pub async fn proving_key(gateway: &Client, run: &Run) -> Result<Vec<u8>, ClientError> {
    gateway
        .send(&Request::get(routes::proving_key(run.query_id)).reply_limit(MAX_PROVING_KEY_BYTES))
        .await
}

/// Checks a run's proving key, and builds what its devices compute with.
pub fn load_context(run: &Run, key: &[u8]) -> anyhow::Result<AnyContext> {
    ensure!(key_digest(key) == run.proving_key, "the gateway sent another proving key");
    Ok(run.context(ProvingKey::from_bytes(key, run.planned.dimensions.key_size)?.into())?)
}
