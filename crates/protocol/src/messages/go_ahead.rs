//! The members' second signatures, which they give as a run opens.
//!
//! An announcement proves only that the members once agreed. Its coordinator could show it to devices
//! alone, and their edges would pay for a run that no member knows to have failed.

use borsh::{BorshDeserialize, BorshSerialize};

use crate::{Digest, PublicKey, Run, SecretKey, Signature, Statement};

/// Every member's word that a run is on, and will count against its analyst if it fails.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct GoAhead {
    /// One for each member of the run, in order.
    pub signatures: Vec<Signature>,
}

#[derive(BorshSerialize)]
struct IsOn(Digest);

impl Statement for IsOn {
    const LABEL: &'static str = "colo v1 go-ahead";
}

impl GoAhead {
    /// The signature of the member who holds `identity`.
    pub fn sign(identity: &SecretKey, run: &Run) -> Signature {
        identity.sign(IsOn(run.id)).signature
    }

    /// Whether `signature` is that of `member`.
    pub fn is_signed_by(member: &PublicKey, run: &Run, signature: &Signature) -> bool {
        member.signed(&IsOn(run.id), signature)
    }

    /// Whether every member of `run` has signed it.
    pub fn is_for(&self, run: &Run) -> bool {
        let members = run.roster.members();
        self.signatures.len() == members.len()
            && (members.iter().zip(&self.signatures))
                .all(|(member, signature)| Self::is_signed_by(&member.identity_key, run, signature))
    }
}
