//! What a proposal leaves open and the servers settle.

use std::io::{self, Read, Write};

use borsh::{BorshDeserialize, BorshSerialize};
use colo_primitives::Hasher;

use crate::{Digest, PublicKey, Schedule};

/// Terms in format 1 start with a time. Later ones start with this, which is none, and their number.
const LATER_FORMAT: [u8; 8] = i64::MIN.to_le_bytes();
const VERIFIED_FORMAT: u8 = 2;
const QUORUM_FORMAT: u8 = 3;

/// What every member signs beside the query.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Terms {
    /// When the run happens.
    pub schedule: Schedule,
    /// The plan's hash, so that releases whose planners differ never run together.
    pub plan: Digest,
    /// The [`key_digest`](super::key_digest) of the ceremony's key for the plan's size.
    pub proving_key: Digest,
    /// Only for the verified protocol.
    pub verified: Option<VerifiedTerms>,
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

/// What a verified run adds to the terms.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct VerifiedTerms {
    /// The sums of the members' key shares.
    pub keys: Vec<u8>,
    /// The [`shares_hash`].
    pub shares: Digest,
    /// For each lane, a member's σ in units of 2^−16, and the bound on its noise.
    pub noise: Vec<(u64, u64)>,
    /// Whose devices take part, so that all checkers decide alike.
    pub authorities: Vec<PublicKey>,
}

/// The hash of all key shares, from the digest of each member's.
pub fn shares_hash(digests: &[Digest]) -> Digest {
    Digest(Hasher::new("colo v1 all key shares").bytes(crate::encode(digests)).finish())
}

impl BorshSerialize for Terms {
    fn serialize<W: Write>(&self, writer: &mut W) -> io::Result<()> {
        let common = (self.schedule, self.plan, self.proving_key);
        match (&self.verified, &self.members) {
            (None, None) => common.serialize(writer),
            (Some(verified), None) => {
                (LATER_FORMAT, VERIFIED_FORMAT, common, verified).serialize(writer)
            }
            (verified, Some(members)) => {
                (LATER_FORMAT, QUORUM_FORMAT, common, verified, members).serialize(writer)
            }
        }
    }
}

impl BorshDeserialize for Terms {
    fn deserialize_reader<R: Read>(reader: &mut R) -> io::Result<Self> {
        let start = <[u8; 8]>::deserialize_reader(reader)?;
        if start != LATER_FORMAT {
            let (schedule, plan, proving_key) =
                BorshDeserialize::deserialize_reader(&mut start.chain(reader))?;
            return Ok(Self { schedule, plan, proving_key, verified: None, members: None });
        }
        let format = u8::deserialize_reader(reader)?;
        if ![VERIFIED_FORMAT, QUORUM_FORMAT].contains(&format) {
            return Err(io::Error::other("its terms have the format of a later release"));
        }
        let (schedule, plan, proving_key) = BorshDeserialize::deserialize_reader(reader)?;
        let (verified, members) = if format == VERIFIED_FORMAT {
            (Some(VerifiedTerms::deserialize_reader(reader)?), None)
        } else {
            (Option::deserialize_reader(reader)?, Some(Vec::deserialize_reader(reader)?))
        };
        Ok(Self { schedule, plan, proving_key, verified, members })
    }
}
