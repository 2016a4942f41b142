//! The edge protocol's messages, behind their seals, and all that members and analysts check.

use std::sync::{Arc, LazyLock};

use colo_edge::stored::{UnverifiedRun, unverified_totals};
use colo_edge::test_setup::{decode_request, decode_response};
use colo_edge::{
    Binding, Context, KeyShares, Keys, Noise, ProvingKey, PublicShares, Shape, Sums, totals,
};
use colo_primitives::{LaneSet, Route};

use super::{canonical, explained};
use crate::samples::VALID;
use crate::{Decoder, Target};

macro_rules! frozen {
    ($name:literal) => {
        include_bytes!(concat!("../../../../crates/edge/src/tests/vectors/", $name)).as_slice()
    };
}

/// The run of the frozen vectors.
const RUN: [u8; 32] = [1; 32];
static SHAPE: LazyLock<Shape> = LazyLock::new(|| {
    Shape::new(11, &[LaneSet { lanes: 1, bound: 9, reads_edge: true }], &[], 2).expect(VALID)
});
static SHARES: LazyLock<[PublicShares; 2]> = LazyLock::new(|| {
    [(0, frozen!("shares-0.bin")), (1, frozen!("shares-1.bin"))]
        .map(|(member, bytes)| shares(member, bytes).expect(VALID))
});
static KEYS: LazyLock<Keys> = LazyLock::new(|| Keys::sum(&SHAPE, &*SHARES).expect(VALID));
static NOISE: LazyLock<Noise> = LazyLock::new(|| Noise::new(&SHAPE, 1.0, 1e-6, 2, 0).expect(VALID));
static CONTEXT: LazyLock<Context> = LazyLock::new(|| {
    let key = ProvingKey::from_bytes(frozen!("key.bin"), 2).expect(VALID);
    Context::new(&RUN, &SHAPE, &KEYS, Arc::new(key)).expect(VALID)
});

/// The same run with a route, and an upload to it.
static ROUTED: LazyLock<(Context, Vec<u8>)> = LazyLock::new(|| {
    let shape = SHAPE.clone().routed(vec![Route { lanes: 0..1, rows: 9 }]).expect(VALID);
    let key = ProvingKey::from_bytes(frozen!("key.bin"), 2).expect(VALID);
    let context = Context::new(&RUN, &shape, &KEYS, Arc::new(key)).expect(VALID);
    let upload = context.idle_upload(&[7; 32]);
    (context, upload)
});

/// What carries a proof, and so passes only as it was made.
macro_rules! proved {
    ($name:literal, $file:literal, $check:expr) => {
        Decoder {
            name: $name,
            seeds: || vec![frozen!($file).into()],
            accepts: |bytes| {
                let passes = $check(bytes).is_some();
                assert_eq!(passes, bytes == frozen!($file), "a forgery passed");
                passes
            },
        }
    };
}

pub(super) const TARGET: Target = Target {
    name: "edge",
    cases: 150,
    decoders: &[
        Decoder {
            name: "message 1",
            seeds: || vec![frozen!("request.bin").into()],
            accepts: |bytes| explained(decode_request(&SHAPE, bytes)).is_some(),
        },
        Decoder {
            name: "message 2",
            seeds: || vec![frozen!("response.bin").into()],
            accepts: |bytes| explained(decode_response(&SHAPE, bytes)).is_some(),
        },
        proved!("upload", "upload.bin", upload),
        Decoder {
            name: "routed upload",
            seeds: || vec![ROUTED.1.clone()],
            accepts: |bytes| {
                let passes =
                    explained(ROUTED.0.check_uploads(&[(&[7; 32], bytes)]).remove(0)).is_some();
                assert_eq!(passes, bytes == ROUTED.1, "a forgery passed");
                passes
            },
        },
        proved!("key shares", "shares-0.bin", |bytes| shares(0, bytes)),
        proved!("noise", "noise-0.bin", |bytes| explained(NOISE.check(&CONTEXT, 0, bytes))),
        proved!("answer", "answer-0.bin", answer),
        Decoder {
            name: "keys",
            seeds: || vec![KEYS.to_bytes()],
            accepts: |b| canonical(b, explained(Keys::from_bytes(&SHAPE, b)).map(|k| k.to_bytes())),
        },
        Decoder {
            name: "sums",
            seeds: || vec![upload(frozen!("upload.bin")).expect(VALID).to_bytes()],
            accepts: |b| canonical(b, explained(Sums::from_bytes(&SHAPE, b)).map(|s| s.to_bytes())),
        },
        Decoder {
            name: "secret shares",
            seeds: || vec![vec![2; 5 * 32]],
            accepts: |b| {
                canonical(b, explained(KeyShares::from_bytes(&SHAPE, b)).map(|s| s.to_bytes()))
            },
        },
        Decoder {
            name: "stored answers",
            seeds: || vec![frozen!("unverified-exact.bin").into()],
            accepts: stored_answers,
        },
    ],
};

fn shares(member: u8, bytes: &[u8]) -> Option<PublicShares> {
    explained(PublicShares::verify(SHAPE.lane_counts(), &[3; 32], &[member; 32], bytes))
}

fn upload(bytes: &[u8]) -> Option<Sums> {
    explained(CONTEXT.check_uploads(&[(&[7; 32], bytes)]).remove(0))
}

fn answer(bytes: &[u8]) -> Option<Vec<i64>> {
    let answers = [(&SHARES[0], bytes), (&SHARES[1], frozen!("answer-1.bin"))];
    let (ranges, binding) = (NOISE.lane_ranges(&SHAPE), Binding { run: RUN, tally: [2; 32] });
    explained(totals(SHAPE.layout(), &ranges, &binding, &answers, 1))
}

/// Three servers' answers, one after another, as an earlier release stored them.
fn stored_answers(bytes: &[u8]) -> bool {
    let run =
        UnverifiedRun { lane_bounds: vec![9, 1000], slots: 2, privacy: None, max_malicious: 1 };
    let answers: Vec<_> = bytes.chunks(frozen!("unverified-exact.bin").len() / 3).collect();
    explained(unverified_totals(&run, &answers, 2)).is_some()
}
