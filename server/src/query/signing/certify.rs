//! How a member decides on a query and signs it.

use std::sync::Arc;

use colo_mixnet::OnionSecret;
use colo_protocol::messages::{Announcement, Bookings, Endorsement, OnionKeys, Position, Terms};
use colo_protocol::status::Standing;
use colo_protocol::{Digest, Planned, Reason, Refusal, Run, Timestamp};
use zeroize::Zeroizing;

use crate::ceremony::Ceremonies;

use super::calendar::Calendar;
use super::shares::ShareExchange;
use crate::query::live::Live;
use crate::query::records::save;
use crate::query::series::rules::check_date_is_free;
use crate::services::Services;
use crate::store::{QueryRow, RunRecord, RunSecret};

/// Signs what this member's rules, keys and calendar allow.
pub(crate) struct Certifier {
    pub(crate) services: Arc<Services>,
    pub(crate) calendar: Calendar,
    pub(crate) ceremonies: Ceremonies,
    pub(crate) shares: ShareExchange,
}

impl Certifier {
    pub(crate) async fn position(
        &self,
        live: &Live,
        terms: Option<&Terms>,
    ) -> Result<Position, Refusal> {
        let row = self.services.records.load_unfailed(live.id).await?;
        if let Some(endorsement) = self.signed_before(&row, terms)? {
            return Ok(Position::Signed(endorsement));
        } else if !self.is_approved(&row).await? {
            return Ok(Position::AwaitingApproval);
        }
        self.check_analyst(&row).await?;
        let planned = self.services.records.planned(live).await?;
        // Before there are terms, so that a quorum can leave this member out.
        if !row.is_certified_series() {
            self.check_price(&row.proposal.statement, &planned).await?;
        }
        let own_key = self
            .ceremonies
            .current_keys()
            .await?
            .and_then(|keys| keys.attestation.key_for(planned.shape.key_size()));
        let is_offered = |own: &Digest| terms.is_none_or(|terms| terms.proving_key == *own);
        let Some(proving_key) = own_key.filter(is_offered) else {
            return Ok(Position::AwaitingKeys);
        };
        let (budget_days, protected_contacts) =
            (self.services.rules.budget_days(), self.services.rules.protected_contacts());
        let willing =
            |booked| Position::Willing { proving_key, booked, budget_days, protected_contacts };
        if row.series_state.is_some() {
            return Ok(willing(Bookings::default()));
        }
        self.shares.publish(live.id, &planned.shape).await?;
        if let Some(terms) = terms
            && let Some(endorsement) = self.endorse(live, &row, &planned, terms).await?
        {
            return Ok(Position::Signed(endorsement));
        }
        Ok(willing(self.calendar.booked().await?))
    }

    pub(super) async fn is_approved(&self, row: &QueryRow) -> Result<bool, Refusal> {
        let Services { rules, store, .. } = &*self.services;
        Ok(rules.certifies(row.digest) || store.is_certified(row.digest).await?)
    }

    pub(super) async fn check_analyst(&self, row: &QueryRow) -> Result<(), Refusal> {
        let failed = self.services.store.count_failed_runs(row.proposal.statement.analyst).await?;
        self.services.rules.check_failed_runs(failed)
    }

