use colo_protocol::{DecodeError, Reason, Refusal};

use super::patience::Outage;

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("the database failed: {0}")]
    Database(#[source] sqlx::Error),
    #[error("the database's disk is full")]
    Full,
    #[error("the database holds a damaged record: {0}")]
    Damaged(#[from] DecodeError),
}

pub(crate) type Result<T, E = StoreError> = std::result::Result<T, E>;

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        if error.is_outage() { Self::Database(error) } else { Self::Full }
    }
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Self {
        // The detail goes to the log alone: a caller has no business with the database's address.
        tracing::warn!(%error, "storage fault");
        match error {
            StoreError::Database(_) => {
                Self::new(Reason::Unavailable, "the database does not answer")
            }
            StoreError::Full => Self::new(Reason::DiskFull, "the database's disk is full"),
            StoreError::Damaged(_) => Self::new(Reason::Internal, "a stored record is damaged"),
        }
    }
}

impl Outage for sqlx::Error {
    fn is_outage(&self) -> bool {
        // SQLite's SQLITE_FULL, and PostgreSQL's disk_full.
        let code = self.as_database_error().and_then(|error| error.code());
        !matches!(code.as_deref(), Some("13" | "53100"))
    }
}

impl Outage for StoreError {
    fn is_outage(&self) -> bool {
        matches!(self, Self::Database(_))
    }
}

impl Outage for Refusal {
    fn is_outage(&self) -> bool {
        self.reason == Reason::Unavailable
    }
}
