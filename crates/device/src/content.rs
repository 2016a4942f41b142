//! What a device must never forget.

use std::collections::{BTreeMap, BTreeSet};

use borsh::{BorshDeserialize, BorshSerialize};
use colo_primitives::limits::MAX_OPEN_RUNS;
use colo_protocol::messages::Enrolment;
use colo_protocol::{QueryId, Run, SecretKey, Signed, Timestamp};
use zeroize::Zeroize;

use crate::agenda::Agenda;
use crate::error::Error;
use crate::losses::Losses;

pub(crate) const NEVER_BUSY: Timestamp = Timestamp(i64::MIN);

/// Its Borsh is a stored format.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub(crate) struct Content {
    pub(crate) key_pem: String,
    pub(crate) created: Timestamp,
    pub(crate) enrolment: Option<Signed<Enrolment>>,
    pub(crate) joined: BTreeSet<QueryId>,
    /// Nothing reads it, but it has its place in the format.
    pub(crate) busy_until: Timestamp,
    pub(crate) losses: Losses,
    pub(crate) unsent: BTreeMap<QueryId, Outgoing>,
    #[borsh(skip)]
    pub(crate) agenda: Agenda,
}

/// A signed message and its place in the schedule.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub(crate) struct Outgoing {
    pub(crate) bytes: Vec<u8>,
    pub(crate) due: Timestamp,
    pub(crate) deadline: Timestamp,
}

impl Drop for Content {
    fn drop(&mut self) {
        self.key_pem.zeroize();
    }
}

impl Content {
    /// Drops out of a stored run, and erases its secrets.
    pub(crate) fn leave_run(&mut self, query: QueryId) {
        if let Some(run) = self.agenda.runs.remove(&query) {
            run.messages.withdraw(&mut self.losses);
        }
    }

    /// The stored runs that are over at `now`.
    pub(crate) fn closed_runs(&self, now: Timestamp) -> Vec<QueryId> {
        let closed = self
            .agenda
            .runs
            .iter()
            .filter(|(_, run)| run.announcement.terms.schedule.span().closes <= now);
        closed.map(|(query, _)| *query).collect()
    }

    pub(crate) fn new(key: &SecretKey) -> Self {
        Self {
            key_pem: key.to_pem().to_string(),
            created: Timestamp::now(),
            enrolment: None,
            joined: BTreeSet::new(),
            busy_until: NEVER_BUSY,
            losses: Losses::default(),
            unsent: BTreeMap::new(),
            agenda: Agenda::default(),
        }
    }

    /// Whether the device may join `run`: once, and beside only so many others. Their steps share its
    /// wake-ups, and a device that is late shows how many neighbours it has.
    pub(crate) fn check_free_for(&self, run: &Run) -> Result<(), Error> {
        if run.schedule.opens < self.created {
            Err(Error::StateTooNew)
        } else if self.joined.contains(&run.query_id) {
            Err(Error::AlreadyJoined)
        } else if self.agenda.runs.len() - self.closed_runs(run.schedule.opens).len()
            >= MAX_OPEN_RUNS
        {
            Err(Error::Overlapping)
        } else {
            Ok(())
        }
    }
}
