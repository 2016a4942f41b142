//! Reading small files: keys, rosters and configuration.
//!
//! It is the crate's only I/O, and is here because apps call [`Roster::read`].

use std::error::Error;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

use crate::{Cause, Roster, SecretKey};

const MAX_FILE_BYTES: u64 = 1 << 20;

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

/// Reads a text file of up to 1 MiB, in whichever Unicode encoding its byte-order mark names.
pub fn read_file(path: &Path) -> Result<Zeroizing<String>, FileError> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(4096));
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| FileError::caused_by(path, error))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(FileError::new(path, "the file is larger than 1 MiB"));
    }
    match encoding_rs::UTF_8.decode(&bytes) {
        (text, _, false) if !text.contains('\0') => Ok(Zeroizing::new(text.into_owned())),
        _ => Err(FileError::new(path, "the file is not Unicode text; save it as UTF-8")),
    }
}

/// Reads a YAML (or JSON) file.
pub fn read_yaml<T: DeserializeOwned>(path: &Path) -> Result<T, FileError> {
    crate::yaml::parse(&read_file(path)?).map_err(|problem| FileError::new(path, problem))
}

impl Roster {
    /// Reads and checks a roster file.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Self::new(read_yaml(path)?).map_err(|error| FileError::caused_by(path, error))
    }
}

impl SecretKey {
    /// Reads a key file.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Self::from_pem(&read_file(path)?).map_err(|error| FileError::caused_by(path, error))
    }
}
