use std::path::Path;

use colo_query::{QueryManifest, parse_manifest};

/// Its text goes into a signed query, which must be the one that `kubectl apply` makes of the same
/// file. So nothing is guessed or tidied, as it is in data files.
pub(crate) fn read_manifest(path: &Path) -> anyhow::Result<QueryManifest> {
    Ok(parse_manifest(&path.display().to_string(), &colo_files::read_text(path)?)?)
}
