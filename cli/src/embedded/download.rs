//! What a gateway tells anybody of a run, for those who watch it without being a device.

use std::sync::Arc;

use colo_net::http::{Client, ClientError, Request};
use colo_protocol::messages::{Announcement, MAX_PROVING_KEY_BYTES};
use colo_protocol::routes::device as routes;
use colo_protocol::{QueryId, Roster, Run};
use colo_runtime::Compute;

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
