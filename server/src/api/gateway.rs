//! For this member's gateways.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::routing::{get, post};
use colo_config::{Limits, ServerConfig};
use colo_protocol::messages::DeviceMessage;
use colo_protocol::routes::gateway;
use colo_protocol::{Digest, QueryId, Reason, Refusal, encode};
use colo_service::{Path, Reply};

use super::body::read_message;
use crate::membership::Membership;
use crate::query::{Intake, QueryParts, Records};
use crate::services::Services;
use crate::store::Store;

struct GatewayApi {
    me: Membership,
    limits: Limits,
    store: Arc<Store>,
    records: Records,
    intake: Intake,
}

type Api = State<Arc<GatewayApi>>;

pub(super) fn routes(services: &Services, queries: &QueryParts, config: &ServerConfig) -> Router {
    let api = GatewayApi {
        me: services.me.clone(),
        limits: config.limits,
        store: services.store.clone(),
        records: queries.records.clone(),
        intake: queries.intake.clone(),
    };
    Router::new()
        .route(gateway::QUERIES, get(announced))
        .route(gateway::ANNOUNCEMENT, get(announcement))
        .route(gateway::PROVING_KEY, get(proving_key))
        .route(gateway::MESSAGES, post(messages))
        .route(gateway::ROOM, post(messages))
        .with_state(Arc::new(api))
}

/// Every signed query that has not ended, with the time up to which devices can join it.
async fn announced(State(api): Api) -> Reply {
    let rows = api.store.open_queries().await?;
    let announced = rows.iter().rev().filter_map(|row| {
        Some((row.id, row.announcement.as_ref()?.terms.schedule.collect(0).closes))
    });
    Ok(encode(&announced.collect::<Vec<_>>()))
}

async fn announcement(State(api): Api, Path(id): Path<QueryId>) -> Reply {
    let row = api.records.load(id).await?;
    let unsigned = || api.me.refuse(Reason::NotFound, "has not seen every signature");
    Ok(encode(&row.failure.map_or_else(|| row.announcement.ok_or_else(unsigned), Err)?))
}

async fn proving_key(State(api): Api, Path(digest): Path<Digest>) -> Reply {
    let key = api.store.proving_key(digest).await?;
    Ok(key.ok_or_else(|| api.me.refuse(Reason::NotFound, "has no such key"))?)
}

async fn messages(State(api): Api, body: Body) -> Reply {
    let batch: Vec<DeviceMessage> =
        read_message(body, DeviceMessage::MAX_BATCH_BYTES, &api.limits).await?;
    if batch.len() > DeviceMessage::MAX_BATCH_LEN {
        return Err(Refusal::new(Reason::TooLarge, "the batch has too many messages").into());
    }
    Ok(encode(&api.intake.take_batch(batch).await))
}
