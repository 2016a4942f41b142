//! A query's life on one server: a task for each, which follows the signed schedule.

mod aggregate;
mod calendar;
pub(crate) mod certify;
mod coordinate;
mod end;
mod intake;
mod live;
mod mailbox;
mod manifest;
mod policy;
mod round;
mod stage;
mod status;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use colo_wire::{QueryId, ROUNDS, Reason, Refusal};
use futures::FutureExt;

use crate::node::{Node, lock};
use crate::store::{QueryRow, Writer, patiently};
pub(crate) use aggregate::stored_answer;
pub(crate) use certify::{Offer, accept_announcement, admit, consider};
pub(crate) use end::{abandon, fail};
pub(crate) use intake::take_batch;
pub(crate) use live::Live;
pub(crate) use manifest::{own_manifest, own_uploads};
pub(crate) use policy::budget;
pub(crate) use round::check_filter;
pub(crate) use status::{is_busy, status};

/// Starts the task of every open query that has none.
pub(crate) async fn resume_all(node: &Arc<Node>) -> Result<(), Refusal> {
    for row in node.store.open_queries().await? {
        resume(node, &row);
    }
    Ok(())
}

fn resume(node: &Arc<Node>, row: &QueryRow) -> Arc<Live> {
    let mut all = lock(&node.live);
    let live = all.entry(row.id).or_insert_with(|| {
        let live = Arc::new(Live::new(node, row));
        node.spawn(supervise(node.clone(), live.clone()));
        live
    });
    live.clone()
}

async fn supervise(node: Arc<Node>, live: Arc<Live>) {
    let life = async {
        tokio::select! {
            outcome = follow(&node, &live) => outcome,
            failure = end::ask_until_failed(&node, &live) => Err(failure),
        }
    };
    let life = AssertUnwindSafe(Box::pin(life)).catch_unwind();
    let failure = match live.stopped.run_until_cancelled(life).await {
        None | Some(Ok(Ok(()))) => None,
        Some(Ok(Err(failure))) => Some(failure),
        Some(Err(_)) => Some(node.refuse(Reason::Internal, "hit a fault in its own code")),
    };
    if let Some(failure) = failure
        && let Err(error) = patiently(|| fail(&node, live.id, failure.clone())).await
    {
        tracing::error!(query = %live.id, %error, "cannot record the failure");
    }
    lock(&node.live).remove(&live.id);
}

async fn follow(node: &Arc<Node>, live: &Arc<Live>) -> Result<(), Refusal> {
    let row = patiently(|| load(node, live.id)).await?;
    if row.ended.is_some() {
        return Ok(());
    } else if row.rounds_started > row.rounds_mixed {
        let detail = format!("was restarted in the middle of round {}", row.rounds_started);
        return Err(node.refuse(Reason::Interrupted, detail));
    }
    if row.announcement.is_none() {
        match live.coordinator == Some(node.index) {
            true => coordinate::gather_signatures(node, live).await?,
            false => certify::await_announcement(node, live).await?,
        }
    }
    let run = patiently(|| live.run(node)).await?;
    let mix_and_answer = async {
        for round in row.rounds_mixed..ROUNDS {
            round::mix(node, live, &run, round).await?;
        }
        aggregate::answer(node, live, &run).await
    };
    if live.coordinator == Some(node.index) {
        let announce = async {
            if row.rounds_started == 0 { coordinate::announce(node, &run).await } else { Ok(()) }
        };
        tokio::try_join!(announce, mix_and_answer)?;
        coordinate::gather_answers(node, &run).await
    } else {
        mix_and_answer.await
    }
}

fn unknown(node: &Node) -> Refusal {
    node.refuse(Reason::NotFound, "knows no such query")
}

pub(crate) async fn load(node: &Node, id: QueryId) -> Result<QueryRow, Refusal> {
    node.store.query(id).await?.ok_or_else(|| unknown(node))
}

/// A query's row, or else the reason why it failed.
async fn load_unfailed(node: &Node, id: QueryId) -> Result<QueryRow, Refusal> {
    let row = load(node, id).await?;
    row.failure.clone().map_or(Ok(row), Err)
}

/// Begins a change to a query that has not failed.
async fn edit(node: &Node, id: QueryId) -> Result<(Writer<'_>, QueryRow), Refusal> {
    let mut writer = node.store.write().await?;
    let row = writer.query(id).await?.ok_or_else(|| unknown(node))?;
    row.failure.clone().map_or(Ok((writer, row)), Err)
}

async fn save(mut writer: Writer<'_>, row: &QueryRow) -> Result<(), Refusal> {
    writer.save_query(row).await?;
    Ok(writer.commit().await?)
}

/// The state in memory of a query under way; nothing if it has succeeded; or why it failed.
pub(crate) async fn find_live(node: &Arc<Node>, id: QueryId) -> Result<Option<Arc<Live>>, Refusal> {
    let live = lock(&node.live).get(&id).filter(|live| !live.stopped.is_cancelled()).cloned();
    if live.is_some() {
        return Ok(live);
    }
    let row = load_unfailed(node, id).await?;
    Ok(row.ended.is_none().then(|| resume(node, &row)))
}

/// Waits a few seconds for `pick` to find something in the row of a query.
async fn poll_row<T>(
    node: &Node,
    id: QueryId,
    pick: impl Fn(&QueryRow) -> Option<T>,
) -> Result<T, Refusal> {
    let look = || async {
        let row = load(node, id).await?;
        match (pick(&row), row.failure) {
            (None, Some(failure)) => Err(failure),
            (found, _) => Ok(found),
        }
    };
    node.long_poll(&node.store.query_changes, look).await
}
