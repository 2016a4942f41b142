//! Contributions, behind their signatures, and transcripts and proving keys.

use std::sync::{Mutex, PoisonError};

use colo_protocol::transcript::verify_transcript;
use colo_protocol::{Digest, Signed, decode};
use colo_snark::ProvingKey;
use colo_snark::ceremony::{Ceremony, Setup};

use super::{canonical, explained};
use crate::samples::{ROSTER, TRANSCRIPT, VALID, transcript};
use crate::{Decoder, Target};

/// The first step of each phase, among two members.
const PHASE_1: usize = 0;
const PHASE_2: usize = 2;

pub(super) const TARGET: Target = Target {
    name: "ceremony",
    cases: 24,
    decoders: &[
        Decoder {
            name: "phase 1",
            seeds: || vec![stored(PHASE_1).1],
            accepts: |bytes| contribution(PHASE_1, bytes),
        },
        Decoder {
            name: "phase 2",
            seeds: || vec![stored(PHASE_2).1],
            accepts: |bytes| contribution(PHASE_2, bytes),
        },
        Decoder {
            name: "transcript",
            seeds: || vec![TRANSCRIPT.into()],
            accepts: |bytes| {
                canonical(bytes, explained(verify_transcript(bytes, &ROSTER)).map(|_| TRANSCRIPT))
            },
        },
        Decoder {
            name: "proving key",
            seeds: || vec![include_bytes!("../../../../crates/snark/src/groth16/key-1.bin").into()],
            accepts: |bytes| explained(ProvingKey::from_bytes(bytes, 1)).is_some(),
        },
    ],
};

/// The stored ceremony's charter, and the content of one of its steps.
fn stored(step: usize) -> (Digest, Vec<u8>) {
    let signed: Signed<(Digest, u32, Vec<u8>)> =
        decode(&transcript().contributions[step]).expect(VALID);
    (signed.statement.0, signed.statement.2)
}

fn before(step: usize) -> Ceremony {
    let members = ROSTER.members().iter().map(|member| member.identity_key.0).collect();
    let mut ceremony = Ceremony::new(Setup::new(stored(0).0.0, members, &[1]).expect(VALID));
    (0..step).for_each(|step| ceremony.apply(&stored(step).1).expect(VALID));
    ceremony
}

fn contribution(step: usize, bytes: &[u8]) -> bool {
    // Reaching a step is slow, and a refusal leaves a ceremony where it was.
    static WAITING: Mutex<[Option<Ceremony>; PHASE_2 + 1]> = Mutex::new([None, None, None]);
    let waiting = &mut WAITING.lock().unwrap_or_else(PoisonError::into_inner)[step];
    let mut ceremony = waiting.take().unwrap_or_else(|| before(step));
    let accepted = explained(ceremony.apply(bytes));
    if accepted.is_none() {
        assert_eq!(ceremony.next_step(), Some(step));
        *waiting = Some(ceremony);
    }
    canonical(bytes, accepted.map(|()| stored(step).1))
}
