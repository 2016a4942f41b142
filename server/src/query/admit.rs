//! Taking in a proposal, from its analyst or from its coordinator.

use std::sync::Arc;

use colo_net::{Clock, Compute};
use colo_protocol::messages::{CoordinatorOffer, Position, Proposal};
use colo_protocol::{Planned, Reason, Refusal, Signed};

use super::certify::Certifier;
use super::lifecycle::Lifecycle;
use super::policy::Rules;
use super::records::Records;
use crate::lock::lock;
use crate::membership::Membership;
use crate::room::Room;
use crate::store::{QueryRow, Store};

const MAX_OPEN_QUERIES_PER_ANALYST: i64 = 64;
const MAX_NAME_BYTES: usize = 253;

/// Records new queries and starts their tasks.
#[derive(Clone)]
pub(crate) struct Registrar {
    pub(super) me: Membership,
    pub(super) clock: Clock,
    pub(super) compute: Compute,
    pub(super) store: Arc<Store>,
    pub(super) records: Records,
    pub(super) rules: Arc<Rules>,
    pub(super) room: Arc<Room>,
    pub(super) certifier: Certifier,
    pub(super) lifecycle: Lifecycle,
}

impl Registrar {
    /// Records a proposal that this member could approve. One that it has seen before stays as it is.
    pub(crate) async fn admit(&self, proposal: &Signed<Proposal>) -> Result<QueryRow, Refusal> {
        let Proposal { analyst, name, expires, .. } = &proposal.statement;
        let id = proposal.statement.id();
        if self.me.roster.analyst(analyst).is_none() {
            return Err(self
                .me
                .refuse(Reason::UnknownAnalyst, format!("does not list the analyst {analyst}")));
        } else if !proposal.is_by(analyst) {
            return Err(self
                .me
                .refuse(Reason::BadSignature, "finds that the analyst did not sign this"));
        } else if let Some(row) = self.store.query(id).await? {
            return Ok(row);
        } else if *expires <= self.clock.now() {
            return Err(self
                .me
                .refuse(Reason::TooLate, format!("finds that the proposal expired at {expires}")));
        } else if name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
            return Err(self
                .me
                .refuse(Reason::InvalidQuery, "takes names of up to 253 printable bytes"));
        }
        let (statement, roster) = (proposal.statement.clone(), self.me.roster.clone());
        let planned = self.compute.run(move || Planned::of(&statement, &roster)).await?;
        self.rules.check_windows(&planned)?;
        self.room.check(&planned)?;
        self.rules.check_failed_runs(self.store.count_failed_runs(*analyst).await?)?;

        let mut writer = self.store.write().await?;
        self.rules.price(&planned, writer.ledger().await?)?;
        if writer.count_open_queries(*analyst).await? >= MAX_OPEN_QUERIES_PER_ANALYST {
            let detail =
                format!("takes {MAX_OPEN_QUERIES_PER_ANALYST} open queries from one analyst");
            return Err(self.me.refuse(Reason::Overloaded, detail));
        }
        writer.insert_query(proposal, planned.digest(), self.clock.now()).await?;
        writer.commit().await?;
        tracing::info!(query = %id, name, digest = %planned.digest(), "query received");
        let row = self.records.load(id).await?;
        self.lifecycle.resume(&row);
        Ok(row)
    }

    /// Answers the coordinator's offer.
    pub(crate) async fn consider(&self, offer: &CoordinatorOffer) -> Result<Position, Refusal> {
        let id = self.admit(&offer.proposal).await?.id;
        let ran = || self.me.refuse(Reason::Conflict, "has run this query already");
        let live = self.lifecycle.find_live(id).await?.ok_or_else(ran)?;
        let position = self.certifier.position(&live, offer.terms.as_ref()).await?;
        let mut standings = lock(&live.standings);
        if offer.standings.len() == standings.len() {
            *standings = offer.standings.iter().copied().map(Some).collect();
        }
        standings[self.me.index] = Some(position.standing());
        Ok(position)
    }
}
