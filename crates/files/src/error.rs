use std::error::Error;
use std::path::Path;

use colo_primitives::Cause;

/// A file that cannot be read, understood or written.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct FileError(Cause);

impl FileError {
    /// Blames `path` for `problem`.
    pub fn new(path: &Path, problem: impl ToString) -> Self {
        Self(format!("{}: {}", path.display(), problem.to_string()).into())
    }

    /// Blames `path` for `source`, and keeps that.
    pub fn caused_by(path: &Path, source: impl Error + Send + Sync + 'static) -> Self {
        Self(Cause::new(format!("{}: {source}", path.display()), source))
    }
}
