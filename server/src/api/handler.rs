//! What every handler starts with.

use std::num::NonZeroU32;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{FromRequestParts, State};
use axum::http::request;
use borsh::BorshDeserialize;
use colo_config::Limits;
use colo_protocol::{Reason, Refusal, decode};
use colo_service::{Problem, read_body};

use crate::query::Parts;

pub(super) type Api = State<Arc<Parts>>;
pub(super) type Routes = axum::Router<Arc<Parts>>;

/// Which page of a list is asked for.
pub(super) struct Page(pub(super) NonZeroU32);

impl<S: Sync> FromRequestParts<S> for Page {
    type Rejection = Problem;

    async fn from_request_parts(head: &mut request::Parts, _: &S) -> Result<Self, Problem> {
        let number = head.uri.query().unwrap_or("page=1").strip_prefix("page=");
        let page = number.and_then(|number| number.parse().ok());
        Ok(Self(page.ok_or_else(|| Refusal::new(Reason::Malformed, "ask for ?page=1 or later"))?))
    }
}

pub(super) async fn read_message<T: BorshDeserialize>(
    body: Body,
    max_bytes: usize,
    limits: &Limits,
) -> Result<T, Refusal> {
    Ok(decode(&read_body(body, max_bytes, limits).await?)?)
}
