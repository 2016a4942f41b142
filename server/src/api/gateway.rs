//! For this member's gateways.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::routing::{get, post};
use colo_config::{Limits, ServerConfig};
use colo_protocol::messages::DeviceMessage;
use colo_protocol::routes::gateway;
use colo_protocol::{QueryId, Reason, Refusal, Timestamp, encode};
use colo_service::Reply;

use super::body::read_message;
use super::signed_queries;
use crate::query::{Intake, QueryParts};
use crate::services::Services;
use crate::store::Store;

struct GatewayApi {
    limits: Limits,
    store: Arc<Store>,
    intake: Intake,
}

type Api = State<Arc<GatewayApi>>;

pub(super) fn routes(services: &Services, queries: &QueryParts, config: &ServerConfig) -> Router {
    let api = GatewayApi {
        limits: config.limits,
        store: services.store.clone(),
        intake: queries.intake.clone(),
    };
    Router::new()
        .route(gateway::QUERIES, get(list))
        .route(gateway::FIRST_PROTOCOL_QUERIES, get(list_for_released_gateways))
        .route(gateway::MESSAGES, post(messages))
        .route(gateway::ROOM, post(messages))
        .with_state(Arc::new(api))
        .merge(signed_queries::routes(
            services,
            queries,
            [gateway::ANNOUNCEMENT, gateway::PROVING_KEY],
        ))
}

/// Every signed query that has not ended, the time up to which devices can join it, and whether it
/// is verified.
async fn signed(api: &GatewayApi) -> Result<Vec<(QueryId, Timestamp, bool)>, Refusal> {
    let rows = api.store.open_queries().await?;
    let announced = rows.iter().rev().filter_map(|row| {
        let terms = &row.announcement.as_ref()?.terms;
        Some((row.id, terms.schedule.collect(0).closes, terms.verified.is_some()))
    });
    Ok(announced.collect())
}

async fn list(State(api): Api) -> Reply {
    Ok(encode(&signed(&api).await?))
}

async fn list_for_released_gateways(State(api): Api) -> Reply {
    let readable = signed(&api).await?.into_iter().filter(|(.., is_verified)| !is_verified);
    Ok(encode(&readable.map(|(id, join_by, _)| (id, join_by)).collect::<Vec<_>>()))
}

async fn messages(State(api): Api, body: Body) -> Reply {
    let batch: Vec<DeviceMessage> =
        read_message(body, DeviceMessage::MAX_BATCH_BYTES, &api.limits).await?;
    if batch.len() > DeviceMessage::MAX_BATCH_LEN {
        return Err(Refusal::new(Reason::TooLarge, "the batch has too many messages").into());
    }
    Ok(encode(&api.intake.take_batch(batch).await))
}
