//! For this member's gateways.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::routing::{get, post};
use colo_service::Reply;
use colo_wire::messages::DeviceMessage;
use colo_wire::{Digest, QueryId, Reason, Refusal, encode};

use super::{Path, Shared, read_message};
use crate::node::Node;
use crate::query;

pub(super) fn routes() -> Router<Arc<Node>> {
    Router::new()
        .route("/queries", get(announced))
        .route("/queries/{id}", get(announcement))
        .route("/keys/{digest}", get(proving_key))
        .route("/messages", post(messages))
}

/// Every signed query that has not ended, with the time up to which devices can join it.
async fn announced(State(node): Shared) -> Reply {
    let rows = node.store.open_queries().await?;
    let announced = rows.iter().rev().filter_map(|row| {
        Some((row.id, row.announcement.as_ref()?.terms.schedule.collect(0).closes))
    });
    Ok(encode(&announced.collect::<Vec<_>>()))
}

async fn announcement(State(node): Shared, Path(id): Path<QueryId>) -> Reply {
    let row = query::load(&node, id).await?;
    let unsigned = || node.refuse(Reason::NotFound, "has not seen every signature");
    Ok(encode(&row.failure.map_or_else(|| row.announcement.ok_or_else(unsigned), Err)?))
}

async fn proving_key(State(node): Shared, Path(digest): Path<Digest>) -> Reply {
    let key = node.store.proving_key(digest).await?;
    Ok(key.ok_or_else(|| node.refuse(Reason::NotFound, "has no such key"))?)
}

async fn messages(State(node): Shared, body: Body) -> Reply {
    let batch: Vec<DeviceMessage> =
        read_message(&node, body, DeviceMessage::MAX_BATCH_BYTES).await?;
    if batch.len() > DeviceMessage::MAX_BATCH_LEN {
        return Err(Refusal::new(Reason::TooLarge, "the batch has too many messages").into());
    }
    Ok(encode(&query::take_batch(&node, batch).await))
}
