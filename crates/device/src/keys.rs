//! Proving keys, cached by the digest that the servers signed.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError};

use colo_edge::ProvingKey;
use colo_files::write_private;
use colo_protocol::messages::key_digest;
use colo_protocol::{Digest, Run, seal};
use tokio::sync::{Mutex, MutexGuard};
use zeroize::Zeroizing;

use crate::error::Error;
use crate::state::{Backing, State};

/// The key that was used last, which all devices in this process share.
static LOADED: Mutex<Option<(Digest, Arc<ProvingKey>)>> = Mutex::const_new(None);

pub(crate) type Turn = MutexGuard<'static, Option<(Digest, Arc<ProvingKey>)>>;

/// Wait for this outside the compute pool. A thread that loads a key takes on the pool's other
/// jobs meanwhile, and would never return from one that blocked on this lock.
pub(crate) async fn turn() -> Turn {
    LOADED.lock().await
}

/// One file of each kind for each circuit size, so that a new epoch's key replaces the old.
fn path(folder: &Path, kind: &str, run: &Run) -> PathBuf {
    folder.join(format!("{kind}-{}", run.shape().key_size()))
}

/// The run's key, unless the cache lacks it or is corrupt.
pub(crate) fn cached(
    turn: Turn,
    state: &State,
    run: &Run,
) -> Result<Option<Arc<ProvingKey>>, Error> {
    match &state.backing {
        Backing::Folder { path: folder, .. } => {
            let bytes = fs::read(path(folder, "key", run)).ok();
            let bytes = bytes.filter(|bytes| key_digest(bytes) == run.proving_key);
            bytes.map(|bytes| load(turn, state, &bytes, run)).transpose()
        }
        Backing::Memory { fetched_keys } => {
            let fetched = fetched_keys.lock().unwrap_or_else(PoisonError::into_inner);
            Ok(already_loaded(&turn, run).filter(|_| fetched.contains(&run.proving_key)))
        }
    }
}

/// Checks and caches a key from a gateway.
pub(crate) fn accept(
    turn: Turn,
    state: &State,
    run: &Run,
    bytes: &[u8],
) -> Result<Arc<ProvingKey>, Error> {
    if key_digest(bytes) != run.proving_key {
        return Err(Error::BadKey("the gateway sent another key than the servers signed".into()));
    }
    let key = load(turn, state, bytes, run)?;
    match &state.backing {
        Backing::Folder { path: folder, .. } => write_private(&path(folder, "key", run), bytes)?,
        Backing::Memory { fetched_keys } => {
            fetched_keys.lock().unwrap_or_else(PoisonError::into_inner).insert(run.proving_key);
        }
    }
    Ok(key)
}

fn already_loaded(turn: &Turn, run: &Run) -> Option<Arc<ProvingKey>> {
    turn.as_ref().filter(|(digest, _)| *digest == run.proving_key).map(|(_, key)| key.clone())
}

fn load(mut turn: Turn, state: &State, bytes: &[u8], run: &Run) -> Result<Arc<ProvingKey>, Error> {
    if let Some(key) = already_loaded(&turn, run) {
        return Ok(key);
    }
    let (size, digest) = (run.shape().key_size(), run.proving_key);
    let key = Arc::new(match &state.backing {
        Backing::Folder { path: folder, .. } => {
            let file =
                TablesFile { path: path(folder, "tables", run), key: state.tables_key(digest) };
            file.read_or_build(bytes, size)?
        }
        Backing::Memory { .. } => build(bytes, size)?,
    });
    *turn = Some((digest, key.clone()));
    Ok(key)
}

fn build(bytes: &[u8], size: usize) -> Result<ProvingKey, Error> {
    ProvingKey::from_bytes(bytes, size).map_err(|error| Error::BadKey(error.to_string()))
}

/// Checking a key and building its tables costs as much as twenty proofs, so they are kept on disk.
struct TablesFile {
    path: PathBuf,
    /// They are public. The seal shows that this device wrote them, for this proving key.
    key: Zeroizing<[u8; 32]>,
}

impl TablesFile {
    fn read_or_build(&self, bytes: &[u8], size: usize) -> Result<ProvingKey, Error> {
        let stored = fs::read(&self.path).ok().and_then(|sealed| seal::open(&self.key, &sealed));
        if let Some(key) = stored.and_then(|tables| ProvingKey::from_trusted_tables(&tables, size))
        {
            return Ok(key);
        }
        let key = build(bytes, size)?;
        // Without them the next wake-up only takes longer.
        drop(write_private(&self.path, &seal::seal(&self.key, &key.to_tables())));
        Ok(key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_serve_only_the_device_and_the_key_that_they_were_built_for() {
        let (folder, [own, other]) =
            (tempfile::tempdir().unwrap(), [(); 2].map(|()| State::in_memory()));
        let (path, bytes) = (folder.path().join("tables-1"), colo_snark::test_setup::key_bytes(1));
        let tables = |owner: &State, digest| TablesFile {
            path: path.clone(),
            key: owner.tables_key(Digest([digest; 32])),
        };
        // With no bytes to build from, only the stored tables can give a key.
        let are_read = |owner, digest| tables(owner, digest).read_or_build(&[], 1).is_ok();
        assert!(!are_read(&own, 1));
        tables(&own, 1).read_or_build(&bytes, 1).unwrap();
        assert_eq!(
            [are_read(&own, 1), are_read(&own, 2), are_read(&other, 1)],
            [true, false, false]
        );

        let mut damaged = fs::read(&path).unwrap();
        damaged[5000] ^= 1;
        fs::write(&path, damaged).unwrap();
        assert!(!are_read(&own, 1));
        tables(&own, 1).read_or_build(&bytes, 1).unwrap();
        assert!(are_read(&own, 1));
    }
}
