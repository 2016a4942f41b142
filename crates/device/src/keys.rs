//! Proving keys, cached by the digest that the servers signed.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use colo_edge::ProvingKey;
use colo_net::write_private;
use colo_protocol::messages::key_digest;
use colo_protocol::{Digest, Run};
use tokio::sync::{Mutex, MutexGuard};

use crate::Error;

/// Checking a key and building its tables costs as much as twenty proofs, so the last one stays.
static LOADED: Mutex<Option<(Digest, Arc<ProvingKey>)>> = Mutex::const_new(None);

pub(crate) type Turn = MutexGuard<'static, Option<(Digest, Arc<ProvingKey>)>>;

/// Wait for this outside the compute pool. A thread that loads a key takes on the pool's other
/// jobs meanwhile, and would never return from one that blocked on this lock.
pub(crate) async fn turn() -> Turn {
    LOADED.lock().await
}

/// One file for each circuit size, so that a new epoch's key replaces the old.
fn path(folder: &Path, run: &Run) -> PathBuf {
    folder.join(format!("key-{}", run.planned.key_size))
}

/// The run's key, unless the cache lacks it or is corrupt.
pub(crate) fn cached(
    turn: Turn,
    folder: &Path,
    run: &Run,
) -> Result<Option<Arc<ProvingKey>>, Error> {
    let bytes =
        fs::read(path(folder, run)).ok().filter(|bytes| key_digest(bytes) == run.proving_key);
    bytes.map(|bytes| load(turn, &bytes, run)).transpose()
}

/// Checks and caches a key from a gateway.
pub(crate) fn accept(
    turn: Turn,
    folder: &Path,
    run: &Run,
    bytes: &[u8],
) -> Result<Arc<ProvingKey>, Error> {
    if key_digest(bytes) != run.proving_key {
        return Err(Error::BadKey("the gateway sent another key than the servers signed".into()));
    }
    let key = load(turn, bytes, run)?;
    write_private(&path(folder, run), bytes)?;
    Ok(key)
}

fn load(mut loaded: Turn, bytes: &[u8], run: &Run) -> Result<Arc<ProvingKey>, Error> {
    if let Some((_, key)) = loaded.as_ref().filter(|(digest, _)| *digest == run.proving_key) {
        return Ok(key.clone());
    }
    let key = ProvingKey::from_bytes(bytes, run.planned.key_size);
    let key = Arc::new(key.map_err(|error| Error::BadKey(error.to_string()))?);
    *loaded = Some((run.proving_key, key.clone()));
    Ok(key)
}
