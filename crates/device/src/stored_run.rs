//! A run as the state holds it between two steps.

use borsh::{BorshDeserialize, BorshSerialize};
use colo_protocol::messages::{Announcement, Enrolment};
use colo_protocol::{Signed, Timestamp};
use zeroize::{Zeroize, ZeroizeOnDrop};

use crate::round_messages::RoundMessages;

/// A run in one of its rounds.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub(crate) struct StoredRun {
    pub(crate) announcement: Announcement,
    pub(crate) enrolment: Signed<Enrolment>,
    pub(crate) secrets: RunSecrets,
    pub(crate) messages: RoundMessages,
    pub(crate) replies: Option<Replies>,
}

#[derive(Clone, BorshSerialize, BorshDeserialize, Zeroize, ZeroizeOnDrop)]
pub(crate) struct RunSecrets {
    /// Each neighbour's secret, and whether this is the edge's first end.
    pub(crate) slots: Vec<Option<([u8; 32], bool)>>,
    pub(crate) edge_step: Vec<u8>,
    /// The builder's table for each slot, until the neighbours have been answered.
    pub(crate) tables: Vec<Vec<StoredLane>>,
    pub(crate) exchange: Vec<u8>,
}

#[derive(Clone, BorshSerialize, BorshDeserialize, Zeroize)]
pub(crate) struct StoredLane {
    pub(crate) selected: Vec<bool>,
    pub(crate) weight: u32,
}

/// A round's replies. A device that fetched them again would show that it was killed at work.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub(crate) struct Replies {
    /// From each member that had the onions.
    pub(crate) copies: Vec<Vec<u8>>,
    pub(crate) fetched: Timestamp,
}
