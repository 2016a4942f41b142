//! From an analyst's proposal to the announcement that devices check.

use borsh::{BorshDeserialize, BorshSerialize};
use colo_primitives::Hasher;

use super::{Occasion, Terms};
use crate::{
    Digest, PublicKey, QueryId, ROUNDS, SecretKey, Signature, Statement, Timestamp, Timetable,
};

/// An analyst's request to run a query, once or as a series. That of a series is a stored format, as a series
/// outlasts releases.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Proposal {
    /// The [roster's id](crate::Roster::id).
    pub federation: Digest,
    /// Who asks, and signs.
    pub analyst: PublicKey,
    /// The member that gathers signatures and answers for the analyst.
    pub coordinator: PublicKey,
    /// Tells attempts at one query apart.
    pub nonce: [u8; 32],
    /// The manifest's name, for people.
    pub name: String,
    /// The manifest's `spec`, as JSON.
    pub spec: String,
    /// The X25519 key to which servers encrypt their answers.
    pub result_key: [u8; 32],
    /// Members must have approved it by this time.
    pub expires: Timestamp,
    /// Only of a series.
    pub timetable: Option<Timetable>,
    /// Only of a run of a series. The analyst's signature does not cover it.
    pub occasion: Option<Occasion>,
}

impl Statement for Proposal {
    const LABEL: &'static str = "colo v2 proposal";
}

impl Proposal {
    /// The query id, which covers every field.
    pub fn id(&self) -> QueryId {
        QueryId(self.digest())
    }

    /// No member signs it after this time.
    pub fn deadline(&self) -> Timestamp {
        self.due().map_or(self.expires, |due| due.opening.closes)
    }

    /// No member takes it in after this time. One that a quorum did without may first hear of a series late.
    pub fn last_admission(&self) -> Timestamp {
        let series = self.timetable.filter(|_| self.is_series());
        series.map_or(self.deadline(), |timetable| timetable.last().opening.closes)
    }
}

/// Twice the size of the key for 128 lanes.
pub const MAX_PROVING_KEY_BYTES: usize = 4 << 20;

/// Names a proving key, the verifying key within it included.
pub fn key_digest(proving_key: &[u8]) -> Digest {
    Digest(Hasher::new("colo v1 proving key").bytes(proving_key).finish())
}

/// One server's onion key for each round of a run.
pub type OnionKeys = [[u8; 32]; ROUNDS as usize];

/// One server's signature on a query, its terms and the server's keys for the run.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Endorsement {
    /// The server's keys.
    pub keys: OnionKeys,
    /// Its signature.
    pub signature: Signature,
}

#[derive(BorshSerialize)]
struct Endorsed<'a>(QueryId, &'a Terms, &'a OnionKeys);

impl Statement for Endorsed<'_> {
    const LABEL: &'static str = "colo v2 endorsement";
}

impl Endorsement {
    /// Signs as the member who holds `identity`.
    pub fn new(identity: &SecretKey, query: QueryId, terms: &Terms, keys: OnionKeys) -> Self {
        Self { signature: identity.sign(Endorsed(query, terms, &keys)).signature, keys }
    }

    /// Whether `member` signed these keys for this query and these terms.
    pub fn is_by(&self, member: &PublicKey, query: QueryId, terms: &Terms) -> bool {
        member.signed(&Endorsed(query, terms, &self.keys), &self.signature)
    }
}

/// A query that every member of its run has signed.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Announcement {
    /// The query.
    pub proposal: Proposal,
    /// Its terms.
    pub terms: Terms,
    /// One for each member of the run, in order.
    pub endorsements: Vec<Endorsement>,
}

impl Announcement {
    /// The most bytes that an encoded announcement or proposal may have.
    pub const MAX_BYTES: usize = 1 << 20;
}
