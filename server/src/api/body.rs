use axum::body::Body;
use borsh::BorshDeserialize;
use colo_config::Limits;
use colo_protocol::{Refusal, decode};
use colo_service::read_body;

pub(super) async fn read_message<T: BorshDeserialize>(
    body: Body,
    max_bytes: usize,
    limits: &Limits,
) -> Result<T, Refusal> {
    Ok(decode(&read_body(body, max_bytes, limits).await?)?)
}
