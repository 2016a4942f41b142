//! An admin's approvals.

use std::collections::BTreeSet;

use axum::Json;
use axum::extract::State;
use colo_protocol::status::ApprovalStatus;
use colo_protocol::{Digest, QueryId, Reason, Refusal};
use colo_service::{Path, Reply};

use super::handler::Api;
use crate::services::Services;

pub(super) async fn list(State(api): Api) -> Reply<Json<Vec<ApprovalStatus>>> {
    let Services { store, rules, .. } = &*api.services;
    let digests = store.certified().await?.into_iter().chain(rules.policy.certified.clone());
    let mut all = Vec::new();
    for digest in BTreeSet::from_iter(digests) {
        all.push(describe(&api.services, digest).await?);
    }
    Ok(Json(all))
}

/// A digest may be approved before any query has it.
pub(super) async fn approve(
    State(api): Api,
    Path(digest): Path<Digest>,
) -> Reply<Json<ApprovalStatus>> {
    refuse_an_id(&api.services, digest).await?;
    api.services.store.set_certified(digest, true).await?;
    Ok(Json(describe(&api.services, digest).await?))
}

pub(super) async fn revoke(State(api): Api, Path(digest): Path<Digest>) -> Reply<()> {
    let Services { me, store, rules, .. } = &*api.services;
    let was_approved = store.set_certified(digest, false).await?;
    if rules.certifies(digest) {
        let detail =
            "certifies this digest by its policy.approval or policy.certified: change that";
        return Err(me.refuse(Reason::Conflict, detail).into());
    } else if !was_approved {
        refuse_an_id(&api.services, digest).await?;
        return Err(me.refuse(Reason::NotFound, "has no approval of this digest").into());
    }
    Ok(())
}

/// The two look alike, and stand on neighbouring lines.
async fn refuse_an_id(services: &Services, given: Digest) -> Result<(), Refusal> {
    let Some(query) = services.store.overview(QueryId(given.0)).await? else { return Ok(()) };
    let detail = format!("knows this as a query's id; its digest is {}", query.digest);
    Err(services.me.refuse(Reason::Malformed, detail))
}

async fn describe(services: &Services, digest: Digest) -> Result<ApprovalStatus, Refusal> {
    let query = services.store.latest_with_digest(digest).await?.map(|query| query.name);
    Ok(ApprovalStatus {
        digest,
        in_policy: services.rules.policy.certified.contains(&digest),
        query,
    })
}
