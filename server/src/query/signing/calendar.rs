//! When runs may take place. The coordinator picks a time, and each member checks it for itself.
//!
//! Runs overlap, but a member mixes one round at a time, and holds only so many runs.

use std::sync::Arc;
use std::time::Duration;

use colo_primitives::limits::MAX_OPEN_RUNS;
use colo_protocol::messages::Bookings;
use colo_protocol::{Planned, Reason, Refusal, Schedule, Timestamp, Window};

use crate::services::Services;
use crate::store::Overview;

/// A signed run holds budget, so nobody may park it in the far future.
pub(crate) const LONGEST_WAIT: Duration = Duration::from_secs(30 * 86_400);
pub(crate) const FULL: &str =
    "has no time for this query within 30 days, or within a day of its date";

/// The times that this member has promised.
pub(crate) struct Calendar {
    pub(crate) services: Arc<Services>,
}

impl Calendar {
    /// With this member's own drafts among them.
    pub(crate) async fn booked(&self) -> Result<Bookings, Refusal> {
        self.bookings(|_| true).await
    }

    async fn bookings(&self, counts: impl Fn(&Overview) -> bool) -> Result<Bookings, Refusal> {
        let Services { store, clock, rules, capacity, .. } = &*self.services;
        let (mut open, mut joined) = (Vec::new(), Vec::new());
        for query in store.open_or_recently_failed_queries(clock.now()).await? {
            let Some(schedule) = query.schedule.filter(|_| counts(&query)) else { continue };
            // Devices may have joined it before it failed. One that no policy allows now holds nothing up.
            let may_be_joined =
                query.gave_go_ahead && schedule.span().length() <= rules.longest_run();
            open.extend(query.ended.is_none().then_some(schedule));
            joined.extend((query.ended.is_none() || may_be_joined).then(|| schedule.span()));
        }
        let held = Vec::from_iter(open.iter().map(Schedule::held));
        Ok(Bookings {
            mixing: open.iter().flat_map(Schedule::mixing).collect(),
            full: [crowded(&held, capacity.runs().0), crowded(&joined, MAX_OPEN_RUNS)].concat(),
        })
    }

    /// Whether this member can sign `schedule`.
    pub(crate) async fn check(
        &self,
        planned: &Planned,
        schedule: &Schedule,
    ) -> Result<(), Refusal> {
        let soonest = soonest(planned, self.services.clock.now());
        let objection =
            objection(schedule, soonest, &self.bookings(|query| query.is_signed).await?);
        objection
            .map_or(Ok(()), |objection| Err(self.services.me.refuse(Reason::Conflict, objection)))
    }
}

/// The earliest start that the query allows, from `now` on.
pub(crate) fn soonest(planned: &Planned, now: Timestamp) -> Timestamp {
    planned.start_at.map_or(now, |start_at| start_at.max(now))
}

/// When at least `most` of `spans` are open.
fn crowded(spans: &[Window], most: usize) -> Vec<Window> {
    let mut ends = Vec::from_iter(spans.iter().flat_map(|span| [span.opens, span.closes]));
    ends.sort_unstable();
    ends.dedup();
    let parts = ends.windows(2).map(|ends| Window { opens: ends[0], closes: ends[1] });
    parts.filter(|part| spans.iter().filter(|span| span.overlaps(part)).count() >= most).collect()
}

/// The first time, from its own opening on, at which a run like `schedule` fits.
pub(crate) fn first_opening(schedule: &Schedule, booked: &Bookings) -> Timestamp {
    let needs = schedule.mixing().map(|mixing| (mixing, &booked.mixing));
    let mut barred = Vec::new();
    for (needed, taken) in needs.chain([(schedule.held(), &booked.full)]) {
        let before = |time: Timestamp, part: Timestamp| {
            time.0.saturating_sub(part.0.saturating_sub(schedule.opens.0))
        };
        // It may not open strictly between these.
        let bar = |taken: &Window| {
            (before(taken.opens, needed.closes), before(taken.closes, needed.opens))
        };
        barred.extend(taken.iter().map(bar));
    }
    barred.sort_unstable();
    let after =
        |start: i64, (from, to): (i64, i64)| if from < start { start.max(to) } else { start };
    Timestamp(barred.into_iter().fold(schedule.opens.0, after))
}

fn objection(schedule: &Schedule, soonest: Timestamp, booked: &Bookings) -> Option<&'static str> {
    if schedule.opens > soonest + LONGEST_WAIT {
        Some(FULL)
    } else {
        (first_opening(schedule, booked) != schedule.opens)
            .then_some("has another run at that time")
    }
}

#[cfg(test)]
mod tests {
    use colo_query::ScheduleSpec;

    use super::*;

    fn spans(spans: &[(i64, i64)]) -> Vec<Window> {
        let span = |&(from, to): &(i64, i64)| Window {
            opens: Timestamp(1000 * from),
            closes: Timestamp(to.saturating_mul(1000)),
        };
        spans.iter().map(span).collect()
    }

    /// It mixes from 600 to 1200 and from 1800 to 2400, and is over at 3600. A minute's rest follows each.
    fn run(opens: i64) -> Schedule {
        Schedule::new(Timestamp(opens.saturating_mul(1000)), &ScheduleSpec::brief())
    }

    #[test]
    fn a_run_takes_the_first_time_at_which_it_mixes_alone_and_has_room() {
        let start = |mixing, full| {
            first_opening(&run(0), &Bookings { mixing: spans(mixing), full: spans(full) }).0 / 1000
        };
        assert_eq!(start(&[(0, 600), (1260, 1800), (2460, 9000)], &[(3660, 9000)]), 0);
        assert_eq!(start(&[(0, 601)], &[]), 1);
        assert_eq!(start(&[(2459, 2500)], &[]), 700);
        assert_eq!(start(&[(2459, 2500), (1900, 1901)], &[]), 1900);
        assert_eq!(start(&[], &[(3659, 4000), (0, 10)]), 4000);
        assert_eq!(start(&[], &[(5, i64::MAX)]), i64::MAX / 1000);
    }

    #[test]
    fn a_member_is_full_only_where_enough_runs_overlap() {
        let runs = spans(&[(0, 10), (5, 20), (10, 30), (8, 12)]);
        assert_eq!(crowded(&runs, 3), spans(&[(8, 10), (10, 12)]));
        assert_eq!(crowded(&runs, 4), []);
    }

    #[test]
    fn a_coordinator_can_neither_park_a_run_nor_pile_runs_up() {
        let (now, free) = (Timestamp(0), Bookings::default());
        assert_eq!(objection(&run(30 * 86_400), now, &free), None);
        assert_eq!(objection(&run(i64::MAX), now, &free), Some(FULL));
        let mixing = Bookings { mixing: run(0).mixing().collect(), full: Vec::new() };
        let refused =
            [0, 659, 1200, 1859, 1860].map(|opens| objection(&run(opens), now, &mixing).is_some());
        assert_eq!(refused, [true, true, true, true, false]);
    }
}
