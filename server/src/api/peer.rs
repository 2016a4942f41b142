//! For the other members' servers. Every request can be repeated safely.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{FromRequestParts, State};
use axum::http::request;
use axum::routing::{get, post};
use colo_mixnet::{Bloom, CHUNK_BYTES};
use colo_net::tls::Peer;
use colo_protocol::messages::{Announcement, CoordinatorOffer, Proposal};
use colo_protocol::routes::peer;
use colo_protocol::{PublicKey, QueryId, Reason, Refusal, Run, encode};
use colo_service::{Path, Problem, Reply, read_body};
use tokio::time::timeout;

use super::handler::{Api, Routes, read_message};
use crate::query::Parts;
use crate::query::live::Live;
use crate::query::mixing::attendance::DEVICES_ASKED_ABOUT;
use crate::query::mixing::mailbox::ChunkPlace;

/// Then the sender tries again, which shows that its connection lives.
const WAIT_FOR_ROOM: Duration = Duration::from_secs(4);
const SMALL_BODY_BYTES: usize = 16 << 10;

pub(super) fn routes() -> Routes {
    Routes::new()
        .route(peer::FEDERATION, get(async |State(api): Api| encode(&api.services.me.roster.id())))
        .route(peer::EPOCH, get(epoch))
        .route(peer::CONTRIBUTION, get(contribution))
        .route(peer::ATTESTATION, get(attestation))
        .route(peer::OFFERS, post(offer))
        .route(peer::ANNOUNCEMENTS, post(announcement))
        .route(peer::GO_AHEAD, get(go_ahead))
        .route(peer::CHUNK, post(chunk))
        .route(peer::FILTER, post(filter))
        .route(peer::SENDERS, post(senders))
        .route(peer::TURNOUT, get(turnout))
        .route(peer::SHARES, get(shares))
        .route(peer::ARRIVALS, get(arrivals))
        .route(peer::LIST, get(list))
        .route(peer::REPORT, get(report))
        .route(peer::TALLY, get(tally))
        .route(peer::ANSWER, post(answer))
        .route(peer::FAILURE, post(failure).get(recorded_failure))
}

/// The calling member's index.
struct Caller(usize);

impl FromRequestParts<Arc<Parts>> for Caller {
    type Rejection = Problem;

    async fn from_request_parts(
        head: &mut request::Parts,
        api: &Arc<Parts>,
    ) -> Result<Self, Problem> {
        let member = head
            .extensions
            .get::<Peer>()
            .and_then(|peer| api.services.me.roster.index_of(&peer.identity));
        Ok(Self(member.ok_or_else(|| {
            api.services.me.refuse(Reason::Forbidden, "does not list this member")
        })?))
    }
}

impl Caller {
    /// Its index among the members of `run`.
    fn in_run(&self, api: &Parts, run: &Run) -> Result<usize, Refusal> {
        let index = run.roster.index_of(&api.services.me.roster.members()[self.0].identity_key);
        index.ok_or_else(|| {
            api.services.me.refuse(Reason::Forbidden, "takes this only from the run's members")
        })
    }

    fn must_coordinate(&self, api: &Parts, proposal: &Proposal) -> Result<(), Refusal> {
        match api.services.me.roster.members()[self.0].identity_key == proposal.coordinator {
            true => Ok(()),
            false => Err(api
                .services
                .me
                .refuse(Reason::Forbidden, "takes this only from the query's coordinator")),
        }
    }
}

async fn epoch(State(api): Api) -> Reply {
    Ok(encode(&api.ceremonies.last_epoch().await?))
}

async fn contribution(State(api): Api, Path((epoch, step)): Path<(u32, u32)>) -> Reply {
    Ok(api.ceremonies.contribution(epoch, step).await?)
}

async fn attestation(State(api): Api, Path(epoch): Path<u32>) -> Reply {
    Ok(encode(&api.ceremonies.attestation(epoch).await?))
}

async fn offer(State(api): Api, caller: Caller, body: Body) -> Reply {
    let offer: CoordinatorOffer =
        read_message(body, Announcement::MAX_BYTES, &api.services.config.limits).await?;
    caller.must_coordinate(&api, &offer.proposal.statement)?;
    Ok(encode(&api.registrar.consider(&offer).await?))
}

async fn announcement(State(api): Api, caller: Caller, body: Body) -> Reply<()> {
    let announcement: Announcement =
        read_message(body, Announcement::MAX_BYTES, &api.services.config.limits).await?;
    caller.must_coordinate(&api, &announcement.proposal)?;
    Ok(api.certifier.accept_announcement(announcement).await?)
}

async fn go_ahead(State(api): Api, caller: Caller, Path(id): Path<QueryId>) -> Reply {
    let (run, _) = run(&api, &caller, id).await?;
    Ok(encode(&api.lifecycle.opener.own_go_ahead(&run).await?))
}

async fn chunk(
    State(api): Api,
    caller: Caller,
    Path((id, round, hop, number, last)): Path<(QueryId, u8, usize, usize, bool)>,
    body: Body,
) -> Reply<()> {
    let (live, run) = mixing(&api, id, round).await?;
    let (mailbox, member) = (live.mailbox(&run, round), caller.in_run(&api, &run)?);
    let (_reading, limit) = (mailbox.begin_read(member)?, mailbox.batch_limit(hop));
    let chunk = read_body(body, CHUNK_BYTES, &api.services.config.limits).await?;
    let place = ChunkPlace { hop, member, number, last };
    let delivered = timeout(WAIT_FOR_ROOM, mailbox.deliver(place, chunk)).await;
    let delivered = delivered.unwrap_or_else(|_| Err(api.services.me.not_yet()));
    Ok(delivered.map_err(|refusal| api.services.capacity.explain(refusal, limit))?)
}

