//! What became of each date of a series, by its runs and the time alone.

use colo_protocol::status::{DateState, DateStatus, SeriesStatus};
use colo_protocol::{Due, Timestamp};

use crate::store::{Attempt, SeriesOverview};

/// Each date that is due and has had a run, or that could no longer have one at `now`. `attempts` are in order.
pub(crate) fn dates(
    series: &SeriesOverview,
    attempts: &[Attempt],
    now: Timestamp,
) -> Vec<DateStatus> {
    let status = |Due { date, opening }| {
        let first = attempts.partition_point(|run| run.date < date);
        let runs = attempts[first..].iter().take_while(|run| run.date == date);
        let run = runs.max_by_key(|run| run.failure.is_none());
        let state = match run {
            _ if now < opening.opens => return None,
            Some(Attempt { failure: None, has_ended: true, .. }) => DateState::Done,
            Some(Attempt { failure: None, .. }) => DateState::Running,
            None if now < opening.closes => return None,
            _ => DateState::Missed,
        };
        Some(DateStatus {
            date,
            state,
            run: run.map(|run| run.id),
            failure: run.and_then(|run| run.failure.clone()),
        })
    };
    series.timetable.dates().filter_map(status).collect()
}

pub(crate) fn summary(
    series: &SeriesOverview,
    dates: &[DateStatus],
    has_ended: bool,
) -> SeriesStatus {
    let that_are = |state| dates.iter().filter(move |date| date.state == state);
    let mut later = series.timetable.dates().map(|due| due.date);
    let next_date = later.find(|date| dates.last().is_none_or(|last| last.date < *date));
    SeriesStatus {
        times: series.timetable.times,
        done: that_are(DateState::Done).count() as u32,
        missed: that_are(DateState::Missed).count() as u32,
        running: that_are(DateState::Running).count() as u32,
        last_date: that_are(DateState::Done).next_back().map(|date| date.date),
        next_date: next_date.filter(|_| !has_ended && !series.is_suspended),
        suspended: series.is_suspended,
        sample: series.sample,
        revision: series.revision,
    }
}
