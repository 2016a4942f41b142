//! The closed set of reasons for which a request or a run is turned down.

use std::fmt;
use std::time::Duration;

use colo_primitives::printable;
use serde::{Deserialize, Serialize};

use crate::{DecodeError, check_name};

macro_rules! reasons {
    ($($(#[$doc:meta])* $name:ident = $status:literal,)*) => {
        /// Why a request was refused or a run failed. The name is also a metric label and the
        /// reason of a Kubernetes condition.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Reason {
            $($(#[$doc])* $name,)*
            /// A reason that a later release added.
            #[serde(other)]
            Unknown,
        }

        impl Reason {
            /// Every reason that this release gives.
            pub const ALL: &[Self] = &[$(Self::$name),*];

            /// The HTTP status that carries it.
            pub fn status(self) -> u16 {
                match self {
                    $(Self::$name => $status,)*
                    Self::Unknown => 500,
                }
            }
        }
    };
}

reasons! {
    /// The request cannot be decoded.
    Malformed = 400,
    /// The body is over the limit.
    TooLarge = 413,
    /// The body arrived too slowly.
    TooSlow = 408,
    /// The caller is over its request rate.
    RateLimited = 429,
    /// A queue or a quota is full.
    Overloaded = 503,
    /// The database or the server behind a gateway does not respond.
    Unavailable = 503,
    /// What was asked for does not exist yet.
    NotReady = 425,
    /// What was asked for does not exist.
    NotFound = 404,
    /// The caller's role does not allow the request.
    Forbidden = 403,
    /// No listed authority has enrolled the device, or the enrolment has expired.
    NotEnrolled = 403,
    /// A signature does not verify.
    BadSignature = 403,
    /// The request contradicts an earlier one that stands.
    Conflict = 409,
    /// The window for the request has closed.
    TooLate = 410,
    /// The query does not compile, or cannot run on this federation.
    InvalidQuery = 422,
    /// Two parties have different rosters.
    RosterMismatch = 409,
    /// The analyst is not on a member's roster.
    UnknownAnalyst = 403,
    /// A member's policy has `allowExact: false`.
    ExactNotAllowed = 403,
    /// A member's privacy budget does not cover the query.
    BudgetExhausted = 403,
    /// Some member did not approve the query in time.
    NotCertified = 403,
    /// The analyst or a member's admin stopped the query.
    Cancelled = 410,
    /// A member did not do its part by the deadline.
    MemberUnresponsive = 504,
    /// A member's server stopped in the middle of a round.
    Interrupted = 410,
    /// A Bloom check failed: a mix lost noise onions.
    RoundHalted = 410,
    /// A member sent something that the protocol forbids.
    MemberMisbehaved = 410,
    /// Fewer devices uploaded than a policy or the query demands.
    TooFewDevices = 410,
    /// Members have different tallies of the uploads.
    ManifestMismatch = 409,
    /// An answer does not hold up, or together they give no total: a member cheated.
    ResultSpoiled = 410,
    /// A fault in the server itself.
    Internal = 500,
    /// As many of the analyst's runs have failed as a member's policy allows.
    TooManyFailedRuns = 403,
    /// A member takes no more devices in this run. As a run's failure: nor did another member.
    OutOfCapacity = 507,
    /// A member's database has no room left.
    DiskFull = 507,
    /// The run goes on without this member, as the roster's quorum allows.
    LeftOut = 410,
    /// The two programs speak different versions of the protocol.
    VersionMismatch = 404,
    /// A member's server was upgraded to another version of the protocol while the query was open.
    Upgraded = 410,
    /// The analyst suspended the series before this run opened.
    Suspended = 410,
}

impl Reason {
    /// Whether the same request may succeed a moment later.
    pub fn is_transient(self) -> bool {
        use Reason::*;
        matches!(self, TooSlow | RateLimited | Overloaded | Unavailable | NotReady)
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// A refused request or a failed run. Over HTTP it is `application/problem+json`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{reason}: {detail}")]
#[non_exhaustive]
pub struct Refusal {
    /// The kind of cause.
    pub reason: Reason,
    /// The cause in words, naming the member and the rule where there is one.
    pub detail: String,
    /// The member that refused or is at fault, where one can be named. If the detail says that
    /// another member reports it, this is that member's word.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub member: Option<String>,
    /// How long the caller should stay away. It travels as the header `Retry-After`.
    #[serde(skip)]
    pub retry_after: Option<Duration>,
}

impl Refusal {
    /// A refusal whose detail is safe to print, whoever wrote it.
    pub fn new(reason: Reason, detail: impl ToString) -> Self {
        Self { reason, detail: printable(&detail.to_string()), member: None, retry_after: None }
    }

    /// Names the member that refused or is at fault. What cannot be a member's name is dropped.
    #[must_use]
    pub fn blaming(self, member: Option<&str>) -> Self {
        Self { member: member.filter(|name| check_name(name).is_ok()).map(Into::into), ..self }
    }

    /// Reads a refusal that a peer sent.
    pub fn from_json(bytes: &[u8]) -> Result<Self, DecodeError> {
        let sent: Self = serde_json::from_slice(bytes)
            .map_err(|error| DecodeError::Malformed(error.to_string()))?;
        Ok(Self::new(sent.reason, sent.detail).blaming(sent.member.as_deref()))
    }

    /// The refusal as an RFC 9457 problem.
    pub fn to_json(&self) -> String {
        let mut problem = serde_json::json!({
            "type": format!("urn:colo:problem:{}", self.reason),
            "status": self.reason.status(),
            "reason": self.reason,
            "detail": self.detail,
        });
        if let Some(member) = &self.member {
            problem["member"] = member.as_str().into();
        }
        problem.to_string()
    }
}

impl From<DecodeError> for Refusal {
    fn from(error: DecodeError) -> Self {
        Self::new(Reason::Malformed, error)
    }
}