    /// A member signs a query once: one set of terms and one set of keys.
    fn signed_before(
        &self,
        row: &QueryRow,
        terms: Option<&Terms>,
    ) -> Result<Option<Endorsement>, Refusal> {
        if row.endorsement.is_some() && row.terms.as_ref() != terms {
            return Err(self
                .services
                .me
                .refuse(Reason::Conflict, "has signed this query on other terms"));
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
        let roster = Run::roster(&row.proposal.statement, terms, &self.services.me.roster)?;
        let members = Vec::from_iter(
            (0..self.services.me.roster.members().len()).filter(|member| terms.includes(*member)),
        );
        if !members.contains(&self.services.me.index) {
            return Err(self
                .services
                .me
                .refuse(Reason::Forbidden, "was offered terms that leave it out"));
        }
        let planned = &planned.among(members.len(), terms.protected_contacts, &roster)?;
        planned.check_terms(terms)?;
        self.services.rules.check_query(planned)?;
        self.services.capacity.check(planned)?;
        let now = self.services.clock.now();
        let own_days = self.services.rules.budget_days();
        if own_days.is_some_and(|own| terms.budget_days.is_none_or(|told| told > own)) {
            let detail = "was offered terms that hide from devices how soon its budget refills";
            return Err(self.services.me.refuse(Reason::InvalidQuery, detail));
        } else if terms.protected_contacts < self.services.rules.protected_contacts() {
            let detail =
                "was offered terms that protect too few contacts (policy.protectedContacts)";
            return Err(self.services.me.refuse(Reason::InvalidQuery, detail));
        } else if row.proposal.statement.deadline() <= now
            || terms.schedule.first_window().closes <= now
        {
            return Err(self
                .services
                .me
                .refuse(Reason::TooLate, "was asked to sign too late; check the clocks"));
        }
        let Some(gathered) = self.shares.gather(live, &planned.shape, &members).await? else {
            return Ok(None);
        };
        self.shares.check_offer(live, terms, &gathered.keys)?;
        let (Services { me, records, rules, .. }, digests) = (&*self.services, &gathered.digests);
        let size = members.len();
        let signed = records.edit(row.id, |mut writer, mut row| async move {
            if let Some(endorsement) = self.signed_before(&row, Some(terms))? {
                return Ok(endorsement);
            }
            self.calendar.check(planned, &terms.schedule).await?;
            if let Some(series) = row.proposal.statement.series() {
                check_date_is_free(me, &row, planned, &writer.attempts(series).await?)?;
            }
            let opens = terms.schedule.opens;
            if let Some(cost) = rules.price(planned, size, &writer.ledger().await?, &[opens])? {
                writer.reserve(row.id, cost, opens).await?;
            }
            writer.put_record(row.id, RunRecord::ShareDigests, digests).await?;
            let mut keys = OnionKeys::default();
            for (round, public) in terms.schedule.rounds().zip(&mut keys) {
                let onion = OnionSecret::generate();
                let secret = Zeroizing::new(onion.to_bytes());
                writer.put_secret(row.id, RunSecret::Onion(round), &secret[..]).await?;
                *public = onion.public();
            }
            let endorsement = Endorsement::new(&me.identity, row.id, terms, keys);
            (row.terms, row.endorsement) = (Some(terms.clone()), Some(endorsement.clone()));
            save(writer, &row).await?;
            tracing::info!(query = %row.id, opens = %terms.schedule.opens, "query signed");
            Ok(endorsement)
        });
        signed.await.map(Some)
    }

    /// Takes the first announcement in which every signature holds. This member's own is among them,
    /// so the terms are the ones that it signed.
    pub(crate) async fn accept_announcement(
        &self,
        announcement: Announcement,
    ) -> Result<(), Refusal> {
        if !announcement.terms.includes(self.services.me.index) {
            return Err(self.services.me.refuse(Reason::Forbidden, "is not a member of this run"));
        }
        let roster = self.services.me.roster.clone();
        let verify =
            move || Run::verify(&announcement, &roster).map(|run| (run.query_id, announcement));
        let (id, announcement) = self.services.compute.run(verify).await?;
        let keep = |row: &mut QueryRow| match *row
            .announcement
            .get_or_insert_with(|| announcement.clone())
            == announcement
        {
            true => Ok(()),
            false => Err(self
                .services
                .me
                .refuse(Reason::Conflict, "was shown other keys for this query")),
        };
        self.services.records.change(id, keep).await
    }

    pub(crate) async fn await_announcement(&self, live: &Live) -> Result<(), Refusal> {
        loop {
            let row = self.services.records.load_unfailed(live.id).await?;
            if row.announcement.is_some() {
                return Ok(());
            } else if self.services.clock.now() >= signing_deadline(&row) {
                return Err(self.unsigned(live, &row));
            }
            let change = self.services.records.poll(live.id, |newer| (*newer != row).then_some(()));
            drop(self.services.clock.before(signing_deadline(&row), change).await);
        }
    }

    /// The failure of a query whose time for signatures is up.
    pub(crate) fn unsigned(&self, live: &Live, row: &QueryRow) -> Refusal {
        let standings = live.standings.lock();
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
                let is_silent = standings[*member] == Standing::Pending;
                (standings[*member] == standing || is_silent && standing == Standing::Unreachable)
                    && row.terms.as_ref().is_none_or(|terms| terms.includes(*member))
            };
            Vec::from_iter((0..standings.len()).filter(has_it))
        };
        let found = faults.map(|(standing, reason, fault)| (with(standing), reason, fault));
        let found = Vec::from_iter(found.into_iter().filter(|(members, ..)| !members.is_empty()));
        if let Some((_, reason, _)) = found.first() {
            let clause = |(members, _, fault): &(Vec<usize>, Reason, &str)| {
                format!("{} {fault} by {deadline}", self.services.me.names_of(members))
            };
            let detail = Vec::from_iter(found.iter().map(clause)).join("; ")
                + &self.services.me.quorum_clause();
            let all = Vec::from_iter(found.iter().flat_map(|(members, ..)| members).copied());
            return Refusal::new(*reason, detail).blaming(self.services.me.sole(&all));
        }
        let coordinator = live.coordinator.unwrap_or(self.services.me.index);
        self.services.me.blame(
            coordinator,
            Reason::MemberUnresponsive,
            format!("did not announce the query by {deadline}"),
        )
    }
}

/// When a query that is still short of signatures has failed.
pub(crate) fn signing_deadline(row: &QueryRow) -> Timestamp {
    row.schedule()
        .map_or(row.proposal.statement.deadline(), |schedule| schedule.first_window().closes)
}
