//! For listed analysts. Each sees only its own queries.

use axum::body::Body;
use axum::extract::State;
use axum::routing::{get, post};
use axum::{Extension, Json};
use colo_net::tls::Peer;
use colo_protocol::messages::{Amendment, Announcement, Proposal};
use colo_protocol::routes::analyst;
use colo_protocol::status::{DateStatus, QueryStatus};
use colo_protocol::{QueryId, Reason, Refusal, Signed};
use colo_service::{Path, Reply};

use super::handler::{Api, Page, Routes, read_message};
use crate::query::Parts;
use crate::store::Overview;

const MAX_AMENDMENT_BYTES: usize = 1 << 10;

pub(super) fn routes() -> Routes {
    Routes::new()
        .route(analyst::QUERIES, post(submit).get(list))
        .route(analyst::QUERY, get(status).delete(cancel))
        .route(analyst::ANSWERS, get(answers))
        .route(analyst::DATES, get(dates))
        .route(analyst::AMENDMENTS, post(amend))
}

async fn submit(
    State(api): Api,
    Extension(analyst): Extension<Peer>,
    body: Body,
) -> Reply<Json<QueryStatus>> {
    // Half, so that the offer and the announcement that wrap it stay within their limit.
    let proposal: Signed<Proposal> =
        read_message(body, Announcement::MAX_BYTES / 2, &api.services.config.limits).await?;
    let Proposal { analyst: signer, coordinator, occasion, .. } = proposal.statement;
    if (signer, coordinator, occasion)
        != (analyst.identity, api.services.me.identity.public(), None)
    {
        let detail = "takes only proposals of the caller that name it as coordinator";
        return Err(api.services.me.refuse(Reason::Forbidden, detail).into());
    }
    Ok(Json(api.reporter.status(api.registrar.admit(&proposal).await?.overview()).await?))
}

async fn list(
    State(api): Api,
    Extension(analyst): Extension<Peer>,
    Page(page): Page,
) -> Reply<Json<Vec<QueryStatus>>> {
    Ok(Json(api.reporter.list(Some(analyst.identity), page).await?))
}

async fn status(
    State(api): Api,
    Extension(analyst): Extension<Peer>,
    Path(id): Path<QueryId>,
) -> Reply<Json<QueryStatus>> {
    Ok(Json(api.reporter.status(own_query(&api, analyst, id).await?).await?))
}

async fn dates(
    State(api): Api,
    Extension(analyst): Extension<Peer>,
    Path(id): Path<QueryId>,
) -> Reply<Json<Vec<DateStatus>>> {
    Ok(Json(api.reporter.dates(&own_query(&api, analyst, id).await?).await?))
}

async fn amend(
    State(api): Api,
    Extension(analyst): Extension<Peer>,
    body: Body,
) -> Reply<Json<QueryStatus>> {
    let amendment: Signed<Amendment> =
        read_message(body, MAX_AMENDMENT_BYTES, &api.services.config.limits).await?;
    let id = own_query(&api, analyst, amendment.statement.series).await?.id;
    api.registrar.series.amend(&amendment).await?;
    Ok(Json(api.reporter.status(api.services.records.overview(id).await?).await?))
}

async fn cancel(
    State(api): Api,
    Extension(analyst): Extension<Peer>,
    Path(id): Path<QueryId>,
) -> Reply<()> {
    own_query(&api, analyst, id).await?;
    Ok(api
        .closer
        .fail(id, api.services.me.refuse(Reason::Cancelled, "was told by the analyst to cancel"))
        .await?)
}

async fn answers(
    State(api): Api,
    Extension(analyst): Extension<Peer>,
    Path(id): Path<QueryId>,
) -> Reply {
    let (query, me) = (own_query(&api, analyst, id).await?, &api.services.me);
    let refusal = match (api.services.store.result(id).await?, query.failure) {
        (Some(result), _) => return Ok(result),
        _ if query.series.is_some() => {
            me.refuse(Reason::NotFound, "has a result for each date of this series")
        }
        (None, Some(failure)) => failure,
        _ if query.coordinator != me.identity.public() => {
            me.refuse(Reason::NotFound, "is not this query's coordinator")
        }
        _ => me.refuse(Reason::NotReady, "does not have every answer yet"),
    };
    Err(refusal.into())
}

async fn own_query(api: &Parts, analyst: Peer, id: QueryId) -> Result<Overview, Refusal> {
    let query = api.services.records.overview(id).await?;
    match query.analyst == analyst.identity {
        true => Ok(query),
        false => {
            Err(api.services.me.refuse(Reason::Forbidden, "has this query from another analyst"))
        }
    }
}
