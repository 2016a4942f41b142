//! What both gateways and checkers fetch of a signed query.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::routing::get;
use colo_protocol::{Digest, QueryId, Reason, encode};
use colo_service::{Path, Reply};

use crate::membership::Membership;
use crate::query::{QueryParts, Records};
use crate::services::Services;
use crate::store::Store;

struct SignedQueries {
    me: Membership,
    store: Arc<Store>,
    records: Records,
}

type Api = State<Arc<SignedQueries>>;

pub(super) fn routes(
    services: &Services,
    queries: &QueryParts,
    [announcements, keys]: [&str; 2],
) -> Router {
    let (me, store, records) =
        (services.me.clone(), services.store.clone(), queries.records.clone());
    Router::new()
        .route(announcements, get(announcement))
        .route(keys, get(proving_key))
        .with_state(Arc::new(SignedQueries { me, store, records }))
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
