//! Valid inputs, from the samples that other tests keep frozen.

use std::io::Write;
use std::sync::LazyLock;

use borsh::BorshDeserialize;
use colo_protocol::transcript::Transcript;
use colo_protocol::{Roster, SecretKey, decode};
use tempfile::NamedTempFile;

pub(crate) const VALID: &str = "the samples are valid";

pub(crate) const ROSTER_YAML: &str = include_str!("../../../server/testdata/v1/roster.yaml");
pub(crate) const TRANSCRIPT: &[u8] =
    include_bytes!("../../../server/testdata/v1/epoch-1.transcript");
pub(crate) const MEMBER_KEYS: [&str; 2] = [
    include_str!("../../../server/testdata/v1/test-keys/north.key"),
    include_str!("../../../server/testdata/v1/test-keys/south.key"),
];

pub(crate) static ROSTER: LazyLock<Roster> =
    LazyLock::new(|| Roster::from_yaml(ROSTER_YAML).expect(VALID));
/// With a key that is large enough for a query.
pub(crate) static WIDER_ROSTER: LazyLock<Roster> = LazyLock::new(|| {
    Roster::from_yaml(&ROSTER_YAML.replace("maxLanes: 1", "maxLanes: 2")).expect(VALID)
});
pub(crate) static MEMBERS: LazyLock<[SecretKey; 2]> =
    LazyLock::new(|| MEMBER_KEYS.map(|pem| SecretKey::from_pem(pem).expect(VALID)));

/// The frozen encodings with these names.
pub(crate) fn vectors(names: &[&str]) -> Vec<Vec<u8>> {
    let lines = include_str!("../../../crates/protocol/tests/protocol/vectors.txt").lines();
    let find = |name| lines.clone().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
    names.iter().map(|name| hex::decode(find(*name).expect(VALID)).expect(VALID)).collect()
}

pub(crate) fn message<T: BorshDeserialize>(name: &str) -> T {
    decode(&vectors(&[name])[0]).expect(VALID)
}

pub(crate) fn transcript() -> Transcript {
    decode(TRANSCRIPT).expect(VALID)
}

pub(crate) fn texts(texts: &[&str]) -> Vec<Vec<u8>> {
    texts.iter().map(|text| text.as_bytes().into()).collect()
}

/// The text as UTF-8, and as Windows saves it: in UTF-16, with a byte-order mark and CRLF.
pub(crate) fn saved_twice(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    vec![text.into(), marked.encode_utf16().flat_map(u16::to_le_bytes).collect()]
}

/// A temporary file, for a decoder that takes a path.
pub(crate) fn file(bytes: &[u8]) -> NamedTempFile {
    let mut file = NamedTempFile::new().expect("a temporary file");
    file.write_all(bytes).expect("room for a temporary file");
    file
}
