//! For the other members' servers. Every request can be repeated safely.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::extract::{FromRequestParts, State};
use axum::http::request::Parts;
use axum::routing::{get, post};
use colo_config::{Limits, ServerConfig};
use colo_mixnet::Bloom;
use colo_net::Clock;
use colo_net::tls::Peer;
use colo_protocol::messages::{Announcement, CoordinatorOffer, Proposal};
use colo_protocol::routes::peer;
use colo_protocol::{PublicKey, QueryId, ROUNDS, Reason, Refusal, Run, encode};
use colo_service::{Path, Problem, Reply, read_body};
use tokio::time::timeout;

use super::body::read_message;
use crate::ceremony::Ceremonies;
use crate::membership::Membership;
use crate::query::{
    Aggregator, Agreement, Attendance, Certifier, ChunkPlace, Closer, DEVICES_ASKED_ABOUT,
    Decryptor, Feeds, Lifecycle, Live, Mixer, QueryParts, Records, Registrar, ShareExchange,
    UploadExchange,
};
use crate::room::Room;
use crate::services::Services;

/// Then the sender tries again, which shows that its connection lives.
const WAIT_FOR_ROOM: Duration = Duration::from_secs(4);
const SMALL_BODY_BYTES: usize = 16 << 10;

struct PeerApi {
    me: Membership,
    clock: Clock,
    limits: Limits,
    room: Arc<Room>,
    ceremonies: Ceremonies,
    records: Records,
    lifecycle: Lifecycle,
    registrar: Registrar,
    certifier: Certifier,
    attendance: Attendance,
    mixer: Mixer,
    uploads: UploadExchange,
    agreement: Agreement,
    shares: ShareExchange,
    feeds: Feeds,
    decryptor: Decryptor,
    aggregator: Aggregator,
    closer: Closer,
}

type Api = State<Arc<PeerApi>>;

pub(super) fn routes(
    services: &Services,
    ceremonies: &Ceremonies,
    queries: &QueryParts,
    config: &ServerConfig,
) -> Router {
    let api = PeerApi {
        me: services.me.clone(),
        clock: services.clock.clone(),
        limits: config.limits,
        room: services.room.clone(),
        ceremonies: ceremonies.clone(),
        records: queries.records.clone(),
        lifecycle: queries.lifecycle.clone(),
        registrar: queries.registrar.clone(),
        certifier: queries.certifier.clone(),
        attendance: queries.attendance.clone(),
        mixer: queries.mixer.clone(),
        uploads: queries.uploads.clone(),
        agreement: queries.agreement.clone(),
        shares: queries.shares.clone(),
        feeds: queries.feeds.clone(),
        decryptor: queries.decryptor.clone(),
        aggregator: queries.aggregator.clone(),
        closer: queries.closer.clone(),
    };
    Router::new()
        .route(peer::FEDERATION, get(async |State(api): Api| encode(&api.me.roster.id())))
        .route(peer::CONTRIBUTION, get(contribution))
        .route(peer::ATTESTATION, get(attestation))
        .route(peer::OFFERS, post(offer))
        .route(peer::ANNOUNCEMENTS, post(announcement))
        .route(peer::BATCH, post(batch))
        .route(peer::CHUNK, post(chunk))
        .route(peer::FILTER, post(filter))
        .route(peer::SENDERS, post(senders))
        .route(peer::TURNOUT, get(turnout))
        .route(peer::UPLOADS, post(uploads))
        .route(peer::SHARES, get(shares))
        .route(peer::ARRIVALS, get(arrivals))
        .route(peer::LIST, get(list))
        .route(peer::REPORT, get(report))
        .route(peer::MANIFEST, get(manifest))
        .route(peer::ANSWER, post(answer))
        .route(peer::FAILURE, post(failure).get(recorded_failure))
        .with_state(Arc::new(api))
}

/// The calling member's index.
struct Caller(usize);

impl FromRequestParts<Arc<PeerApi>> for Caller {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, api: &Arc<PeerApi>) -> Result<Self, Problem> {
        let member =
            parts.extensions.get::<Peer>().and_then(|peer| api.me.roster.index_of(&peer.identity));
        Ok(Self(
            member.ok_or_else(|| api.me.refuse(Reason::Forbidden, "does not list this member"))?,
        ))
    }
}

impl Caller {
    /// Its index among the members of `run`.
    fn in_run(&self, api: &PeerApi, run: &Run) -> Result<usize, Refusal> {
        let index = run.roster.index_of(&api.me.roster.members()[self.0].identity_key);
        index.ok_or_else(|| {
            api.me.refuse(Reason::Forbidden, "takes this only from the run's members")
        })
    }

    fn must_coordinate(&self, api: &PeerApi, proposal: &Proposal) -> Result<(), Refusal> {
        match api.me.roster.members()[self.0].identity_key == proposal.coordinator {
            true => Ok(()),
            false => Err(api
                .me
                .refuse(Reason::Forbidden, "takes this only from the query's coordinator")),
        }
    }
}

async fn contribution(State(api): Api, Path((epoch, step)): Path<(u32, u32)>) -> Reply {
    Ok(api.ceremonies.contribution(epoch, step).await?)
}

async fn attestation(State(api): Api, Path(epoch): Path<u32>) -> Reply {
    Ok(encode(&api.ceremonies.attestation(epoch).await?))
}

async fn offer(State(api): Api, caller: Caller, body: Body) -> Reply {
    let offer: CoordinatorOffer = read_message(body, Announcement::MAX_BYTES, &api.limits).await?;
    caller.must_coordinate(&api, &offer.proposal.statement)?;
    Ok(encode(&api.registrar.consider(&offer).await?))
}

