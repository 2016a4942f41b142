//! For this member's own admins and operator.

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::routing::{get, post};
use colo_protocol::routes::{ENDED_PER_PAGE, admin};
use colo_protocol::status::{KeysStatus, QueryStatus, ServerStatus};
use colo_protocol::{PublicKey, QueryId, Reason};
use colo_service::{Path, Reply};

use super::approvals;
use super::handler::{Api, Page, Routes, read_message};

const MAX_NAME_MESSAGE_BYTES: usize = 16 << 10;

pub(super) fn routes() -> Routes {
    Routes::new()
        .route(admin::STATUS, get(status))
        .route(admin::QUERIES, get(list_queries))
        .route(admin::NAMED_QUERIES, post(queries_named))
        .route(admin::QUERY, get(query).delete(reject))
        .route(admin::APPROVALS, get(approvals::list))
        .route(admin::APPROVAL, post(approvals::approve).delete(approvals::revoke))
        .route(admin::CEREMONY, post(start_ceremony).get(transcript))
}

async fn status(State(api): Api) -> Reply<Json<ServerStatus>> {
    let peers = api.services.peers.statuses();
    // In this order, so that a ceremony shown as complete is shown with its keys.
    let (ceremony, keys) = (api.ceremonies.status().await?, api.ceremonies.current_keys().await?);
    Ok(Json(ServerStatus {
        member: api.services.me.name().into(),
        federation: api.services.me.roster.id(),
        max_malicious: Some(api.services.me.roster.max_malicious()),
        peers,
        ceremony,
        keys: keys.map(|keys| KeysStatus { epoch: keys.epoch, hash: keys.attestation.hash() }),
        budget: api
            .services
            .rules
            .budget(&api.services.store.ledger().await?, api.services.clock.now()),
        busy: api.reporter.is_busy().await?,
        open_runs: api.reporter.open_runs().await?,
        checking: api.reporter.is_checking().await?,
        capacity: api.services.capacity.status(),
        failed_runs: api.reporter.failed_runs().await?,
    }))
}

async fn list_queries(State(api): Api, Page(page): Page) -> Reply<Json<Vec<QueryStatus>>> {
    Ok(Json(api.reporter.list(None, page).await?))
}

async fn query(State(api): Api, Path(id): Path<QueryId>) -> Reply<Json<QueryStatus>> {
    Ok(Json(api.reporter.status(api.services.records.overview(id).await?).await?))
}

async fn queries_named(State(api): Api, body: Body) -> Reply<Json<Vec<QueryStatus>>> {
    let (name, analysts): (String, Vec<PublicKey>) =
        read_message(body, MAX_NAME_MESSAGE_BYTES, &api.services.config.limits).await?;
    let rows = api.services.store.queries_named(&name, &analysts, ENDED_PER_PAGE).await?;
    Ok(Json(api.reporter.statuses(rows).await?))
}

async fn reject(State(api): Api, Path(id): Path<QueryId>) -> Reply<()> {
    Ok(api
        .closer
        .fail(id, api.services.me.refuse(Reason::Cancelled, "was told by its admin to refuse"))
        .await?)
}

async fn start_ceremony(State(api): Api, Path(epoch): Path<u32>) -> Reply<()> {
    Ok(api.ceremonies.start(epoch).await?)
}

async fn transcript(State(api): Api, Path(epoch): Path<u32>) -> Reply {
    Ok(api.ceremonies.transcript(epoch).await?)
}
