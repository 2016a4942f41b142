//! What a sleeping device must find again when it is woken. A plain state keeps it only in memory.

use std::collections::BTreeMap;

use borsh::{BorshDeserialize, BorshSerialize};
use colo_protocol::{QueryId, Window};

use crate::round_messages::Place;
use crate::stored_run::StoredRun;

#[derive(Clone, Default, BorshSerialize, BorshDeserialize)]
pub(crate) struct Agenda {
    /// On each query whose first window has not closed.
    pub(crate) decisions: BTreeMap<QueryId, Decision>,
    /// The run that the device is in, until its upload is signed.
    #[borsh(skip)]
    pub(crate) run: Option<StoredRun>,
    /// The gateway to try first: the one that got its last onions, unless that has since been silent.
    pub(crate) gateway: Option<String>,
}

#[derive(Clone, Copy, BorshSerialize, BorshDeserialize)]
pub(crate) struct Decision {
    pub(crate) is_accepted: bool,
    pub(crate) first_window: Window,
}

impl Agenda {
    /// The stored run, unless the device has gone on from this round.
    pub(crate) fn still_at(&mut self, place: Place) -> Option<&mut StoredRun> {
        self.run.as_mut().filter(|run| run.messages.place == place)
    }
}
