//! Whatever a member tries with uploads, noise or keys ends in a failure that names it, and never in a number.
//! Its relay cheats for it, with its key.

use std::sync::Arc;

use borsh::{BorshDeserialize, BorshSerialize};
use colo::embedded::proving_key;
use colo_edge::{Context, KeyShares, Keys, Noise, Sums};
use colo_protocol::messages::{
    CoordinatorOffer, NoiseCapsules, PlainAnswer, Report, SealedAnswer, Step, Summary, Terms,
    UploadPage,
};
use colo_protocol::{
    QueryId, Reason, Refusal, Run, SealedResult, SecretKey, Signed, UploadCheck, decode, encode,
    seal,
};
use colo_tests::{Act, Fate, Federation, Rule, assert_names, exact, noisy, refusal};

/// Changes what `member` replies on paths with `part` in them.
fn lie<T: BorshDeserialize + BorshSerialize>(
    federation: &Federation,
    (member, part): (usize, &'static str),
    change: impl Fn(&mut T) + Send + Sync + 'static,
) -> Rule {
    let change = Arc::new(change);
    federation.network.rule(move |call| {
        let change = change.clone();
        let rewrite = move |reply: &mut Vec<u8>| {
            let mut message = decode(reply).unwrap();
            change(&mut message);
            *reply = encode(&message);
        };
        (call.to == member && call.path.contains(part)).then(|| Fate::rewrite(rewrite))
    })
}

async fn context(federation: &Federation, run: &Arc<Run>) -> Context {
    let key = proving_key(&federation.gateway(0), run).await.unwrap();
    UploadCheck::new(run.clone(), &key).unwrap().context().clone()
}

/// Changes the answers that the coordinator hands to the analyst.
fn alter_answers(
    federation: &Federation,
    change: impl Fn(&mut Vec<Signed<SealedAnswer>>) + Send + Sync + 'static,
) -> Rule {
    lie(federation, (0, "/answers"), move |result: &mut SealedResult| match result {
        SealedResult::Answers(sealed) => change(&mut sealed.answers),
        SealedResult::Schema5 { .. } => panic!("the result is in an earlier format"),
    })
}

/// Plays a noisy run, in which `prepare` starts the cheating. It must fail, and cost nothing.
async fn failure(federation: &Federation, prepare: impl AsyncFnOnce(&Arc<Run>) -> Rule) -> Refusal {
    let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
    let _rule = prepare(&run).await;
    play.through(federation, Act::Aggregate).await;
    let failure = federation.failure(run.query_id).await;
    federation.assert_spent(0.0).await;
    failure
}

#[tokio::test]
async fn a_leader_that_lists_a_bad_upload_is_named_with_the_reviewer_that_saw_it() {
    let federation = Federation::wary().await;
    for (shard, is_own, copies, flaw) in [
        (1, false, 1, "knowledge of a capsule"),
        (1, true, 2, "one device twice"),
        (2, true, 1, "another shard"),
    ] {
        let failure = failure(&federation, async |run| {
            let mut keys = std::iter::repeat_with(SecretKey::generate);
            let key = keys.find(|key| run.shards.of(&key.public()) == shard).unwrap();
            let maker = if is_own { key.public().0 } else { [0; 32] };
            let body = context(&federation, run).await.idle_upload(&maker);
            let upload = encode(&federation.sign(&key, run, Step::Upload, body));
            lie(&federation, (1, "/list/"), move |page: &mut UploadPage| {
                if page.is_last {
                    page.uploads.extend(vec![upload.clone(); copies]);
                    page.next += 1;
                }
            })
        });
        let failure = failure.await;
        assert_names(&failure, Reason::MemberMisbehaved, &["member-2 finds that member-1", flaw]);
        assert_eq!(failure.member, None, "either of them may lie");
    }
}

#[tokio::test]
async fn an_entry_that_passes_one_upload_on_twice_is_named() {
    let federation = Federation::wary().await;
    let failure = failure(&federation, async |run| {
        let body = vec![0; run.body_len(Step::Upload)];
        let upload = encode(&federation.sign(&SecretKey::generate(), run, Step::Upload, body));
        lie(&federation, (1, "/arrivals/"), move |page: &mut UploadPage| {
            page.uploads.extend([upload.clone(), upload.clone()]);
            page.next += 2;
        })
    });
    assert_names(&failure.await, Reason::MemberMisbehaved, &["member-1 passed on two uploads"]);
}

#[tokio::test]
async fn a_false_sum_and_noise_out_of_bounds_are_named() {
    let federation = Federation::wary().await;
    let key = || federation.members[1].key.clone();
    let false_sum = failure(&federation, async |run| {
        let (context, key) = (context(&federation, run).await, key());
        let other =
            context.check_uploads(&[(&[0; 32], &context.idle_upload(&[0; 32]))]).remove(0).unwrap();
        lie(&federation, (1, "/report"), move |report: &mut Report| {
            let summary = report.summaries[1].statement.clone();
            report.summaries[1] = key.sign(Summary { sums: other.to_bytes(), ..summary });
        })
    });
    let words = "member-0 and member-1 signed different summaries";
    assert_names(&false_sum.await, Reason::MemberMisbehaved, &[words]);

    let loud = failure(&federation, async |run| {
        let (context, key) = (context(&federation, run).await, key());
        let capsules = Noise::new(context.shape(), 0.01, 1e-6, 3, 1).unwrap().seal(&context, 1);
        let noise = key.sign(NoiseCapsules { run: run.id, capsules });
        lie(&federation, (1, "/report"), move |report: &mut Report| report.noise = noise.clone())
    });
    assert_names(&loud.await, Reason::MemberMisbehaved, &["member-1 signed bad noise"]);
}

#[tokio::test]
async fn nobody_signs_for_a_rogue_key_share_or_for_keys_that_the_coordinator_knows() {
    let federation = Federation::wary().await;
    let refused = async || {
        let id = federation.submit(&exact()).await;
        federation.wait(0, id, |_| false).await.failure.unwrap()
    };
    // The second point in place of the first, whose proof stays.
    let rule =
        lie(&federation, (1, "/shares"), |shares: &mut Vec<u8>| shares.copy_within(97..145, 1));
    assert_names(
        &refused().await,
        Reason::MemberMisbehaved,
        &["member-1 published a bad key share"],
    );
    drop(rule);

    let run = federation.schedule(&exact()).await;
    let shape = run.shape();
    let known = Keys::sum(shape, &[KeyShares::generate(shape).public()]).unwrap().to_bytes();
    type Change = fn(&mut Terms, &[u8]);
    let changes: [(Change, Reason, &str); 3] = [
        (
            |terms, known| terms.keys.sums = known.into(),
            Reason::MemberMisbehaved,
            "member-0 offered keys",
        ),
        (|terms, _| terms.noise[0].1 += 5, Reason::InvalidQuery, "the noise is not"),
        (
            |terms, _| terms.authorities.clear(),
            Reason::RosterMismatch,
            "other enrolment authorities",
        ),
    ];
    for (change, reason, words) in changes {
        let known = known.clone();
        let _rule = federation.network.rule(move |call| {
            let mut offer: CoordinatorOffer =
                call.path.ends_with("/offers").then(|| decode(&call.body).unwrap())?;
            change(offer.terms.as_mut()?, &known);
            call.body = encode(&offer);
            None
        });
        assert_names(&refused().await, reason, &[words]);
    }
}

#[tokio::test]
async fn a_wrong_decryption_and_an_altered_answer_are_named_to_the_analyst() {
    let federation = Federation::wary().await;
    let (_crowd, run, mut play) = federation.begin(&exact()).await;
    let id: QueryId = run.query_id;
    let proposal = federation.announcement(id).await.proposal;
    play.finish(&federation).await;
    let spoiled = async |words: &str, member: &str| {
        let refused = refusal(federation.analyst.result(id).await);
        assert_names(&refused, Reason::ResultSpoiled, &[words]);
        assert_eq!(refused.member.as_deref(), Some(member));
    };
    let rule = alter_answers(&federation, |answers| answers[2].statement.sealed[40] ^= 1);
    spoiled("as member-0 passed it on", "member-0").await;
    drop(rule);

    let (shape, identity) = (run.shape().clone(), federation.members[1].key.public());
    let other = KeyShares::generate(&shape).publish(&id.0, &identity.0);
    let first_part = 1 + Sums::encoded_len(&shape);
    type Change = Box<dyn Fn(&mut PlainAnswer) + Send + Sync>;
    let changes: [(Change, &str); 2] = [
        (
            Box::new(move |answer| answer.decryption.copy_within(1..49, first_part)),
            "the decryption does not hold",
        ),
        (
            Box::new(move |answer| answer.shares.clone_from(&other)),
            "other key shares than the terms",
        ),
    ];
    for (change, words) in changes {
        let (key, analyst) = (federation.members[1].key.clone(), federation.analysts[0].clone());
        let proposal = proposal.clone();
        let _rule = alter_answers(&federation, move |answers| {
            let answer = &mut answers[1];
            let SealedAnswer { run, tally, sealed } = answer.statement.clone();
            let secret = analyst.derive("colo v1 result key", &proposal.nonce);
            let mut plain = decode(&seal::open_with(&secret, &run.0, &sealed).unwrap()).unwrap();
            change(&mut plain);
            let sealed = seal::seal_to(&proposal.result_key, &run.0, &encode(&plain)).unwrap();
            *answer = key.sign(SealedAnswer { run, tally, sealed });
        });
        spoiled(words, "member-1").await;
    }
}
