//! Binary messages between devices, gateways, servers and analysts.

use std::sync::LazyLock;

use borsh::{BorshDeserialize, BorshSerialize};
use colo_protocol::messages::{
    Announcement, Answers, CheckJob, CoordinatorOffer, DeviceMessage, Endorsement, JobVerdicts,
    Position, Proposal, Report, SealedAnswer, Terms, UploadManifest, UploadPage, Verdict,
    VerifiedAnswer,
};
use colo_protocol::status::Standing;
use colo_protocol::transcript::{Attestation, Contribution, Transcript};
use colo_protocol::{Digest, PublicKey, QueryId, Roster, Run, Signed, Timestamp, decode, encode};

use super::explained;
use crate::samples::{
    MEMBERS, ROSTER, TRANSCRIPT, VALID, WIDER_ROSTER, message, transcript, vectors,
};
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
        plain!("upload-cursor", Option<PublicKey>),
        plain!("upload-page", Vec<Vec<u8>>),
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
        plain!("manifest", UploadManifest),
        plain!("answer", Signed<SealedAnswer>),
        plain!("answers", Answers),
        plain!("page", UploadPage),
        plain!("report", Report),
        plain!("verified-answer", VerifiedAnswer),
        plain!("job", CheckJob),
        plain!("job-verdicts", JobVerdicts),
        plain!("announced-list-2", Vec<(QueryId, Timestamp, bool)>),
        Decoder {
            name: "verified announcement of colluders",
            seeds: || vectors(&["verified-announcement"]),
            accepts: |bytes| signed_anew(bytes, &WIDER_ROSTER),
        },
        Decoder { name: "announcement", seeds: announcements, accepts: announcement },
        Decoder {
            name: "announcement of colluders",
            seeds: announcements,
            accepts: |bytes| signed_anew(bytes, &ROSTER),
        },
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
    LazyLock::new(|| Run::verify(&message("announcement"), &ROSTER).expect(VALID));

fn read<T: BorshSerialize + BorshDeserialize>(bytes: &[u8]) -> Option<T> {
    explained(decode(bytes)).inspect(|message| assert_eq!(encode(message), bytes))
}

fn announcements() -> Vec<Vec<u8>> {
    vectors(&["announcement"])
}

fn announcement(bytes: &[u8]) -> bool {
    let run = read(bytes).and_then(|announcement| explained(Run::verify(&announcement, &ROSTER)));
    run.inspect(|run| assert_eq!(run.id, RUN.id, "a forgery passed")).is_some()
}

/// Every member signs whatever the bytes say, which takes them past the signatures.
fn signed_anew(bytes: &[u8], roster: &Roster) -> bool {
    let Some(mut announcement) = read::<Announcement>(bytes) else { return false };
    let Announcement { proposal, terms, endorsements } = &mut announcement;
    for (endorsement, member) in endorsements.iter_mut().zip(&*MEMBERS) {
        *endorsement = Endorsement::new(member, proposal.id(), terms, endorsement.keys.clone());
    }
    let Some(run) = explained(Run::verify(&announcement, roster)) else { return false };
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
