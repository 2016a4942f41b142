//! What is due, by the state and the time alone.

use colo_protocol::{QueryId, Timestamp};

use crate::content::{Content, Outgoing};
use crate::round_messages::{Place, RoundMessages};

pub(super) enum Task {
    /// It must be done, or begun, by this time.
    Act(Action, Timestamp),
    Sleep(Timestamp),
    /// The device is in no query.
    Look,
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
    /// In any query, or `only` in one.
    pub(super) fn due(content: &Content, now: Timestamp, only: Option<QueryId>) -> Self {
        let is_wanted = |query: QueryId| only.is_none_or(|only| only == query);
        let unsent = content.unsent.iter().filter(|(query, _)| is_wanted(**query));
        if let Some((query, upload)) = unsent.min_by_key(|(_, upload)| upload.due) {
            return match upload.due.min(upload.deadline) <= now {
                true => Self::Act(Action::Upload(*query, upload.clone()), upload.deadline),
                false => Self::Sleep(upload.due),
            };
        }
        let run = content.agenda.run.as_ref().filter(|run| is_wanted(run.messages.place.query));
        let Some(run) = run else { return Self::Look };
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
