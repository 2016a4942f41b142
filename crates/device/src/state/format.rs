//! The state's file: a byte that names the format, the content in Borsh, and a checksum.
//!
//! | format | content |
//! | --- | --- |
//! | 1 | the first release's, which is only read |
//! | 2 | [`Content`] in the clear, without its agenda |
//! | 3 | [`Content`] and then its agenda, encrypted under the app's key |

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use borsh::{BorshDeserialize, BorshSerialize};
use colo_net::write_private;
use colo_primitives::Hasher;
use colo_protocol::messages::Enrolment;
use colo_protocol::{FileError, QueryId, Signed, Timestamp, seal};
use zeroize::Zeroizing;

use super::{Content, NEVER_BUSY, Outgoing};
use crate::Error;
use crate::agenda::Agenda;
use crate::losses::Losses;

const PLAIN: u8 = 2;
const SEALED: u8 = 3;

/// What a state is sealed under.
pub(super) struct SealingKey(Zeroizing<[u8; 32]>);

impl SealingKey {
    pub(super) fn of(app_key: &[u8; 32]) -> Self {
        Self(Zeroizing::new(Hasher::new("colo v1 device state key").bytes(app_key).finish()))
    }
}

#[derive(BorshDeserialize)]
struct Format1 {
    key_pem: String,
    created: Timestamp,
    enrolment: Option<Signed<Enrolment>>,
    joined: BTreeSet<QueryId>,
    losses: BTreeMap<[u8; 32], u32>,
    unsent: BTreeMap<QueryId, Outgoing>,
}

impl From<Format1> for Content {
    fn from(Format1 { key_pem, created, enrolment, joined, losses, unsent }: Format1) -> Self {
        // Its other runs ended for the device when the release that joined them stopped.
        let busy_until = unsent.values().map(|upload| upload.deadline).fold(NEVER_BUSY, Ord::max);
        let (losses, agenda) = (Losses::from_counts(losses), Agenda::default());
        Self { key_pem, created, enrolment, joined, busy_until, losses, unsent, agenda }
    }
}

pub(super) fn checksum(bytes: &[u8]) -> [u8; 32] {
    Hasher::new("colo v1 device state").bytes(bytes).finish()
}

pub(super) fn is_sealed(file: &[u8]) -> bool {
    file.first() == Some(&SEALED)
}

/// `file` is what was read from `path`.
pub(super) fn parse(path: &Path, file: &[u8], key: Option<&SealingKey>) -> Result<Content, Error> {
    let unusable = |problem: &str| Error::from(FileError::new(path, problem));
    let whole = file.split_last_chunk().filter(|(content, sum)| checksum(content) == **sum);
    let parsed = match whole.and_then(|(content, _)| content.split_first()) {
        Some((1, content)) => borsh::from_slice::<Format1>(content).map(Content::from),
        Some((&PLAIN, content)) => borsh::from_slice(content),
        Some((&SEALED, sealed)) => {
            let key = key.ok_or_else(|| unusable("it is sealed, so open it with the app's key"))?;
            let plain = seal::open(&key.0, sealed).ok_or(Error::WrongKey)?;
            borsh::from_slice(&plain).map(|(mut content, agenda): (Content, _)| {
                content.agenda = agenda;
                content
            })
        }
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

pub(super) fn write(
    path: &Path,
    content: &Content,
    key: Option<&SealingKey>,
) -> Result<(), FileError> {
    let bytes = match key {
        Some(key) => {
            let sealed = seal::seal(&key.0, &encode(&(content, &content.agenda)));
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
