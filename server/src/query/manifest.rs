//! Agreeing on which uploads count.
//!
//! Each member publishes the uploads that it took, and fetches and checks everybody else's. The
//! manifest is a function of that union, so honest members arrive at the same one.

use std::sync::Arc;

use colo_primitives::Hasher;
use colo_wire::http::Request;
use colo_wire::messages::{DeviceMessage, Manifest, Step};
use colo_wire::{Digest, PublicKey, QueryId, Reason, Refusal, Run, decode};
use futures::future::try_join_all;
use futures::{StreamExt, TryStreamExt, stream};
use rayon::prelude::*;

use super::live::stored_run;
use super::stage::Stage;
use super::{edit, find_live, intake, load_unfailed, policy, poll_row, save};
use crate::node::Node;
use crate::store::{Store, patiently};

const MEMBERS_FETCHED_AT_ONCE: usize = 4;

fn message_len(run: &Run) -> usize {
    run.body_len(Step::Upload) + DeviceMessage::OVERHEAD
}

pub(super) fn page_rows(run: &Run) -> usize {
    Store::page_rows(message_len(run))
}

/// Closes uploads and returns the manifest, once every member has the same.
pub(super) async fn agree(
    node: &Node,
    run: &Arc<Run>,
    stage: &Stage<'_>,
) -> Result<Manifest, Refusal> {
    let id = run.query_id;
    let manifest = match patiently(|| load_unfailed(node, id)).await?.manifest {
        Some(manifest) => manifest,
        None => fix(node, run, stage).await?,
    };
    let request = &Request::get(format!("/v1/peer/queries/{id}/manifest"));
    let compare = |member: usize| async move {
        let theirs: Manifest = stage.ask(member, request).await?;
        if theirs == manifest {
            return Ok(());
        }
        let (name, own, theirs) = (node.name_of(member), manifest.devices, theirs.devices);
        let detail = format!(
            "holds other uploads than {name} ({own} and {theirs}); do both list the same authorities?"
        );
        Err(node.refuse(Reason::ManifestMismatch, detail))
    };
    try_join_all(node.peers.others().map(compare)).await?;
    Ok(manifest)
}

async fn fix(node: &Node, run: &Arc<Run>, stage: &Stage<'_>) -> Result<Manifest, Refusal> {
    let id = run.query_id;
    patiently(|| async {
        let (mut writer, mut row) = edit(node, id).await?;
        writer.delete_submissions(id).await?;
        row.uploads_closed = true;
        save(writer, &row).await
    })
    .await?;
    let fetches: Vec<_> =
        node.peers.others().map(|member| fetch_uploads(node, run, stage, member)).collect();
    stream::iter(fetches).buffer_unordered(MEMBERS_FETCHED_AT_ONCE).try_collect::<()>().await?;

    let mut hasher = Hasher::new("colo v1 manifest");
    hasher.bytes(run.id.0);
    let (mut devices, mut after) = (0, None);
    loop {
        let page = patiently(|| node.store.counted_uploads(id, after, page_rows(run))).await?;
        let Some((last, _)) = page.last() else { break };
        after = Some(*last);
        for (_, message) in &page {
            hasher.bytes(message);
            devices += 1;
        }
    }
    policy::check_cohort(node, &run.planned, devices)?;
    let manifest = Manifest { digest: Digest(hasher.finish()), devices };
    patiently(|| async {
        let (writer, mut row) = edit(node, id).await?;
        row.manifest = Some(manifest);
        save(writer, &row).await
    })
    .await?;
    Ok(manifest)
}

async fn fetch_uploads(
    node: &Node,
    run: &Arc<Run>,
    stage: &Stage<'_>,
    member: usize,
) -> Result<(), Refusal> {
    let id = run.query_id;
    let limit = page_rows(run) * (message_len(run) + 4) + 8;
    let mut after = None;
    loop {
        let request = Request::post_message(format!("/v1/peer/queries/{id}/uploads"), &after);
        let page: Vec<Vec<u8>> = stage.ask(member, &request.reply_limit(limit)).await?;
        if page.is_empty() {
            return Ok(());
        }
        let (roster, run) = (node.roster.clone(), run.clone());
        let check_all = move || {
            let check_one = |bytes: Vec<u8>| {
                let message: DeviceMessage = decode(&bytes)?;
                if message.step != Step::Upload {
                    return Err(Refusal::new(Reason::Malformed, "it is not an upload"));
                }
                intake::check(&message, &roster, &run).map(|()| (message.device(), bytes))
            };
            page.into_par_iter().map(check_one).collect::<Result<Vec<_>, Refusal>>()
        };
        let misbehaved = |detail: String| node.blame(member, Reason::MemberMisbehaved, detail);
        let uploads = (node.compute.run(check_all).await)
            .map_err(|refusal| misbehaved(format!("passed on a bad upload: {}", refusal.detail)))?;
        for (device, _) in &uploads {
            if after.replace(*device) >= Some(*device) {
                return Err(misbehaved("passed on uploads out of order".into()));
            }
        }
        patiently(|| async {
            let mut writer = node.store.write().await?;
            for (device, bytes) in &uploads {
                writer.put_upload(id, member, *device, bytes).await?;
            }
            writer.commit().await
        })
        .await?;
    }
}

/// A page of the uploads that this member took, once it takes no more.
pub(crate) async fn own_uploads(
    node: &Arc<Node>,
    id: QueryId,
    after: Option<PublicKey>,
) -> Result<Vec<Vec<u8>>, Refusal> {
    let run = match find_live(node, id).await? {
        Some(live) => live.run(node).await?,
        None => stored_run(node, id).await?,
    };
    poll_row(node, id, |row| row.uploads_closed.then_some(())).await?;
    let page = node.store.uploads_from(id, node.index, after, page_rows(&run)).await?;
    // Checked after the read: uploads are purged only after the deadline, so this page is whole.
    if node.clock.now() >= run.schedule.aggregate().closes {
        return Err(node.refuse(Reason::TooLate, "is past this query's deadline"));
    }
    Ok(page.into_iter().map(|(_, message)| message).collect())
}

pub(crate) async fn own_manifest(node: &Node, id: QueryId) -> Result<Manifest, Refusal> {
    poll_row(node, id, |row| row.manifest).await
}
