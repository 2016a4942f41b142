//! A device, and its requests to gateways.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use colo_edge::ProvingKey;
use colo_net::http::{Client, ClientError, Gateways, Request, Traffic};
use colo_protocol::messages::{Announcement, GoAhead, MAX_PROVING_KEY_BYTES};
use colo_protocol::routes::device as routes;
use colo_protocol::{QueryId, Roster, Run, Timestamp, decode};
use colo_query::Columns;
use colo_runtime::{Clock, Compute};

use crate::conduct::Conduct;
use crate::content::{Content, Outgoing};
use crate::error::Error;
use crate::invitation::Invitation;
use crate::keys;
use crate::losses::LossPrice;
use crate::round_messages::RoundMessages;
use crate::state::State;

const MAX_LIST_BYTES: usize = 1 << 20;

/// For a program that stays alive.
const LOOKUP_TIME: Duration = Duration::from_secs(120);
/// How long a device waits for the replies of a gateway that never acknowledged its onions.
const PATIENCE_FOR_COPIES: Duration = Duration::from_secs(5);

/// One device. Clones share its state.
#[derive(Clone)]
pub struct Device {
    pub(crate) state: Arc<State>,
    pub(crate) roster: Arc<Roster>,
    columns: Arc<Columns>,
    pub(crate) clock: Clock,
    pub(crate) compute: Compute,
    pub(crate) gateways: Gateways,
    pub(crate) conduct: Conduct,
    /// How long one gateway gets for a list or an announcement.
    pub(crate) lookup_time: Duration,
    traffic: Traffic,
}

impl Device {
    /// A device that reaches the federation of `roster` through the gateway at `host:port`, which
    /// may be any member's. It sits out any query that reads other `columns` than the app has.
    pub fn new(state: State, roster: Arc<Roster>, gateway: &str, columns: Columns) -> Self {
        // If this cannot be written, the first query that the device joins does it again.
        drop(state.price_old_losses(LossPrice::under(roster.lossy_rounds())));
        let (gateways, traffic) = (Gateways::default(), Traffic::default());
        let (clock, compute) = (Clock::default(), Compute::default());
        Self {
            state: state.into(),
            roster,
            columns: columns.into(),
            clock,
            compute,
            gateways,
            conduct: Conduct::default(),
            lookup_time: LOOKUP_TIME,
            traffic,
        }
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
        self.leave_closed_runs().await?;
        Ok(self.lists().await?.0.concat())
    }

    /// Erases the secrets of each run that is over, which a [`Participation`](crate::Participation) leaves
    /// in a sealed state if it is dropped.
    pub(crate) async fn leave_closed_runs(&self) -> Result<(), Error> {
        let now = self.clock.now();
        let closed = self.state.read().closed_runs(now);
        if closed.is_empty() {
            return Ok(());
        }
        self.change_state(move |content| {
            closed.into_iter().for_each(|query| content.leave_run(query))
        })
        .await
    }

    /// What each gateway adds to [`Self::open_queries`], and the times that they told.
    pub(crate) async fn lists(&self) -> Result<(Vec<Vec<QueryId>>, Vec<Timestamp>), Error> {
        // A member that is left out of a run does not list it.
        let wanted = self.roster.dispensable() + 1;
        let replies = self.gateways.look_up(wanted, &self.clock, self.lookup_time, listed);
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
        let fetch = self
            .gateways
            .look_up(1, &self.clock, self.lookup_time, |gateway| announcement(gateway, id));
        let announcement = fetch.await?.remove(0);
        if announcement.proposal.id() != id {
            return Err(
                ClientError::BadReply("it is another query than was asked for".into()).into()
            );
        }
        let announcement = Arc::new(announcement);
        let (signed, roster) = (announcement.clone(), self.roster.clone());
        let run = self.compute.run(move || Run::verify(&signed, &roster)).await;
        Ok(Invitation { announcement, run: run.map_err(Error::Untrusted)?.into() })
    }

    /// Whether the device may join. That depends on none of its user's data.
    pub(crate) fn check_may_join(&self, Invitation { run, .. }: &Invitation) -> Result<(), Error> {
        self.state.read().check_free_for(run)?;
        self.columns.check(&run.planned.query).map_err(Error::UnknownColumn)
    }

    /// Downloads and checks the query's proving key, unless it is cached. [`Self::join`] does so
    /// too; call this to choose the moment, such as while on Wi-Fi.
    pub async fn fetch_key(&self, invitation: &Invitation) -> Result<(), Error> {
        self.proving_key(&invitation.run, invitation.join_by()).await.map(drop)
    }

    /// Tries up to `until` to get every member's word that the run is on.
    pub(crate) async fn await_go_ahead(
        &self,
        run: &Arc<Run>,
        until: Timestamp,
    ) -> Result<(), Error> {
        let request = &Request::get(routes::go_ahead(run.query_id));
        let fetch = |gateway: &'_ Client| {
            let (gateway, run) = (gateway.clone(), run.clone());
            async move {
                let go_ahead: GoAhead = gateway.message(request).await?;
                match self.compute.run(move || go_ahead.is_for(&run)).await {
                    true => Ok(()),
                    false => {
                        Err(ClientError::BadReply("a member has not signed the go-ahead".into()))
                    }
                }
            }
        };
        Ok(self.insist(until, fetch).await?)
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

    /// The replies of each member that has the onions. If those are several, only one has true
    /// replies. Whom it asks never depends on what they hold.
    pub(crate) async fn fetch_replies(
        &self,
        messages: &RoundMessages,
        until: Timestamp,
    ) -> Result<Vec<Vec<u8>>, Error> {
        let request = messages.replies_request();
        let reached = messages.reached.iter().filter_map(|address| self.gateways.place_of(address));
        let (last, mut all) = (reached.clone().next_back(), BTreeSet::from_iter(reached));
        let first = last.unwrap_or(self.gateways.current());
        let (asked, replies) = self
            .gateways
            .insist(first, &self.clock, until, |gateway| gateway.send(&request))
            .await?;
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

    async fn insist<'a, T, F: Future<Output = Result<T, ClientError>>>(
        &'a self,
        deadline: Timestamp,
        request: impl Fn(&'a Client) -> F,
    ) -> Result<T, ClientError> {
        Ok(self.gateways.insist(self.gateways.current(), &self.clock, deadline, request).await?.1)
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
        let bytes = self.insist(until, |gateway| gateway.send(&request)).await?;
        let turn = keys::turn().await;
        self.compute.run(move || keys::accept(turn, &state, &run, &bytes)).await
    }
}

/// With the gateway's time.
async fn listed(gateway: &Client) -> Result<(Vec<QueryId>, Option<Timestamp>), ClientError> {
    let request = Request::get(routes::QUERIES).reply_limit(MAX_LIST_BYTES);
    let (ids, time) = gateway.send_dated(&request).await?;
    Ok((decode(&ids)?, time))
}

async fn announcement(gateway: &Client, id: QueryId) -> Result<Announcement, ClientError> {
    let request = Request::get(routes::announcement(id)).reply_limit(Announcement::MAX_BYTES);
    gateway.message(&request).await
}
