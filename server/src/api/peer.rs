//! For the other members' servers. Every request can be repeated safely.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{FromRequestParts, State};
use axum::http::request::Parts;
use axum::routing::{get, post};
use colo_mixnet::Bloom;
use colo_service::{Problem, Reply, read_body};
use colo_wire::messages::{Announcement, Proposal};
use colo_wire::tls::Peer;
use colo_wire::{QueryId, ROUNDS, Reason, Refusal, encode};

use super::{Path, Shared, read_message};
use crate::ceremony;
use crate::node::Node;
use crate::query::{self, Live, Offer};

const SMALL_BODY_BYTES: usize = 16 << 10;

pub(super) fn routes() -> Router<Arc<Node>> {
    Router::new()
        .route("/federation", get(async |State(node): Shared| encode(&node.roster.id())))
        .route("/ceremonies/{epoch}/contributions/{step}", get(contribution))
        .route("/ceremonies/{epoch}/attestation", get(attestation))
        .route("/offers", post(offer))
        .route("/announcements", post(announcement))
        .route("/queries/{id}/rounds/{round}/batches/{hop}", post(batch))
        .route("/queries/{id}/rounds/{round}/filters/{layer}", post(filter))
        .route("/queries/{id}/uploads", post(uploads))
        .route("/queries/{id}/manifest", get(manifest))
        .route("/queries/{id}/answer", post(answer))
        .route("/queries/{id}/failure", post(failure).get(recorded_failure))
}

/// The calling member's index.
struct Caller(usize);

impl FromRequestParts<Arc<Node>> for Caller {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, node: &Arc<Node>) -> Result<Self, Problem> {
        let member =
            parts.extensions.get::<Peer>().and_then(|peer| node.roster.index_of(&peer.identity));
        Ok(Self(member.ok_or_else(|| node.refuse(Reason::Forbidden, "does not list this member"))?))
    }
}

impl Caller {
    fn must_coordinate(&self, node: &Node, proposal: &Proposal) -> Result<(), Refusal> {
        match node.roster.members()[self.0].identity_key == proposal.coordinator {
            true => Ok(()),
            false => {
                Err(node.refuse(Reason::Forbidden, "takes this only from the query's coordinator"))
            }
        }
    }
}

async fn contribution(State(node): Shared, Path((epoch, step)): Path<(u32, u32)>) -> Reply {
    Ok(ceremony::contribution(&node, epoch, step).await?)
}

async fn attestation(State(node): Shared, Path(epoch): Path<u32>) -> Reply {
    Ok(encode(&ceremony::attestation(&node, epoch).await?))
}

async fn offer(State(node): Shared, caller: Caller, body: Body) -> Reply {
    let offer: Offer = read_message(&node, body, Announcement::MAX_BYTES).await?;
    caller.must_coordinate(&node, &offer.proposal.statement)?;
    Ok(encode(&query::consider(&node, &offer).await?))
}

async fn announcement(State(node): Shared, caller: Caller, body: Body) -> Reply<()> {
    let announcement: Announcement = read_message(&node, body, Announcement::MAX_BYTES).await?;
    caller.must_coordinate(&node, &announcement.proposal)?;
    Ok(query::accept_announcement(&node, announcement).await?)
}

async fn batch(
    State(node): Shared,
    Caller(member): Caller,
    Path((id, round, hop)): Path<(QueryId, u8, usize)>,
    body: Body,
) -> Reply<()> {
    let live = mixing(&node, id, round).await?;
    let mailbox = &live.mailboxes[usize::from(round)];
    let _reading = mailbox.begin_read(member)?;
    let batch = read_body(body, node.config.max_batch_bytes, &node.config.limits).await?;
    Ok(mailbox.deliver(hop, member, batch)?)
}

async fn filter(
    State(node): Shared,
    Caller(member): Caller,
    Path((id, round, layer)): Path<(QueryId, u8, usize)>,
    body: Body,
) -> Reply<()> {
    let live = mixing(&node, id, round).await?;
    let _reading = live.mailboxes[usize::from(round)].begin_read(member)?;
    let smallest_onion = live.run(&node).await?.round(round).onion_len(node.mixnet.layers() - 1);
    let most_onions = node.config.max_batch_bytes / smallest_onion * node.roster.members().len();
    let filter = read_body(body, Bloom::len(most_onions), &node.config.limits).await?;
    Ok(query::check_filter(&node, &live, (round, layer), member, filter).await?)
}

/// The query, if it is signed by all and its round is about to be mixed or later. Until then no
/// member can make this server hold a batch.
async fn mixing(node: &Arc<Node>, id: QueryId, round: u8) -> Result<Arc<Live>, Refusal> {
    if round >= ROUNDS {
        return Err(Refusal::new(Reason::Malformed, "a query has no such round"));
    }
    let over = || node.refuse(Reason::TooLate, "has finished this query");
    let live = query::find_live(node, id).await?.ok_or_else(over)?;
    match node.clock.now() >= live.run(node).await?.schedule.collect(round).opens {
        true => Ok(live),
        false => Err(node.refuse(Reason::NotReady, "has not opened that round")),
    }
}

async fn uploads(State(node): Shared, Path(id): Path<QueryId>, body: Body) -> Reply {
    let after = read_message(&node, body, SMALL_BODY_BYTES).await?;
    Ok(encode(&query::own_uploads(&node, id, after).await?))
}

async fn manifest(State(node): Shared, Path(id): Path<QueryId>) -> Reply {
    Ok(encode(&query::own_manifest(&node, id).await?))
}

async fn answer(State(node): Shared, caller: Caller, Path(id): Path<QueryId>, body: Body) -> Reply {
    let manifest = read_message(&node, body, SMALL_BODY_BYTES).await?;
    caller.must_coordinate(&node, &query::load(&node, id).await?.proposal.statement)?;
    Ok(encode(&query::stored_answer(&node, id, manifest).await?))
}

/// Empty unless the query has failed here.
async fn recorded_failure(State(node): Shared, Path(id): Path<QueryId>) -> Reply<String> {
    let failure = query::load(&node, id).await?.failure;
    Ok(failure.as_ref().map(Refusal::to_json).unwrap_or_default())
}

/// Any member can stop a query, since each one's answer is needed anyway.
async fn failure(
    State(node): Shared,
    Caller(member): Caller,
    Path(id): Path<QueryId>,
    body: Body,
) -> Reply<()> {
    let said = Refusal::from_json(&read_body(body, SMALL_BODY_BYTES, &node.config.limits).await?)?;
    Ok(query::abandon(&node, id, node.hearsay(member, said)).await.map(drop)?)
}
