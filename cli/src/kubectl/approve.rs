//! An admin's verdicts. Both are writes to the ColoCluster, which an analyst's role cannot make.

use anyhow::{Context, Result, ensure};
use colo_protocol::Digest;
use serde_json::json;

use super::show;
use super::target::Session;

pub(super) async fn approve(
    session: &Session,
    name: &str,
    reviewed: Option<Digest>,
    revoke: bool,
) -> Result<String> {
    let query = session.query(name).await?;
    let status = query.status.clone().unwrap_or_default();
    let digest = status.digest.with_context(|| {
        format!("{name} has no digest, as it has not reached the servers: see kubectl colo status {name}")
    })?;
    ensure!(
        reviewed.is_none_or(|reviewed| reviewed == digest),
        "{name} has another digest: {digest}"
    );
    let edit = session.edit(Some(query.spec.cluster()), |mut spec, _| {
        ensure!(
            !revoke || spec.policy.certified.contains(&digest),
            "{name} has the digest {digest}, which is not approved here"
        );
        spec.policy.certified.retain(|other| *other != digest);
        spec.policy.certified.extend((!revoke).then_some(digest));
        Ok(json!({"policy": {"certified": spec.policy.certified}}))
    });
    edit.await?;
    let verdict = if revoke { "revoked" } else { "approved" };
    Ok(format!("{}{verdict} {digest}\n", show::spec(&query)))
}

pub(super) async fn reject(session: &Session, name: &str) -> Result<String> {
    let query = session.query(name).await?;
    let status = query.status.unwrap_or_default();
    ensure!(!status.phase.has_ended(), "{name} has already ended");
    let id = status
        .id
        .with_context(|| format!("{name} has not reached the servers: delete it instead"))?;
    let edit = session.edit(Some(query.spec.cluster()), |spec, _| {
        // A rejection lasts at the servers, so old entries can make way.
        let earlier = spec.rejected_queries.iter().filter(|other| **other != id).take(99);
        let rejected: Vec<_> = [&id].into_iter().chain(earlier).collect();
        Ok(json!({"rejectedQueries": rejected}))
    });
    edit.await?;
    Ok(format!("rejected {id}\n"))
}
