//! One call that does whatever is due, for an app that is killed between calls.
//!
//! Each step starts from the stored state and ends by replacing it, before anything that it made is
//! sent. A step that is killed has therefore shown nothing, and may be taken again.

mod joining;
mod report;
mod rounds;

use std::time::Duration;

use colo_net::http::{ClientError, is_about_dates};
use colo_protocol::{QueryId, Timestamp, Window};
use colo_query::Record;

pub use report::{ClockFault, Progress, WakeUp};

use crate::agenda::StoredRun;
use crate::round_messages::RoundMessages;
use crate::state::{Content, Outgoing};
use crate::{Contact, Device, Error, Invitation};

/// How long a wake-up tries to fetch what it needs, and then to send. A phone stops an app after about
/// half a minute, and a gateway that delays its replies must not decide whether the work fits in that.
const PATIENCE: Duration = Duration::from_secs(20);
/// How long one gateway gets for a small request.
const LOOKUP_TIME: Duration = Duration::from_secs(7);
/// A device with nothing to do looks for queries again after a quarter to three quarters of this.
const LOOKING_SPAN: Duration = Duration::from_secs(20 * 60);
const RETRY_PAUSES: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(600));
/// Work that is followed by a message is stretched to a multiple of this.
const WORK_UNIT: Duration = Duration::from_secs(2);

/// What [`Device::wake`] asks of the app, when it needs it.
pub trait App {
    /// Whether to take part in a query. A yes or a no is remembered. The answer must not depend on
    /// the user's data. [`Invitation::account`] has the words for a consent screen.
    fn consent(&mut self, invitation: &Invitation) -> Consent;

    /// The user's own record and all contacts, as the device joins. `None` says that they cannot be
    /// read just now, and the device asks again when it is next woken.
    fn records(&mut self, invitation: &Invitation) -> Option<(Record, Vec<Contact>)>;
}

/// The app's answer to an invitation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Consent {
    /// Take part.
    Given,
    /// Sit this query out.
    Refused,
    /// The user has not answered. Ask again at the next wake-up.
    Undecided,
}

struct Waking {
    device: Device,
    woke: Timestamp,
    /// How a query has ended in this wake-up.
    ending: Option<Progress>,
    problem: Option<Error>,
    clock_fault: Option<ClockFault>,
}

enum Task {
    /// The onions, up to this time.
    Send(Box<RoundMessages>, Timestamp),
    /// The replies, and the work on them, which must begin by this time.
    Fetch(Box<StoredRun>, Timestamp),
    /// The run's next step can no longer be taken in time.
    Leave(Box<RoundMessages>),
    Upload(QueryId, Outgoing),
    Sleep(Timestamp),
    Look,
}

impl Device {
    /// Does whatever is due, and says when to call again. Call it whenever the app is woken.
    ///
    /// The process may be killed, or this future dropped, at any instant. The state must have been
    /// opened with [`State::open_sealed`](crate::State::open_sealed), since it then holds a run's secrets.
    pub async fn wake(&self, app: &mut (impl App + Send)) -> WakeUp {
        let _alone = self.state.waking.lock().await;
        let device = self.with_stored_gateways();
        let mut waking = Waking {
            device,
            woke: self.clock.now(),
            ending: None,
            problem: None,
            clock_fault: None,
        };
        // Boxed, as a phone's background threads have small stacks.
        let next = Box::pin(waking.work(app)).await;
        let Waking { ending, problem, clock_fault, .. } = waking;
        let progress = progress(&self.state.read(), ending, self.clock.now());
        WakeUp { next, progress, problem, clock_fault }
    }

    /// The app's list may have changed since the onions were sent.
    fn with_stored_gateways(&self) -> Self {
        let content = self.state.read();
        let reached = content.agenda.run.iter().flat_map(|run| &run.messages.reached);
        let mut device = self.clone();
        device.lookup_time = Some(LOOKUP_TIME);
        for address in reached {
            if device.gateways.place_of(address).is_none() {
                device = device.or_gateway(address);
            }
        }
        let first = content.agenda.gateway.as_ref();
        if let Some(place) = first.and_then(|address| device.gateways.place_of(address)) {
            device.gateways.turn_to(place);
        }
        device
    }
}

impl Waking {
    /// Takes steps until none is due, and says when the next is.
    async fn work(&mut self, app: &mut (impl App + Send)) -> Timestamp {
        if !self.device.state.is_sealed() {
            self.problem = Some(Error::Invalid("waking needs a state that was opened with a key"));
            return self.next_look();
        }
        let next = self.take_steps(app).await;
        if let Some(Error::Gateway(ClientError::Unreachable(_))) = &self.problem {
            // A gateway that hangs could use up every wake-up, and no other would ever be asked.
            let other = self.device.gateways.address_after_current().to_owned();
            let turn = move |content: &mut Content| content.agenda.gateway = Some(other);
            drop(self.device.change_state(turn).await);
        }
        next
    }

