//! What a proposal leaves open and the servers settle.

use borsh::{BorshDeserialize, BorshSerialize};
use colo_primitives::Hasher;

use crate::{Day, Digest, PublicKey, Schedule};

/// What every member signs beside the query.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Terms {
    /// When the run happens.
    pub schedule: Schedule,
    /// What `CURRENT_DATE` is.
    pub date: Day,
    /// The shortest period of any member's budget, if one refills. Devices tell their users.
    pub budget_days: Option<u32>,
    /// The largest `policy.protectedContacts` of any member.
    pub protected_contacts: u32,
    /// The hash of the plan and its reading, so that releases whose planners differ never run together.
    pub plan: Digest,
    /// The [`key_digest`](super::key_digest) of the ceremony's key for the plan's size.
    pub proving_key: Digest,
    /// What devices encrypt under.
    pub keys: JointKeys,
    /// For each lane, a member's σ in units of 2^−16, and the bound on its noise.
    pub noise: Vec<(u64, u64)>,
    /// Whose devices take part, so that all reviewers decide alike.
    pub authorities: Vec<PublicKey>,
    /// Only under a roster with a quorum: the indices of the run's members, ascending.
    pub members: Option<Vec<u8>>,
}

impl Terms {
    /// Whether the member with this index on the roster is one of the run's.
    pub fn includes(&self, member: usize) -> bool {
        self.members
            .as_ref()
            .is_none_or(|listed| listed.iter().any(|index| usize::from(*index) == member))
    }
}

/// The keys that the members of a run make together.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct JointKeys {
    /// The sums of the members' key shares.
    pub sums: Vec<u8>,
    /// The [`shares_hash`].
    pub shares: Digest,
}

/// The hash of all key shares, from the digest of each member's.
pub fn shares_hash(digests: &[Digest]) -> Digest {
    Digest(Hasher::new("colo v1 all key shares").bytes(crate::encode(digests)).finish())
}
