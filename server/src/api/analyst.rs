//! For listed analysts. Each sees only its own queries.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use colo_config::{Limits, ServerConfig};
use colo_net::tls::Peer;
use colo_protocol::messages::{Announcement, Answers, Proposal};
use colo_protocol::routes::analyst;
use colo_protocol::status::QueryStatus;
use colo_protocol::{QueryId, Reason, Refusal, Signed, encode};
use colo_service::{Path, Reply};

use super::body::read_message;
use crate::membership::Membership;
use crate::query::{Closer, QueryParts, Records, Registrar, Reporter};
use crate::services::Services;
use crate::store::QueryRow;

struct AnalystApi {
    me: Membership,
    limits: Limits,
    records: Records,
    registrar: Registrar,
    reporter: Reporter,
    closer: Closer,
}

type Api = State<Arc<AnalystApi>>;

pub(super) fn routes(services: &Services, queries: &QueryParts, config: &ServerConfig) -> Router {
    let api = AnalystApi {
        me: services.me.clone(),
        limits: config.limits,
        records: queries.records.clone(),
        registrar: queries.registrar.clone(),
        reporter: queries.reporter.clone(),
        closer: queries.closer.clone(),
    };
    Router::new()
        .route(analyst::QUERIES, post(submit))
        .route(analyst::QUERY, get(status).delete(cancel))
        .route(analyst::ANSWERS, get(answers))
        .with_state(Arc::new(api))
}

async fn submit(
    State(api): Api,
    Extension(analyst): Extension<Peer>,
    body: Body,
) -> Reply<Json<QueryStatus>> {
    // Half, so that the offer and the announcement that wrap it stay within their limit.
    let proposal: Signed<Proposal> =
        read_message(body, Announcement::MAX_BYTES / 2, &api.limits).await?;
    let Proposal { analyst: signer, coordinator, .. } = proposal.statement;
    if (signer, coordinator) != (analyst.identity, api.me.identity.public()) {
        let detail = "takes only proposals of the caller that name it as coordinator";
        return Err(api.me.refuse(Reason::Forbidden, detail).into());
    }
    Ok(Json(api.reporter.status(&api.registrar.admit(&proposal).await?)?))
}

async fn status(
    State(api): Api,
    Extension(analyst): Extension<Peer>,
    Path(id): Path<QueryId>,
) -> Reply<Json<QueryStatus>> {
    Ok(Json(api.reporter.status(&own_query(&api, analyst, id).await?)?))
}

async fn cancel(
    State(api): Api,
    Extension(analyst): Extension<Peer>,
    Path(id): Path<QueryId>,
) -> Reply<()> {
    own_query(&api, analyst, id).await?;
    Ok(api
        .closer
        .fail(id, api.me.refuse(Reason::Cancelled, "was told by the analyst to cancel"))
        .await?)
}

async fn answers(
    State(api): Api,
    Extension(analyst): Extension<Peer>,
    Path(id): Path<QueryId>,
) -> Reply {
    match own_query(&api, analyst, id).await? {
        QueryRow { announcement: Some(announcement), all_answers: Some(answers), .. } => {
            Ok(encode(&Answers { announcement, answers }))
        }
        QueryRow { failure: Some(failure), .. } => Err(failure.into()),
        row if row.proposal.statement.coordinator != api.me.identity.public() => {
            Err(api.me.refuse(Reason::NotFound, "is not this query's coordinator").into())
        }
        _ => Err(api.me.refuse(Reason::NotReady, "does not have every answer yet").into()),
    }
}

async fn own_query(api: &AnalystApi, analyst: Peer, id: QueryId) -> Result<QueryRow, Refusal> {
    let row = api.records.load(id).await?;
    match row.proposal.statement.analyst == analyst.identity {
        true => Ok(row),
        false => Err(api.me.refuse(Reason::Forbidden, "has this query from another analyst")),
    }
}
