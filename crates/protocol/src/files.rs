//! The crate's only I/O. It is here because apps call it, as methods of these types.

use std::path::Path;

use colo_files::{FileError, read_text, read_yaml};

use crate::{Roster, SecretKey};

impl Roster {
    /// Reads and checks a roster file.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Self::new(read_yaml(path)?).map_err(|error| FileError::caused_by(path, error))
    }
}

impl SecretKey {
    /// Reads a key file.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Self::from_pem(&read_text(path)?).map_err(|error| FileError::caused_by(path, error))
    }
}
