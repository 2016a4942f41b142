//! How a coordinator gathers signatures.
//!
//! Approval can take days and a schedule is part of what is signed, so the coordinator first asks
//! who is willing, and offers terms only when everybody is, or a quorum that has waited for the rest.

use borsh::{BorshDeserialize, BorshSerialize};

use super::{Amendment, Endorsement, Proposal, Terms};
use crate::status::Standing;
use crate::{Digest, Signed, Window};

/// What a coordinator sends until a member has signed.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct CoordinatorOffer {
    /// The query.
    pub proposal: Signed<Proposal>,
    /// The latest, if the query is a series or a run of one.
    pub amendment: Option<Signed<Amendment>>,
    /// What to sign, once every member is willing.
    pub terms: Option<Terms>,
    /// The coordinator's view of every member, only for showing to people.
    pub standings: Vec<Standing>,
}

/// A member's reply to an offer that it does not refuse.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Position {
    /// Its admin has not certified the query's digest.
    AwaitingApproval,
    /// It has no keys from a ceremony, or not those of the terms.
    AwaitingKeys,
    /// It would sign.
    Willing {
        /// The digest of its key for the plan's size.
        proving_key: Digest,
        /// The times that it has promised to other runs.
        booked: Bookings,
        /// The period of its budget, unless that never refills.
        budget_days: Option<u32>,
        /// Its `policy.protectedContacts`.
        protected_contacts: u32,
    },
    /// It has signed the terms.
    Signed(Endorsement),
}

/// When a member cannot take another run.
#[derive(Clone, Debug, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Bookings {
    /// It mixes a round.
    pub mixing: Vec<Window>,
    /// It holds as many runs as it can.
    pub full: Vec<Window>,
}

impl Bookings {
    /// Adds another member's.
    pub fn extend(&mut self, other: Self) {
        self.mixing.extend(other.mixing);
        self.full.extend(other.full);
    }
}

impl Position {
    /// The position as people are shown it.
    pub fn standing(&self) -> Standing {
        match self {
            Self::AwaitingApproval => Standing::AwaitingApproval,
            Self::AwaitingKeys => Standing::AwaitingKeys,
            Self::Willing { .. } => Standing::Willing,
            Self::Signed(_) => Standing::Signed,
        }
    }
}
