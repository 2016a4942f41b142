//! A cheating device is refused, or gives no honest device's data extra influence.

use colo_protocol::messages::{DeviceMessage, Step};
use colo_protocol::{Reason, SecretKey, encode};
use colo_tests::{EVERYBODY, Federation, Stage, assert_names, exact, refusal};

use crate::rogue::Rogue;

/// An upload of one lane is a version, a seed, the claims, and a compressed point.
const FIRST_CLAIM: usize = 33;
const CLAIM_BYTES: usize = 33;
const SHARE_BYTES: usize = 48;

#[tokio::test]
async fn a_weight_over_the_bound_counts_for_nothing() {
    let federation = Federation::wary().await;
    // The honest devices have 6 pairs among them. The first case shows that the rogue is heard.
    for (weight, count) in [(1, 6.0 + 5.0), (2, 6.0)] {
        let (rogue, mut play) = Rogue::among_honest(&federation, weight).await;
        let (choosing, requests) = rogue.choose(0);
        let exchange = rogue.send(0, 0, &requests).await.unwrap();
        play.through(&federation, Stage::Fetch(0)).await;
        let offers = rogue.offer(choosing, &rogue.fetch(0, exchange).await, weight);
        assert!(offers.iter().all(Option::is_some));
        rogue.send(0, 1, &offers).await.unwrap();
        assert_eq!(play.finish(&federation).await, (count, 5));
    }
}

#[tokio::test]
async fn a_second_message_1_is_refused_or_silences_the_edge() {
    let federation = Federation::wary().await;
    let (rogue, mut play) = Rogue::among_honest(&federation, 1).await;
    let [first, second] = [0, 1].map(|class| rogue.choose(class).1);
    let here = rogue.send(0, 0, &first).await.unwrap();
    let refused = refusal(rogue.send(0, 0, &second).await);
    assert_names(&refused, Reason::Conflict, &["member-0", "another message"]);

    // Another member cannot know of the first. The dead drop gets both.
    let there = rogue.send(1, 0, &second).await.unwrap();
    play.through(&federation, Stage::Fetch(0)).await;
    for (member, exchange) in [(0, here), (1, there)] {
        assert_eq!(rogue.fetch(member, exchange).await, vec![None; 5]);
    }
    assert_eq!(play.finish(&federation).await, (6.0, 5));
}

#[tokio::test]
async fn a_scaled_share_or_a_reused_or_moved_voucher_gives_no_number() {
    let negate_share: fn(&mut [u8]) = |upload| upload[upload.len() - SHARE_BYTES] ^= 0x20;
    let repeat_voucher: fn(&mut [u8]) = |upload| {
        upload.copy_within(FIRST_CLAIM..FIRST_CLAIM + CLAIM_BYTES, FIRST_CLAIM + CLAIM_BYTES);
    };
    // Both masks are still there, so only the slot in each tag makes this fail.
    let swap_vouchers: fn(&mut [u8]) =
        |upload| upload[FIRST_CLAIM..][..2 * CLAIM_BYTES].rotate_left(CLAIM_BYTES);
    let federation = Federation::wary().await;
    for cheat in [negate_share, repeat_voucher, swap_vouchers] {
        let (crowd, run, mut play) = federation.begin(&exact()).await;
        let (key, id) = (crowd.key(0), run.query_id);
        let _rule = federation.network.rule(move |call| {
            let DeviceMessage { enrolment, step, mut body, .. } = call.device_message()?;
            if (step, enrolment.statement.device) == (Step::Upload, key.public()) {
                cheat(&mut body);
                call.body = encode(&DeviceMessage::new(&key, enrolment, &run, step, body));
            }
            None
        });
        play.through(&federation, Stage::Aggregate).await;
        let refused = refusal(federation.analyst.result(id).await);
        assert_names(&refused, Reason::ResultSpoiled, &["cheated"]);
    }
}

#[tokio::test]
async fn vouchers_copied_from_another_device_give_no_number() {
    let federation = Federation::wary().await;
    let (crowd, run, mut play) = federation.begin(&exact()).await;
    play.through(&federation, Stage::Upload).await;
    let stolen = crowd.upload(&federation, 0, &run).body;
    let copy = federation.sign(&SecretKey::generate(), &run, Step::Upload, stolen);
    federation.send(1, &copy).await.unwrap();
    play.through(&federation, Stage::Aggregate).await;
    let refused = refusal(federation.analyst.result(run.query_id).await);
    assert_names(&refused, Reason::ResultSpoiled, &["cheated"]);
}

#[tokio::test]
async fn a_forged_or_second_upload_changes_nothing() {
    let federation = Federation::wary().await;
    let (crowd, run, mut play) = federation.begin(&exact()).await;
    play.through(&federation, Stage::Upload).await;
    let [first, other] = [0, 1].map(|device| crowd.upload(&federation, device, &run));

    let forged = DeviceMessage { body: other.body.clone(), ..first.clone() };
    assert_eq!(refusal(federation.send(0, &forged).await).reason, Reason::BadSignature);
    let second = federation.sign(&crowd.key(0), &run, Step::Upload, other.body.clone());
    assert_names(&refusal(federation.send(0, &second).await), Reason::Conflict, &["member-0"]);
    // Other members take it, and the manifest keeps one upload for each device.
    federation.send(2, &second).await.unwrap();
    for member in 0..3 {
        federation.send(member, &other).await.unwrap();
    }
    assert_eq!(play.finish(&federation).await, EVERYBODY);
}
