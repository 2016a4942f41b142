//! Binary messages between devices, gateways, servers and analysts.

use std::sync::LazyLock;

use borsh::{BorshDeserialize, BorshSerialize};
use colo_protocol::messages::{
    Amendment, Announcement, Bookings, CheckJob, CoordinatorOffer, DeviceMessage, Endorsement,
    GoAhead, JobVerdicts, Listing, PlainAnswer, Position, Proposal, Report, SealedAnswer, Tally,
    Terms, UploadPage, Verdict,
};
use colo_protocol::status::Standing;
use colo_protocol::transcript::{Attestation, Contribution, Transcript};
use colo_protocol::{
    Digest, Planned, PublicKey, QueryId, Run, SealedResult, Signed, Timestamp, Window, decode,
    encode,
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
        plain!("go-ahead", GoAhead),
        plain!("listing", Vec<Listing>),
        plain!("amendment", Signed<Amendment>),
        Decoder {
            name: "run of a series",
            seeds: || vectors(&["run-of-series"]),
            accepts: planned,
        },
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

fn planned(bytes: &[u8]) -> bool {
    read(bytes).and_then(|run| explained(Planned::of(&run, &WIDER_ROSTER))).is_some()
}

fn device_message(bytes: &[u8]) -> bool {
    let passes = read(bytes).and_then(|sent: DeviceMessage| explained(sent.check(&RUN)));
    passes.inspect(|()| assert_eq!(vectors(&["replies"]), [bytes], "a forgery passed")).is_some()
}

fn offers() -> Vec<Vec<u8>> {
    let proposal: Signed<Proposal> = message("proposal");
    let standings: Vec<Standing> = message("standings");
    let offer = |amendment: Option<Signed<Amendment>>, terms: Option<Terms>| {
        encode(&(&proposal, amendment, terms, &standings))
    };
    vec![offer(None, None), offer(Some(message("amendment")), Some(message("terms")))]
}

fn positions() -> Vec<Vec<u8>> {
    let taken = vec![Window { opens: Timestamp(1), closes: Timestamp(2) }];
    let booked = Bookings { mixing: taken.clone(), full: taken };
    let willing = Position::Willing {
        proving_key: Digest([1; 32]),
        booked,
        budget_days: Some(90),
        protected_contacts: 50,
    };
    vec![encode(&0u8), encode(&willing), encode(&(3u8, message::<Endorsement>("endorsement")))]
}
