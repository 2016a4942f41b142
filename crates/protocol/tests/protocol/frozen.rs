//! Frozen values. If one changes, stored data no longer opens, or the protocol's `VERSION` must be raised.

use std::fmt::Debug;

use borsh::{BorshDeserialize, BorshSerialize};
use colo_protocol::messages::*;
use colo_protocol::status::*;
use colo_protocol::*;

use crate::federation::*;

/// The encoding, which must also decode to `message` and nothing shorter or longer may.
fn hex<T: BorshSerialize + BorshDeserialize + PartialEq + Debug>(message: T) -> String {
    let bytes = encode(&message);
    assert_eq!(decode::<T>(&bytes).unwrap(), message);
    assert!((0..bytes.len()).all(|length| decode::<T>(&bytes[..length]).is_err()));
    assert!(decode::<T>(&[&bytes[..], &[0]].concat()).is_err());
    hex::encode(bytes)
}

#[test]
fn messages_and_ids() {
    let (run, announcement) = (run(), announcement());
    let tally = Tally { digest: Digest([9; 32]), devices: 1000 };
    let answer = |name| key(name).sign(SealedAnswer { run: run.id, tally, sealed: vec![7; 5] });
    let answers = vec![answer("north"), answer("south")];
    let onions = message(&run, Step::Onions(1), vec![1, 2, 3]);
    let refusal = Refusal::new(Reason::TooLate, "north has closed this step");
    let verdicts = vec![Verdict::Accepted(vec![4, 5]), Verdict::Refused(refusal.to_json())];
    let standings = {
        use Standing::*;
        vec![Unreachable, AwaitingApproval, AwaitingKeys, Willing, Signed, Refused]
    };
    let go_ahead = GoAhead { signatures: vec![GoAhead::sign(&key("north"), &run)] };
    let mut spec = run.planned.query.spec().clone();
    spec.repeat = Some(colo_query::RepeatSpec { every_days: 7, times: 3 });
    let (timetable, sample) = (Timetable::of(&spec, OPENS), Some(Sample::new(0.5)));
    let occasion = Some(Occasion { date: Day::of(OPENS).plus(7), attempt: 1, sample });
    let of_series =
        Proposal { spec: serde_json::to_string(&spec).unwrap(), timetable, occasion, ..proposal() };
    let amendment = Amendment { series: run.query_id, revision: 2, is_suspended: true, sample };
    let lengths = [Step::Onions(0), Step::Onions(1), Step::Upload].map(|step| run.body_len(step));
    let actual = [
        ("federation-id", stored_roster().id().to_string()),
        ("query-id", run.query_id.to_string()),
        ("query-digest", run.planned.digest().to_string()),
        ("run-id", run.id.to_string()),
        ("key-digest", key_digest(b"key").to_string()),
        ("derived-key", hex::encode(*key("north").derive("colo v1 result key", b"context"))),
        ("body-lengths", hex(lengths.map(|length| length as u32))),
        ("proposal", hex(key("analyst").sign(proposal()))),
        ("terms", hex(announcement.terms.clone())),
        ("endorsement", hex(announcement.endorsements[0].clone())),
        ("announcement", hex(announcement.clone())),
        ("standings", hex(standings)),
        ("enrolment", hex(onions.enrolment.clone())),
        ("onions", hex(onions.clone())),
        ("replies", hex(message(&run, Step::Replies(0), Vec::new()))),
        ("upload", hex(message(&run, Step::Upload, vec![6; 4]))),
        ("batch", hex(vec![onions])),
        ("verdicts", hex(verdicts)),
        ("query-list", hex(vec![run.query_id])),
        ("go-ahead", hex(go_ahead.clone())),
        (
            "listing",
            hex(vec![Listing {
                id: run.query_id,
                joinable_until: OPENS,
                go_ahead: Some(go_ahead),
            }]),
        ),
        ("run-of-series", hex(of_series)),
        ("amendment", hex(key("analyst").sign(amendment))),
        ("tally", hex(tally)),
        ("answer", hex(answers[0].clone())),
        ("answers", hex(run.result(answers))),
        ("room", hex(message(&run, Step::Room(1), Vec::new()))),
    ];
    let actual: Vec<_> = actual
        .into_iter()
        .chain(messages_about_uploads(&run))
        .map(|(name, value)| format!("{name} {value}"))
        .collect();
    assert_eq!(actual.len(), include_str!("vectors.txt").lines().count());
    for (actual, frozen) in actual.iter().zip(include_str!("vectors.txt").lines()) {
        assert_eq!(actual, frozen);
    }
}

