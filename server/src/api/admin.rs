//! For this member's own admins and operator.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::routing::{delete, get, post};
use axum::{Json, Router};
use colo_config::Limits;
use colo_protocol::routes::admin;
use colo_protocol::status::{KeysStatus, QueryStatus, ServerStatus};
use colo_protocol::{Digest, PublicKey, QueryId, Reason};
use colo_service::{Path, Reply};

use super::body::read_message;
use crate::ceremony::Ceremonies;
use crate::membership::Membership;
use crate::peers::Peers;
use crate::query::{Closer, QueryParts, Reporter, Rules};
use crate::room::Room;
use crate::services::Services;
use crate::store::Store;

const ENDED_QUERIES_LISTED: i64 = 200;
const MAX_NAME_MESSAGE_BYTES: usize = 16 << 10;

struct AdminApi {
    me: Membership,
    store: Arc<Store>,
    peers: Arc<Peers>,
    ceremonies: Ceremonies,
    rules: Arc<Rules>,
    room: Arc<Room>,
    reporter: Reporter,
    closer: Closer,
}

type Api = State<Arc<AdminApi>>;

pub(super) fn routes(services: &Services, ceremonies: &Ceremonies, queries: &QueryParts) -> Router {
    let api = AdminApi {
        me: services.me.clone(),
        store: services.store.clone(),
        peers: services.peers.clone(),
        ceremonies: ceremonies.clone(),
        rules: queries.rules.clone(),
        room: services.room.clone(),
        reporter: queries.reporter.clone(),
        closer: queries.closer.clone(),
    };
    Router::new()
        .route(admin::STATUS, get(status))
        .route(admin::QUERIES, get(list_queries))
        .route(admin::NAMED_QUERIES, post(queries_named))
        .route(admin::QUERY, delete(reject))
        .route(admin::APPROVAL, post(approve).delete(revoke))
        .route(admin::CEREMONY, post(start_ceremony).get(transcript))
        .with_state(Arc::new(api))
}

async fn status(State(api): Api) -> Reply<Json<ServerStatus>> {
    let peers = api.peers.statuses();
    // In this order, so that a ceremony shown as complete is shown with its keys.
    let (ceremony, keys) = (api.ceremonies.status().await?, api.ceremonies.current_keys().await?);
    Ok(Json(ServerStatus {
        member: api.me.name().into(),
        federation: api.me.roster.id(),
        max_malicious: Some(api.me.roster.max_malicious()),
        peers,
        ceremony,
        keys: keys.map(|keys| KeysStatus { epoch: keys.epoch, hash: keys.attestation.hash() }),
        budget: api.rules.budget(api.store.ledger().await?),
        busy: api.reporter.is_busy().await?,
        checking: api.reporter.is_checking().await?,
        capacity: Some(api.room.status()),
    }))
}

async fn list_queries(State(api): Api) -> Reply<Json<Vec<QueryStatus>>> {
    let rows = api.store.recent_queries(ENDED_QUERIES_LISTED).await?;
    Ok(Json(rows.iter().map(|row| api.reporter.status(row)).collect::<Result<_, _>>()?))
}

async fn queries_named(State(api): Api, body: Body) -> Reply<Json<Vec<QueryStatus>>> {
    let (name, analysts): (String, Vec<PublicKey>) =
        read_message(body, MAX_NAME_MESSAGE_BYTES, &Limits::default()).await?;
    let rows = api.store.queries_named(&name, &analysts, ENDED_QUERIES_LISTED as usize).await?;
    Ok(Json(rows.iter().map(|row| api.reporter.status(row)).collect::<Result<_, _>>()?))
}

async fn reject(State(api): Api, Path(id): Path<QueryId>) -> Reply<()> {
    Ok(api
        .closer
        .fail(id, api.me.refuse(Reason::Cancelled, "was told by its admin to refuse"))
        .await?)
}

async fn approve(State(api): Api, Path(digest): Path<Digest>) -> Reply<()> {
    Ok(api.store.set_certified(digest, true).await?)
}

async fn revoke(State(api): Api, Path(digest): Path<Digest>) -> Reply<()> {
    Ok(api.store.set_certified(digest, false).await?)
}

async fn start_ceremony(State(api): Api, Path(epoch): Path<u32>) -> Reply<()> {
    Ok(api.ceremonies.start(epoch).await?)
}

async fn transcript(State(api): Api, Path(epoch): Path<u32>) -> Reply {
    Ok(api.ceremonies.transcript(epoch).await?)
}