async fn filter(
    State(api): Api,
    caller: Caller,
    Path((id, round, layer)): Path<(QueryId, u8, usize)>,
    body: Body,
) -> Reply<()> {
    let (live, run) = mixing(&api, id, round).await?;
    let member = caller.in_run(&api, &run)?;
    if !run.round(round).has_bloom_check(layer) {
        return Err(Refusal::new(Reason::Malformed, "that layer has no Bloom check").into());
    }
    let _reading = live.mailbox(&run, round).begin_read(member)?;
    let smallest_onion = run.round(round).onion_len(run.roster.layers() - 1);
    let batch_bytes = api.services.capacity.batch_bytes();
    let most_onions = batch_bytes / smallest_onion * run.roster.members().len();
    let filter = read_body(body, Bloom::len(most_onions), &api.services.config.limits).await;
    let filter = filter.map_err(|refusal| api.services.capacity.explain(refusal, batch_bytes))?;
    Ok(api.mixer.check_filter((&live, &run), (round, layer), member, filter).await?)
}

/// The query, if it is signed by all and its round is about to be mixed or later. Until then no
/// member can make this server hold a batch.
async fn mixing(api: &Parts, id: QueryId, round: u8) -> Result<(Arc<Live>, Arc<Run>), Refusal> {
    let live = api.lifecycle.find_live(id).await?.ok_or_else(|| api.services.records.finished())?;
    let run = api.services.records.run(&live).await?;
    if !run.schedule.rounds().contains(&round) {
        return Err(Refusal::new(Reason::Malformed, "the query has no such round"));
    }
    match api.services.clock.now() >= run.schedule.collect(round).opens {
        true => Ok((live, run)),
        false => Err(api.services.me.refuse(Reason::NotReady, "has not opened that round")),
    }
}

async fn senders(
    State(api): Api,
    caller: Caller,
    Path((id, round)): Path<(QueryId, u8)>,
    body: Body,
) -> Reply {
    let most_bytes = DEVICES_ASKED_ABOUT * size_of::<PublicKey>() + 8;
    let devices: Vec<PublicKey> =
        read_message(body, most_bytes, &api.services.config.limits).await?;
    run(&api, &caller, id).await?;
    Ok(encode(&api.attendance.own_senders_among(id, round, &devices).await?))
}

async fn turnout(State(api): Api, Path(id): Path<QueryId>) -> Reply {
    Ok(encode(&api.attendance.own_senders(id).await?))
}

/// A run that the caller is in, and its index there. A slower member may still need this one after
/// it has answered.
async fn run(api: &Parts, caller: &Caller, id: QueryId) -> Result<(Arc<Run>, usize), Refusal> {
    let run = match api.lifecycle.find_live(id).await? {
        Some(live) => api.services.records.run(&live).await?,
        None => api.services.records.stored_run(id).await?,
    };
    caller.in_run(api, &run).map(|member| (run, member))
}

async fn shares(State(api): Api, Path(id): Path<QueryId>) -> Reply {
    Ok(encode(&api.certifier.shares.published(id).await?))
}

async fn arrivals(
    State(api): Api,
    caller: Caller,
    Path((id, from)): Path<(QueryId, u64)>,
) -> Reply {
    let (run, member) = run(&api, &caller, id).await?;
    Ok(encode(&api.feeds.arrivals(&run, member, from).await?))
}

async fn list(State(api): Api, caller: Caller, Path((id, from)): Path<(QueryId, u64)>) -> Reply {
    let (run, member) = run(&api, &caller, id).await?;
    Ok(encode(&api.feeds.list(&run, member, from).await?))
}

async fn report(State(api): Api, Path(id): Path<QueryId>) -> Reply {
    Ok(encode(&api.aggregator.decryptor.own_report(id).await?))
}

async fn tally(State(api): Api, Path(id): Path<QueryId>) -> Reply {
    Ok(encode(&api.aggregator.decryptor.agreement.own_tally(id).await?))
}

async fn answer(State(api): Api, caller: Caller, Path(id): Path<QueryId>, body: Body) -> Reply {
    let tally = read_message(body, SMALL_BODY_BYTES, &api.services.config.limits).await?;
    caller.must_coordinate(&api, &api.services.records.load(id).await?.proposal.statement)?;
    Ok(encode(&api.aggregator.stored_answer(id, tally).await?))
}

/// Empty unless the query has failed here, or runs without the caller.
async fn recorded_failure(
    State(api): Api,
    Caller(member): Caller,
    Path(id): Path<QueryId>,
) -> Reply<String> {
    let failure = api.closer.failure_for(member, id).await?;
    Ok(failure.as_ref().map(Refusal::to_json).unwrap_or_default())
}

async fn failure(
    State(api): Api,
    Caller(member): Caller,
    Path(id): Path<QueryId>,
    body: Body,
) -> Reply<()> {
    let said =
        Refusal::from_json(&read_body(body, SMALL_BODY_BYTES, &api.services.config.limits).await?)?;
    Ok(api.closer.hear_of_failure(member, id, said).await?)
}
