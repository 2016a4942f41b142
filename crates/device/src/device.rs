use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use colo_edge::ProvingKey;
use colo_net::http::{Client, ClientError, Gateways, Request, Traffic};
use colo_net::{Clock, Compute};
use colo_protocol::messages::{Announcement, MAX_PROVING_KEY_BYTES};
use colo_protocol::routes::device as routes;
use colo_protocol::{QueryId, Reason, Roster, Run, Timestamp, decode};
use colo_query::{Direction, Query, Record};

use crate::losses::LossPrice;
use crate::player::{Draft, Pace};
use crate::round_messages::RoundMessages;
use crate::state::{Content, Outgoing};
use crate::{EdgeSecret, Error, Participation, State, keys};

const MAX_LIST_BYTES: usize = 1 << 20;

/// How long a device waits for the replies of a gateway that never acknowledged its onions.
const PATIENCE_FOR_COPIES: Duration = Duration::from_secs(10);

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
    pub(crate) announcement: Arc<Announcement>,
    pub(crate) run: Arc<Run>,
    pub(crate) fetched: Timestamp,
}

impl Invitation {
    /// Its id, which is new for each run.
    pub fn id(&self) -> QueryId {
        self.run.query_id
    }

    /// The name that the analyst gave it.
    pub fn name(&self) -> &str {
        &self.announcement.proposal.name
    }

    /// What it reads and who learns what, in plain English for a consent screen. Show it as text.
    pub fn account(&self) -> String {
        crate::account::account(self.name(), &self.run)
    }

    /// Its SQL, its privacy, and the raw columns that it reads.
    pub fn query(&self) -> &Query {
        &self.run.planned.query
    }

    /// When its first round opens.
    pub fn opens(&self) -> Timestamp {
        self.run.schedule.opens
    }

    /// When its uploads close, and a device's part in it is over.
    pub fn closes(&self) -> Timestamp {
        self.run.schedule.span().closes
    }

