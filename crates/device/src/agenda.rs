//! What a sleeping device must find again when it is woken. Only a sealed state stores it.

use std::collections::BTreeMap;

use borsh::{BorshDeserialize, BorshSerialize};
use colo_protocol::messages::Announcement;
use colo_protocol::{QueryId, Timestamp, Window};

use crate::player::StoredPlayer;
use crate::round_messages::RoundMessages;

#[derive(Clone, Default, BorshSerialize, BorshDeserialize)]
pub(crate) struct Agenda {
    /// On each query whose first window has not closed.
    pub(crate) decisions: BTreeMap<QueryId, Decision>,
    /// The run that the device is in, until its upload is signed.
    pub(crate) run: Option<StoredRun>,
    /// The gateway to try first: the one that got its last onions, unless that has since been silent.
    pub(crate) gateway: Option<String>,
}

#[derive(Clone, Copy, BorshSerialize, BorshDeserialize)]
pub(crate) struct Decision {
    pub(crate) is_accepted: bool,
    pub(crate) first_window: Window,
}

/// A run in one of its rounds.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub(crate) struct StoredRun {
    pub(crate) announcement: Announcement,
    pub(crate) player: StoredPlayer,
    pub(crate) messages: RoundMessages,
    pub(crate) replies: Option<Replies>,
}

/// A round's replies. A device that fetched them again would show that it was killed at work.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub(crate) struct Replies {
    /// From each member that had the onions.
    pub(crate) copies: Vec<Vec<u8>>,
    pub(crate) fetched: Timestamp,
}

impl StoredRun {
    pub(crate) fn is_verified(&self) -> bool {
        self.announcement.terms.verified.is_some()
    }
}

impl Agenda {
    /// The stored run, unless the device has gone on from the round of these messages.
    pub(crate) fn still_at(&mut self, round: &RoundMessages) -> Option<&mut StoredRun> {
        let place = |messages: &RoundMessages| (messages.query, messages.round);
        self.run.as_mut().filter(|run| place(&run.messages) == place(round))
    }
}
