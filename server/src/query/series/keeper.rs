//! A series' life on one server. Its coordinator proposes a run some hours before each date falls due.

use std::sync::Arc;
use std::time::Duration;

use colo_protocol::messages::Occasion;
use colo_protocol::{Due, Reason, Refusal, Timestamp, Timetable};
use tokio::time::sleep;

use super::rules::{MAX_ATTEMPTS, NOTICE, certify};
use crate::query::end::Closer;
use crate::query::live::Live;
use crate::query::signing::canvass::Canvasser;
use crate::query::status::is_retryable;
use crate::services::Services;
use crate::store::{Attempt, QueryRow, Writer, until_there_is_room};

/// Before each further attempt at a date, times the number of those that failed.
const RETRY_PAUSE: Duration = Duration::from_secs(1);

pub(crate) struct Keeper {
    pub(crate) services: Arc<Services>,
    pub(crate) canvasser: Arc<Canvasser>,
    pub(crate) closer: Arc<Closer>,
}

impl Keeper {
    /// Returns once every date is settled. `start` takes up a new run.
    pub(crate) async fn keep(
        &self,
        live: &Live,
        timetable: Timetable,
        start: impl Fn(&QueryRow),
    ) -> Result<(), Refusal> {
        let Services { me, clock, store, records, .. } = &*self.services;
        let (retries, coordinates) =
            (records.planned(live).await?.query.spec().retries, live.coordinator == Some(me.index));
        let (mut changes, mut told) = (store.query_changes.subscribe(), None);
        'anew: loop {
            let (series, attempts) =
                (records.load_unfailed(live.id).await?, store.attempts(live.id).await?);
            let (state, now) = (series.series_state.clone().unwrap_or_default(), clock.now());
            if coordinates && !state.is_certified {
                self.canvasser.gather_approvals(live).await?;
                records.change(live.id, certify).await?;
                continue;
            } else if is_over(timetable, &attempts, now) {
                return self.finish(live, &attempts).await;
            } else if coordinates && told != Some(state.revision()) {
                told = Some(state.revision());
                self.canvasser.spread_word(live, &series).await?;
                continue;
            }
            let near = Vec::from_iter(
                timetable.left(now).take_while(|due| due.opening.opens <= now + NOTICE),
            );
            for due in near.iter().filter(|_| coordinates && !state.is_suspended) {
                if let Some(attempt) = self.next_attempt(*due, &attempts, retries).await? {
                    sleep(RETRY_PAUSE * attempt.into()).await;
                    let occasion = Occasion { date: due.date, attempt, sample: state.sample() };
                    start(&self.propose(&series, occasion).await?);
                    continue 'anew;
                }
            }
            let notice =
                |due: Due| Timestamp(due.opening.opens.0.saturating_sub(NOTICE.as_millis() as i64));
            let times = timetable
                .left(now)
                .take(near.len() + 1)
                .flat_map(|due| [notice(due), due.opening.closes]);
            let until = times.filter(|time| now < *time).min().unwrap_or(Timestamp(i64::MAX));
            clock.before(until, changes.changed()).await;
        }
    }

    /// Its number, unless the date has a run that stands, or one that failed for good.
    async fn next_attempt(
        &self,
        due: Due,
        attempts: &[Attempt],
        retries: u32,
    ) -> Result<Option<u8>, Refusal> {
        let (mut mishaps, mut made) = (0, 0u8);
        for run in attempts.iter().filter(|run| run.date == due.date) {
            let Some(failure) = run.failure.as_ref().filter(|_| !run.is_answered) else {
                return Ok(None);
            };
            if failure.reason != Reason::Suspended {
                if !is_retryable(&self.services.records.overview(run.id).await?, &self.services.me)
                {
                    return Ok(None);
                }
                mishaps += 1;
            }
            made = made.saturating_add(1);
        }
        Ok((mishaps <= retries && made < MAX_ATTEMPTS).then_some(made))
    }

    /// This member's own rules apply as the run is signed, so that a refusal is on record for the date.
    async fn propose<'s>(
        &'s self,
        series: &QueryRow,
        occasion: Occasion,
    ) -> Result<QueryRow, Refusal> {
        let (Services { clock, store, records, .. }, run) =
            (&*self.services, &series.proposal.on(Some(occasion)));
        let insert = |mut writer: Writer<'s>| async move {
            writer.insert_query(run, series.digest, clock.now()).await?;
            Ok::<_, Refusal>(writer.commit().await?)
        };
        until_there_is_room(|| store.transact(insert)).await?;
        let id = run.statement.id();
        tracing::info!(query = %id, series = %series.id, date = %occasion.date, "run proposed");
        records.load(id).await
    }

    async fn finish(&self, live: &Live, attempts: &[Attempt]) -> Result<(), Refusal> {
        if attempts.iter().all(|run| run.failure.is_some()) {
            let none = || {
                self.services.me.refuse(Reason::TooLate, "had no run for any date of the series")
            };
            return Err(attempts.last().and_then(|run| run.failure.clone()).unwrap_or_else(none));
        }
        self.services.records.edit(live.id, |writer, row| self.closer.close(writer, row)).await
    }
}

fn is_over(timetable: Timetable, attempts: &[Attempt], now: Timestamp) -> bool {
    let last = timetable.last();
    let is_done = |run: &Attempt| run.date == last.date && run.failure.is_none();
    attempts.iter().all(|run| run.has_ended)
        && (last.opening.closes <= now || attempts.iter().any(is_done))
}
