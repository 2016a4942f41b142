//! For this member's gateways.

use axum::body::Body;
use axum::extract::State;
use axum::routing::{get, post};
use colo_protocol::messages::{DeviceMessage, Listing};
use colo_protocol::routes::gateway;
use colo_protocol::{Reason, Refusal, encode};
use colo_service::Reply;

use super::handler::{Api, Routes, read_message};
use super::signed_queries;
use crate::store::QueryRow;

pub(super) fn routes() -> Routes {
    Routes::new()
        .route(gateway::QUERIES, get(list))
        .route(gateway::MESSAGES, post(messages))
        .merge(signed_queries::routes(gateway::ANNOUNCEMENT, gateway::PROVING_KEY))
}

async fn list(State(api): Api) -> Reply {
    let listing = |row: QueryRow| {
        let joinable_until = row.announcement?.terms.schedule.first_window().closes;
        Some(Listing { id: row.id, joinable_until, go_ahead: row.go_ahead })
    };
    let rows = api.services.store.open_queries().await?;
    Ok(encode(&Vec::from_iter(rows.into_iter().rev().filter_map(listing))))
}

async fn messages(State(api): Api, body: Body) -> Reply {
    let batch: Vec<DeviceMessage> =
        read_message(body, DeviceMessage::MAX_BATCH_BYTES, &api.services.config.limits).await?;
    if batch.len() > DeviceMessage::MAX_BATCH_LEN {
        return Err(Refusal::new(Reason::TooLarge, "the batch has too many messages").into());
    }
    Ok(encode(&api.intake.take_batch(batch).await))
}
