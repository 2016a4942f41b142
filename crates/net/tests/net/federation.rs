//! The keys and the roster of two members.

use colo_protocol::{Roster, SecretKey};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../server/testdata/v1");

pub(crate) fn key(name: &str) -> SecretKey {
    SecretKey::read(format!("{FOLDER}/test-keys/{name}.key").as_ref()).unwrap()
}

pub(crate) fn roster() -> Roster {
    Roster::read(format!("{FOLDER}/roster.yaml").as_ref()).unwrap()
}
