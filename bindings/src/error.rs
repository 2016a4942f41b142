use colo_device::Error;
use colo_primitives::with_sources;

/// Why a call failed. Its `reason` is for the developer.
#[derive(Debug, thiserror::Error, uniffi::Error)]
pub(crate) enum ColoError {
    /// An argument is not what it should be.
    #[error("{reason}")]
    Invalid { reason: String },
    /// The folder cannot be read or written, or another process has it open.
    #[error("{reason}")]
    Storage { reason: String },
    /// The folder was sealed under another key, and has not been changed.
    #[error("{reason}")]
    WrongKey { reason: String },
}

impl ColoError {
    pub(crate) fn invalid(reason: impl Into<String>) -> Self {
        Self::Invalid { reason: reason.into() }
    }
}

impl From<Error> for ColoError {
    fn from(error: Error) -> Self {
        let reason = with_sources(&error);
        match error {
            Error::State(_) => Self::Storage { reason },
            Error::WrongKey => Self::WrongKey { reason },
            _ => Self::Invalid { reason },
        }
    }
}
