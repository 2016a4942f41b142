//! The state's file: a byte that names the format, the content in Borsh, and a checksum.
//!
//! | format | content |
//! | --- | --- |
//! | 2 | [`Content`] in the clear, without its agenda |
//! | 4 | [`Content`] and then its agenda, encrypted under the app's key |
//! | 1 and 3 | only read, by [`stored`] |
//!
//! Runs in progress hold messages of the wire. They come last, behind the protocol's version, so
//! that a release with another version can leave them unread.

use std::io;
use std::path::Path;

use borsh::{BorshDeserialize, BorshSerialize};
use colo_files::{FileError, write_private};
use colo_primitives::Hasher;
use colo_protocol::{Digest, VERSION, seal};
use zeroize::Zeroizing;

use super::stored;
use crate::content::Content;
use crate::error::Error;

const PLAIN: u8 = 2;
const SEALED: u8 = 4;

/// What a state is sealed under.
pub(crate) struct SealingKey(Zeroizing<[u8; 32]>);

impl SealingKey {
    pub(super) fn of(app_key: &[u8; 32]) -> Self {
        Self(Zeroizing::new(Hasher::new("colo v1 device state key").bytes(app_key).finish()))
    }

    pub(super) fn for_tables(&self, proving_key: Digest) -> Zeroizing<[u8; 32]> {
        let mut hasher = Hasher::new("colo v1 sealed key tables");
        Zeroizing::new(hasher.bytes(&self.0[..]).bytes(proving_key.0).finish())
    }
}

/// What becomes of a state that is not sealed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Plain {
    Taken,
    Refused,
}

pub(super) fn checksum(bytes: &[u8]) -> [u8; 32] {
    Hasher::new("colo v1 device state").bytes(bytes).finish()
}

/// `file` is what was read from `path`. Also says whether [`write`] would give it the same format.
pub(super) fn parse(
    path: &Path,
    file: &[u8],
    key: Option<&SealingKey>,
    plain: Plain,
) -> Result<(Content, bool), Error> {
    let unusable = |problem: &str| Error::from(FileError::new(path, problem));
    let unseal = |sealed| {
        let key = key.ok_or_else(|| unusable("it is sealed, so open it with the app's key"))?;
        seal::open(&key.0, sealed).ok_or(Error::WrongKey)
    };
    let whole = file.split_last_chunk().filter(|(content, sum)| checksum(content) == **sum);
    let parsed = match whole.and_then(|(content, _)| content.split_first()) {
        Some((&(1 | PLAIN), _)) if plain == Plain::Refused => {
            return Err(unusable("it is not sealed; if this app made it, call State::seal once"));
        }
        Some((&PLAIN, plain)) => borsh::from_slice(plain).map(|content| (content, key.is_none())),
        Some((&SEALED, sealed)) => with_agenda(&unseal(sealed)?),
        Some((1, plain)) => stored::format_1(plain).map(|content| (content, false)),
        Some((3, sealed)) => stored::format_3(&unseal(sealed)?).map(|content| (content, false)),
        Some((format, _)) => {
            let problem = format!("it has format {format}, and this release reads 1 to {SEALED}");
            return Err(unusable(&problem));
        }
        None => {
            return Err(unusable("it is damaged; delete the folder and enrol the device again"));
        }
    };
    parsed.map_err(|error| unusable(&format!("it is malformed: {error}")))
}

/// A run of another version has failed at the servers. What its edges were charged stays.
fn with_agenda(mut bytes: &[u8]) -> io::Result<(Content, bool)> {
    let (mut content, agenda, version) = <(Content, _, u8)>::deserialize(&mut bytes)?;
    content.agenda = agenda;
    if version == VERSION {
        content.agenda.runs = borsh::from_slice(bytes)?;
    }
    Ok((content, version == VERSION))
}

pub(super) fn differ_when_plain(one: &Content, other: &Content) -> bool {
    encode(one) != encode(other)
}

pub(super) fn write(
    path: &Path,
    content: &Content,
    key: Option<&SealingKey>,
) -> Result<(), FileError> {
    let bytes = match key {
        Some(key) => {
            let agenda = &content.agenda;
            let sealed = seal::seal(&key.0, &encode(&(content, agenda, VERSION, &agenda.runs)));
            Zeroizing::new([&[SEALED], &sealed[..]].concat())
        }
        None => encode(&(PLAIN, content)),
    };
    write_private(path, &Zeroizing::new([&bytes[..], &checksum(&bytes)].concat()))
}

/// With all the room that it needs, so that growing leaves no copy behind.
fn encode(value: &impl BorshSerialize) -> Zeroizing<Vec<u8>> {
    let length = borsh::object_length(value).expect("it is in memory");
    let mut bytes = Zeroizing::new(Vec::with_capacity(length));
    value.serialize(&mut *bytes).expect("a Vec takes any write");
    bytes
}
