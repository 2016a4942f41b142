//! Taking part in the latest ceremony.
//!
//! Each server fetches every contribution from its author and builds the transcript for itself.
//! Nothing is pushed, so there is no race for the head, and a cut download is just tried again.

use std::sync::Arc;

use colo_wire::http::Request;
use colo_wire::{Reason, Refusal, Timestamp};
use futures::future::try_join_all;

use super::transcript::{Chain, TranscriptError, check_attestations};
use crate::node::Node;
use crate::store::{CeremonyRow, patiently};

/// A ceremony waits for as long as the slowest organisation takes to join.
const NEVER: Timestamp = Timestamp(i64::MAX);

impl From<TranscriptError> for Refusal {
    fn from(error: TranscriptError) -> Self {
        Self::new(Reason::MemberMisbehaved, error)
    }
}

/// Runs the latest ceremony to its end, and drops it for a later one when an admin starts that.
pub(crate) async fn drive(node: Arc<Node>) {
    let mut started = node.ceremony.started.subscribe();
    loop {
        let latest = async {
            if let Err(error) = run_latest(&node).await {
                tracing::error!(%error, "cannot record the ceremony");
            }
            std::future::pending().await
        };
        tokio::select! { () = latest => {}, _ = started.changed() => {} }
    }
}

async fn run_latest(node: &Arc<Node>) -> Result<(), Refusal> {
    let Some(mut row) = patiently(|| node.store.latest_ceremony()).await? else { return Ok(()) };
    if row.all_attestations.is_some() || row.failure.is_some() || !row.charter.fits(&node.roster) {
        return Ok(());
    }
    let epoch = row.charter.epoch;
    match run(node, &mut row).await {
        Ok(()) => tracing::info!(epoch, "the ceremony is complete"),
        Err(failure) => {
            tracing::error!(epoch, %failure, "the ceremony failed");
            row.failure = Some(failure.detail);
        }
    }
    patiently(|| node.store.save_ceremony(&row, &[])).await?;
    node.ceremony.published.send_replace(());
    Ok(())
}

async fn run(node: &Arc<Node>, row: &mut CeremonyRow) -> Result<(), Refusal> {
    let epoch = row.charter.epoch;
    let own = match row.own_attestation.clone() {
        Some(own) => own,
        None => {
            let chain = build_chain(node, epoch).await?;
            let (attestation, keys) = node.compute.run(move || chain.finish()).await?;
            let own = node.identity.sign(attestation);
            row.own_attestation = Some(own.clone());
            patiently(|| node.store.save_ceremony(row, &keys)).await?;
            node.ceremony.published.send_replace(());
            own
        }
    };
    let request = Request::get(format!("/v1/peer/ceremonies/{epoch}/attestation"));
    let mut all = try_join_all(node.peers.others().map(|m| node.ask(m, &request, NEVER))).await?;
    all.insert(node.index, own.clone());
    check_attestations(&node.roster, &own.statement, &all)?;
    row.all_attestations = Some(all);
    Ok(())
}

/// Stored contributions come first, which resumes a ceremony and keeps this member from ever
/// publishing two for one step.
async fn build_chain(node: &Arc<Node>, epoch: u32) -> Result<Chain, Refusal> {
    let roster = node.roster.clone();
    let mut chain = node.compute.run(move || Chain::new(&roster, epoch)).await?;
    while let Some((step, author)) = chain.next() {
        let mut known = patiently(|| node.store.contribution(epoch, step)).await?;
        if known.is_none() && author != node.index {
            let request = Request::get(format!("/v1/peer/ceremonies/{epoch}/contributions/{step}"));
            known =
                Some(node.call(author, &request.reply_limit(chain.max_bytes(step)), NEVER).await?);
        }
        let identity = node.identity.clone();
        let extend = move || match known {
            Some(signed) => chain.apply(&signed).map(|()| (signed, chain)),
            None => Ok((chain.contribute(step, &identity), chain)),
        };
        let (signed, extended) = node.compute.run(extend).await?;
        chain = extended;
        patiently(|| node.store.put_contribution(epoch, step, &signed)).await?;
        if author == node.index {
            node.ceremony.published.send_replace(());
        }
    }
    Ok(chain)
}
