//! Where a device keeps its [`Content`]. That is one file, so it is kept or lost as a whole.

mod format;
mod stored;

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::panic::AssertUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use colo_files::FileError;
use colo_protocol::messages::Enrolment;
use colo_protocol::{Digest, PublicKey, SecretKey, Signed, Timestamp, decode};
use rustix::fs::{FlockOperation, flock};
use rustix::io::Errno;
use zeroize::Zeroizing;

use crate::content::Content;
use crate::error::Error;
use crate::losses::LossPrice;
use format::{Plain, SealingKey};

const FILE: &str = "state";

/// A device's folder: its key, its enrolment, the queries that it has joined, each edge's
/// losses, and cached proving keys. Only a sealed one ever holds a run's secrets.
///
/// Keep it out of backups: a device restored to an earlier day could run a query twice.
pub struct State {
    pub(crate) key: SecretKey,
    content: Mutex<Content>,
    pub(crate) backing: Backing,
    /// Held through a wake-up, so that two at once do not both ask the app. It guards no data.
    pub(crate) waking: AssertUnwindSafe<tokio::sync::Mutex<()>>,
}

pub(crate) enum Backing {
    Folder { path: PathBuf, sealing_key: Option<SealingKey>, _lock: File },
    Memory { fetched_keys: Mutex<BTreeSet<Digest>> },
}

impl State {
    /// Opens `folder`, making it and a new device key if need be. One process has it at a time.
    ///
    /// The device's key is stored in the clear, so a phone should use [`Self::open_sealed`].
    pub fn open(folder: &Path) -> Result<Self, Error> {
        Self::open_with(folder, None, Plain::Taken)
    }

    /// As [`Self::open`], with everything but the public proving keys encrypted under `key`. That is
    /// 32 random bytes which the app keeps in the system's key store.
    ///
    /// It refuses a state that is not sealed: whoever can write the folder could have put that there.
    pub fn open_sealed(folder: &Path, key: &[u8; 32]) -> Result<Self, Error> {
        Self::open_with(folder, Some(SealingKey::of(key)), Plain::Refused)
    }

    /// As [`Self::open_sealed`], and seals a state that [`Self::open`] made. Call it once, when the app
    /// moves to a sealed state. From then on that opens only with this key.
    pub fn seal(folder: &Path, key: &[u8; 32]) -> Result<Self, Error> {
        Self::open_with(folder, Some(SealingKey::of(key)), Plain::Taken)
    }

    /// A new device that lasts as long as this value, for simulations and tests. Give it no real
    /// contacts: what their edges have lost would be forgotten with it.
    pub fn in_memory() -> Self {
        let key = SecretKey::generate();
        Self::new(Content::new(&key), key, Backing::Memory { fetched_keys: Mutex::default() })
    }

    fn new(content: Content, key: SecretKey, backing: Backing) -> Self {
        Self { key, content: Mutex::new(content), backing, waking: AssertUnwindSafe::default() }
    }

    fn open_with(
        folder: &Path,
        sealing_key: Option<SealingKey>,
        plain: Plain,
    ) -> Result<Self, Error> {
        let lock = fs::create_dir_all(folder).and_then(|()| File::create(folder.join("lock")));
        let lock = lock.map_err(|error| FileError::caused_by(folder, error))?;
        flock(&lock, FlockOperation::NonBlockingLockExclusive).map_err(|error| match error {
            Errno::WOULDBLOCK => FileError::new(folder, "it is in use by another process"),
            other => FileError::new(folder, format!("it cannot be locked: {other}")),
        })?;
        // A draft that a kill has left behind would keep a run's secrets after the run.
        colo_files::settle(folder)?;
        let path = folder.join(FILE);
        let (content, is_current) = match fs::read(&path).map(Zeroizing::new) {
            Ok(file) => format::parse(&path, &file, sealing_key.as_ref(), plain)?,
            Err(error) if error.kind() == ErrorKind::NotFound => {
                (Content::new(&SecretKey::generate()), false)
            }
            Err(error) => return Err(FileError::caused_by(&path, error).into()),
        };
        let key = SecretKey::from_pem(&content.key_pem)
            .map_err(|error| FileError::caused_by(&path, error))?;
        if !is_current {
            format::write(&path, &content, sealing_key.as_ref())?;
        }
        Ok(Self::new(
            content,
            key,
            Backing::Folder { path: folder.into(), sealing_key, _lock: lock },
        ))
    }

