//! The key ceremony among live servers.

use borsh::{BorshDeserialize, BorshSerialize};
use colo_protocol::messages::key_digest;
use colo_protocol::transcript::verify_transcript;
use colo_protocol::{Digest, Reason, Signed, Statement, decode, encode};
use colo_tests::{
    Crowd, EVERYBODY, Fate, Federation, Play, Setup, assert_names, eventually, exact, refusal,
};

/// What a member signs for its turn, written out again so that a cheat can sign one too.
#[derive(BorshSerialize, BorshDeserialize)]
struct Contribution {
    charter: Digest,
    step: u32,
    /// A version, the parent, the points and the proofs.
    content: Vec<u8>,
}

impl Statement for Contribution {
    const LABEL: &'static str = "colo v1 ceremony contribution";
}

#[tokio::test]
async fn a_bad_contribution_names_its_author_and_the_old_keys_stay() {
    let negate_a_point: fn(&mut Vec<u8>) = |content| content[33 + 48 * 2] ^= 0x20;
    let change_parent: fn(&mut Vec<u8>) = |content| content[1] ^= 1;
    let cut: fn(&mut Vec<u8>) = |content| content.truncate(content.len() / 2);
    let federation = Federation::ready().await;
    let keys = federation.keys(1).await;
    let cases = [
        (1, negate_a_point, true, "is invalid"),
        (1, change_parent, true, "stale parent; the head is now"),
        (4, cut, true, "bytes, not"),
        (4, negate_a_point, false, "that member's signature"),
    ];
    for (epoch, (step, tamper, signs, words)) in (2..).zip(cases) {
        let (key, path) =
            (federation.members[1].key.clone(), format!("/{epoch}/contributions/{step}"));
        let _rule = federation.network.rule(move |call| {
            let key = key.clone();
            let change = move |reply: &mut Vec<u8>| {
                let mut signed: Signed<Contribution> = decode(reply).unwrap();
                tamper(&mut signed.statement.content);
                *reply = encode(&if signs { key.sign(signed.statement) } else { signed });
            };
            call.path.ends_with(&path).then(|| Fate::rewrite(change))
        });
        federation.start_ceremony(epoch).await;
        for member in &federation.members {
            let look = async || member.status().await.ceremony?.failure;
            let failure = eventually("the ceremony to fail", look).await;
            let named = format!("member-1 gave a bad contribution in step {}", step + 1);
            assert!(failure.contains(&named) && failure.contains(words), "{failure}");
            assert_eq!(member.status().await.keys, Some(keys));
        }
    }
    federation.assert_works().await;
    federation.start_ceremony(6).await;
    assert_ne!(federation.keys(6).await.hash, keys.hash);
}

#[tokio::test]
async fn a_ceremony_survives_kills_and_cut_downloads_and_verifies_offline() {
    let setup = Setup { programs: Some(crate::PROGRAMS), ..Setup::default() };
    let federation = Federation::new(setup).start().await;
    let (_cuts, _) = crate::lost_replies::spoil_each_once(&federation, || Fate::CutReply);
    let pauses = ["/contributions/1", "/contributions/3", "/attestation"]
        .map(|end| federation.network.pause(move |call| call.path.ends_with(end)));
    federation.start_ceremony(1).await;
    for pause in pauses {
        pause.reached().await;
        federation.restart_servers().await;
    }
    let keys = federation.keys(1).await;

    let transcript = federation.members[0].admin.transcript(1).await.unwrap();
    assert!(federation.members[2].admin.transcript(1).await.unwrap() == transcript);
    let verified = verify_transcript(&transcript, &federation.roster).unwrap();
    assert_eq!((verified.epoch, verified.hash), (1, keys.hash));
    let (_crowd, run, mut play) = federation.begin(&exact()).await;
    assert_eq!(run.proving_key, key_digest(&verified.keys[1].1));
    assert_eq!(play.finish(&federation).await, EVERYBODY);

    for (place, words) in
        [(1000, "member-0 gave a bad"), (transcript.len() - 1, "member-2 did not")]
    {
        let mut tampered = transcript.clone();
        tampered[place] ^= 1;
        let error = verify_transcript(&tampered, &federation.roster).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    let others = Federation::new(Setup { members: 2, ..Setup::default() });
    assert!(verify_transcript(&transcript, &others.roster).is_err());
}

#[tokio::test]
async fn a_new_epoch_waits_for_every_member_and_leaves_signed_queries_their_keys() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let before = federation.schedule(&exact()).await;
    for member in &federation.members[..2] {
        member.admin.start_ceremony(2).await.unwrap();
    }
    let waiting = async || {
        let ceremony = federation.members[0].status().await.ceremony?;
        (ceremony.waiting_for.as_deref() == Some("member-2")).then_some(ceremony.step)
    };
    assert_eq!(eventually("the absent member's turn", waiting).await, 2);
    federation.start_ceremony(2).await;
    federation.keys(2).await;
    let refused = refusal(federation.members[1].admin.start_ceremony(1).await);
    assert_names(&refused, Reason::Conflict, &["member-1 is at epoch 2"]);

    let after = federation.schedule(&exact()).await;
    assert_ne!(before.proving_key, after.proving_key);
    for run in [before, after] {
        assert_eq!(
            Play::begin(&federation, &crowd, &run).await.finish(&federation).await,
            EVERYBODY
        );
    }
}

#[tokio::test]
async fn an_epoch_is_the_last_one_plus_one_and_a_member_that_missed_one_catches_up() {
    let federation = Federation::ready().await;
    let start =
        async |member: usize, epoch| federation.members[member].admin.start_ceremony(epoch).await;
    for epoch in [3, u32::MAX] {
        let refused = colo_tests::refusal(start(0, epoch).await);
        colo_tests::assert_names(&refused, colo_protocol::Reason::Conflict, &["the next is 2"]);
    }
    start(0, 2).await.unwrap();
    start(1, 3).await.unwrap();
}
