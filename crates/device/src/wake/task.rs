//! What is due, by the state and the time alone.

use colo_protocol::{QueryId, Timestamp};

use crate::content::{Content, Outgoing};
use crate::round_messages::{Place, RoundMessages};
use crate::stored_run::StoredRun;

pub(super) enum Task {
    /// It must be done, or begun, by this time.
    Act(Action, Timestamp),
    Sleep(Timestamp),
}

pub(super) enum Action {
    Send(Box<RoundMessages>),
    /// The replies, and the work on them.
    Fetch(Place),
    /// The run's next step can no longer be taken in time.
    Leave(Place),
    Upload(QueryId, Outgoing),
}

impl Task {
    /// The next task in each query that the device is in.
    pub(super) fn all(content: &Content, now: Timestamp) -> Vec<(QueryId, Self)> {
        let queries = content.unsent.keys().chain(content.agenda.runs.keys());
        queries.filter_map(|query| Some((*query, Self::of(content, now, *query)?))).collect()
    }

    /// Nothing, unless the device is in `query`.
    pub(super) fn of(content: &Content, now: Timestamp, query: QueryId) -> Option<Self> {
        let upload = |upload: &Outgoing| match upload.due.min(upload.deadline) <= now {
            true => Self::Act(Action::Upload(query, upload.clone()), upload.deadline),
            false => Self::Sleep(upload.due),
        };
        let in_round = || content.agenda.runs.get(&query).map(|run| Self::in_round(run, now));
        content.unsent.get(&query).map(upload).or_else(in_round)
    }

    fn in_round(run: &StoredRun, now: Timestamp) -> Self {
        let (messages, schedule) = (&run.messages, &run.announcement.terms.schedule);
        let place = messages.place;
        let (sending, fetching) = (schedule.collect(place.round), schedule.fetch(place.round));
        match &messages.onions {
            Some(_) if now < sending.opens => Self::Sleep(sending.opens),
            Some(_) if now < sending.closes => {
                Self::Act(Action::Send(messages.clone().into()), sending.closes)
            }
            // Onions that were never acknowledged may still have been taken.
            _ if messages.reached.is_empty() => Self::Act(Action::Leave(place), now),
            _ if now < fetching.opens => Self::Sleep(fetching.waking_time()),
            _ if now < fetching.too_late_to_start() => {
                Self::Act(Action::Fetch(place), fetching.too_late_to_start())
            }
            _ => Self::Act(Action::Leave(place), now),
        }
    }
}