    /// The device's public key, for an enrolment authority to sign.
    pub fn device_key(&self) -> PublicKey {
        self.key.public()
    }

    /// When the device's enrolment ends, if it has one.
    pub fn enrolled_until(&self) -> Option<Timestamp> {
        self.read().enrolment.as_ref().map(|enrolment| enrolment.statement.expires)
    }

    /// Stores the enrolment that an authority made for [`Self::device_key`].
    pub fn enrol(&self, enrolment: &[u8]) -> Result<(), Error> {
        let enrolment = decode::<Signed<Enrolment>>(enrolment)
            .ok()
            .filter(|signed| signed.statement.device == self.device_key())
            .filter(|signed| signed.is_by(&signed.statement.authority))
            .ok_or(Error::Invalid("this is not a signed enrolment of this device"))?;
        self.update(|content| {
            content.enrolment = Some(enrolment);
            Ok(())
        })
    }

    /// Fixes what the losses of format 1 are worth, so that a later roster cannot change that.
    pub(crate) fn price_old_losses(&self, price: LossPrice) -> Result<(), Error> {
        if !self.read().losses.has_unpriced() {
            return Ok(());
        }
        self.update(|content| {
            content.losses.price_counts(price);
            Ok(())
        })
    }

    /// What the tables of a proving key are sealed under. They are loaded unchecked, so it must be
    /// unknown to anybody who can only write the folder.
    pub(crate) fn tables_key(&self, proving_key: Digest) -> Zeroizing<[u8; 32]> {
        match &self.backing {
            Backing::Folder { sealing_key: Some(key), .. } => key.for_tables(proving_key),
            _ => self.key.derive("colo v1 key tables", &proving_key.0),
        }
    }

    /// Whether a run would be lost with the process, although the device would not.
    pub(crate) fn forgets_runs(&self) -> bool {
        matches!(self.backing, Backing::Folder { sealing_key: None, .. })
    }

    pub(crate) fn read(&self) -> MutexGuard<'_, Content> {
        self.content.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes a change durable before anybody can act on it, or not at all.
    pub(crate) fn update<T>(
        &self,
        change: impl FnOnce(&mut Content) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut content = self.read();
        let mut changed = content.clone();
        let output = change(&mut changed)?;
        if let Backing::Folder { path, sealing_key, .. } = &self.backing
            && (sealing_key.is_some() || format::differ_when_plain(&content, &changed))
        {
            format::write(&path.join(FILE), &changed, sealing_key.as_ref())?;
        }
        *content = changed;
        Ok(output)
    }
}

#[cfg(test)]
mod tests {
    use colo_protocol::{QueryId, encode};

    use super::*;
    use crate::content::Outgoing;

    const FORMAT_1: &[u8] = include_bytes!("../../../server/testdata/v1/device.state");
    /// The same device, after it has priced its loss at `lossyRounds: 4`.
    const FORMAT_2: &[u8] = include_bytes!("../../../server/testdata/v2/device.state");

