//! Taking in a proposal, from its analyst or from its coordinator.

use std::sync::Arc;
use std::time::Duration;

use colo_protocol::messages::{CoordinatorOffer, Position, Proposal};
use colo_protocol::{Planned, Reason, Refusal, Signed};
use colo_query::limits::MAX_STEP_SECONDS;

use super::certify::Certifier;
use crate::query::lifecycle::Lifecycle;
use crate::query::series::rules::SeriesRules;
use crate::services::Services;
use crate::store::{QueryRow, Writer};

const MAX_OPEN_QUERIES_PER_ANALYST: i64 = 64;
const MAX_NAME_BYTES: usize = 253;
/// The largest `certifySeconds` and a day. A proposal's row must be kept until it expires.
const LONGEST_LIFE: Duration = Duration::from_secs(MAX_STEP_SECONDS as u64 + 86_400);

/// Records new queries and starts their tasks.
pub(crate) struct Registrar {
    pub(crate) services: Arc<Services>,
    pub(crate) certifier: Arc<Certifier>,
    pub(crate) series: SeriesRules,
    pub(crate) lifecycle: Arc<Lifecycle>,
}

impl Registrar {
    /// Records a proposal that this member could approve. One that it has seen before stays as it is.
    pub(crate) async fn admit<'s>(
        &'s self,
        proposal: &Signed<Proposal>,
    ) -> Result<QueryRow, Refusal> {
        let Proposal { analyst, name, expires, .. } = &proposal.statement;
        let (id, last_admission) = (proposal.statement.id(), proposal.statement.last_admission());
        if self.services.me.roster.analyst(analyst).is_none() {
            return Err(self
                .services
                .me
                .refuse(Reason::UnknownAnalyst, format!("does not list the analyst {analyst}")));
        } else if !proposal.as_signed().is_by(analyst) {
            return Err(self
                .services
                .me
                .refuse(Reason::BadSignature, "finds that the analyst did not sign this"));
        } else if let Some(row) = self.services.store.query(id).await? {
            return Ok(row);
        } else if last_admission <= self.services.clock.now() {
            return Err(self.services.me.refuse(
                Reason::TooLate,
                format!("finds that the proposal expired at {last_admission}"),
            ));
        } else if *expires > self.services.clock.now() + LONGEST_LIFE {
            let detail =
                format!("finds that the proposal would last until {expires}; check the clocks");
            return Err(self.services.me.refuse(Reason::InvalidQuery, detail));
        } else if name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
            return Err(self
                .services
                .me
                .refuse(Reason::InvalidQuery, "takes names of up to 253 printable bytes"));
        }
        let (statement, roster) = (proposal.statement.clone(), self.services.me.roster.clone());
        let planned = self.services.compute.run(move || Planned::of(&statement, &roster)).await?;
        self.services.rules.check_query(&planned)?;
        self.services.capacity.check(&planned)?;
        self.services
            .rules
            .check_failed_runs(self.services.store.count_failed_runs(*analyst).await?)?;
        self.series.check_run(&proposal.statement).await?;
        self.certifier.check_price(&proposal.statement, &planned).await?;

        let (Services { me, clock, store, .. }, planned) = (&*self.services, &planned);
        let insert = |mut writer: Writer<'s>| async move {
            if writer.count_open_queries(*analyst).await? >= MAX_OPEN_QUERIES_PER_ANALYST {
                let detail =
                    format!("takes {MAX_OPEN_QUERIES_PER_ANALYST} open queries from one analyst");
                return Err(me.refuse(Reason::Overloaded, detail));
            }
            writer.insert_query(proposal, planned.digest(), clock.now()).await?;
            Ok(writer.commit().await?)
        };
        store.transact(insert).await?;
        tracing::info!(query = %id, name, digest = %planned.digest(), "query received");
        let row = self.services.records.load(id).await?;
        self.lifecycle.resume(&row);
        Ok(row)
    }

    /// Answers the coordinator's offer.
    pub(crate) async fn consider(&self, offer: &CoordinatorOffer) -> Result<Position, Refusal> {
        if offer.proposal.statement.timetable.is_some() {
            let series = self.admit(&offer.proposal.as_signed()).await?.id;
            self.series.take_word(series, offer).await?;
        }
        let id = self.admit(&offer.proposal).await?.id;
        let ran = || self.services.me.refuse(Reason::Conflict, "has run this query already");
        let live = self.lifecycle.find_live(id).await?.ok_or_else(ran)?;
        let position = self.certifier.position(&live, offer.terms.as_ref()).await?;
        let mut standings = live.standings.lock();
        if offer.standings.len() == standings.len() {
            standings.clone_from(&offer.standings);
        }
        standings[self.services.me.index] = position.standing();
        Ok(position)
    }
}
