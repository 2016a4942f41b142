//! Reads a manifest from a file.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use colo_query::limits::MAX_MANIFEST_BYTES;
use colo_query::{QueryManifest, parse_manifest};

use crate::options::ReadOptions;
use crate::report::{Error, Result, size};

/// Reads a manifest in UTF-8, or in the encoding that its byte-order mark names.
///
/// Its text goes into a signed query, which must be the one that `kubectl apply` makes of the same
/// file. So nothing is guessed or tidied, and no option applies.
pub fn read_manifest(path: &Path, _options: &ReadOptions) -> Result<QueryManifest> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_MANIFEST_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::in_file(path, format!("cannot be read: {error}")))?;
    if bytes.len() > MAX_MANIFEST_BYTES {
        let message = format!("holds more than the limit of {}", size(MAX_MANIFEST_BYTES));
        return Err(Error::in_file(path, message));
    }
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(&bytes);
    // YAML has no NUL, and UTF-16 without its mark is full of them.
    let line = |offset: usize| 1 + text[..offset].matches('\n').count();
    if let Some(fault) = text.find(|c| c == '\0' || (is_malformed && c == '\u{fffd}')) {
        let message = "a manifest must be text in UTF-8, or in UTF-16 with a byte-order mark; save \
                       it as UTF-8";
        return Err(Error::at(path, line(fault), message));
    }
    if text.trim().is_empty() {
        return Err(Error::in_file(path, "the file is empty"));
    }
    parse_manifest(&path.display().to_string(), &text).map_err(|error| match text.find('\u{a0}') {
        // It cannot be seen, and the parser stumbles only further on.
        Some(space) => {
            let hint = "YAML takes the no-break space here for a letter, so type a plain one";
            Error::at(path, line(space), format!("{hint}; {error}"))
        }
        None => error.into(),
    })
}
