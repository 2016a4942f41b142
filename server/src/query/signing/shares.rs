//! The keys of a run. Each member publishes its shares, and fetches and checks everybody else's.

use std::sync::Arc;
use std::time::Duration;

use colo_edge::{KeyShares, Keys, PublicShares, Shape};
use colo_net::http::Request;
use colo_protocol::messages::{JointKeys, Terms, shares_hash};
use colo_protocol::{Digest, QueryId, Reason, Refusal, routes};
use futures::future::join_all;
use tokio::time::timeout;

use crate::query::live::Live;
use crate::services::Services;
use crate::store::{RunRecord, RunSecret};

/// Within the time that a coordinator waits for a reply to its offer.
const FETCH_TIME: Duration = Duration::from_secs(5);

pub(crate) struct ShareExchange {
    pub(crate) services: Arc<Services>,
}

/// What follows from every member's shares.
pub(crate) struct Gathered {
    pub(crate) keys: JointKeys,
    pub(crate) digests: Vec<Digest>,
}

impl ShareExchange {
    /// Draws this member's shares for a query, unless it has.
    pub(crate) async fn publish(&self, id: QueryId, shape: &Shape) -> Result<(), Refusal> {
        if self.services.store.record::<Vec<u8>>(id, RunRecord::Shares).await?.is_some() {
            return Ok(());
        }
        let (secret, identity) = (KeyShares::generate(shape), self.services.me.identity.public());
        let publish = move || (secret.publish(&id.0, &identity.0), secret);
        let (published, secret) = self.services.compute.run(publish).await;
        let (published, secret) = (&published, &secret.to_bytes());
        let stored = self.services.records.edit(id, |mut writer, _| async move {
            if writer.record::<Vec<u8>>(id, RunRecord::Shares).await?.is_none() {
                writer.put_secret(id, RunSecret::KeyShares, secret).await?;
                writer.put_record(id, RunRecord::Shares, published).await?;
            }
            Ok(writer.commit().await?)
        });
        stored.await
    }

    pub(crate) async fn published(&self, id: QueryId) -> Result<Vec<u8>, Refusal> {
        self.services.records.load_unfailed(id).await?;
        self.services
            .store
            .record(id, RunRecord::Shares)
            .await?
            .ok_or_else(|| self.services.me.not_yet())
    }

    /// For a run of `members`. Nothing, while one's shares cannot be fetched.
    pub(crate) async fn gather(
        &self,
        live: &Live,
        shape: &Shape,
        members: &[usize],
    ) -> Result<Option<Gathered>, Refusal> {
        let fetches = members.iter().map(|member| self.fetch(live, shape, *member));
        join_all(fetches).await.into_iter().collect::<Result<(), _>>()?;
        let all: Option<Vec<_>> =
            members.iter().map(|member| live.shares[*member].get().cloned()).collect();
        let Some(all) = all else { return Ok(None) };

        let digests: Vec<_> = all.iter().map(|shares| Digest(shares.digest())).collect();
        let keys = Keys::sum(shape, &all)
            .map_err(|error| self.services.me.refuse(Reason::Internal, error))?;
        let keys = JointKeys { sums: keys.to_bytes(), shares: shares_hash(&digests) };
        Ok(Some(Gathered { keys, digests }))
    }

    /// Keeps a member's shares if they come, and hold up.
    async fn fetch(&self, live: &Live, shape: &Shape, member: usize) -> Result<(), Refusal> {
        if live.shares[member].initialized() {
            return Ok(());
        }
        let published = if member == self.services.me.index {
            self.published(live.id).await?
        } else {
            let request = Request::get(routes::peer::shares(live.id))
                .reply_limit(PublicShares::published_len(shape.lane_counts()) + 8);
            match timeout(FETCH_TIME, self.services.peers.client(member).message(&request)).await {
                Ok(Ok(published)) => published,
                Ok(Err(error)) if !error.is_transient() => {
                    return Err(self.services.peers.failure_from(member, error));
                }
                _ => return Ok(()),
            }
        };
        let (lanes, id, identity) =
            (shape.lane_counts(), live.id, self.services.me.roster.members()[member].identity_key);
        let verify = move || PublicShares::verify(lanes, &id.0, &identity.0, &published);
        let shares = self.services.compute.run(verify).await.map_err(|error| {
            self.services.me.blame(
                member,
                Reason::MemberMisbehaved,
                format!("published a bad key share: {error}"),
            )
        })?;
        drop(live.shares[member].set(shares));
        Ok(())
    }

    /// Checks the coordinator's terms against this member's `own` keys and authorities. Their noise is checked with the plan.
    pub(crate) fn check_offer(
        &self,
        live: &Live,
        offered: &Terms,
        own: &JointKeys,
    ) -> Result<(), Refusal> {
        let coordinator = live.coordinator.unwrap_or(self.services.me.index);
        let name = self.services.me.name_of(coordinator);
        if offered.keys.shares != own.shares {
            let detail = format!("was offered other key shares by {name} than the members gave it");
            Err(self.services.me.notice(Reason::MemberMisbehaved, detail, &[]))
        } else if offered.keys.sums != own.sums {
            let detail = "offered keys that are not the sums of the members' shares";
            Err(self.services.me.blame(coordinator, Reason::MemberMisbehaved, detail))
        } else if offered.authorities != self.services.me.roster.authorities() {
            let detail = format!("lists other enrolment authorities than {name}");
            Err(self.services.me.refuse(Reason::RosterMismatch, detail))
        } else {
            Ok(())
        }
    }
}
