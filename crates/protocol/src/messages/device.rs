//! What a device signs.

use borsh::{BorshDeserialize, BorshSerialize};

use super::GoAhead;
use crate::{
    Digest, PublicKey, QueryId, Reason, Refusal, Run, SecretKey, Signature, Signed, Statement,
    Timestamp, decode,
};

/// An authority's word that a key belongs to one real device.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Enrolment {
    /// The device's key, which is also its id.
    pub device: PublicKey,
    /// Who signs.
    pub authority: PublicKey,
    /// The device takes part in runs that open before this time.
    pub expires: Timestamp,
}

impl Statement for Enrolment {
    const LABEL: &'static str = "colo v1 enrolment";
}

impl Enrolment {
    /// Enrols `device` until `expires`.
    pub fn issue(authority: &SecretKey, device: PublicKey, expires: Timestamp) -> Signed<Self> {
        authority.sign(Self { device, authority: authority.public(), expires })
    }
}

/// What a device does with a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Step {
    /// Hands in its onions for a round, counted from 0.
    Onions(u8),
    /// Asks for its replies from a round.
    Replies(u8),
    /// Hands in its upload.
    Upload,
    /// Asks whether its onions for a round would be taken, before it sends them.
    Room(u8),
}

/// Anything that a device sends, signed as a whole and for one run.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct DeviceMessage {
    /// Who sends it.
    pub enrolment: Signed<Enrolment>,
    /// The query.
    pub query: QueryId,
    /// What it is.
    pub step: Step,
    /// The onions, nothing, or the upload.
    pub body: Vec<u8>,
    /// The device's signature over the run, the step and the body.
    pub signature: Signature,
}

#[derive(BorshSerialize)]
struct Sent<'a>(Digest, Step, &'a [u8]);

impl Statement for Sent<'_> {
    const LABEL: &'static str = "colo v1 device message";
}

impl DeviceMessage {
    /// The most that encoding adds to the body.
    pub const OVERHEAD: usize = 239;
    /// The most messages in a gateway's batch.
    pub const MAX_BATCH_LEN: usize = 64;
    /// The most bytes in a gateway's batch, and in the verdicts on it.
    pub const MAX_BATCH_BYTES: usize = 64 << 20;

    /// Signs `body` as the enrolled device that holds `key`.
    pub fn new(
        key: &SecretKey,
        enrolment: Signed<Enrolment>,
        run: &Run,
        step: Step,
        body: Vec<u8>,
    ) -> Self {
        let signature = key.sign(Sent(run.id, step, &body)).signature;
        Self { enrolment, query: run.query_id, step, body, signature }
    }

    /// Decodes an upload that an enrolled device has signed for `run`.
    pub fn signed_upload(bytes: &[u8], run: &Run) -> Result<Self, Refusal> {
        let message: Self = decode(bytes)?;
        if message.step != Step::Upload {
            return Err(Refusal::new(Reason::Malformed, "it is not an upload"));
        }
        message.check(run).map(|()| message)
    }

    /// The sender's id, trustworthy after [`Self::check`].
    pub fn device(&self) -> PublicKey {
        self.enrolment.statement.device
    }

    /// Checks size, enrolment and signature. It reads no clock, so all servers decide alike.
    pub fn check(&self, run: &Run) -> Result<(), Refusal> {
        let Enrolment { device, authority, expires } = &self.enrolment.statement;
        let in_run = match self.step {
            Step::Onions(round) | Step::Replies(round) | Step::Room(round) => {
                run.schedule.rounds().contains(&round)
            }
            Step::Upload => true,
        };
        let is_listed = run.authorities.contains(authority);
        let (reason, detail) = if self.query != run.query_id || !in_run {
            (Reason::Malformed, "the message names another query or a round that does not exist")
        } else if self.body.len() != run.body_len(self.step) {
            (Reason::Malformed, "the message has the wrong length for this run")
        } else if !is_listed || !self.enrolment.is_by(authority) {
            (Reason::NotEnrolled, "no authority on the roster has enrolled this device")
        } else if *expires <= run.schedule.opens {
            (Reason::NotEnrolled, "the device's enrolment has expired")
        } else if !device.signed(&Sent(run.id, self.step, &self.body), &self.signature) {
            (Reason::BadSignature, "the enrolled device did not sign this message for this run")
        } else {
            return Ok(());
        };
        Err(Refusal::new(reason, detail))
    }

    /// [`Self::check`], and that the body is well formed: all that an entry checks without state.
    /// An upload is left to its shard.
    pub fn check_with_body(&self, run: &Run) -> Result<(), Refusal> {
        self.check(run)?;
        let Step::Onions(round) = self.step else { return Ok(()) };
        let added = colo_mixnet::Entry::new(run.round(round)).add(&self.body);
        added.map(drop).map_err(|error| Refusal::new(Reason::Malformed, error))
    }
}

/// A server's reply to one message of a gateway's batch.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Verdict {
    /// Stored durably; or, for [`Step::Replies`], the replies.
    Accepted(Vec<u8>),
    /// A [`Refusal`] as JSON.
    Refused(String),
}

/// What a server tells its gateways of a signed query that has not ended.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Listing {
    /// The query.
    pub id: QueryId,
    /// When its first window closes.
    pub joinable_until: Timestamp,
    /// Once it has opened and every member has signed.
    pub go_ahead: Option<GoAhead>,
}
