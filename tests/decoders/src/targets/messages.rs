//! Binary messages between devices, gateways, servers and analysts.

use std::sync::LazyLock;

use borsh::{BorshDeserialize, BorshSerialize};
use colo_protocol::messages::{
    Announcement, CheckJob, CoordinatorOffer, DeviceMessage, Endorsement, JobVerdicts, PlainAnswer,
    Position, Proposal, Report, SealedAnswer, Tally, Terms, UploadPage, Verdict,
};
use colo_protocol::status::Standing;
use colo_protocol::transcript::{Attestation, Contribution, Transcript};
use colo_protocol::{
    Digest, PublicKey, QueryId, Run, SealedResult, Signed, Timestamp, decode, encode,
};

use super::explained;
use crate::samples::{MEMBERS, TRANSCRIPT, VALID, WIDER_ROSTER, message, transcript, vectors};
use crate::{Decoder, Target};

/// A message of this type, with the frozen vector of this name as its seed.
macro_rules! plain {
    ($name:literal, $type:ty) => {
        Decoder {
            name: $name,
            seeds: || vectors(&[$name]),
            accepts: |bytes| read::<$type>(bytes).is_some(),
        }
    };
}

pub(super) const TARGET: Target = Target {
    name: "messages",
    cases: 400,
    decoders: &[
        plain!("proposal", Signed<Proposal>),
        plain!("batch", Vec<DeviceMessage>),
        plain!("verdicts", Vec<Verdict>),
        plain!("query-list", Vec<QueryId>),
        plain!("announced-list", Vec<(QueryId, Timestamp)>),
        Decoder {
            name: "senders asked about",
            seeds: || vec![encode(&vec![PublicKey([8; 32])])],
            accepts: |bytes| read::<Vec<PublicKey>>(bytes).is_some(),
        },
        Decoder {
            name: "senders in each round",
            seeds: || vec![encode(&vec![7u64, 5])],
            accepts: |bytes| read::<Vec<u64>>(bytes).is_some(),
        },
        plain!("tally", Tally),
        plain!("answer", Signed<SealedAnswer>),
        plain!("answers", SealedResult),
        plain!("page", UploadPage),
        plain!("report", Report),
        plain!("plain-answer", PlainAnswer),
        plain!("job", CheckJob),
        plain!("job-verdicts", JobVerdicts),
        Decoder { name: "announcement", seeds: announcements, accepts: announcement },
        Decoder { name: "announcement of colluders", seeds: announcements, accepts: signed_anew },
        Decoder {
            name: "device message",
            seeds: || vectors(&["replies"]),
            accepts: device_message,
        },
        Decoder {
            name: "offer",
            seeds: offers,
            accepts: |b| read::<CoordinatorOffer>(b).is_some(),
        },
        Decoder {
            name: "position",
            seeds: positions,
            accepts: |bytes| read::<Position>(bytes).is_some(),
        },
        Decoder {
            name: "signed contribution",
            seeds: || transcript().contributions.split_off(3),
            accepts: |bytes| read::<Signed<Contribution>>(bytes).is_some(),
        },
        Decoder {
            name: "attestation",
            seeds: || transcript().attestations.iter().map(encode).collect(),
            accepts: |bytes| read::<Signed<Attestation>>(bytes).is_some(),
        },
        Decoder {
            name: "transcript",
            seeds: || vec![TRANSCRIPT.into()],
            accepts: |bytes| read::<Transcript>(bytes).is_some(),
        },
    ],
};

static RUN: LazyLock<Run> =
    LazyLock::new(|| Run::verify(&message("announcement"), &WIDER_ROSTER).expect(VALID));

fn read<T: BorshSerialize + BorshDeserialize>(bytes: &[u8]) -> Option<T> {
    explained(decode(bytes)).inspect(|message| assert_eq!(encode(message), bytes))
}

fn announcements() -> Vec<Vec<u8>> {
    vectors(&["announcement"])
}

fn announcement(bytes: &[u8]) -> bool {
    let run =
        read(bytes).and_then(|announcement| explained(Run::verify(&announcement, &WIDER_ROSTER)));
    run.inspect(|run| assert_eq!(run.id, RUN.id, "a forgery passed")).is_some()
}

/// Every member signs whatever the bytes say, which takes them past the signatures.
fn signed_anew(bytes: &[u8]) -> bool {
    let Some(mut announcement) = read::<Announcement>(bytes) else { return false };
    let Announcement { proposal, terms, endorsements } = &mut announcement;
    for (endorsement, member) in endorsements.iter_mut().zip(&*MEMBERS) {
        *endorsement = Endorsement::new(member, proposal.id(), terms, endorsement.keys);
    }
    let Some(run) = explained(Run::verify(&announcement, &WIDER_ROSTER)) else { return false };
    assert!(run.schedule.opens <= run.schedule.aggregate().at(0.5) && run.max_body_len() > 0);
    true
}

fn device_message(bytes: &[u8]) -> bool {
    let passes = read(bytes).and_then(|sent: DeviceMessage| explained(sent.check(&RUN)));
    passes.inspect(|()| assert_eq!(vectors(&["replies"]), [bytes], "a forgery passed")).is_some()
}

fn offers() -> Vec<Vec<u8>> {
    let proposal: Signed<Proposal> = message("proposal");
    let standings: Vec<Standing> = message("standings");
    let offer = |terms: Option<Terms>| encode(&(&proposal, terms, &standings));
    vec![offer(None), offer(Some(message("terms")))]
}

fn positions() -> Vec<Vec<u8>> {
    let willing = (2u8, Digest([1; 32]), vec![(Timestamp(1), Timestamp(2))]);
    vec![encode(&0u8), encode(&willing), encode(&(3u8, message::<Endorsement>("endorsement")))]
}
