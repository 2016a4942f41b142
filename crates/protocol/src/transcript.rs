//! What members sign in a ceremony, and the transcript that anybody can check.

use borsh::{BorshDeserialize, BorshSerialize};
use colo_primitives::Hasher;
use colo_snark::ceremony::{Ceremony, Setup};
use colo_snark::circuit::KEY_SIZES;

use crate::messages::key_digest;
use crate::{
    Digest, PublicKey, Reason, Refusal, Roster, SecretKey, Signed, Statement, decode, encode,
};

/// Who takes part in a ceremony, and what it makes. Every signature in it covers this.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Charter {
    /// The key epoch that it makes.
    pub epoch: u32,
    max_lanes: u32,
    /// Its members' keys, in the roster's order.
    pub members: Vec<PublicKey>,
}

/// What a member adds to the keys in one step.
#[derive(Clone, Debug, BorshSerialize, BorshDeserialize)]
pub struct Contribution {
    charter: Digest,
    step: u32,
    content: Vec<u8>,
}

impl Statement for Contribution {
    const LABEL: &'static str = "colo v1 ceremony contribution";
}

/// A member's word that it verified the whole transcript, its own contributions in it.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Attestation {
    charter: Digest,
    head: [u8; 32],
    /// The digest of the key for each circuit size.
    keys: Vec<(u32, Digest)>,
}

impl Statement for Attestation {
    const LABEL: &'static str = "colo v1 ceremony attestation";
}

impl Attestation {
    /// The digest of the key for circuits of `size` lanes.
    pub fn key_for(&self, size: usize) -> Option<Digest> {
        self.keys.iter().find(|(own, _)| *own as usize == size).map(|(_, digest)| *digest)
    }

    /// What servers report as the hash of their keys.
    pub fn hash(&self) -> Digest {
        Digest(self.digest())
    }
}

/// A whole ceremony.
#[derive(BorshSerialize, BorshDeserialize)]
pub struct Transcript {
    /// Who took part.
    pub charter: Charter,
    /// Each is an encoded `Signed<Contribution>`.
    pub contributions: Vec<Vec<u8>>,
    /// One for each member, by index.
    pub attestations: Vec<Signed<Attestation>>,
}

/// Why a transcript is not to be trusted.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct TranscriptError(String);

impl From<TranscriptError> for Refusal {
    fn from(error: TranscriptError) -> Self {
        Self::new(Reason::MemberMisbehaved, error)
    }
}

/// What a sound transcript ends in.
#[derive(Debug)]
#[non_exhaustive]
pub struct VerifiedTranscript {
    /// Its key epoch.
    pub epoch: u32,
    /// The hash that every member signed, as servers report it.
    pub hash: Digest,
    /// The proving key of each circuit size, in ark-groth16's compressed form.
    pub keys: KeysBySize,
}

impl Charter {
    /// For the members and the `maxLanes` of `roster`.
    pub fn new(roster: &Roster, epoch: u32) -> Self {
        let members = roster.members().iter().map(|member| member.identity_key).collect();
        Self { epoch, max_lanes: roster.max_lanes() as u32, members }
    }

    /// Whether `roster` still has these members and this `maxLanes`.
    pub fn fits(&self, roster: &Roster) -> bool {
        *self == Self::new(roster, self.epoch)
    }

    /// How many contributions there are: two for each member.
    pub fn steps(&self) -> u32 {
        2 * self.members.len() as u32
    }

    fn digest(&self) -> Digest {
        Digest(Hasher::new("colo v1 ceremony charter").bytes(encode(self)).finish())
    }
}

/// Each circuit size with its proving key.
pub type KeysBySize = Vec<(usize, Vec<u8>)>;

/// A ceremony so far, with every contribution signed by its author and verified.
pub struct Chain {
    charter: Charter,
    names: Vec<String>,
    ceremony: Ceremony,
}

