//! One call that does whatever is due, for an app that is killed between calls. Its steps are the only
//! ones that a device has.
//!
//! Each step starts from the stored state and ends by replacing it, before anything that it made is
//! sent. A step that is killed has therefore shown nothing, and may be taken again.

mod app;
mod joining;
mod report;
mod rounds;
mod task;
mod waking;

use std::collections::BTreeMap;
use std::time::Duration;

use colo_net::http::ClientError;
use colo_protocol::{QueryId, ROUNDS, Timestamp, Window, random_part_of};

pub use app::{App, Consent};
pub use report::{ClockFault, Progress, WakeUp};
pub(crate) use waking::Waking;

use crate::content::Content;
use crate::device::Device;
use crate::error::Error;
use crate::stored_run::StoredRun;
use task::{Action, Task};

/// A device looks for queries again after a time between these. More often would use up an app's quota.
const LOOKING_PAUSES: (Duration, Duration) =
    (Duration::from_secs(3 * 3600), Duration::from_secs(5 * 3600));
const RETRY_PAUSES: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(600));

impl Device {
    /// The limit of [`Self::wake`]: 25 seconds, as an iPhone grants 30.
    pub const WAKING_TIME: Duration = Duration::from_secs(25);

    /// Does whatever is due in any query, the nearest deadline first, and says when to call again. Call it whenever the app is woken. It is
    /// [`Self::wake_within`] the [`Self::WAKING_TIME`].
    ///
    /// The process may be killed, or this future dropped, at any instant. A state in a folder must have
    /// been opened with [`State::open_sealed`](crate::State::open_sealed), since it then holds a run's secrets.
    pub async fn wake(&self, app: &mut (impl App + Send)) -> WakeUp {
        self.wake_within(app, Self::WAKING_TIME).await
    }

    /// [`Self::wake`], which waits for nothing and starts nothing once `limit` has passed. It fetches
    /// only in the first three fifths of that, so that the work on what it fetched fits in the rest.
    pub async fn wake_within(&self, app: &mut (impl App + Send), limit: Duration) -> WakeUp {
        let mut waking = Waking::briefly(self, limit);
        let _alone = self.state.waking.lock().await;
        // Boxed, as a phone's background threads have small stacks.
        let next = Box::pin(waking.work(app)).await;
        let Waking { ending, problem, clock_fault, .. } = waking;
        let progress = progress(&self.state.read(), ending, self.clock.now());
        WakeUp { next, progress, problem, clock_fault }
    }
}

impl Waking {
    /// Takes steps until none is due, and says when the next is.
    async fn work(&mut self, app: &mut (impl App + Send)) -> Timestamp {
        if self.device.state.forgets_runs() {
            self.problem = Some(Error::Invalid("waking needs a state that was opened with a key"));
            return self.next_look();
        }
        let next = self.take_steps(app).await;
        if let Some(Error::Gateway(ClientError::Unreachable(_))) = &self.problem {
            // A gateway that hangs could use up every wake-up, and no other would ever be asked.
            let gateways = &self.device.gateways;
            let other = gateways.address(gateways.after_current()).to_owned();
            let turn = move |content: &mut Content| content.agenda.gateway = Some(other);
            drop(self.device.change_state(turn).await);
        }
        next
    }

    async fn take_steps(&mut self, app: &mut (impl App + Send)) -> Timestamp {
        // When to come back to each query whose step has failed. It must not hold up the others.
        let (mut put_off, mut has_looked) = (BTreeMap::new(), false);
        loop {
            self.device.clock.sleep_until(self.silent_until).await;
            let (step, mut next) = self.most_urgent(&put_off);
            let joining = awaited(&self.device.state.read(), self.now())
                .filter(|window| window.opens <= self.now())
                .map(|window| window.closes)
                .min();
            let step = step.filter(|(.., deadline)| {
                has_looked || joining.is_none_or(|closes| *deadline <= closes)
            });
            let has_no_time = match &step {
                Some((_, Action::Fetch(_), _)) | None => self.is_too_late_to_fetch(),
                Some(_) => self.is_out_of_time(),
            };
            match step {
                None if has_looked => {}
                None if has_no_time && self.problem.is_some() => {}
                _ if has_no_time => next = next.min(self.now() + RETRY_PAUSES.0),
                None => {
                    has_looked = !self.look(app).await;
                    continue;
                }
                Some((query, action, deadline)) => {
                    if let Err(error) = self.act(action, deadline).await {
                        // A disk that stays full must not have the app woken every second.
                        let is_stuck = matches!(error, Error::State(_)) && deadline <= self.now();
                        put_off.insert(
                            query,
                            if is_stuck { self.next_look() } else { self.retry_time(deadline) },
                        );
                        self.note(error);
                    }
                    continue;
                }
            }
            self.check_clock_against_run();
            return next.min(self.next_look());
        }
    }

