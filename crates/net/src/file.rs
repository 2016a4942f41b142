use std::fs::File;
use std::io::Write;
use std::path::Path;

use colo_protocol::FileError;

/// Writes a file that only its owner can read. A crash leaves the old content or the new, whole.
pub fn write_private(path: &Path, content: &[u8]) -> Result<(), FileError> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new("."));
    let write = || {
        let mut draft = tempfile::NamedTempFile::new_in(folder)?;
        draft.write_all(content)?;
        draft.as_file().sync_all()?;
        draft.persist(path)?;
        if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
    };
    write().map_err(|error: std::io::Error| FileError::caused_by(path, error))
}
