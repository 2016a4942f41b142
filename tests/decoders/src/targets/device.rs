//! What the device library reads from its folder and from its app.

use std::fs;

use colo_device::{EdgeSecret, Meeting, State};
use colo_primitives::Hasher;
use colo_protocol::messages::Enrolment;
use colo_protocol::{Timestamp, encode, seal};

use super::{canonical, explained};
use crate::samples::{MEMBERS, VALID};
use crate::{Decoder, Target};

const STATE: &[u8] = include_bytes!("../../../../server/testdata/v1/device.state");
const STATE_2: &[u8] = include_bytes!("../../../../server/testdata/v2/device.state");
const SEALED: &[u8] = include_bytes!("../../../../server/testdata/v3/verified-round-1.state");
const APP_KEY: [u8; 32] = [7; 32];

pub(super) const TARGET: Target = Target {
    name: "device",
    cases: 400,
    decoders: &[
        Decoder {
            name: "state",
            seeds: || vec![STATE.into()],
            accepts: |bytes| canonical(bytes, with_state(bytes, |_| STATE)),
        },
        Decoder {
            name: "state with a right checksum",
            seeds: || [STATE, STATE_2].map(|state| state[..state.len() - 32].into()).into(),
            accepts: |bytes| with_state(&with_checksum(bytes), State::enrolled_until).is_some(),
        },
        Decoder {
            name: "state under the right key",
            seeds: || {
                let plain = seal::open(&sealing_key(), &SEALED[1..SEALED.len() - 32]);
                vec![plain.expect(VALID).to_vec()]
            },
            accepts: |bytes| {
                let sealed = [&SEALED[..1], &seal::seal(&sealing_key(), bytes)].concat();
                let folder = folder_with(&with_checksum(&sealed));
                explained(State::open_sealed(folder.path(), &APP_KEY)).is_some()
            },
        },
        Decoder {
            name: "enrolment",
            seeds: || {
                let device = with_state(STATE, State::device_key).expect(VALID);
                vec![encode(&Enrolment::issue(&MEMBERS[0], device, Timestamp(7)))]
            },
            accepts: |bytes| {
                with_state(STATE, |state| explained(state.enrol(bytes))).expect(VALID).is_some()
            },
        },
        Decoder {
            name: "hello",
            seeds: || vec![[&[1], &seal::recipient(&[1; 32])[..]].concat()],
            accepts: |bytes| explained(Meeting::begin().finish(bytes)).is_some(),
        },
        Decoder {
            name: "edge secret",
            seeds: || vec![EdgeSecret::new([7; 32], true).to_bytes().to_vec()],
            accepts: |bytes| {
                canonical(bytes, explained(EdgeSecret::from_bytes(bytes)).map(|s| s.to_bytes()))
            },
        },
    ],
};

fn sealing_key() -> [u8; 32] {
    Hasher::new("colo v1 device state key").bytes(APP_KEY).finish()
}

fn with_checksum(bytes: &[u8]) -> Vec<u8> {
    [bytes, &Hasher::new("colo v1 device state").bytes(bytes).finish::<32>()].concat()
}

fn folder_with(state: &[u8]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().expect("a temporary folder");
    fs::write(folder.path().join("state"), state).expect("room for a temporary file");
    folder
}

fn with_state<T>(bytes: &[u8], work: impl FnOnce(&State) -> T) -> Option<T> {
    let folder = folder_with(bytes);
    explained(State::open(folder.path())).map(|state| work(&state))
}
