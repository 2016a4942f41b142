//! One query on two members. Ed25519 is deterministic, so every byte of it is fixed.

use colo_edge::{KeyShares, Keys};
use colo_mixnet::OnionSecret;
use colo_protocol::messages::{
    Announcement, DeviceMessage, Endorsement, Enrolment, JointKeys, Proposal, Step, key_digest,
    shares_hash,
};
use colo_protocol::{Digest, Planned, Roster, Run, SecretKey, Timestamp, seal};

pub(crate) const OPENS: Timestamp = Timestamp(1_800_000_000_000);
pub(crate) const SPEC: &str = concat!(
    r#"{"sql":"SELECT COUNT(*) FROM neigh(1) WHERE self.inf & neighbor.inf","#,
    r#""node":{"inf":{"type":"bool"}},"degreeBound":2,"privacy":{"exact":true},"#,
    r#""schedule":{"collectSeconds":10,"#,
    r#""mixSeconds":20,"uploadSeconds":30,"aggregateSeconds":40}}"#
);
const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../server/testdata/v1");

pub(crate) fn key(name: &str) -> SecretKey {
    SecretKey::read(format!("{FOLDER}/test-keys/{name}.key").as_ref()).unwrap()
}

pub(crate) fn stored_roster() -> Roster {
    Roster::read(format!("{FOLDER}/roster.yaml").as_ref()).unwrap()
}

/// The same members, with a key that is large enough for a query.
pub(crate) fn roster() -> Roster {
    Roster::from_yaml(&stored_roster().to_yaml().replace("maxLanes: 1", "maxLanes: 2")).unwrap()
}

pub(crate) fn proposal() -> Proposal {
    Proposal {
        federation: roster().id(),
        analyst: key("analyst").public(),
        coordinator: key("north").public(),
        nonce: [1; 32],
        name: "pairs".into(),
        spec: SPEC.into(),
        result_key: seal::recipient(&[2; 32]),
        expires: OPENS,
        timetable: None,
        occasion: None,
    }
}

pub(crate) fn announcement() -> Announcement {
    let proposal = proposal();
    let planned = Planned::of(&proposal, &roster()).unwrap();
    let shape = &planned.shape;
    let shares = [4, 8].map(|first| {
        let secrets: Vec<u8> = (first..first + 5).flat_map(|byte| [byte; 32]).collect();
        KeyShares::from_bytes(shape, &secrets).unwrap().public()
    });
    let keys = JointKeys {
        sums: Keys::sum(shape, &shares).unwrap().to_bytes(),
        shares: shares_hash(&shares.map(|shares| Digest(shares.digest()))),
    };
    let terms = planned.terms(OPENS, key_digest(b"key"), keys, &roster());
    let endorse = |(name, byte): (&str, u8)| {
        let keys = [1, 2].map(|step| OnionSecret::from_bytes([byte + step; 32]).public());
        Endorsement::new(&key(name), proposal.id(), &terms, keys)
    };
    let endorsements = [("north", 3), ("south", 6)].map(endorse).into();
    Announcement { proposal, terms, endorsements }
}

pub(crate) fn run() -> Run {
    Run::verify(&announcement(), &roster()).unwrap()
}

/// The analyst's key stands in for a device's.
pub(crate) fn message(run: &Run, step: Step, body: Vec<u8>) -> DeviceMessage {
    let device = key("analyst");
    let enrolment = Enrolment::issue(&key("authority"), device.public(), Timestamp(OPENS.0 + 1));
    DeviceMessage::new(&device, enrolment, run, step, body)
}
