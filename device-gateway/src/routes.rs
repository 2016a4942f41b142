//! What devices can ask.

use std::sync::Arc;
use std::time::Instant;

use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::response::IntoResponse;
use axum::routing::{get, post};
use bytes::Bytes;
use colo_net::http::TIME_HEADER;
use colo_protocol::messages::{DeviceMessage, Step};
use colo_protocol::routes::device;
use colo_protocol::{QueryId, decode, encode};
use colo_runtime::Compute;
use colo_service::{Path, Reply, read_body_with};

use crate::GatewayState;
use crate::metrics::STEPS;

type Shared = State<Arc<GatewayState>>;

pub(crate) fn routes(state: &Arc<GatewayState>) -> Router {
    Router::new()
        .route(device::QUERIES, get(list))
        .route(device::ANNOUNCEMENT, get(announcement))
        .route(device::PROVING_KEY, get(proving_key))
        .route(device::GO_AHEAD, get(go_ahead))
        .route(device::MESSAGES, post(message))
        .with_state(state.clone())
}

/// With the time, by which a phone can tell that its clock is off.
async fn list(State(state): Shared) -> Reply<impl IntoResponse> {
    let list = encode(&state.joinable().await?);
    Ok(([(TIME_HEADER, state.clock.now().0.to_string())], list))
}

async fn announcement(State(state): Shared, Path(id): Path<QueryId>) -> Reply<Bytes> {
    Ok(state.announced(id).await?.bytes.clone())
}

async fn proving_key(State(state): Shared, Path(id): Path<QueryId>) -> Reply<Bytes> {
    Ok(state.proving_key(&*state.announced(id).await?).await?)
}

async fn go_ahead(State(state): Shared, Path(id): Path<QueryId>) -> Reply<Bytes> {
    Ok(state.go_ahead(id).await?)
}

async fn message(State(state): Shared, Path(id): Path<QueryId>, body: Body) -> Reply {
    let announced = state.announced(id).await?;
    let max_bytes = announced.run.max_body_len() + DeviceMessage::OVERHEAD;
    // Taken as bytes arrive: otherwise a few strangers who only promise a body would hold it all.
    let mut lease = state.memory.lease();
    let message: DeviceMessage =
        decode(&read_body_with(body, max_bytes, &state.limits, |len| lease.grow_to(len)).await?)?;

    let check = move || message.check(&announced.run).map(|()| message);
    let message = Compute::default().run(check).await?;
    state.device_rate.check(&message.device())?;
    // For the reply.
    lease.grow_to(max_bytes)?;

    let step = match message.step {
        Step::Onions(_) => STEPS[0],
        Step::Replies(_) => STEPS[1],
        Step::Upload => STEPS[2],
        Step::Room(_) => {
            return Ok(state.room_questions.send(message, DeviceMessage::OVERHEAD).await?);
        }
    };
    let started = Instant::now();
    let reply = state.messages.send(message, max_bytes).await?;
    state
        .metrics
        .message_seconds
        .with_label_values(&[step])
        .observe(started.elapsed().as_secs_f64());
    state.metrics.messages.with_label_values(&[step]).inc();
    Ok(reply)
}
