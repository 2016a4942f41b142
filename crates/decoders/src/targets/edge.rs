//! The edge protocol's messages, behind their seals, and its uploads, answers and keys.

use std::sync::LazyLock;

use colo_edge::test_setup::{decode_request, decode_response};
use colo_edge::{ServerAnswer, ServerKey, ServerSecret, Shape, Tally, Upload};

use super::{canonical, explained};
use crate::samples::VALID;
use crate::{Decoder, Target};

macro_rules! frozen {
    ($name:literal) => {
        || vec![include_bytes!(concat!("../../../edge/src/tests/vectors/", $name)).into()]
    };
}
pub(super) use frozen;

/// The shape of the frozen vectors.
static SHAPE: LazyLock<Shape> = LazyLock::new(|| Shape::new(11, &[9], 2).expect(VALID));
static SECRET: LazyLock<ServerSecret> =
    LazyLock::new(|| ServerSecret::from_bytes(&[2; 32]).expect(VALID));

pub(super) const TARGET: Target = Target {
    name: "edge",
    cases: 400,
    decoders: &[
        Decoder {
            name: "message 1",
            seeds: frozen!("request.bin"),
            accepts: |bytes| explained(decode_request(&SHAPE, bytes)).is_some(),
        },
        Decoder {
            name: "message 2",
            seeds: frozen!("response.bin"),
            accepts: |bytes| explained(decode_response(&SHAPE, bytes)).is_some(),
        },
        Decoder { name: "upload", seeds: frozen!("upload.bin"), accepts: upload },
        Decoder {
            name: "answer",
            seeds: frozen!("answer.bin"),
            accepts: |bytes| {
                let answer = explained(ServerAnswer::from_bytes(&SHAPE, bytes));
                canonical(bytes, answer.map(|answer| answer.to_bytes()))
            },
        },
        Decoder {
            name: "server key",
            seeds: || vec![SECRET.public().to_bytes().into()],
            accepts: |b| canonical(b, explained(ServerKey::from_bytes(b)).map(|k| k.to_bytes())),
        },
        Decoder {
            name: "server secret",
            seeds: || vec![SECRET.to_bytes().to_vec()],
            accepts: |b| canonical(b, explained(ServerSecret::from_bytes(b)).map(|s| s.to_bytes())),
        },
    ],
};

/// An upload that a server took must never fail its tally, which would fail the query.
fn upload(bytes: &[u8]) -> bool {
    let taken = explained(Upload::parse(&SHAPE, bytes)).is_some();
    let counted = Tally::new(&[1; 32], &SHAPE, 0, &SECRET).add(&[([1; 32], bytes)]);
    assert_eq!(taken, explained(counted).is_some());
    taken
}
