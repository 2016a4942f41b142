//! What devices can ask.

use std::sync::Arc;
use std::time::Instant;

use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::routing::{get, post};
use bytes::Bytes;
use colo_service::{Path, Reply, read_body_with};
use colo_wire::messages::{DeviceMessage, Step};
use colo_wire::{Compute, QueryId, decode, encode};

use crate::Door;
use crate::metrics::STEPS;

type Shared = State<Arc<Door>>;

pub(crate) fn routes(door: &Arc<Door>) -> Router {
    Router::new()
        .route("/v1/queries", get(list))
        .route("/v1/queries/{id}", get(announcement))
        .route("/v1/queries/{id}/key", get(proving_key))
        .route("/v1/queries/{id}/messages", post(message))
        .with_state(door.clone())
}

async fn list(State(door): Shared) -> Reply {
    Ok(encode(&door.joinable().await?))
}

async fn announcement(State(door): Shared, Path(id): Path<QueryId>) -> Reply<Bytes> {
    Ok(door.announced(id).await?.bytes.clone())
}

async fn proving_key(State(door): Shared, Path(id): Path<QueryId>) -> Reply<Bytes> {
    Ok(door.proving_key(&*door.announced(id).await?).await?)
}

async fn message(State(door): Shared, Path(id): Path<QueryId>, body: Body) -> Reply {
    let announced = door.announced(id).await?;
    let max_bytes = announced.run.max_body_len() + DeviceMessage::OVERHEAD;
    // Taken as bytes arrive: otherwise a few strangers who only promise a body would hold it all.
    let mut room = door.memory.room();
    let message: DeviceMessage =
        decode(&read_body_with(body, max_bytes, &door.limits, |len| room.grow_to(len)).await?)?;

    let roster = door.roster.clone();
    let check = move || message.check(&roster, &announced.run).map(|()| message);
    let message = Compute::default().run(check).await?;
    door.device_rate.check(&message.device())?;
    // For the reply.
    room.grow_to(max_bytes)?;

    let step = match message.step {
        Step::Onions(_) => STEPS[0],
        Step::Replies(_) => STEPS[1],
        Step::Upload => STEPS[2],
    };
    let started = Instant::now();
    let reply = door.batcher.send(message, max_bytes).await?;
    door.metrics
        .message_seconds
        .with_label_values(&[step])
        .observe(started.elapsed().as_secs_f64());
    door.metrics.messages.with_label_values(&[step]).inc();
    Ok(reply)
}
