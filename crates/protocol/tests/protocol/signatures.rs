//! Every byte of a signed message matters.

use colo_protocol::messages::{DeviceMessage, Enrolment, Proposal, Step};
use colo_protocol::{Planned, Reason, Run, decode, encode};

use crate::federation::*;

fn with_each_byte_changed(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (0..bytes.len()).map(|index| {
        let mut bytes = bytes.to_vec();
        bytes[index] ^= 1 << (index % 8);
        bytes
    })
}

#[test]
fn no_changed_announcement_verifies() {
    let roster = roster();
    for bytes in with_each_byte_changed(&encode(&announcement())) {
        assert!(decode(&bytes).ok().is_none_or(|changed| Run::verify(&changed, &roster).is_err()));
    }
}

#[test]
fn no_changed_device_message_passes() {
    let run = run();
    let passes = |bytes: &[u8]| {
        decode(bytes).is_ok_and(|message: DeviceMessage| message.check(&run).is_ok())
    };
    for step in [Step::Onions(0), Step::Replies(1), Step::Upload] {
        let bytes = encode(&message(&run, step, vec![0; run.body_len(step)]));
        assert!(passes(&bytes) && !with_each_byte_changed(&bytes).any(|bytes| passes(&bytes)));
    }
}

#[test]
fn a_well_signed_message_still_needs_its_length_its_round_and_an_enrolment() {
    let run = run();
    let reason = |message: DeviceMessage| message.check(&run).unwrap_err().reason;
    assert_eq!(reason(message(&run, Step::Upload, vec![0])), Reason::Malformed);
    assert_eq!(reason(message(&run, Step::Onions(2), vec![])), Reason::Malformed);
    let valid = message(&run, Step::Replies(0), vec![]);
    for (authority, expires) in [("authority", OPENS), ("north", valid.enrolment.statement.expires)]
    {
        let enrolment = Enrolment::issue(&key(authority), valid.device(), expires);
        assert_eq!(reason(DeviceMessage { enrolment, ..valid.clone() }), Reason::NotEnrolled);
    }
}

#[test]
fn terms_for_the_same_lanes_that_are_read_otherwise_are_refused() {
    let planned = |spec: String| Planned::of(&Proposal { spec, ..proposal() }, &roster()).unwrap();
    let (usual, doubled) =
        (planned(SPEC.into()), planned(SPEC.replace("COUNT(*)", "2 * COUNT(*)")));
    assert_eq!(usual.query.plan().canonical_bytes(), doubled.query.plan().canonical_bytes());
    let terms = announcement().terms;
    assert!(usual.check_terms(&terms).is_ok() && doubled.check_terms(&terms).is_err());
}
