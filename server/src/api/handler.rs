//! What every handler starts with.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use borsh::BorshDeserialize;
use colo_config::Limits;
use colo_protocol::{Refusal, decode};
use colo_service::read_body;

use crate::query::Parts;

pub(super) type Api = State<Arc<Parts>>;
pub(super) type Routes = axum::Router<Arc<Parts>>;

pub(super) async fn read_message<T: BorshDeserialize>(
    body: Body,
    max_bytes: usize,
    limits: &Limits,
) -> Result<T, Refusal> {
    Ok(decode(&read_body(body, max_bytes, limits).await?)?)
}
