//! How a member decides on a query and signs it.

use std::sync::Arc;

use colo_edge::ServerSecret;
use colo_mixnet::OnionSecret;
use colo_net::{Clock, Compute};
use colo_protocol::messages::{Announcement, Endorsement, Position, RunKeys, Terms};
use colo_protocol::status::Standing;
use colo_protocol::{Digest, Planned, ROUNDS, Reason, Refusal, Run, Timestamp};
use zeroize::Zeroizing;

use super::calendar::Calendar;
use super::live::Live;
use super::policy::Rules;
use super::records::{Records, save};
use super::verified::ShareExchange;
use crate::ceremony::Ceremonies;
use crate::lock::lock;
use crate::membership::Membership;
use crate::room::Room;
use crate::store::{QueryRow, RunRecord, RunSecret, Store, retry_while_unavailable};

/// Signs what this member's rules, keys and calendar allow.
#[derive(Clone)]
pub(crate) struct Certifier {
    pub(super) me: Membership,
    pub(super) clock: Clock,
    pub(super) compute: Compute,
    pub(super) store: Arc<Store>,
    pub(super) records: Records,
    pub(super) rules: Arc<Rules>,
    pub(super) room: Arc<Room>,
    pub(super) calendar: Calendar,
    pub(super) ceremonies: Ceremonies,
    pub(super) shares: ShareExchange,
}

impl Certifier {
    pub(super) async fn position(
        &self,
        live: &Live,
        terms: Option<&Terms>,
    ) -> Result<Position, Refusal> {
        let row = self.records.load_unfailed(live.id).await?;
        if let Some(endorsement) = self.signed_before(&row, terms)? {
            return Ok(Position::Signed(endorsement));
        } else if !self.rules.certifies(row.digest) && !self.store.is_certified(row.digest).await? {
            return Ok(Position::AwaitingApproval);
        }
        self.check_analyst(&row).await?;
        let planned = self.records.planned(live).await?;
        // Before there are terms, so that a quorum can leave this member out.
        self.rules.price(&planned, self.store.ledger().await?)?;
        let own_key = self
            .ceremonies
            .current_keys()
            .await?
            .and_then(|keys| keys.attestation.key_for(planned.dimensions.key_size));
        let is_offered = |own: &Digest| terms.is_none_or(|terms| terms.proving_key == *own);
        let Some(proving_key) = own_key.filter(is_offered) else {
            return Ok(Position::AwaitingKeys);
        };
        self.shares.publish(live.id, &planned).await?;
        if let Some(terms) = terms
            && let Some(endorsement) = self.endorse(live, &row, &planned, terms).await?
        {
            return Ok(Position::Signed(endorsement));
        }
        Ok(Position::Willing { proving_key, booked: self.calendar.booked().await? })
    }

    async fn check_analyst(&self, row: &QueryRow) -> Result<(), Refusal> {
        let failed = self.store.count_failed_runs(row.proposal.statement.analyst).await?;
        self.rules.check_failed_runs(failed)
    }

    /// Waits for a run to open, and stops it if its analyst reaches the limit of failed runs
    /// first. Otherwise a queue of runs that were signed in good time could pass that limit.
    pub(super) async fn await_opening(&self, row: &QueryRow, run: &Run) -> Result<(), Refusal> {
        let mut changes = self.store.query_changes.subscribe();
        let watch = async {
            loop {
                retry_while_unavailable(|| self.check_analyst(row)).await?;
                drop(changes.changed().await);
            }
        };
        self.clock.before(run.schedule.opens, watch).await.unwrap_or(Ok(()))
    }

    /// A member signs a query once: one set of terms and one set of keys.
    fn signed_before(
        &self,
        row: &QueryRow,
        terms: Option<&Terms>,
    ) -> Result<Option<Endorsement>, Refusal> {
        if row.endorsement.is_some() && row.terms.as_ref() != terms {
            return Err(self.me.refuse(Reason::Conflict, "has signed this query on other terms"));
        }
        Ok(row.endorsement.clone())
    }

