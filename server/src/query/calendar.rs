//! When runs may take place. The coordinator picks a time, and each member checks it for itself.

use std::sync::Arc;
use std::time::Duration;

use colo_net::Clock;
use colo_protocol::{Planned, Reason, Refusal, Schedule, Timestamp, Window};

use crate::membership::Membership;
use crate::store::{QueryRow, Store};

/// A signed run holds budget, so nobody may park it in the far future.
pub(super) const LONGEST_WAIT: Duration = Duration::from_secs(30 * 86_400);
pub(super) const FULL: &str = "has no time for this query within 30 days";
/// Runs are meant to follow each other, but honest coordinators can pick one gap at the same moment.
const MOST_RUNS_AT_ONCE: usize = 4;

/// The times that this member has promised.
#[derive(Clone)]
pub(super) struct Calendar {
    pub(super) me: Membership,
    pub(super) clock: Clock,
    pub(super) store: Arc<Store>,
}

impl Calendar {
    /// The spans that this member has promised to other queries.
    pub(super) async fn booked(&self) -> Result<Vec<Window>, Refusal> {
        let rows = self.store.open_queries().await?;
        Ok(rows.iter().filter_map(QueryRow::schedule).map(|schedule| schedule.span()).collect())
    }

    /// Whether this member can sign `schedule`.
    pub(super) async fn check(
        &self,
        planned: &Planned,
        schedule: &Schedule,
    ) -> Result<(), Refusal> {
        let soonest = soonest(planned, self.clock.now());
        let objection = objection(schedule.span(), soonest, &self.booked().await?);
        objection.map_or(Ok(()), |objection| Err(self.me.refuse(Reason::Conflict, objection)))
    }
}

/// The earliest start that the query allows, from `now` on.
pub(super) fn soonest(planned: &Planned, now: Timestamp) -> Timestamp {
    planned.start_at.map_or(now, |start_at| start_at.max(now))
}

pub(super) fn first_gap(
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
    let overlapping = booked.iter().filter(|other| other.overlaps(&span));
    if span.opens > soonest + LONGEST_WAIT {
        Some(FULL)
    } else {
        (overlapping.count() >= MOST_RUNS_AT_ONCE).then_some("has too many runs at that time")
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
        assert_eq!(objection(soon, now, &spans(&[(150, 160); MOST_RUNS_AT_ONCE - 1])), None);
        assert!(objection(soon, now, &spans(&[(150, 160); MOST_RUNS_AT_ONCE])).is_some());
        assert_eq!(objection(soon, now, &spans(&[(0, 100), (200, 300)].repeat(9))), None);
    }
}
