//! Bytes from a separate implementation of the formats in `docs/mixnet.md`. A change that fails
//! here would cut off devices in the field.

use crate::network::{EDGE, Network, RUN};

/// The first end says "hello". Onion h uses the ephemeral secret [100 + 10·h + layer; 32].
#[test]
fn a_frozen_submission_is_delivered_and_gets_the_frozen_replies() {
    let frozen = hex::decode(include_str!("vectors/submission.hex").replace('\n', "")).unwrap();
    let network = Network::mesh();
    let (exchange, submission) = network.talker(false, b"world");
    let replies = network.run(&[&frozen, &submission]);
    assert_eq!(hex::encode(&replies[0]), "8ccd37e3f48d0dcd33544617412bdfb8d1ef54182421");
    assert_eq!(exchange.finish(&replies[1]), [Some(b"hello".to_vec())]);
}

#[test]
fn the_rank_of_an_edge_is_frozen() {
    let expected = "8c828caaef1987c119d9f24c0333cd082153f791dc8767e9e3270147cd89740b";
    assert_eq!(hex::encode(colo_mixnet::rank(&EDGE, &RUN)), expected);
}
