use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

use crate::error::FileError;
use crate::yaml::parse_yaml;

const MAX_FILE_BYTES: u64 = 1 << 20;

/// Reads a text file of up to 1 MiB, in UTF-8 or the encoding that its byte-order mark names.
pub fn read_text(path: &Path) -> Result<Zeroizing<String>, FileError> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(4096));
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| FileError::caused_by(path, error))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(FileError::new(path, "the file is larger than 1 MiB"));
    }
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(&bytes);
    // UTF-16 without its mark is full of NULs.
    match text.find(|c| c == '\0' || (is_malformed && c == char::REPLACEMENT_CHARACTER)) {
        None => Ok(Zeroizing::new(text.into_owned())),
        Some(fault) => {
            let line = 1 + text[..fault].matches('\n').count();
            Err(FileError::new(
                path,
                format!("line {line} is not Unicode text; save the file as UTF-8"),
            ))
        }
    }
}

/// Reads a YAML (or JSON) file.
pub fn read_yaml<T: DeserializeOwned>(path: &Path) -> Result<T, FileError> {
    parse_yaml(&read_text(path)?).map_err(|problem| FileError::new(path, problem))
}
