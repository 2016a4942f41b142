//! Calls to the other members.

use std::sync::Mutex;

use borsh::BorshDeserialize;
use colo_wire::control::PeerStatus;
use colo_wire::http::{Client, ClientError, Request, Traffic, retry};
use colo_wire::tls::Credential;
use colo_wire::{Reason, Refusal, Roster, Timestamp, decode};

use crate::node::Node;

pub(crate) struct Peers {
    own_index: usize,
    clients: Vec<Client>,
    /// What the last probes found.
    pub(crate) statuses: Mutex<Vec<PeerStatus>>,
}

impl Peers {
    pub(crate) fn new(
        roster: &Roster,
        own_index: usize,
        own: &Credential,
        traffic: &Traffic,
    ) -> Self {
        let members = roster.members().iter();
        let clients = (members.clone())
            .map(|m| {
                Client::for_server(&m.address, m.identity_key, own.clone()).metered(traffic.clone())
            })
            .collect();
        let statuses = (members.enumerate().filter(|(index, _)| *index != own_index))
            .map(|(_, member)| PeerStatus {
                name: member.name.clone(),
                reachable: false,
                problem: Some("not probed yet".into()),
            })
            .collect();
        Self { own_index, clients, statuses: Mutex::new(statuses) }
    }

    /// The index of every member but this one.
    pub(crate) fn others(&self) -> impl Iterator<Item = usize> + use<> {
        let own_index = self.own_index;
        (0..self.clients.len()).filter(move |index| *index != own_index)
    }

    pub(crate) fn client(&self, member: usize) -> &Client {
        &self.clients[member]
    }
}

impl Node {
    /// Repeats `request` until `member` replies. An error is the run's failure, and names a member.
    pub(crate) async fn call(
        &self,
        member: usize,
        request: &Request,
        deadline: Timestamp,
    ) -> Result<Vec<u8>, Refusal> {
        let reply = retry(&self.clock, deadline, || self.peers.client(member).send(request)).await;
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
            error if error.is_transient() => self.blame(
                member,
                Reason::MemberUnresponsive,
                format!("did not reply in time: {error}"),
            ),
            ClientError::Refused(refusal) => self.hearsay(member, refusal),
            error => self.blame(member, Reason::MemberMisbehaved, format!("sent a {error}")),
        }
    }

    /// What `member` says went wrong. It may lie, so the text always starts with its name.
    pub(crate) fn hearsay(&self, member: usize, said: Refusal) -> Refusal {
        let reason =
            if said.reason.is_transient() { Reason::MemberUnresponsive } else { said.reason };
        if said.detail.strip_prefix(self.name_of(member)).is_some_and(|rest| rest.starts_with(' '))
        {
            Refusal::new(reason, said.detail)
        } else {
            self.blame(member, reason, format!("reports: {}", said.detail))
        }
    }
}
