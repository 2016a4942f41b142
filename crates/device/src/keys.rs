//! Proving keys, cached by the digest that the servers signed.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use colo_edge::ProvingKey;
use colo_net::write_private;
use colo_protocol::messages::key_digest;
use colo_protocol::{Digest, Run, seal};
use tokio::sync::{Mutex, MutexGuard};

use crate::{Error, State};

/// The key that was used last, which all devices in this process share.
static LOADED: Mutex<Option<(Digest, Arc<ProvingKey>)>> = Mutex::const_new(None);

pub(crate) type Turn = MutexGuard<'static, Option<(Digest, Arc<ProvingKey>)>>;

/// Wait for this outside the compute pool. A thread that loads a key takes on the pool's other
/// jobs meanwhile, and would never return from one that blocked on this lock.
pub(crate) async fn turn() -> Turn {
    LOADED.lock().await
}

/// One file of each kind for each circuit size, so that a new epoch's key replaces the old.
fn path(state: &State, kind: &str, run: &Run) -> PathBuf {
    state.folder().join(format!("{kind}-{}", run.planned.dimensions.key_size))
}

/// The run's key, unless the cache lacks it or is corrupt.
pub(crate) fn cached(
    turn: Turn,
    state: &State,
    run: &Run,
) -> Result<Option<Arc<ProvingKey>>, Error> {
    let bytes =
        fs::read(path(state, "key", run)).ok().filter(|bytes| key_digest(bytes) == run.proving_key);
    bytes.map(|bytes| load(turn, state, &bytes, run)).transpose()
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
    write_private(&path(state, "key", run), bytes)?;
    Ok(key)
}

fn load(
    mut loaded: Turn,
    state: &State,
    bytes: &[u8],
    run: &Run,
) -> Result<Arc<ProvingKey>, Error> {
    if let Some((_, key)) = loaded.as_ref().filter(|(digest, _)| *digest == run.proving_key) {
        return Ok(key.clone());
    }
    let tables = Tables { path: path(state, "tables", run), state, digest: run.proving_key };
    let key = Arc::new(tables.read_or_build(bytes, run.planned.dimensions.key_size)?);
    *loaded = Some((run.proving_key, key.clone()));
    Ok(key)
}

/// Checking a key and building its tables costs as much as twenty proofs, so they are kept on disk.
struct Tables<'a> {
    path: PathBuf,
    state: &'a State,
    digest: Digest,
}

impl Tables<'_> {
    fn read_or_build(&self, bytes: &[u8], size: usize) -> Result<ProvingKey, Error> {
        // They are public. The seal shows that this device wrote them, for this key.
        let sealing_key = self.state.key.derive("colo v1 key tables", &self.digest.0);
        let stored = fs::read(&self.path).ok().and_then(|sealed| seal::open(&sealing_key, &sealed));
        if let Some(key) = stored.and_then(|tables| ProvingKey::from_trusted_tables(&tables, size))
        {
            return Ok(key);
        }
        let key = ProvingKey::from_bytes(bytes, size)
            .map_err(|error| Error::BadKey(error.to_string()))?;
        // Without them the next wake-up only takes longer.
        drop(write_private(&self.path, &seal::seal(&sealing_key, &key.to_tables())));
        Ok(key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_serve_only_the_device_and_the_key_that_they_were_built_for() {
        let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let [own, other] = folders.each_ref().map(|folder| State::open(folder.path()).unwrap());
        let (path, bytes) = (own.folder().join("tables-1"), colo_edge::test_setup::key_bytes(1));
        let tables =
            |state, digest| Tables { path: path.clone(), state, digest: Digest([digest; 32]) };
        // With no bytes to build from, only the stored tables can give a key.
        let are_read = |state, digest| tables(state, digest).read_or_build(&[], 1).is_ok();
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
