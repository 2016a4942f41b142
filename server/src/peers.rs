//! Calls to the other members, and whether they answer.

use parking_lot::Mutex;
use std::sync::Arc;
use std::time::Duration;

use borsh::BorshDeserialize;
use colo_net::http::{Client, ClientError, Request, Traffic, retry};
use colo_net::tls::Credential;
use colo_protocol::status::PeerStatus;
use colo_protocol::{Digest, Reason, Refusal, Timestamp, decode, routes};
use colo_runtime::Clock;
use futures::future::join_all;
use prometheus::GaugeVec;
use tokio::time::{sleep, timeout};

use crate::membership::Membership;

const PROBE_TIME: Duration = Duration::from_secs(5);
const PROBE_PAUSE_WHEN_WELL: Duration = Duration::from_secs(8);
const PROBE_PAUSE_OTHERWISE: Duration = Duration::from_secs(1);

pub(crate) struct Peers {
    pub(crate) me: Membership,
    /// The time by which deadlines are kept.
    pub(crate) clock: Clock,
    clients: Vec<Client>,
    statuses: Mutex<Vec<PeerStatus>>,
}

impl Peers {
    pub(crate) fn new(me: Membership, clock: Clock, own: &Credential, traffic: &Traffic) -> Self {
        let clients = (me.roster.members().iter())
            .map(|m| {
                Client::for_server(&m.address, m.identity_key, own.clone()).metered(traffic.clone())
            })
            .collect();
        let statuses = (me.others())
            .map(|member| PeerStatus {
                name: me.name_of(member).into(),
                reachable: false,
                problem: Some("not probed yet".into()),
            })
            .collect();
        Self { me, clock, clients, statuses: Mutex::new(statuses) }
    }

    pub(crate) fn client(&self, member: usize) -> &Client {
        &self.clients[member]
    }

    /// Repeats `request` until `member` replies. An error is the run's failure, and names a member.
    pub(crate) async fn call(
        &self,
        member: usize,
        request: &Request,
        deadline: Timestamp,
    ) -> Result<Vec<u8>, Refusal> {
        let reply = retry(&self.clock, deadline, || self.client(member).send(request)).await;
        reply.map_err(|error| self.failure_from(member, error))
    }

    /// [`Self::call`], for a reply that is a message.
    pub(crate) async fn ask<T: BorshDeserialize>(
        &self,
        member: usize,
        request: &Request,
        deadline: Timestamp,
    ) -> Result<T, Refusal> {
        let reply = self.call(member, request, deadline).await?;
        decode(&reply).map_err(|error| self.failure_from(member, error.into()))
    }

    pub(crate) fn failure_from(&self, member: usize, error: ClientError) -> Refusal {
        match error {
            error if error.is_transient() => self.me.blame(
                member,
                Reason::MemberUnresponsive,
                format!("did not reply in time: {error}"),
            ),
            ClientError::Refused(refusal) => self.me.reported_by(member, refusal),
            error => self.me.blame(member, Reason::MemberMisbehaved, format!("sent a {error}")),
        }
    }

    /// What the last probes found.
    pub(crate) fn statuses(&self) -> Vec<PeerStatus> {
        self.statuses.lock().clone()
    }

    pub(crate) async fn keep_probing(self: Arc<Self>, peer_up: GaugeVec) {
        loop {
            let probes = self.me.others().map(|member| self.probe(member, &peer_up));
            let statuses = join_all(probes).await;
            let all_well = statuses.iter().all(|status| status.reachable);
            *self.statuses.lock() = statuses;
            sleep(if all_well { PROBE_PAUSE_WHEN_WELL } else { PROBE_PAUSE_OTHERWISE }).await;
        }
    }

    async fn probe(&self, member: usize, peer_up: &GaugeVec) -> PeerStatus {
        let request = Request::get(routes::peer::FEDERATION);
        let reply = timeout(PROBE_TIME, self.client(member).message::<Digest>(&request)).await;
        let problem = match reply {
            Ok(Ok(federation)) if federation == self.me.roster.id() => None,
            Ok(Ok(_)) => Some("its roster has other members or other settings".into()),
            Ok(Err(error)) => Some(error.to_string()),
            Err(_) => Some("it did not reply in time".into()),
        };
        let (name, reachable) = (self.me.name_of(member).to_owned(), problem.is_none());
        peer_up.with_label_values(&[&name]).set(reachable.into());
        PeerStatus { name, reachable, problem }
    }
}