async fn announcement(State(api): Api, caller: Caller, body: Body) -> Reply<()> {
    let announcement: Announcement =
        read_message(body, Announcement::MAX_BYTES, &api.limits).await?;
    caller.must_coordinate(&api, &announcement.proposal)?;
    Ok(api.certifier.accept_announcement(announcement).await?)
}

async fn batch(
    State(api): Api,
    caller: Caller,
    Path((id, round, hop)): Path<(QueryId, u8, usize)>,
    body: Body,
) -> Reply<()> {
    chunk(State(api), caller, Path((id, round, hop, 0, true)), body).await
}

async fn chunk(
    State(api): Api,
    caller: Caller,
    Path((id, round, hop, number, last)): Path<(QueryId, u8, usize, usize, bool)>,
    body: Body,
) -> Reply<()> {
    let (live, run) = mixing(&api, id, round).await?;
    let (mailbox, member) = (live.mailbox(&run, round), caller.in_run(&api, &run)?);
    let _reading = mailbox.begin_read(member)?;
    let deliver = async {
        let chunk = read_body(body, api.room.batch_bytes(), &api.limits).await?;
        let place = ChunkPlace { hop, member, number, last };
        let delivered = timeout(WAIT_FOR_ROOM, mailbox.deliver(place, chunk)).await;
        delivered.unwrap_or_else(|_| Err(api.me.not_yet()))
    };
    Ok(deliver.await.map_err(|refusal| api.room.explain(refusal))?)
}

async fn filter(
    State(api): Api,
    caller: Caller,
    Path((id, round, layer)): Path<(QueryId, u8, usize)>,
    body: Body,
) -> Reply<()> {
    let (live, run) = mixing(&api, id, round).await?;
    let member = caller.in_run(&api, &run)?;
    let _reading = live.mailbox(&run, round).begin_read(member)?;
    let smallest_onion = run.round(round).onion_len(run.roster.layers() - 1);
    let most_onions = api.room.batch_bytes() / smallest_onion * run.roster.members().len();
    let filter = read_body(body, Bloom::len(most_onions), &api.limits).await;
    let filter = filter.map_err(|refusal| api.room.explain(refusal))?;
    Ok(api.mixer.check_filter((&live, &run), (round, layer), member, filter).await?)
}

/// The query, if it is signed by all and its round is about to be mixed or later. Until then no
/// member can make this server hold a batch.
async fn mixing(api: &PeerApi, id: QueryId, round: u8) -> Result<(Arc<Live>, Arc<Run>), Refusal> {
    if round >= ROUNDS {
        return Err(Refusal::new(Reason::Malformed, "a query has no such round"));
    }
    let over = || api.me.refuse(Reason::TooLate, "has finished this query");
    let live = api.lifecycle.find_live(id).await?.ok_or_else(over)?;
    let run = api.records.run(&live).await?;
    match api.clock.now() >= run.schedule.collect(round).opens {
        true => Ok((live, run)),
        false => Err(api.me.refuse(Reason::NotReady, "has not opened that round")),
    }
}

async fn senders(
    State(api): Api,
    caller: Caller,
    Path((id, round)): Path<(QueryId, u8)>,
    body: Body,
) -> Reply {
    let most_bytes = DEVICES_ASKED_ABOUT * size_of::<PublicKey>() + 8;
    let devices: Vec<PublicKey> = read_message(body, most_bytes, &api.limits).await?;
    run(&api, &caller, id).await?;
    Ok(encode(&api.attendance.own_senders_among(id, round, &devices).await?))
}

async fn turnout(State(api): Api, Path(id): Path<QueryId>) -> Reply {
    Ok(encode(&api.attendance.own_senders(id).await?))
}

async fn uploads(State(api): Api, caller: Caller, Path(id): Path<QueryId>, body: Body) -> Reply {
    let after = read_message(body, SMALL_BODY_BYTES, &api.limits).await?;
    Ok(encode(&api.uploads.own_uploads(&run(&api, &caller, id).await?.0, after).await?))
}

/// A run that the caller is in, and its index there. A slower member may still need this one after
/// it has answered.
async fn run(api: &PeerApi, caller: &Caller, id: QueryId) -> Result<(Arc<Run>, usize), Refusal> {
    let run = match api.lifecycle.find_live(id).await? {
        Some(live) => api.records.run(&live).await?,
        None => api.records.stored_run(id).await?,
    };
    caller.in_run(api, &run).map(|member| (run, member))
}

async fn shares(State(api): Api, Path(id): Path<QueryId>) -> Reply {
    Ok(encode(&api.shares.published(id).await?))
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
    Ok(encode(&api.decryptor.own_report(id).await?))
}

async fn manifest(State(api): Api, Path(id): Path<QueryId>) -> Reply {
    Ok(encode(&api.agreement.own_manifest(id).await?))
}

async fn answer(State(api): Api, caller: Caller, Path(id): Path<QueryId>, body: Body) -> Reply {
    let manifest = read_message(body, SMALL_BODY_BYTES, &api.limits).await?;
    caller.must_coordinate(&api, &api.records.load(id).await?.proposal.statement)?;
    Ok(encode(&api.aggregator.stored_answer(id, manifest).await?))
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
    let said = Refusal::from_json(&read_body(body, SMALL_BODY_BYTES, &api.limits).await?)?;
    Ok(api.closer.hear_of_failure(member, id, said).await?)
}
