//! This server's one answer to a query.

use std::sync::Arc;
use std::time::Instant;

use colo_edge::{ServerSecret, Tally};
use colo_wire::messages::{DeviceMessage, Manifest, SealedAnswer};
use colo_wire::{QueryId, Reason, Refusal, Run, Signed, decode, seal};
use zeroize::Zeroizing;

use super::stage::Stage;
use super::{Live, edit, end, load_unfailed, manifest, poll_row, save};
use crate::node::Node;
use crate::store::{Secret, patiently};

/// Waits for uploads to close, agrees on the manifest, and answers.
pub(super) async fn answer(node: &Node, live: &Live, run: &Arc<Run>) -> Result<(), Refusal> {
    let window = run.schedule.aggregate();
    node.clock.sleep_until(window.opens).await;
    let stage = Stage::until(node, window.closes);
    let work = async {
        let row = patiently(|| load_unfailed(node, live.id)).await?;
        if row.answer.is_none() {
            let started = Instant::now();
            let manifest = manifest::agree(node, run, &stage).await?;
            let plain = tally(node, run).await?;
            let sealed = seal::seal_to(&row.proposal.statement.result_key, &run.id.0, &plain)
                .ok_or_else(|| {
                    node.refuse(Reason::InvalidQuery, "cannot encrypt to the result key")
                })?;
            let answer = node.identity.sign(SealedAnswer { run: run.id, manifest, sealed });
            patiently(|| commit(node, live, &answer)).await?;
            let seconds = started.elapsed().as_secs_f64();
            node.metrics.stage_seconds.with_label_values(&["aggregation"]).observe(seconds);
        }
        Ok(())
    };
    stage.bound("(aggregateSeconds)", work).await
}

/// Sums this server's pads over the manifest, a page at a time, and subtracts its noise.
async fn tally(node: &Node, run: &Arc<Run>) -> Result<Zeroizing<Vec<u8>>, Refusal> {
    let id = run.query_id;
    let internal = |problem: &dyn std::fmt::Display| {
        node.refuse(Reason::Internal, format!("cannot answer: {problem}"))
    };
    let secret = patiently(|| node.store.secret(id, Secret::Voucher)).await?;
    let secret = secret.ok_or_else(|| internal(&"its key for the run is gone"))?;
    let secret = ServerSecret::from_bytes(&secret[..]).map_err(|error| internal(&error))?;
    let mut tally = Tally::new(&run.id.0, &run.planned.shape, node.index, &secret);
    let mut after = None;
    loop {
        let rows = manifest::page_rows(run);
        let page = patiently(|| node.store.counted_uploads(id, after, rows)).await?;
        let Some((last, _)) = page.last() else { break };
        after = Some(*last);
        let bodies = (page.into_iter())
            .map(|(device, bytes)| Ok((device.0, decode::<DeviceMessage>(&bytes)?.body)))
            .collect::<Result<Vec<_>, Refusal>>()?;
        let add = move || tally.add(&bodies).map(|()| tally);
        tally = node.compute.run(add).await.map_err(|error| internal(&error))?;
    }
    let run = run.clone();
    let finish = move || Zeroizing::new(tally.finish(run.planned.noise.as_ref()).to_bytes());
    Ok(node.compute.run(finish).await)
}

/// Stores the answer, charges the ledger and erases the key, all or nothing, and only once.
async fn commit(node: &Node, live: &Live, answer: &Signed<SealedAnswer>) -> Result<(), Refusal> {
    let (mut writer, mut row) = edit(node, live.id).await?;
    if row.answer.is_some() {
        return Ok(());
    }
    row.answer = Some(answer.clone());
    writer.charge(row.id).await?;
    writer.erase_secret(row.id, Secret::Voucher).await?;
    match live.coordinator == Some(node.index) {
        true => save(writer, &row).await,
        false => end::succeed(node, writer, row).await,
    }
}

/// The stored answer, as often as it is asked for, and for no other manifest.
pub(crate) async fn stored_answer(
    node: &Node,
    id: QueryId,
    manifest: Manifest,
) -> Result<Signed<SealedAnswer>, Refusal> {
    let answer = poll_row(node, id, |row| row.answer.clone()).await?;
    match answer.statement.manifest == manifest {
        true => Ok(answer),
        false => {
            Err(node
                .refuse(Reason::Conflict, "has answered for another manifest, and answers once"))
        }
    }
}
