use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use colo_edge::ProvingKey;
use colo_net::http::{Client, ClientError, Gateways, Reached, Request, Traffic};
use colo_net::{Clock, Compute};
use colo_protocol::messages::{Announcement, MAX_PROVING_KEY_BYTES};
use colo_protocol::routes::device as routes;
use colo_protocol::{QueryId, Reason, Roster, Run, Timestamp};
use colo_query::{Direction, Query, Record};

use crate::losses::LossPrice;
use crate::player::Player;
use crate::state::Outgoing;
use crate::{EdgeSecret, Error, Participation, State, keys};

const MAX_LIST_BYTES: usize = 1 << 20;

/// How long a device waits for the replies of a gateway that never acknowledged its onions.
const PATIENCE_FOR_COPIES: Duration = Duration::from_secs(10);

/// Where a round's replies are: at the members whose gateways took the onions. If those are several,
/// only one of them has true replies.
pub(crate) struct Takers {
    /// The place of the gateway that acknowledged the onions.
    pub(crate) last: usize,
    pub(crate) all: BTreeSet<usize>,
}

/// A neighbour: the edge's secret, and what this device knows about the contact.
#[derive(Clone)]
#[non_exhaustive]
pub struct Contact {
    /// From the two devices' meeting.
    pub secret: EdgeSecret,
    /// The raw columns that a query's `edge` attributes read.
    pub record: Record,
    /// Which way it points, as this device sees it.
    pub direction: Direction,
}

impl Contact {
    /// A contact whose direction is not known.
    pub fn new(secret: EdgeSecret, record: Record) -> Self {
        Self { secret, record, direction: Direction::Unknown }
    }

    /// The same with its direction. The other end must state the [reverse](Direction::reversed).
    #[must_use]
    pub fn directed(self, direction: Direction) -> Self {
        Self { direction, ..self }
    }
}

/// A query that every member on the roster has signed, or a quorum of them. The app may still decline it.
#[derive(Clone)]
pub struct Invitation {
    name: String,
    run: Arc<Run>,
    fetched: Timestamp,
}

impl Invitation {
    /// The name that the analyst gave it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its SQL, its privacy, and the raw columns that it reads.
    pub fn query(&self) -> &Query {
        &self.run.planned.query
    }

    /// When its first round opens.
    pub fn opens(&self) -> Timestamp {
        self.run.schedule.opens
    }

    /// The last moment to join, which leaves time to prepare before its first round closes.
    pub fn join_by(&self) -> Timestamp {
        self.run.schedule.join_by()
    }
}

/// One device. Clones share its state.
#[derive(Clone)]
pub struct Device {
    pub(crate) state: Arc<State>,
    pub(crate) roster: Arc<Roster>,
    pub(crate) clock: Clock,
    pub(crate) compute: Compute,
    gateways: Gateways,
    traffic: Traffic,
}

impl Device {
    /// A device that reaches the federation of `roster` through the gateway at `host:port`, which
    /// may be any member's.
    pub fn new(state: State, roster: Arc<Roster>, gateway: &str) -> Self {
        // If this cannot be written, the first query that the device joins does it again.
        drop(state.price_old_losses(LossPrice::under(roster.lossy_rounds())));
        let (gateways, traffic) = (Gateways::default(), Traffic::default());
        let (clock, compute) = (Clock::default(), Compute::default());
        Self { state: state.into(), roster, clock, compute, gateways, traffic }.or_gateway(gateway)
    }

    /// Adds a gateway, of any member, to turn to when those before it are full or down. The device
    /// stays with the one that answered last. Under a roster with a quorum, give it one of each member.
    #[must_use]
    pub fn or_gateway(mut self, gateway: &str) -> Self {
        let client = Client::for_gateway(gateway, self.roster.clone());
        self.gateways.add(client.metered(self.traffic.clone()));
        self
    }

    /// Keeps schedules by `clock` and computes on `compute`, as a simulation needs to.
    pub fn running_on(self, clock: Clock, compute: Compute) -> Self {
        Self { clock, compute, ..self }
    }

    /// The bytes and requests of this device so far, TLS included.
    pub fn traffic(&self) -> &Traffic {
        &self.traffic
    }

    /// The queries that the device can join and has not, the most urgent first. Under a quorum, one that its
    /// first gateway does not list may come later than it should.
    pub async fn open_queries(&self) -> Result<Vec<QueryId>, Error> {
        // A member that is left out of a run does not list it, and one of this many is in every run.
        let wanted = self.roster.dispensable() + 1;
        let mut lists = self.gateways.ask_several(wanted, listed).await?;
        lists.sort_by_key(|list| Reverse(list.len()));
        let (mut ids, mut seen) = (lists.concat(), BTreeSet::new());
        let content = self.state.read();
        ids.retain(|id| !content.joined.contains(id) && seen.insert(*id));
        Ok(ids)
    }

    /// Fetches a query and checks every server's signature on it.
    pub async fn invitation(&self, id: QueryId) -> Result<Invitation, Error> {
        let (fetched, announcement) =
            (self.clock.now(), self.gateways.ask(|gateway| announcement(gateway, id)).await?);
        if announcement.proposal.id() != id {
            return Err(
                ClientError::BadReply("it is another query than was asked for".into()).into()
            );
        }
        let (name, roster) = (announcement.proposal.name.clone(), self.roster.clone());
        let run = self.compute.run(move || Run::verify(&announcement, &roster)).await;
        Ok(Invitation { name, run: run.map_err(Error::Untrusted)?.into(), fetched })
    }

    /// Downloads and checks the query's proving key, unless it is cached. [`Self::join`] does so
    /// too; call this to choose the moment, such as while on Wi-Fi.
    pub async fn fetch_key(&self, invitation: &Invitation) -> Result<(), Error> {
        self.proving_key(invitation).await.map(drop)
    }

