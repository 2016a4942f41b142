use colo_files::FileError;
use colo_net::http::ClientError;
use colo_protocol::Refusal;
use colo_query::QueryError;

/// Why a device does not take part, or drops out. Dropping out is always safe.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The device's own files cannot be read or written.
    #[error("the device's state is unusable: {0}")]
    State(#[from] FileError),
    /// The state holds no enrolment.
    #[error("the device is not enrolled")]
    NotEnrolled,
    /// Bytes from the app are not what they should be.
    #[error("{0}")]
    Invalid(&'static str),
    /// The gateway is out of reach or refuses, or the query has failed.
    #[error("gateway: {0}")]
    Gateway(#[from] ClientError),
    /// The query is not one that every server has signed.
    #[error("the query is not to be trusted: {0}")]
    Untrusted(Refusal),
    /// The proving key is not the one that the servers signed, or is unsound.
    #[error("the proving key is not to be trusted: {0}")]
    BadKey(String),
    /// The device has joined this query before, and a query id runs once.
    #[error("the device has already joined this query")]
    AlreadyJoined,
    /// The query opened before the state was made, so a lost state may have run it.
    #[error("the query opened before this device's state was made, so the device sits it out")]
    StateTooNew,
    /// The query's first round no longer takes onions, or the device has slept through a later step.
    #[error("it is too late to take part in this query")]
    TooLate,
    /// The device is in eight runs already.
    #[error("the query overlaps eight that the device has joined, so the device sits it out")]
    Overlapping,
    /// The state was sealed under another key. Nothing in it has been changed.
    #[error("the device's state was sealed under another key")]
    WrongKey,
    /// The app had no records to give.
    #[error("the app's records cannot be read just now")]
    NoRecords,
    /// The query reads something that is not among the app's [`Columns`](crate::Columns).
    #[error("the device sits the query out: {0}")]
    UnknownColumn(QueryError),
}

impl Error {
    /// Whether the same step may succeed a little later.
    pub(crate) fn may_pass(&self) -> bool {
        match self {
            Self::Gateway(error) => error.is_transient(),
            other => matches!(other, Self::State(_) | Self::NoRecords),
        }
    }
}
