//! When runs may take place. The coordinator picks a time, and each member checks it for itself.

use std::time::Duration;

use colo_wire::{Planned, Reason, Refusal, Schedule, Timestamp};

use crate::node::Node;
use crate::store::QueryRow;

/// A signed run holds budget, so nobody may park it in the far future.
pub(super) const LONGEST_WAIT: Duration = Duration::from_secs(30 * 86_400);
pub(super) const FULL: &str = "has no time for this query within 30 days";
/// Runs are meant to follow each other, but honest coordinators can pick one gap at the same moment.
const MOST_RUNS_AT_ONCE: usize = 4;

/// From a run's opening to the end of its uploads.
pub(super) type Span = (Timestamp, Timestamp);

fn span(schedule: &Schedule) -> Span {
    (schedule.opens, schedule.upload().closes)
}

/// The spans that this member has promised to other queries.
pub(super) async fn booked(node: &Node) -> Result<Vec<Span>, Refusal> {
    let rows = node.store.open_queries().await?;
    Ok(rows.iter().filter_map(QueryRow::schedule).map(|schedule| span(&schedule)).collect())
}

/// The earliest start that the query allows, from `now` on.
pub(super) fn soonest(planned: &Planned, now: Timestamp) -> Timestamp {
    planned.start_at.map_or(now, |start_at| start_at.max(now))
}

pub(super) fn first_gap(soonest: Timestamp, length: Duration, mut booked: Vec<Span>) -> Timestamp {
    booked.sort_unstable();
    let after = |start: Timestamp, (from, to)| match from < start + length {
        true => start.max(to),
        false => start,
    };
    booked.into_iter().fold(soonest, after)
}

/// Whether this member can sign `schedule`.
pub(super) async fn check(
    node: &Node,
    planned: &Planned,
    schedule: &Schedule,
) -> Result<(), Refusal> {
    let soonest = soonest(planned, node.clock.now());
    let objection = objection(span(schedule), soonest, &booked(node).await?);
    objection.map_or(Ok(()), |objection| Err(node.refuse(Reason::Conflict, objection)))
}

fn objection((opens, closes): Span, soonest: Timestamp, booked: &[Span]) -> Option<&'static str> {
    let overlapping = booked.iter().filter(|(from, to)| *from < closes && opens < *to);
    if opens > soonest + LONGEST_WAIT {
        Some(FULL)
    } else {
        (overlapping.count() >= MOST_RUNS_AT_ONCE).then_some("has too many runs at that time")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spans(spans: &[(i64, i64)]) -> Vec<Span> {
        spans.iter().map(|&(from, to)| (Timestamp(from), Timestamp(to))).collect()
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
        let (now, soon) = (Timestamp(0), (Timestamp(100), Timestamp(200)));
        assert_eq!(objection((now + LONGEST_WAIT, Timestamp(i64::MAX)), now, &[]), None);
        assert_eq!(objection((Timestamp(i64::MAX), Timestamp(i64::MAX)), now, &[]), Some(FULL));
        assert_eq!(objection(soon, now, &spans(&[(150, 160); MOST_RUNS_AT_ONCE - 1])), None);
        assert!(objection(soon, now, &spans(&[(150, 160); MOST_RUNS_AT_ONCE])).is_some());
        assert_eq!(objection(soon, now, &spans(&[(0, 100), (200, 300)].repeat(9))), None);
    }
}