    async fn take_steps(&mut self, app: &mut (impl App + Send)) -> Timestamp {
        loop {
            let task = due_task(&self.device.state.read(), self.now());
            let (outcome, deadline) = match task {
                Task::Sleep(until) => {
                    self.check_clock_against_run();
                    return until;
                }
                Task::Look if self.look(app).await => continue,
                Task::Look => return self.next_look(),
                Task::Send(messages, deadline) => (self.send(&messages).await, deadline),
                Task::Fetch(run, deadline) => (self.fetch(*run).await, deadline),
                Task::Leave(messages) => (self.leave(*messages, Error::TooLate).await, self.now()),
                Task::Upload(id, upload) => (self.upload(id, &upload).await, upload.deadline),
            };
            if let Err(error) = outcome {
                // A disk that stays full must not have the app woken every second.
                let is_stuck = matches!(error, Error::State(_)) && deadline <= self.now();
                self.note(error);
                return if is_stuck { self.next_look() } else { self.retry_time(deadline) };
            }
        }
    }

    /// A device joins a run only once it has opened.
    fn check_clock_against_run(&mut self) {
        let (content, now) = (self.device.state.read(), self.now());
        let opened = content.agenda.run.as_ref().map(|run| run.announcement.terms.schedule.opens);
        let earliest = opened.map(|opened| opened.max(now));
        self.clock_fault = self.clock_fault.or(ClockFault::find(earliest.as_slice(), now, now));
    }

    async fn upload(&mut self, id: QueryId, upload: &Outgoing) -> Result<(), Error> {
        match self.device.upload(id, upload, self.sending_deadline(upload.deadline)).await {
            Ok(()) => self.ending = Some(Progress::Uploaded),
            Err(error) if self.device.state.read().unsent.contains_key(&id) => return Err(error),
            Err(error) => {
                self.note(error);
                self.ending = Some(Progress::DroppedOut);
            }
        }
        Ok(())
    }

    fn now(&self) -> Timestamp {
        self.device.clock.now()
    }

    fn note(&mut self, problem: Error) {
        if is_about_dates(&problem) {
            self.clock_fault = Some(ClockFault::FarOff);
        }
        self.problem.get_or_insert(problem);
    }

    fn fetching_deadline(&self, latest: Timestamp) -> Timestamp {
        latest.min(self.woke + PATIENCE)
    }

    fn sending_deadline(&self, latest: Timestamp) -> Timestamp {
        latest.min(self.now() + PATIENCE)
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
        let opens = now + LOOKING_SPAN / 4;
        let look = Window { opens, closes: opens + LOOKING_SPAN }.waking_time();
        awaited(&self.device.state.read(), now).map(joining).fold(look, Timestamp::min)
    }

    /// The verified protocol's own work is the same for any neighbours. Reading them is not quite, and
    /// a neighbour can add to it with a bad proof, so the gateway is shown only whole units.
    async fn round_off_work(&self, started: Timestamp) {
        let (worked, unit) = (self.now().since(started).as_millis(), WORK_UNIT.as_millis());
        let rest = worked.next_multiple_of(unit) - worked;
        tokio::time::sleep(Duration::from_millis(rest as u64)).await;
    }
}

fn due_task(content: &Content, now: Timestamp) -> Task {
    if let Some((id, upload)) = content.unsent.iter().min_by_key(|(_, upload)| upload.due) {
        let is_due = upload.due <= now || upload.deadline <= now;
        return if is_due { Task::Upload(*id, upload.clone()) } else { Task::Sleep(upload.due) };
    }
    let Some(run) = &content.agenda.run else { return Task::Look };
    let (messages, taken) = (&run.messages, || Box::new(run.messages.clone()));
    let window = messages.next_window;
    let too_late = window.too_late_to_start(run.is_verified());
    match &messages.onions {
        Some(onions) if now < onions.due.min(onions.deadline) => Task::Sleep(onions.due),
        Some(onions) if now < onions.deadline => Task::Send(taken(), onions.deadline),
        // Onions that were never acknowledged may still have been taken.
        _ if messages.reached.is_empty() => Task::Leave(taken()),
        _ if now < window.opens => Task::Sleep(window.waking_time()),
        _ if now < too_late => Task::Fetch(Box::new(run.clone()), too_late),
        _ => Task::Leave(taken()),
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
        (None, Some(StoredRun { messages, .. })) => {
            Progress::Underway { rounds_sent: messages.round + u8::from(messages.onions.is_none()) }
        }
        _ if !content.unsent.is_empty() => {
            Progress::Underway { rounds_sent: colo_protocol::ROUNDS }
        }
        _ if awaited(content, now).next().is_some() => Progress::Waiting,
        _ => Progress::Idle,
    }
}
