//! What both gateways and checkers fetch of a signed query.

use axum::extract::State;
use axum::routing::get;
use colo_protocol::{Digest, QueryId, Reason, encode};
use colo_service::{Path, Reply};

use super::handler::{Api, Routes};

pub(super) fn routes(announcements: &str, keys: &str) -> Routes {
    Routes::new().route(announcements, get(announcement)).route(keys, get(proving_key))
}

async fn announcement(State(api): Api, Path(id): Path<QueryId>) -> Reply {
    let row = api.services.records.load(id).await?;
    let unsigned = || api.services.me.refuse(Reason::NotFound, "has not seen every signature");
    Ok(encode(&row.failure.map_or_else(|| row.announcement.ok_or_else(unsigned), Err)?))
}

async fn proving_key(State(api): Api, Path(digest): Path<Digest>) -> Reply {
    let key = api.services.store.proving_key(digest).await?;
    Ok(key.ok_or_else(|| api.services.me.refuse(Reason::NotFound, "has no such key"))?)
}
