//! Whether the budget can carry a new query or series, beside the series that are under way.

use std::sync::Arc;

use colo_protocol::messages::Proposal;
use colo_protocol::{Planned, Refusal, Timestamp, Timetable};

use super::calendar::soonest;
use super::certify::Certifier;
use crate::services::Services;
use crate::store::{Ledger, QueryRow};

impl Certifier {
    /// Whether the rules allow the query's privacy, however few members its runs turn out to have.
    /// Signing asks the ledger alone, and only that keeps the budget. This keeps a series from starving.
    pub(crate) async fn check_price(
        &self,
        proposal: &Proposal,
        planned: &Planned,
    ) -> Result<(), Refusal> {
        let Services { me, clock, store, rules, .. } = &*self.services;
        let (mut ledger, fewest) = (store.ledger().await?, me.roster.quorum());
        let openings = match proposal.timetable.filter(|_| proposal.is_series()) {
            Some(timetable) => {
                ledger.allow_for_late_runs();
                self.openings_to_come(proposal, timetable).await?
            }
            None => vec![soonest(planned, clock.now())],
        };
        rules.price(planned, fewest, &ledger, &openings)?;
        if proposal.occasion.is_some() || planned.rho().is_none() {
            return Ok(());
        }
        let ledger = self.with_other_series(ledger, proposal).await?;
        rules.price(planned, fewest, &ledger, &openings).map(drop).map_err(|refusal| {
            let detail = format!(
                "{}, once the later dates of approved series are set aside",
                refusal.detail
            );
            Refusal::new(refusal.reason, detail).blaming(refusal.member.as_deref())
        })
    }

    async fn with_other_series(
        &self,
        mut ledger: Ledger,
        new: &Proposal,
    ) -> Result<Ledger, Refusal> {
        let Services { me, store, rules, live, records, .. } = &*self.services;
        for row in store.open_queries().await?.into_iter().filter(QueryRow::is_certified_series) {
            let (series, live) =
                (&row.proposal.statement, live.lock().get(&row.id).map(Arc::clone));
            if let Some((timetable, live)) =
                series.timetable.zip(live).filter(|_| row.id != new.id())
                && self.is_approved(&row).await?
                && let Ok(planned) = records.planned(&live).await
                && let Some(cost) = rules.cost(&planned, me.roster.quorum())
            {
                ledger.allow_for_late_runs();
                for opens in self.openings_to_come(series, timetable).await? {
                    ledger.suppose(cost.weighted, opens);
                }
            }
        }
        Ok(ledger)
    }

    /// Of the dates that can still open, and that are not in the ledger.
    async fn openings_to_come(
        &self,
        series: &Proposal,
        timetable: Timetable,
    ) -> Result<Vec<Timestamp>, Refusal> {
        let (now, attempts) =
            (self.services.clock.now(), self.services.store.attempts(series.id()).await?);
        let paid = attempts.iter().filter(|run| run.is_answered || run.is_signed && !run.has_ended);
        let latest = paid.map(|run| run.date).max();
        let to_come = timetable.left(now).filter(|due| Some(due.date) > latest);
        Ok(to_come.map(|due| due.opening.opens.max(now)).collect())
    }
}
