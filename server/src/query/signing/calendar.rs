//! When runs may take place. The coordinator picks a time, and each member checks it for itself.
//!
//! A device joins no run that overlaps one that it has joined. So runs follow each other, or each
//! would count only some of the devices.

use std::sync::Arc;
use std::time::Duration;

use colo_protocol::{Planned, Reason, Refusal, Schedule, Timestamp, Window};

use crate::services::Services;
use crate::store::Overview;

/// A signed run holds budget, so nobody may park it in the far future.
pub(crate) const LONGEST_WAIT: Duration = Duration::from_secs(30 * 86_400);
pub(crate) const FULL: &str = "has no time for this query within 30 days";
const LONGEST_REST: Duration = Duration::from_secs(60);

/// The times that this member has promised.
pub(crate) struct Calendar {
    pub(crate) services: Arc<Services>,
}

impl Calendar {
    /// The spans in which no new run is to be placed, this member's own drafts among them.
    pub(crate) async fn booked(&self) -> Result<Vec<Window>, Refusal> {
        let span = |query: &Overview| {
            let schedule = query.schedule?;
            Some(if query.ended.is_none() { with_rest(&schedule) } else { schedule.span() })
        };
        Ok(self.holding_time().await?.iter().filter_map(span).collect())
    }

    async fn holding_time(&self) -> Result<Vec<Overview>, Refusal> {
        let Services { store, clock, rules, .. } = &*self.services;
        let mut queries = store.open_or_recently_failed_queries(clock.now()).await?;
        queries.retain(|query| {
            // Devices may have joined it before it failed. One that no policy allows now holds nothing up.
            let joined = query.schedule.filter(|_| query.gave_go_ahead);
            query.ended.is_none()
                || joined.is_some_and(|schedule| schedule.span().length() <= rules.longest_run())
        });
        Ok(queries)
    }

    /// Whether this member can sign `schedule`.
    pub(crate) async fn check(
        &self,
        planned: &Planned,
        schedule: &Schedule,
    ) -> Result<(), Refusal> {
        let soonest = soonest(planned, self.services.clock.now());
        let signed = self.holding_time().await?.into_iter().filter(|query| query.is_signed);
        let signed = Vec::from_iter(signed.filter_map(|query| Some(query.schedule?.span())));
        let objection = objection(schedule.span(), soonest, &signed);
        objection
            .map_or(Ok(()), |objection| Err(self.services.me.refuse(Reason::Conflict, objection)))
    }
}

/// A run to its deadline, and a rest in which no server is busy. Without that, a queue of queries
/// would keep a node from ever being drained.
pub(crate) fn with_rest(schedule: &Schedule) -> Window {
    let first = schedule.collect(0);
    Window {
        opens: first.opens,
        closes: schedule.aggregate().closes + LONGEST_REST.min(first.length()),
    }
}

/// The earliest start that the query allows, from `now` on.
pub(crate) fn soonest(planned: &Planned, now: Timestamp) -> Timestamp {
    planned.start_at.map_or(now, |start_at| start_at.max(now))
}

pub(crate) fn first_gap(
    soonest: Timestamp,
    length: Duration,
    mut booked: Vec<Window>,
) -> Timestamp {
    booked.sort_unstable_by_key(|span| span.opens);
    let after = |start: Timestamp, span: Window| match span.opens < start + length {
        true => start.max(span.closes),
        false => start,
    };
    booked.into_iter().fold(soonest, after)
}

fn objection(span: Window, soonest: Timestamp, booked: &[Window]) -> Option<&'static str> {
    if span.opens > soonest + LONGEST_WAIT {
        Some(FULL)
    } else {
        booked.iter().any(|other| other.overlaps(&span)).then_some("has another run at that time")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spans(spans: &[(i64, i64)]) -> Vec<Window> {
        spans
            .iter()
            .map(|&(from, to)| Window { opens: Timestamp(from), closes: Timestamp(to) })
            .collect()
    }

    #[test]
    fn a_query_takes_the_first_gap_that_is_long_enough() {
        let start = |booked| first_gap(Timestamp(100), Duration::from_millis(50), spans(booked)).0;
        assert_eq!(start(&[]), 100);
        assert_eq!(start(&[(0, 90), (150, 900)]), 100);
        assert_eq!(start(&[(160, 200), (0, 120), (250, 300)]), 200);
        assert_eq!(start(&[(0, i64::MAX), (5, i64::MAX)]), i64::MAX);
    }

    #[test]
    fn a_coordinator_can_neither_park_a_run_nor_pile_runs_up() {
        let (now, soon) = (Timestamp(0), spans(&[(100, 200)])[0]);
        let endless = |opens| Window { opens, closes: Timestamp(i64::MAX) };
        assert_eq!(objection(endless(now + LONGEST_WAIT), now, &[]), None);
        assert_eq!(objection(endless(Timestamp(i64::MAX)), now, &[]), Some(FULL));
        for other in [(0, 101), (150, 160), (199, 300)] {
            assert!(objection(soon, now, &spans(&[other])).is_some());
        }
        assert_eq!(objection(soon, now, &spans(&[(0, 100), (200, 300)])), None);
    }
}
