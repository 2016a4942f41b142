//! The keys of a run. Each member publishes its shares, and fetches and checks everybody else's.

use std::sync::Arc;
use std::time::Duration;

use colo_edge::verified::{KeyShares, Keys, PublicShares};
use colo_net::Compute;
use colo_net::http::Request;
use colo_protocol::messages::{VerifiedTerms, shares_hash};
use colo_protocol::{Digest, Planned, Protocol, QueryId, Reason, Refusal, routes};
use futures::future::join_all;
use tokio::time::timeout;

use crate::membership::Membership;
use crate::peers::Peers;
use crate::query::live::Live;
use crate::query::records::Records;
use crate::store::{RunRecord, RunSecret, Store};

/// Within the time that a coordinator waits for a reply to its offer.
const FETCH_TIME: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(crate) struct ShareExchange {
    pub(in crate::query) me: Membership,
    pub(in crate::query) compute: Compute,
    pub(in crate::query) store: Arc<Store>,
    pub(in crate::query) records: Records,
    pub(in crate::query) peers: Arc<Peers>,
}

/// What follows from every member's shares.
pub(in crate::query) struct Gathered {
    pub(in crate::query) terms: VerifiedTerms,
    pub(in crate::query) digests: Vec<Digest>,
}

impl ShareExchange {
    /// Draws this member's shares for a verified query, unless it has.
    pub(in crate::query) async fn publish(
        &self,
        id: QueryId,
        planned: &Planned,
    ) -> Result<(), Refusal> {
        let Protocol::Verified(shape, _) = &planned.protocol else { return Ok(()) };
        if self.store.record::<Vec<u8>>(id, RunRecord::Shares).await?.is_some() {
            return Ok(());
        }
        let (secret, identity) = (KeyShares::generate(shape), self.me.identity.public());
        let publish = move || (secret.publish(&id.0, &identity.0), secret);
        let (published, secret) = self.compute.run(publish).await;
        let (mut writer, _) = self.records.edit(id).await?;
        if writer.record::<Vec<u8>>(id, RunRecord::Shares).await?.is_none() {
            writer.put_secret(id, RunSecret::Totals, &secret.to_bytes()).await?;
            writer.put_record(id, RunRecord::Shares, &published).await?;
        }
        Ok(writer.commit().await?)
    }

    pub(crate) async fn published(&self, id: QueryId) -> Result<Vec<u8>, Refusal> {
        self.records.load_unfailed(id).await?;
        self.store.record(id, RunRecord::Shares).await?.ok_or_else(|| self.me.not_yet())
    }

    /// For a run of `members`, for which `planned` is sized. Nothing, while one's shares cannot be fetched.
    pub(in crate::query) async fn gather(
        &self,
        live: &Live,
        planned: &Planned,
        members: &[usize],
    ) -> Result<Option<Gathered>, Refusal> {
        let Protocol::Verified(shape, noise) = &planned.protocol else { return Ok(None) };
        let fetches = members.iter().map(|member| self.fetch(live, planned, *member));
        join_all(fetches).await.into_iter().collect::<Result<(), _>>()?;
        let all: Option<Vec<_>> =
            members.iter().map(|member| live.shares[*member].get().cloned()).collect();
        let Some(all) = all else { return Ok(None) };

        let digests: Vec<_> = all.iter().map(|shares| Digest(shares.digest())).collect();
        let keys =
            Keys::sum(shape, &all).map_err(|error| self.me.refuse(Reason::Internal, error))?;
        let terms = VerifiedTerms {
            keys: keys.to_bytes(),
            shares: shares_hash(&digests),
            noise: noise.scales(),
            authorities: self.me.roster.authorities(),
        };
        Ok(Some(Gathered { terms, digests }))
    }

    /// Keeps a member's shares if they come, and hold up.
    async fn fetch(&self, live: &Live, planned: &Planned, member: usize) -> Result<(), Refusal> {
        let Protocol::Verified(shape, _) = &planned.protocol else { return Ok(()) };
        if live.shares[member].initialized() {
            return Ok(());
        }
        let published = if member == self.me.index {
            self.published(live.id).await?
        } else {
            let request = Request::get(routes::peer::shares(live.id))
                .reply_limit(PublicShares::published_len(shape) + 8);
            match timeout(FETCH_TIME, self.peers.client(member).message(&request)).await {
                Ok(Ok(published)) => published,
                Ok(Err(error)) if !error.is_transient() => {
                    return Err(self.peers.failure_from(member, error));
                }
                _ => return Ok(()),
            }
        };
        let (shape, id, identity) =
            (shape.clone(), live.id, self.me.roster.members()[member].identity_key);
        let verify = move || PublicShares::verify(&shape, &id.0, &identity.0, &published);
        let shares = self.compute.run(verify).await.map_err(|error| {
            self.me.blame(
                member,
                Reason::MemberMisbehaved,
                format!("published a bad key share: {error}"),
            )
        })?;
        drop(live.shares[member].set(shares));
        Ok(())
    }

    /// Checks the coordinator's terms against this member's `own`. Their noise is checked with the plan.
    pub(in crate::query) fn check_offer(
        &self,
        live: &Live,
        offered: &VerifiedTerms,
        own: &VerifiedTerms,
    ) -> Result<(), Refusal> {
        let coordinator = live.coordinator.unwrap_or(self.me.index);
        let name = self.me.name_of(coordinator);
        if offered.shares != own.shares {
            let detail = format!("was offered other key shares by {name} than the members gave it");
            Err(self.me.notice(Reason::MemberMisbehaved, detail, &[]))
        } else if offered.keys != own.keys {
            let detail = "offered keys that are not the sums of the members' shares";
            Err(self.me.blame(coordinator, Reason::MemberMisbehaved, detail))
        } else if offered.authorities != own.authorities {
            let detail = format!("lists other enrolment authorities than {name}");
            Err(self.me.refuse(Reason::RosterMismatch, detail))
        } else {
            Ok(())
        }
    }
}
