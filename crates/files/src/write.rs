use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use crate::error::FileError;

/// A draft is named with this and six random characters.
const DRAFT_PREFIX: &str = ".tmp";

/// Writes a file that only its owner can read. A crash leaves the old content or the new, whole.
pub fn write_private(path: &Path, content: &[u8]) -> Result<(), FileError> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new("."));
    let write = || {
        let mut draft = tempfile::Builder::new().prefix(DRAFT_PREFIX).tempfile_in(folder)?;
        draft.write_all(content)?;
        draft.as_file().sync_all()?;
        draft.persist(path)?;
        sync(folder)
    };
    write().map_err(|error: std::io::Error| FileError::caused_by(path, error))
}

/// Cleans up after a [`write_private`] that was killed: removes its draft, or else makes what it wrote
/// durable before anybody acts on it. Nobody else may be writing in the folder.
pub fn settle(folder: &Path) -> Result<(), FileError> {
    let settle = || {
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let name = entry.file_name();
            if name
                .as_encoded_bytes()
                .strip_prefix(DRAFT_PREFIX.as_bytes())
                .is_some_and(|rest| rest.len() == 6)
            {
                fs::remove_file(entry.path())?;
            }
        }
        sync(folder)
    };
    settle().map_err(|error| FileError::caused_by(folder, error))
}

fn sync(folder: &Path) -> std::io::Result<()> {
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}
