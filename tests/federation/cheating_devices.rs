//! A cheating device is refused, or gives no honest device's data extra influence.

use colo_edge::cheats::Cheat;
use colo_mixnet::{Exchange, Talk};
use colo_protocol::messages::{DeviceMessage, Step};
use colo_protocol::{Reason, SecretKey};
use colo_tests::{Act, Crowd, DEVICES, EVERYBODY, Federation, Play, assert_names, exact, refusal};

/// The five honest devices have 6 pairs among them.
const WITHOUT_DEVICE_0: (f64, u64) = (6.0, 5);

#[tokio::test]
async fn a_weight_over_the_bound_counts_for_nothing() {
    let federation = Federation::wary().await;
    for cheat in [Cheat::OfferOutOfRange, Cheat::ScaledOffer] {
        let mut crowd = Crowd::new(&federation);
        crowd.cheat = Some(cheat);
        let run = federation.schedule(&exact()).await;
        let mut play = Play::begin(&federation, &crowd, &run).await;
        assert_eq!(play.finish(&federation).await, WITHOUT_DEVICE_0);
        // It was there to the end.
        let turnout = federation.table(run.query_id).await.turnout;
        assert_eq!((turnout.round2, turnout.uploads, turnout.invalid), (Some(6), Some(6), Some(1)));
    }
}

#[tokio::test]
async fn a_second_message_1_is_refused_or_silences_the_edge() {
    let federation = Federation::wary().await;
    let crowd = Crowd::new(&federation);
    let run = federation.schedule(&exact()).await;
    let mut play = Play::with(1..DEVICES, &federation, &crowd, &run).await;
    let secrets = Vec::from_iter((1..DEVICES).map(|other| crowd.secret(0, other)));
    let tell = async |member, step, body| {
        federation.send(member, &federation.sign(&crowd.key(0), &run, step, body)).await
    };
    let send = async |member, byte| {
        let message = &vec![byte; run.round(0).message_len()];
        let talks = secrets.iter().map(|secret| Some(Talk { secret, first_end: true, message }));
        let (exchange, onions) = Exchange::start(run.round(0), &Vec::from_iter(talks));
        tell(member, Step::Onions(0), onions).await.map(|_| exchange)
    };
    let here = send(0, 1).await.unwrap();
    assert_names(
        &refusal(send(0, 2).await.map(drop)),
        Reason::Conflict,
        &["member-0", "another message"],
    );

    // Another member cannot know of the first. The dead drop gets both.
    let there = send(1, 2).await.unwrap();
    play.through(&federation, Act::Fetch(0)).await;
    for (member, exchange) in [(0, here), (1, there)] {
        let replies = tell(member, Step::Replies(0), Vec::new()).await.unwrap();
        assert_eq!(exchange.finish(&replies), vec![None; 5]);
    }
    assert_eq!(play.finish(&federation).await, WITHOUT_DEVICE_0);
}

#[tokio::test]
async fn an_upload_that_is_copied_from_another_device_is_left_out() {
    let federation = Federation::wary().await;
    let (crowd, run, mut play) = federation.begin(&exact()).await;
    play.through(&federation, Act::Upload).await;
    let stolen = crowd.upload(&federation, 0, &run).body;
    let copy = federation.sign(&SecretKey::generate(), &run, Step::Upload, stolen);
    federation.send(1, &copy).await.unwrap();
    assert_eq!(play.finish(&federation).await, EVERYBODY);
    assert_eq!(federation.table(run.query_id).await.turnout.invalid, Some(1));
}

#[tokio::test]
async fn a_forged_or_second_upload_changes_nothing() {
    let federation = Federation::wary().await;
    let (crowd, run, mut play) = federation.begin(&exact()).await;
    play.through(&federation, Act::Upload).await;
    let [first, other] = [0, 1].map(|device| crowd.upload(&federation, device, &run));

    let forged = DeviceMessage { body: other.body.clone(), ..first.clone() };
    assert_eq!(refusal(federation.send(0, &forged).await).reason, Reason::BadSignature);
    let second = federation.sign(&crowd.key(0), &run, Step::Upload, other.body.clone());
    assert_names(&refusal(federation.send(0, &second).await), Reason::Conflict, &["member-0"]);
    // Other members take it, and a shard's leader lists one valid upload for each device.
    federation.send(2, &second).await.unwrap();
    for member in 0..3 {
        federation.send(member, &other).await.unwrap();
    }
    assert_eq!(play.finish(&federation).await, EVERYBODY);
}
