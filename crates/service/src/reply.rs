//! Reading requests within limits, and refusing them.

use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use colo_net::http::VERSION_HEADER;
use colo_protocol::{Reason, Refusal, VERSION};
use http_body_util::BodyExt;
use serde::de::DeserializeOwned;
use tokio::time::{Instant, timeout_at};

use colo_config::Limits;

const SLOWEST_BYTES_PER_SECOND: u64 = 32 << 10;

/// What a handler returns.
pub type Reply<T = Vec<u8>> = Result<T, Problem>;

/// A [`Refusal`] as an HTTP response.
#[derive(Debug)]
pub struct Problem(pub Refusal);

impl<E: Into<Refusal>> From<E> for Problem {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status =
            StatusCode::from_u16(self.0.reason.status()).unwrap_or(StatusCode::BAD_REQUEST);
        let headers = [(header::CONTENT_TYPE, "application/problem+json")];
        let mut response = (status, headers, self.0.to_json()).into_response();
        response.headers_mut().insert(VERSION_HEADER, u16::from(VERSION).into());
        if let Some(pause) = self.0.retry_after {
            response.headers_mut().insert(header::RETRY_AFTER, pause.as_secs().max(1).into());
        }
        response.extensions_mut().insert(self.0.reason);
        response
    }
}

/// Parameters from the path, refused as a problem like everything else.
pub struct Path<T>(pub T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Path<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let path = axum::extract::Path::from_request_parts(parts, state).await;
        path.map(|path| Self(path.0)).map_err(|error| Refusal::new(Reason::Malformed, error).into())
    }
}

/// Reads a body of at most `max_bytes`. One that announces more is refused unread.
pub async fn read_body(body: Body, max_bytes: usize, limits: &Limits) -> Result<Vec<u8>, Refusal> {
    read_body_with(body, max_bytes, limits, |_| Ok(())).await
}

/// [`read_body`], which before it keeps more bytes asks `make_room` for the new total.
pub async fn read_body_with(
    mut body: Body,
    max_bytes: usize,
    limits: &Limits,
    mut make_room: impl FnMut(usize) -> Result<(), Refusal>,
) -> Result<Vec<u8>, Refusal> {
    let too_large = || Refusal::new(Reason::TooLarge, format!("the limit is {max_bytes} bytes"));
    if body.size_hint().lower() > max_bytes as u64 {
        return Err(too_large());
    }
    let (started, mut bytes) = (Instant::now(), Vec::new());
    loop {
        let earned = bytes.len() as u64 / SLOWEST_BYTES_PER_SECOND;
        let allowed = Duration::from_secs(u64::from(limits.body_seconds.get()) + earned);
        let data = match timeout_at(started + allowed, body.frame()).await {
            Ok(None) => return Ok(bytes),
            Ok(Some(Ok(frame))) => frame.into_data().unwrap_or_default(),
            Ok(Some(Err(_))) | Err(_) => {
                return Err(Refusal::new(Reason::TooSlow, "the body did not arrive in time"));
            }
        };
        if bytes.len() + data.len() > max_bytes {
            return Err(too_large());
        }
        make_room(bytes.len() + data.len())?;
        bytes.extend_from_slice(&data);
    }
}