    fn open(stored: &[u8]) -> (tempfile::TempDir, Result<State, Error>) {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(FILE), stored).unwrap();
        let state = State::open(folder.path());
        (folder, state)
    }

    #[test]
    fn a_state_of_each_format_opens_whole() {
        for stored in [FORMAT_1, FORMAT_2] {
            let (folder, state) = open(stored);
            let state = state.unwrap();
            let content = state.read().clone();
            let enrolment = content.enrolment.as_ref().unwrap();
            assert!(enrolment.is_by(&enrolment.statement.authority));
            assert_eq!(enrolment.statement.device, state.device_key());
            let query = "f8e8870987a226506e8d2aa9d2945f5b2b3de73aeb9989e48586df383824c8fa";
            let query: QueryId = query.parse().unwrap();
            assert_eq!(content.joined, [query].into());
            let Outgoing { bytes, due, deadline } = &content.unsent[&query];
            let upload: colo_protocol::messages::DeviceMessage = decode(bytes).unwrap();
            assert_eq!((upload.query, upload.device()), (query, state.device_key()));
            assert!(content.created < *due && due < deadline && content.busy_until == *deadline);

            assert_eq!(content.losses.has_unpriced(), stored == FORMAT_1);
            state.price_old_losses(LossPrice::under(4)).unwrap();
            assert_eq!(fs::read(folder.path().join(FILE)).unwrap(), FORMAT_2);
        }
    }

    #[test]
    fn sealing_keeps_all_of_an_earlier_state_and_leaves_none_of_it_readable() {
        for stored in [FORMAT_1, FORMAT_2] {
            let (folder, plain) = open(stored);
            let before = plain.unwrap().read().clone();
            let (folder, file) = (folder.path(), folder.path().join(FILE));
            let left_by_a_kill = folder.join(".tmpaBcDeF");
            fs::write(&left_by_a_kill, stored).unwrap();
            let planted = State::open_sealed(folder, &[1; 32]);
            assert!(planted.is_err_and(|error| error.to_string().contains("not sealed")));
            assert!(fs::read(&file).unwrap()[0] == 2);
            let known = State::open(folder).unwrap().tables_key(Digest([0; 32]));
            let sealed = State::seal(folder, &[1; 32]).unwrap();
            assert!(sealed.tables_key(Digest([0; 32])) != known);
            assert!(sealed.tables_key(Digest([0; 32])) != sealed.tables_key(Digest([1; 32])));
            drop(sealed);

            let sealed = fs::read(&file).unwrap();
            assert!(!left_by_a_kill.exists());
            assert!(!stored.chunks_exact(16).any(|part| sealed.windows(16).any(|at| at == part)));
            assert!(matches!(State::open_sealed(folder, &[2; 32]), Err(Error::WrongKey)));
            assert!(State::open(folder).is_err_and(|error| error.to_string().contains("sealed")));
            let after = State::open_sealed(folder, &[1; 32]).unwrap().read().clone();
            assert!(borsh::to_vec(&after).unwrap() == borsh::to_vec(&before).unwrap());
            assert!(fs::read(&file).unwrap() == sealed);
        }
    }

    #[test]
    fn a_state_from_a_later_release_is_named_and_left_alone() {
        let stored = [&[5][..], &format::checksum(&[5])].concat();
        let (folder, state) = open(&stored);
        assert!(state.is_err_and(|error| error.to_string().contains("format 5")));
        assert_eq!(fs::read(folder.path().join(FILE)).unwrap(), stored);
    }

    #[test]
    fn state_survives_reopening_and_is_never_shared_or_half_read() {
        let folder = tempfile::tempdir().unwrap();
        let (state, authority) = (State::open(folder.path()).unwrap(), SecretKey::generate());
        let enrolment = |device| encode(&Enrolment::issue(&authority, device, Timestamp(7)));
        let key = state.device_key();
        assert!(state.enrol(&enrolment(authority.public())).is_err());
        state.enrol(&enrolment(key)).unwrap();
        assert!(
            State::open(folder.path()).is_err_and(|error| error.to_string().contains("in use"))
        );
        drop(state);

        let state = State::open(folder.path()).unwrap();
        assert_eq!((state.device_key(), state.enrolled_until()), (key, Some(Timestamp(7))));
        drop(state);

        let mut bytes = fs::read(folder.path().join(FILE)).unwrap();
        bytes[130] ^= 1;
        fs::write(folder.path().join(FILE), bytes).unwrap();
        assert!(
            State::open(folder.path()).is_err_and(|error| error.to_string().contains("damaged"))
        );
    }
}
