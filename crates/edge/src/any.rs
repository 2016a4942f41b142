//! A device in whichever protocol a run has.

use zeroize::Zeroizing;

use crate::stored::Stored;
use crate::verified::{self, Inputs};
use crate::{Choosing, Context, DecodeError, Lane, Opening};

type Messages = Vec<Option<Vec<u8>>>;

/// The public inputs of a run.
#[allow(missing_docs, reason = "the protocols' names")]
pub enum AnyContext {
    First(Context),
    Verified(verified::Context),
}

/// A device that waits for its neighbours' requests.
pub struct AnyChoosing(Either<Choosing, verified::Choosing>);

/// A device that waits for its neighbours' responses.
pub struct AnyOpening(Either<Opening, verified::Opening>);

enum Either<F, V> {
    First(F),
    Verified(V),
}

impl<F: Stored<Context = Context>, V: Stored<Context = verified::Context>> Either<F, V> {
    fn into_bytes(self) -> Zeroizing<Vec<u8>> {
        match self {
            Self::First(step) => step.into_bytes(),
            Self::Verified(step) => step.into_bytes(),
        }
    }

    fn from_bytes(context: &AnyContext, bytes: &[u8]) -> Result<Self, DecodeError> {
        match context {
            AnyContext::First(context) => F::from_bytes(context, bytes).map(Self::First),
            AnyContext::Verified(context) => V::from_bytes(context, bytes).map(Self::Verified),
        }
    }
}

impl AnyChoosing {
    /// Its secrets, for a device that will not live until the next step.
    ///
    /// Bytes can be read twice, so the caller must see to it that only one outcome of the step ever
    /// leaves the device. It must also store them where nobody can read or change them.
    pub fn into_bytes(self) -> Zeroizing<Vec<u8>> {
        self.0.into_bytes()
    }

    /// Undoes [`Self::into_bytes`], in the same run.
    pub fn from_bytes(context: &AnyContext, bytes: &[u8]) -> Result<Self, DecodeError> {
        Either::from_bytes(context, bytes).map(Self)
    }

    /// As [`verified::Choosing::start`]. The first protocol reads only the class and the neighbours.
    pub fn start(
        context: &AnyContext,
        device_id: &[u8; 32],
        inputs: &Inputs<'_>,
    ) -> (Self, Messages) {
        match context {
            AnyContext::First(context) => {
                let (next, sent) =
                    Choosing::start(context, device_id, inputs.class, inputs.neighbours.to_vec());
                (Self(Either::First(next)), sent)
            }
            AnyContext::Verified(context) => {
                let (next, sent) = verified::Choosing::start(context, device_id, inputs);
                (Self(Either::Verified(next)), sent)
            }
        }
    }

    /// As [`verified::Choosing::respond`].
    pub fn respond(
        self,
        requests: &[Option<Vec<u8>>],
        tables: &[Vec<Lane>],
    ) -> (AnyOpening, Messages) {
        match self.0 {
            Either::First(choosing) => {
                let (next, sent) = choosing.respond(requests, tables);
                (AnyOpening(Either::First(next)), sent)
            }
            Either::Verified(choosing) => {
                let (next, sent) = choosing.respond(requests, tables);
                (AnyOpening(Either::Verified(next)), sent)
            }
        }
    }
}

impl AnyOpening {
    /// As [`AnyChoosing::into_bytes`].
    pub fn into_bytes(self) -> Zeroizing<Vec<u8>> {
        self.0.into_bytes()
    }

    /// Undoes [`Self::into_bytes`], in the same run.
    pub fn from_bytes(context: &AnyContext, bytes: &[u8]) -> Result<Self, DecodeError> {
        Either::from_bytes(context, bytes).map(Self)
    }

    /// As [`verified::Opening::finish`].
    pub fn finish(self, responses: &[Option<Vec<u8>>]) -> (Vec<u8>, Vec<bool>) {
        match self.0 {
            Either::First(opening) => opening.finish(responses),
            Either::Verified(opening) => opening.finish(responses),
        }
    }
}

impl AnyContext {
    /// The upload of a device that has no contacts, and adds nothing to any lane.
    pub fn idle_upload(&self, device_id: &[u8; 32]) -> Vec<u8> {
        match self {
            Self::First(context) => {
                let slots = context.shape().slots();
                let (choosing, silence) = Choosing::start(context, device_id, 0, vec![None; slots]);
                choosing.respond(&silence, &vec![Vec::new(); slots]).0.finish(&silence).0
            }
            Self::Verified(context) => context.idle_upload(device_id),
        }
    }
}