    /// The last moment for [`Device::join`], which leaves time to prepare before its first round closes.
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
    pub(crate) gateways: Gateways,
    /// How long a gateway may take over a list or a query, if the device is short of time.
    pub(crate) lookup_time: Option<Duration>,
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
        Self { state: state.into(), roster, clock, compute, gateways, lookup_time: None, traffic }
            .or_gateway(gateway)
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
        Ok(self.lists().await?.0.concat())
    }

    /// What each gateway adds to [`Self::open_queries`], and the times that they told.
    pub(crate) async fn lists(&self) -> Result<(Vec<Vec<QueryId>>, Vec<Timestamp>), Error> {
        // A member that is left out of a run does not list it.
        let wanted = self.roster.dispensable() + 1;
        let replies = self.gateways.ask_several(wanted, |gateway| self.briefly(listed(gateway)));
        let (mut lists, times): (Vec<_>, Vec<_>) = replies.await?.into_iter().unzip();
        lists.sort_by_key(|list| Reverse(list.len()));
        let (content, mut seen) = (self.state.read(), BTreeSet::new());
        for ids in &mut lists {
            ids.retain(|id| !content.joined.contains(id) && seen.insert(*id));
        }
        Ok((lists, times.into_iter().flatten().collect()))
    }

    /// Fetches a query and checks every server's signature on it.
    pub async fn invitation(&self, id: QueryId) -> Result<Invitation, Error> {
        let fetched = self.clock.now();
        let announcement =
            self.gateways.ask(|gateway| self.briefly(announcement(gateway, id))).await?;
        if announcement.proposal.id() != id {
            return Err(
                ClientError::BadReply("it is another query than was asked for".into()).into()
            );
        }
        let announcement = Arc::new(announcement);
        let (signed, roster) = (announcement.clone(), self.roster.clone());
        let run = self.compute.run(move || Run::verify(&signed, &roster)).await;
        Ok(Invitation { announcement, run: run.map_err(Error::Untrusted)?.into(), fetched })
    }

    /// Downloads and checks the query's proving key, unless it is cached. [`Self::join`] does so
    /// too; call this to choose the moment, such as while on Wi-Fi.
    pub async fn fetch_key(&self, invitation: &Invitation) -> Result<(), Error> {
        self.proving_key(&invitation.run, invitation.join_by()).await.map(drop)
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
        let key = self.proving_key(&invitation.run, invitation.join_by()).await?;
        let (device, now) = (self.clone(), self.clock.now());
        let join = move || {
            let draft = Draft::join(&device, invitation.run, key, &record, &contacts, now)?;
            device.state.update(|content| draft.commit(content, Pace::Awake))
        };
        Ok(Participation::new(self.clone(), self.compute.run(join).await?))
    }

    /// Sends the uploads that were signed but not acknowledged when the app last stopped, each at
    /// its time. Call it once at start. One that fails does not keep the others from being sent.
    pub async fn resume(&self) -> Result<(), Error> {
        let mut unsent = Vec::from_iter(self.state.read().unsent.clone());
        unsent.sort_by_key(|(_, upload)| upload.due);
        let mut outcome = Ok(());
        for (id, upload) in unsent {
            self.clock.sleep_until(upload.due).await;
            outcome = outcome.and(self.upload(id, &upload, upload.deadline).await);
        }
        outcome
    }

    /// Tries up to `until`, and forgets the upload unless there is a point in trying again.
    pub(crate) async fn upload(
        &self,
        id: QueryId,
        upload: &Outgoing,
        until: Timestamp,
    ) -> Result<(), Error> {
        let request = Request::post(routes::messages(id), upload.bytes.clone());
        let sent = self.insist(until, |gateway| gateway.send(&request)).await;
        if !sent.as_ref().is_err_and(ClientError::is_transient) || upload.deadline <= until {
            self.change_state(move |content| drop(content.unsent.remove(&id))).await?;
        }
        Ok(sent.map(drop)?)
    }

    /// Sends the same onions until a gateway takes them, or up to `until`.
    pub(crate) async fn send_onions(
        &self,
        requests: &[Request; 2],
        until: Timestamp,
        on_leaving: impl Fn(&str) -> Result<(), ClientError>,
    ) -> Result<(), Error> {
        let (first, until) = (self.gateways.current(), (&self.clock, until));
        Ok(self.gateways.send_onions(first, until, requests, on_leaving).await.map(drop)?)
    }

    /// The replies of each member that has the onions. If those are several, only one has true
    /// replies. Whom it asks never depends on what they hold.
    pub(crate) async fn fetch_replies(
        &self,
        messages: &RoundMessages,
        until: Timestamp,
    ) -> Result<Vec<Vec<u8>>, Error> {
        let request =
            Request::post(routes::messages(messages.query), messages.replies_request.bytes.clone());
        let request = request.reply_limit(messages.replies_len);
        let reached = messages.reached.iter().filter_map(|address| self.gateways.place_of(address));
        let (last, mut all) = (reached.clone().next_back(), BTreeSet::from_iter(reached));
        let (first, until) = (last.unwrap_or(self.gateways.current()), (&self.clock, until));
        let (asked, replies) =
            self.gateways.insist(first, until, |gateway| gateway.send(&request)).await?;
        let mut copies = vec![replies];
        if all.len() > 1 {
            all.remove(&asked);
            copies.extend(self.gateways.ask_all(&all, PATIENCE_FOR_COPIES, &request).await);
        }
        Ok(copies)
    }

    /// [`State::update`], off the thread that waits for the network.
    pub(crate) async fn change_state(
        &self,
        change: impl FnOnce(&mut Content) + Send + 'static,
    ) -> Result<(), Error> {
        let state = self.state.clone();
        let change = move |content: &mut Content| {
            change(content);
            Ok(())
        };
        self.compute.run(move || state.update(change)).await
    }

    fn briefly<T>(
        &self,
        lookup: impl Future<Output = Result<T, ClientError>>,
    ) -> impl Future<Output = Result<T, ClientError>> {
        // Boxed, or every caller's future would hold it three times.
        let lookup = Box::pin(lookup);
        async move {
            let Some(time) = self.lookup_time else { return lookup.await };
            let silence = || ClientError::Unreachable("the gateway is too slow".into());
            self.clock.before(self.clock.now() + time, lookup).await.ok_or_else(silence)?
        }
    }

    async fn insist<'a, T, F: Future<Output = Result<T, ClientError>>>(
        &'a self,
        deadline: Timestamp,
        request: impl Fn(&'a Client) -> F,
    ) -> Result<(usize, T), ClientError> {
        self.gateways.insist(self.gateways.current(), (&self.clock, deadline), request).await
    }

    /// The run's key, which it tries up to `until` to download if need be.
    pub(crate) async fn proving_key(
        &self,
        run: &Arc<Run>,
        until: Timestamp,
    ) -> Result<Arc<ProvingKey>, Error> {
        let (state, wanted, turn) = (self.state.clone(), run.clone(), keys::turn().await);
        if let Some(key) = self.compute.run(move || keys::cached(turn, &state, &wanted)).await? {
            return Ok(key);
        }
        let (state, run) = (self.state.clone(), run.clone());
        let request =
            Request::get(routes::proving_key(run.query_id)).reply_limit(MAX_PROVING_KEY_BYTES);
        let bytes = self.insist(until, |gateway| gateway.send(&request)).await?.1;
        let turn = keys::turn().await;
        self.compute.run(move || keys::accept(turn, &state, &run, &bytes)).await
    }
}

/// With the gateway's time.
async fn listed(gateway: &Client) -> Result<(Vec<QueryId>, Option<Timestamp>), ClientError> {
    let list =
        async |path| gateway.send_dated(&Request::get(path).reply_limit(MAX_LIST_BYTES)).await;
    let (ids, time) = match list(routes::QUERIES).await {
        // A gateway of the first release.
        Err(error) if error.reason() == Some(Reason::NotFound) => {
            list(routes::FIRST_PROTOCOL_QUERIES).await
        }
        outcome => outcome,
    }?;
    Ok((decode(&ids)?, time))
}

async fn announcement(gateway: &Client, id: QueryId) -> Result<Announcement, ClientError> {
    let request = Request::get(routes::announcement(id)).reply_limit(Announcement::MAX_BYTES);
    gateway.message(&request).await
}

/// Fails if a query was called off while the device waited. Joining it would cost each edge a
/// lossy round, and keep the device from the query that takes its place.
async fn confirm(gateway: &Client, id: QueryId) -> Result<(), ClientError> {
    // A gateway's list is up to a second old, so it may lack a query that was just signed.
    match listed(gateway).await?.0.contains(&id) {
        true => Ok(()),
        false => announcement(gateway, id).await.map(drop),
    }
}