    /// Waits for the query to open, fixes the device's data and neighbours once and for all, and
    /// prepares its first message. Of more contacts than there are slots, it picks a sample.
    ///
    /// A device takes part in one query at a time: see [`Error::Overlapping`].
    pub async fn join(
        &self,
        invitation: Invitation,
        record: Record,
        contacts: Vec<Contact>,
    ) -> Result<Participation, Error> {
        self.clock.sleep_until(invitation.opens()).await;
        if self.clock.now() >= invitation.join_by() {
            return Err(Error::TooLate);
        }
        self.state.read().check_free_for(&invitation.run)?;
        if invitation.fetched < invitation.opens() {
            self.insist(invitation.join_by(), |gateway| confirm(gateway, invitation.run.query_id))
                .await?;
        }
        let (key, device) = (self.proving_key(&invitation).await?, self.clone());
        let now = self.clock.now();
        let join = move || Player::join(&device, invitation.run, key, &record, &contacts, now);
        let (player, first) = self.compute.run(join).await?;
        Ok(Participation::new(self.clone(), player, first))
    }

    /// Sends the uploads that were signed but not acknowledged when the app last stopped, each at
    /// its time. Call it once at start. One that fails does not keep the others from being sent.
    pub async fn resume(&self) -> Result<(), Error> {
        let mut unsent = Vec::from_iter(self.state.read().unsent.clone());
        unsent.sort_by_key(|(_, upload)| upload.due);
        let mut outcome = Ok(());
        for (id, upload) in unsent {
            self.clock.sleep_until(upload.due).await;
            outcome = outcome.and(self.upload(id, upload).await);
        }
        outcome
    }

    pub(crate) async fn upload(&self, id: QueryId, upload: Outgoing) -> Result<(), Error> {
        let request = Request::post(routes::messages(id), upload.bytes);
        let sent = self.insist(upload.deadline, |gateway| gateway.send(&request)).await;
        let state = self.state.clone();
        let forget = move || state.update(|content| Ok(content.unsent.remove(&id)));
        self.compute.run(forget).await?;
        Ok(sent.map(drop)?)
    }

    /// Sends the same onions until a gateway takes them or their window closes, and says which did.
    pub(crate) async fn send_onions(
        &self,
        id: QueryId,
        question: Vec<u8>,
        onions: Outgoing,
        reached: &Reached,
    ) -> Result<usize, Error> {
        let requests =
            [question, onions.bytes].map(|body| Request::post(routes::messages(id), body));
        let until = (&self.clock, onions.deadline);
        Ok(self.gateways.send_onions(self.gateways.current(), until, &requests, reached).await?)
    }

    /// The replies of each member that has the onions. Whom it asks never depends on what they hold.
    pub(crate) async fn fetch_replies(
        &self,
        id: QueryId,
        message: Outgoing,
        reply_len: usize,
        Takers { last, mut all }: Takers,
    ) -> Result<Vec<Vec<u8>>, Error> {
        let request = Request::post(routes::messages(id), message.bytes).reply_limit(reply_len);
        let until = (&self.clock, message.deadline);
        let (asked, replies) =
            self.gateways.insist(last, until, |gateway| gateway.send(&request)).await?;
        let mut copies = vec![replies];
        if all.len() > 1 {
            all.remove(&asked);
            copies.extend(self.gateways.ask_all(&all, PATIENCE_FOR_COPIES, &request).await);
        }
        Ok(copies)
    }

    async fn insist<'a, T, F: Future<Output = Result<T, ClientError>>>(
        &'a self,
        deadline: Timestamp,
        request: impl Fn(&'a Client) -> F,
    ) -> Result<(usize, T), ClientError> {
        self.gateways.insist(self.gateways.current(), (&self.clock, deadline), request).await
    }

    async fn proving_key(&self, invitation: &Invitation) -> Result<Arc<ProvingKey>, Error> {
        let (state, run, turn) = (self.state.clone(), invitation.run.clone(), keys::turn().await);
        if let Some(key) = self.compute.run(move || keys::cached(turn, &state, &run)).await? {
            return Ok(key);
        }
        let (state, run) = (self.state.clone(), invitation.run.clone());
        let request =
            Request::get(routes::proving_key(run.query_id)).reply_limit(MAX_PROVING_KEY_BYTES);
        let bytes = self.insist(invitation.join_by(), |gateway| gateway.send(&request)).await?.1;
        let turn = keys::turn().await;
        self.compute.run(move || keys::accept(turn, &state, &run, &bytes)).await
    }
}

async fn listed(gateway: &Client) -> Result<Vec<QueryId>, ClientError> {
    let list = async |path| gateway.message(&Request::get(path).reply_limit(MAX_LIST_BYTES)).await;
    match list(routes::QUERIES).await {
        // A gateway of the first release.
        Err(error) if error.reason() == Some(Reason::NotFound) => {
            list(routes::FIRST_PROTOCOL_QUERIES).await
        }
        outcome => outcome,
    }
}

async fn announcement(gateway: &Client, id: QueryId) -> Result<Announcement, ClientError> {
    let request = Request::get(routes::announcement(id)).reply_limit(Announcement::MAX_BYTES);
    gateway.message(&request).await
}

/// Fails if a query was called off while the device waited. Joining it would cost each edge a
/// lossy round, and keep the device from the query that takes its place.
async fn confirm(gateway: &Client, id: QueryId) -> Result<(), ClientError> {
    // A gateway's list is up to a second old, so it may lack a query that was just signed.
    match listed(gateway).await?.contains(&id) {
        true => Ok(()),
        false => announcement(gateway, id).await.map(drop),
    }
}
