//! For listed analysts. Each sees only its own queries.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use colo_service::Reply;
use colo_wire::control::QueryStatus;
use colo_wire::messages::{Announcement, Answers, Proposal};
use colo_wire::tls::Peer;
use colo_wire::{QueryId, Reason, Refusal, Signed, encode};

use super::{Path, Shared, read_message};
use crate::node::Node;
use crate::query;
use crate::store::QueryRow;

pub(super) fn routes() -> Router<Arc<Node>> {
    Router::new()
        .route("/", post(submit))
        .route("/{id}", get(status).delete(cancel))
        .route("/{id}/answers", get(answers))
}

async fn submit(
    State(node): Shared,
    Extension(analyst): Extension<Peer>,
    body: Body,
) -> Reply<Json<QueryStatus>> {
    // Half, so that the offer and the announcement that wrap it stay within their limit.
    let proposal: Signed<Proposal> = read_message(&node, body, Announcement::MAX_BYTES / 2).await?;
    let Proposal { analyst: signer, coordinator, .. } = proposal.statement;
    if (signer, coordinator) != (analyst.identity, node.identity.public()) {
        let detail = "takes only proposals of the caller that name it as coordinator";
        return Err(node.refuse(Reason::Forbidden, detail).into());
    }
    Ok(Json(query::status(&node, &query::admit(&node, &proposal).await?)?))
}

async fn status(
    State(node): Shared,
    Extension(analyst): Extension<Peer>,
    Path(id): Path<QueryId>,
) -> Reply<Json<QueryStatus>> {
    Ok(Json(query::status(&node, &own_query(&node, analyst, id).await?)?))
}

async fn cancel(
    State(node): Shared,
    Extension(analyst): Extension<Peer>,
    Path(id): Path<QueryId>,
) -> Reply<()> {
    own_query(&node, analyst, id).await?;
    Ok(query::fail(&node, id, node.refuse(Reason::Cancelled, "was told by the analyst to cancel"))
        .await?)
}

async fn answers(
    State(node): Shared,
    Extension(analyst): Extension<Peer>,
    Path(id): Path<QueryId>,
) -> Reply {
    match own_query(&node, analyst, id).await? {
        QueryRow { announcement: Some(announcement), all_answers: Some(answers), .. } => {
            Ok(encode(&Answers { announcement, answers }))
        }
        QueryRow { failure: Some(failure), .. } => Err(failure.into()),
        row if row.proposal.statement.coordinator != node.identity.public() => {
            Err(node.refuse(Reason::NotFound, "is not this query's coordinator").into())
        }
        _ => Err(node.refuse(Reason::NotReady, "does not have every answer yet").into()),
    }
}

async fn own_query(node: &Node, analyst: Peer, id: QueryId) -> Result<QueryRow, Refusal> {
    let row = query::load(node, id).await?;
    match row.proposal.statement.analyst == analyst.identity {
        true => Ok(row),
        false => Err(node.refuse(Reason::Forbidden, "has this query from another analyst")),
    }
}