    /// The step that is due and has the nearest deadline, and the first time at which another will be due.
    fn most_urgent(
        &self,
        put_off: &BTreeMap<QueryId, Timestamp>,
    ) -> (Option<(QueryId, Action, Timestamp)>, Timestamp) {
        let (mut due, mut next) = (Vec::new(), Timestamp(i64::MAX));
        for (query, task) in Task::all(&self.device.state.read(), self.now()) {
            match (put_off.get(&query), task) {
                (Some(&time), _) | (None, Task::Sleep(time)) => next = next.min(time),
                (None, Task::Act(action, deadline)) => due.push((query, action, deadline)),
            }
        }
        (due.into_iter().min_by_key(|(.., deadline)| *deadline), next)
    }

    /// Takes the next step in `query` alone, and says when the one after it is due, if there is one.
    /// The device has tried for as long as it could, so after an error it is out of the query.
    pub(crate) async fn step(mut self, query: QueryId) -> Result<Option<Timestamp>, Error> {
        let outcome = loop {
            let task = Task::of(&self.device.state.read(), self.now(), query);
            match task.ok_or(Error::TooLate)? {
                Task::Sleep(until) => self.device.clock.sleep_until(until).await,
                Task::Act(action, deadline) => break self.act(action, deadline).await,
            }
        };
        if let Some(error) = outcome.err().or(self.problem.take()) {
            let leave = move |content: &mut Content| content.leave_run(query);
            return self.device.change_state(leave).await.and(Err(error));
        }
        Ok(self.ending.is_none().then(|| self.next_step(query)))
    }

    /// When the next step in `query` is due.
    pub(crate) fn next_step(&self, query: QueryId) -> Timestamp {
        match Task::of(&self.device.state.read(), self.now(), query) {
            Some(Task::Sleep(until)) => until,
            None | Some(Task::Act(..)) => self.silent_until.max(self.now()),
        }
    }

    /// A device joins a run only once it has opened.
    fn check_clock_against_run(&mut self) {
        let (content, now) = (self.device.state.read(), self.now());
        let opened =
            content.agenda.runs.values().map(|run| run.announcement.terms.schedule.opens).max();
        let earliest = opened.map(|opened| opened.max(now));
        self.clock_fault = self.clock_fault.or(ClockFault::find(earliest.as_slice(), now, now));
    }

    fn retry_time(&self, deadline: Timestamp) -> Timestamp {
        let (now, (shortest, longest)) = (self.now(), RETRY_PAUSES);
        now + (deadline.since(now) / 4).clamp(shortest, longest)
    }

    /// When to look for queries again, or to join one that has consent.
    fn next_look(&self) -> Timestamp {
        let now = self.now();
        let joining = |window: Window| match now < window.opens {
            true => window.waking_time(),
            false => self.retry_time(window.closes),
        };
        let (shortest, longest) = LOOKING_PAUSES;
        let look = now + shortest + random_part_of(longest - shortest);
        awaited(&self.device.state.read(), now).map(joining).fold(look, Timestamp::min)
    }
}

/// The first window of each query that has consent and has not been joined.
fn awaited(content: &Content, now: Timestamp) -> impl Iterator<Item = Window> {
    let decisions = content.agenda.decisions.values().filter(|decision| decision.is_accepted);
    decisions.map(|decision| decision.first_window).filter(move |window| now < window.closes)
}

fn progress(content: &Content, ending: Option<Progress>, now: Timestamp) -> Progress {
    let sent = |StoredRun { messages, .. }: &StoredRun| {
        messages.place.round + u8::from(messages.onions.is_none())
    };
    let furthest =
        content.agenda.runs.values().map(sent).chain(content.unsent.keys().map(|_| ROUNDS)).max();
    match (ending, furthest) {
        (Some(ending), _) => ending,
        (None, Some(rounds_sent)) => Progress::Underway { rounds_sent },
        _ if awaited(content, now).next().is_some() => Progress::Waiting,
        _ => Progress::Idle,
    }
}