impl Chain {
    /// Before the first contribution.
    pub fn new(roster: &Roster, epoch: u32) -> Result<Self, TranscriptError> {
        let charter = Charter::new(roster, epoch);
        let sizes: Vec<_> =
            KEY_SIZES.into_iter().filter(|size| *size <= roster.max_lanes()).collect();
        let members = charter.members.iter().map(|key| key.0).collect();
        let setup = Setup::new(charter.digest().0, members, &sizes);
        let ceremony = Ceremony::new(setup.map_err(|error| TranscriptError(error.to_string()))?);
        let names = roster.members().iter().map(|member| member.name.clone()).collect();
        Ok(Self { charter, names, ceremony })
    }

    /// The next step and its author.
    pub fn next_step(&self) -> Option<(u32, usize)> {
        self.ceremony.next_step().map(|step| (step as u32, self.ceremony.author(step)))
    }

    /// The most bytes that the signed contribution of `step` has.
    pub fn max_bytes(&self, step: u32) -> usize {
        self.ceremony.contribution_len(step as usize) + 256
    }

    /// Makes, applies and signs the contribution of `step`, which must be the next.
    pub fn contribute(&mut self, step: u32, identity: &SecretKey) -> Vec<u8> {
        let content = self.ceremony.contribute();
        encode(&identity.sign(Contribution { charter: self.charter.digest(), step, content }))
    }

    /// Verifies the next contribution, and moves on.
    pub fn apply(&mut self, signed: &[u8]) -> Result<(), TranscriptError> {
        let (step, author) = self
            .next_step()
            .ok_or_else(|| TranscriptError("there are too many contributions".into()))?;
        let name = &self.names[author];
        let bad = |flaw: &dyn std::fmt::Display| {
            TranscriptError(format!("{name} gave a bad contribution in step {}: {flaw}", step + 1))
        };
        let signed: Signed<Contribution> = decode(signed).map_err(|error| bad(&error))?;
        if !signed.is_by(&self.charter.members[author]) {
            return Err(bad(&"it does not carry that member's signature"));
        } else if (signed.statement.charter, signed.statement.step) != (self.charter.digest(), step)
        {
            return Err(bad(&"it is for another step, epoch, roster or maxLanes"));
        }
        self.ceremony.apply(&signed.statement.content).map_err(|fault| bad(&fault))
    }

    /// The keys, and what members sign for them.
    pub fn finish(&self) -> Result<(Attestation, KeysBySize), TranscriptError> {
        let keys = self.ceremony.keys();
        let keys = keys.ok_or_else(|| TranscriptError("contributions are missing".into()))?;
        let attestation = Attestation {
            charter: self.charter.digest(),
            head: self.ceremony.head(),
            keys: keys.iter().map(|(size, key)| (*size as u32, key_digest(key))).collect(),
        };
        Ok((attestation, keys))
    }
}

/// Checks that every member signed `expected`.
pub fn check_attestations(
    roster: &Roster,
    expected: &Attestation,
    attestations: &[Signed<Attestation>],
) -> Result<(), TranscriptError> {
    for (index, member) in roster.members().iter().enumerate() {
        let signed = attestations.get(index).filter(|signed| signed.is_by(&member.identity_key));
        if signed.is_none_or(|signed| signed.statement != *expected) {
            return Err(TranscriptError(format!("{} did not sign these keys", member.name)));
        }
    }
    Ok(())
}

/// Repeats every check of a ceremony among the members of `roster`, offline.
pub fn verify_transcript(
    bytes: &[u8],
    roster: &Roster,
) -> Result<VerifiedTranscript, TranscriptError> {
    let transcript: Transcript =
        decode(bytes).map_err(|error| TranscriptError(format!("not a transcript: {error}")))?;
    if !transcript.charter.fits(roster) {
        return Err(TranscriptError("its members or its maxLanes are not the roster's".into()));
    }
    let epoch = transcript.charter.epoch;
    let mut chain = Chain::new(roster, epoch)?;
    transcript.contributions.iter().try_for_each(|signed| chain.apply(signed))?;
    let (attestation, keys) = chain.finish()?;
    check_attestations(roster, &attestation, &transcript.attestations)?;
    Ok(VerifiedTranscript { epoch, hash: attestation.hash(), keys })
}