fn messages_about_uploads(run: &Run) -> Vec<(&'static str, String)> {
    let shards = [0, 1, 2, 3, 4, 5, 6, 7].map(|byte| run.shards.of(&PublicKey([byte; 32])) as u8);
    let (list, counts) = (Digest([9; 32]), UploadCounts { taken: 7, invalid: 2 });
    let summary = Summary { run: run.id, shard: 1, list, length: 5, sums: vec![3; 4] };
    let noise = key("north").sign(NoiseCapsules { run: run.id, capsules: vec![4; 3] });
    let uploads = vec![vec![1], vec![2, 3]];
    let sums = colo_edge::Sums::new(run.shape());
    let answer =
        PlainAnswer { share_digests: vec![list], shares: vec![5], counts, decryption: vec![6; 2] };
    vec![
        ("shards", hex(shards)),
        ("page", hex(UploadPage { uploads: uploads.clone(), next: 2, is_last: true })),
        ("report", hex(Report { summaries: vec![key("north").sign(summary)], noise, counts })),
        ("plain-answer", hex(answer)),
        ("job", hex(CheckJob { lease: list, query: run.query_id, shard: 1, uploads })),
        (
            "job-verdicts",
            hex(JobVerdicts::new(vec![Ok((PublicKey([8; 32]), sums)), Err("bad".into())])),
        ),
    ]
}

#[test]
fn a_quorums_roster() {
    let file = RosterFile {
        quorum: Some(2),
        ..serde_saphyr::from_str(&stored_roster().to_yaml()).unwrap()
    };
    assert_eq!(
        Roster::new(file).unwrap().id().to_string(),
        "7d9df2d7028f02d98721cdf8d97fafcc9759d137ba24b60e7f290822af4174cc"
    );
}

#[test]
fn overhead_is_the_most_that_encoding_adds_to_a_body() {
    let run = run();
    let added = |step| encode(&message(&run, step, vec![0; 70_000])).len() - 70_000;
    assert_eq!([Step::Onions(0), Step::Replies(1), Step::Upload].map(added), [239, 239, 238]);
    assert_eq!(DeviceMessage::OVERHEAD, 239);
}

#[test]
fn a_later_format_is_named_and_a_claimed_length_allocates_nothing() {
    assert!(matches!(decode::<u8>(&[2, 0]), Err(DecodeError::Version(2))));
    assert!(decode::<Vec<DeviceMessage>>(&[1, 0xff, 0xff, 0xff, 0xff]).is_err());
}

#[test]
fn statuses() {
    type Statuses = (ServerStatus, Vec<QueryStatus>);
    let frozen: serde_json::Value = serde_json::from_str(include_str!("statuses.json")).unwrap();
    let (server, queries): Statuses = serde_json::from_value(frozen.clone()).unwrap();
    assert_eq!(serde_json::to_value((&server, &queries)).unwrap(), frozen);
    assert_eq!(server.federation, stored_roster().id());
    assert_eq!(queries[0].failure.as_ref().unwrap().reason, Reason::Cancelled);

    let mut later = frozen;
    later[0]["addedLater"] = true.into();
    later[1][0]["addedLater"] = true.into();
    assert_eq!(serde_json::from_value::<Statuses>(later).unwrap(), (server, queries));
}

#[test]
fn names_in_statuses() {
    fn all_read<T: serde::de::DeserializeOwned + Debug>(names: &str) {
        for name in names.split(' ') {
            assert_eq!(format!("{:?}", serde_json::from_value::<T>(name.into()).unwrap()), name);
        }
    }
    all_read::<Phase>("Certifying Scheduled Mixing Aggregating Succeeded Failed");
    all_read::<Standing>("Unreachable AwaitingApproval AwaitingKeys Willing Signed Refused");
    all_read::<CeremonyPhase>("Running Complete Failed");
}

#[test]
fn a_refusal_from_a_later_release_is_read_and_made_safe_to_print() {
    let refusal = Refusal::from_json(br#"{"reason":"Newer","detail":"a\u001b[2J\nb","more":1}"#);
    assert_eq!(refusal.unwrap(), Refusal::new(Reason::Unknown, r"a\u{1b}[2J\nb"));
    assert_eq!(Refusal::new(Reason::Internal, "é".repeat(5000)).detail, "é".repeat(1000) + "…");
}

#[test]
fn a_refusal_carries_a_members_name_and_no_other_text_in_its_place() {
    let named = Refusal::new(Reason::Cancelled, "north was told to").blaming(Some("north"));
    let read = |json: &str| Refusal::from_json(json.as_bytes()).unwrap().member;
    assert_eq!(read(&named.to_json()).as_deref(), Some("north"));
    assert_eq!(read(r#"{"reason":"Cancelled","detail":"","member":"a\nb"}"#), None);
}

#[test]
fn the_manual_lists_every_reason_with_its_status() {
    let manual = include_str!("../../../../docs/reference/api.md");
    let table = manual.split_once("## Refusals").unwrap().1;
    let listed = table.lines().filter(|line| line.starts_with("| `"));
    let listed = listed.map(|line| line.splitn(5, '|').take(4).collect::<String>());
    let given = Reason::ALL.iter().map(|reason| {
        let retry = if reason.is_transient() { "yes " } else { "" };
        format!(" `{reason}`  {}  {retry}", reason.status())
    });
    assert_eq!(listed.collect::<Vec<_>>(), given.collect::<Vec<_>>());
}
