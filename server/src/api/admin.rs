//! For this member's own admins and operator.

use std::sync::Arc;

use axum::extract::State;
use axum::routing::{delete, get, post};
use axum::{Json, Router};
use colo_service::Reply;
use colo_wire::control::{KeysStatus, QueryStatus, ServerStatus};
use colo_wire::{Digest, QueryId, Reason};

use super::{Path, Shared};
use crate::node::{Node, lock};
use crate::{ceremony, query};

const ENDED_QUERIES_LISTED: i64 = 200;

pub(super) fn routes() -> Router<Arc<Node>> {
    Router::new()
        .route("/status", get(status))
        .route("/queries", get(queries))
        .route("/queries/{id}", delete(reject))
        .route("/certified/{digest}", post(approve).delete(revoke))
        .route("/ceremonies/{epoch}", post(start_ceremony).get(transcript))
}

async fn status(State(node): Shared) -> Reply<Json<ServerStatus>> {
    let peers = lock(&node.peers.statuses).clone();
    // In this order, so that a ceremony shown as complete is shown with its keys.
    let (ceremony, keys) = (ceremony::status(&node).await?, ceremony::current_keys(&node).await?);
    Ok(Json(ServerStatus {
        member: node.name().into(),
        federation: node.roster.id(),
        peers,
        ceremony,
        keys: keys.map(|keys| KeysStatus { epoch: keys.epoch, hash: keys.attestation.hash() }),
        budget: query::budget(&node, node.store.ledger().await?),
        busy: query::is_busy(&node).await?,
    }))
}

async fn queries(State(node): Shared) -> Reply<Json<Vec<QueryStatus>>> {
    let rows = node.store.recent_queries(ENDED_QUERIES_LISTED).await?;
    Ok(Json(rows.iter().map(|row| query::status(&node, row)).collect::<Result<_, _>>()?))
}

async fn reject(State(node): Shared, Path(id): Path<QueryId>) -> Reply<()> {
    Ok(query::fail(&node, id, node.refuse(Reason::Cancelled, "was told by its admin to refuse"))
        .await?)
}

async fn approve(State(node): Shared, Path(digest): Path<Digest>) -> Reply<()> {
    Ok(node.store.set_certified(digest, true).await?)
}

async fn revoke(State(node): Shared, Path(digest): Path<Digest>) -> Reply<()> {
    Ok(node.store.set_certified(digest, false).await?)
}

async fn start_ceremony(State(node): Shared, Path(epoch): Path<u32>) -> Reply<()> {
    Ok(ceremony::start(&node, epoch).await?)
}

async fn transcript(State(node): Shared, Path(epoch): Path<u32>) -> Reply {
    Ok(ceremony::transcript(&node, epoch).await?)
}
