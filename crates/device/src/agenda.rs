//! What a sleeping device must find again when it is woken. A plain state keeps it only in memory.

use std::collections::BTreeMap;

use borsh::{BorshDeserialize, BorshSerialize};
use colo_protocol::{QueryId, Timestamp, Window};

use crate::round_messages::Place;
use crate::stored_run::StoredRun;

#[derive(Clone, Default, BorshSerialize, BorshDeserialize)]
pub(crate) struct Agenda {
    /// On each query whose first window has not closed.
    pub(crate) decisions: BTreeMap<QueryId, Decision>,
    /// On each series whose last run has not closed.
    pub(crate) series: BTreeMap<QueryId, SeriesDecision>,
    /// The runs that the device is in, each until its upload is signed.
    #[borsh(skip)]
    pub(crate) runs: BTreeMap<QueryId, StoredRun>,
    /// The gateway to try first: the one that got its last onions, unless that has since been silent.
    pub(crate) gateway: Option<String>,
}

#[derive(Clone, Copy, BorshSerialize, BorshDeserialize)]
pub(crate) struct Decision {
    pub(crate) is_accepted: bool,
    pub(crate) first_window: Window,
}

#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub(crate) struct SeriesDecision {
    /// Nothing, if the app is to be asked again.
    pub(crate) is_accepted: Option<bool>,
    /// The period of the servers' budget, as the consent screen had it.
    pub(crate) budget_days: Option<u32>,
    pub(crate) name: String,
    pub(crate) until: Timestamp,
    /// Its runs that the device has come across, each with its end.
    pub(crate) runs: BTreeMap<QueryId, Timestamp>,
}

impl Agenda {
    /// The stored run, unless the device has gone on from this round.
    pub(crate) fn still_at(&mut self, place: Place) -> Option<&mut StoredRun> {
        self.runs.get_mut(&place.query).filter(|run| run.messages.place == place)
    }
}