    /// Nothing, while some member's key shares cannot be fetched.
    async fn endorse(
        &self,
        live: &Live,
        row: &QueryRow,
        planned: &Planned,
        terms: &Terms,
    ) -> Result<Option<Endorsement>, Refusal> {
        let roster = Run::roster(&row.proposal.statement, terms, &self.me.roster)?;
        let members = Vec::from_iter(
            (0..self.me.roster.members().len()).filter(|member| terms.includes(*member)),
        );
        if !members.contains(&self.me.index) {
            return Err(self.me.refuse(Reason::Forbidden, "was offered terms that leave it out"));
        }
        let planned = &planned.among(members.len(), &roster)?;
        planned.check_terms(terms)?;
        self.rules.check_windows(planned)?;
        self.room.check(planned)?;
        let now = self.clock.now();
        if row.proposal.statement.expires <= now || terms.schedule.collect(0).closes <= now {
            return Err(self
                .me
                .refuse(Reason::TooLate, "was asked to sign too late; check the clocks"));
        }
        let mut share_digests = None;
        if let Some(offered) = &terms.verified {
            let Some(gathered) = self.shares.gather(live, planned, &members).await? else {
                return Ok(None);
            };
            self.shares.check_offer(live, offered, &gathered.terms)?;
            share_digests = Some(gathered.digests);
        }
        let (mut writer, mut row) = self.records.edit(row.id).await?;
        if let Some(endorsement) = self.signed_before(&row, Some(terms))? {
            return Ok(Some(endorsement));
        }
        self.calendar.check(planned, &terms.schedule).await?;
        if let Some(cost) = self.rules.price(planned, writer.ledger().await?)? {
            writer.reserve(row.id, cost).await?;
        }
        let mut keys = RunKeys { voucher: [0; 32], onions: Default::default() };
        match share_digests {
            Some(digests) => writer.put_record(row.id, RunRecord::ShareDigests, &digests).await?,
            None => {
                let voucher = ServerSecret::generate();
                writer.put_secret(row.id, RunSecret::Totals, &voucher.to_bytes()[..]).await?;
                keys.voucher = voucher.public().to_bytes();
            }
        }
        for (round, public) in (0..ROUNDS).zip(&mut keys.onions) {
            let onion = OnionSecret::generate();
            writer
                .put_secret(row.id, RunSecret::Onion(round), &Zeroizing::new(onion.to_bytes())[..])
                .await?;
            *public = onion.public();
        }
        let endorsement = Endorsement::new(&self.me.identity, row.id, terms, keys);
        (row.terms, row.endorsement) = (Some(terms.clone()), Some(endorsement.clone()));
        save(writer, &row).await?;
        tracing::info!(query = %row.id, opens = %terms.schedule.opens, "query signed");
        Ok(Some(endorsement))
    }

    /// Takes the first announcement in which every signature holds. This member's own is among them,
    /// so the terms are the ones that it signed.
    pub(crate) async fn accept_announcement(
        &self,
        announcement: Announcement,
    ) -> Result<(), Refusal> {
        if !announcement.terms.includes(self.me.index) {
            return Err(self.me.refuse(Reason::Forbidden, "is not a member of this run"));
        }
        let roster = self.me.roster.clone();
        let verify =
            move || Run::verify(&announcement, &roster).map(|run| (run.query_id, announcement));
        let (id, announcement) = self.compute.run(verify).await?;
        let (writer, mut row) = self.records.edit(id).await?;
        match &row.announcement {
            Some(known) if *known == announcement => return Ok(()),
            Some(_) => {
                return Err(self
                    .me
                    .refuse(Reason::Conflict, "was shown other keys for this query"));
            }
            None => row.announcement = Some(announcement),
        }
        save(writer, &row).await
    }

    pub(super) async fn await_announcement(&self, live: &Live) -> Result<(), Refusal> {
        loop {
            let row = retry_while_unavailable(|| self.records.load_unfailed(live.id)).await?;
            if row.announcement.is_some() {
                return Ok(());
            } else if self.clock.now() >= signing_deadline(&row) {
                return Err(self.unsigned(live, &row));
            }
            let change = self.records.poll(live.id, |newer| (*newer != row).then_some(()));
            drop(self.clock.before(signing_deadline(&row), change).await);
        }
    }

    /// The failure of a query whose time for signatures is up.
    pub(super) fn unsigned(&self, live: &Live, row: &QueryRow) -> Refusal {
        let standings = lock(&live.standings);
        let faults = [
            (
                Standing::AwaitingApproval,
                Reason::NotCertified,
                "did not approve the query (policy.approval)",
            ),
            (
                Standing::AwaitingKeys,
                Reason::NotCertified,
                "had not finished the same key ceremony",
            ),
            (Standing::Unreachable, Reason::MemberUnresponsive, "did not sign the query"),
            (Standing::Refused, Reason::NotCertified, "had refused the query"),
        ];
        let deadline = signing_deadline(row);
        let with = |standing: Standing| {
            let has_it = |member: &usize| {
                standings[*member].unwrap_or(Standing::Unreachable) == standing
                    && row.terms.as_ref().is_none_or(|terms| terms.includes(*member))
            };
            Vec::from_iter((0..standings.len()).filter(has_it))
        };
        let found = faults.map(|(standing, reason, fault)| (with(standing), reason, fault));
        let found = Vec::from_iter(found.into_iter().filter(|(members, ..)| !members.is_empty()));
        if let Some((_, reason, _)) = found.first() {
            let clause = |(members, _, fault): &(Vec<usize>, Reason, &str)| {
                format!("{} {fault} by {deadline}", self.me.names_of(members))
            };
            let detail =
                Vec::from_iter(found.iter().map(clause)).join("; ") + &self.me.quorum_clause();
            let all = Vec::from_iter(found.iter().flat_map(|(members, ..)| members).copied());
            return Refusal::new(*reason, detail).blaming(self.me.sole(&all));
        }
        let coordinator = live.coordinator.unwrap_or(self.me.index);
        self.me.blame(
            coordinator,
            Reason::MemberUnresponsive,
            format!("did not announce the query by {deadline}"),
        )
    }
}

/// When a query that is still short of signatures has failed.
pub(super) fn signing_deadline(row: &QueryRow) -> Timestamp {
    row.schedule().map_or(row.proposal.statement.expires, |schedule| schedule.collect(0).closes)
}
