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
use task::Task;

/// A device with nothing to do looks for queries again after one to three times this.
const LOOKING_PAUSE: Duration = Duration::from_secs(5 * 60);
const RETRY_PAUSES: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(600));

impl Device {
    /// The limit of [`Self::wake`]: 25 seconds, as an iPhone grants 30.
    pub const WAKING_TIME: Duration = Duration::from_secs(25);

    /// Does whatever is due, and says when to call again. Call it whenever the app is woken. It is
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
        loop {
            self.device.clock.sleep_until(self.silent_until).await;
            let task = Task::due(&self.device.state.read(), self.now(), None);
            match task {
                Task::Sleep(until) => {
                    self.check_clock_against_run();
                    return until;
                }
                Task::Look if self.is_out_of_time() => return self.next_look(),
                Task::Act(..) if self.is_out_of_time() => return self.now() + RETRY_PAUSES.0,
                Task::Look if self.look(app).await => {}
                Task::Look => return self.next_look(),
                Task::Act(action, deadline) => {
                    let Err(error) = self.act(action, deadline).await else { continue };
                    // A disk that stays full must not have the app woken every second.
                    let is_stuck = matches!(error, Error::State(_)) && deadline <= self.now();
                    self.note(error);
                    return if is_stuck { self.next_look() } else { self.retry_time(deadline) };
                }
            }
        }
    }

    /// Takes the next step in `query` alone, and says when the one after it is due, if there is one.
    /// The device has tried for as long as it could, so after an error it is out of the query.
    pub(crate) async fn step(mut self, query: QueryId) -> Result<Option<Timestamp>, Error> {
        let outcome = loop {
            let task = Task::due(&self.device.state.read(), self.now(), Some(query));
            match task {
                Task::Sleep(until) => self.device.clock.sleep_until(until).await,
                Task::Look => return Err(Error::TooLate),
                Task::Act(action, deadline) => break self.act(action, deadline).await,
            }
        };
        if let Some(error) = outcome.err().or(self.problem.take()) {
            let leave = move |content: &mut Content| {
                if content.agenda.run.as_ref().is_some_and(|run| run.messages.place.query == query)
                {
                    content.leave_run();
                }
            };
            return self.device.change_state(leave).await.and(Err(error));
        }
        Ok(self.ending.is_none().then(|| self.next_step(query)))
    }

    /// When the next step in `query` is due.
    pub(crate) fn next_step(&self, query: QueryId) -> Timestamp {
        match Task::due(&self.device.state.read(), self.now(), Some(query)) {
            Task::Sleep(until) => until,
            Task::Look | Task::Act(..) => self.silent_until.max(self.now()),
        }
    }

    /// A device joins a run only once it has opened.
    fn check_clock_against_run(&mut self) {
        let (content, now) = (self.device.state.read(), self.now());
        let opened = content.agenda.run.as_ref().map(|run| run.announcement.terms.schedule.opens);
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
        let look = now + LOOKING_PAUSE + random_part_of(2 * LOOKING_PAUSE);
        awaited(&self.device.state.read(), now).map(joining).fold(look, Timestamp::min)
    }
}

/// The first window of each query that has consent and has not been joined.
fn awaited(content: &Content, now: Timestamp) -> impl Iterator<Item = Window> {
    let decisions = content.agenda.decisions.values().filter(|decision| decision.is_accepted);
    decisions.map(|decision| decision.first_window).filter(move |window| now < window.closes)
}

fn progress(content: &Content, ending: Option<Progress>, now: Timestamp) -> Progress {
    match (ending, &content.agenda.run) {
        (Some(ending), _) => ending,
        (None, Some(StoredRun { messages, .. })) => Progress::Underway {
            rounds_sent: messages.place.round + u8::from(messages.onions.is_none()),
        },
        _ if !content.unsent.is_empty() => Progress::Underway { rounds_sent: ROUNDS },
        _ if awaited(content, now).next().is_some() => Progress::Waiting,
        _ => Progress::Idle,
    }
}
