//! A device moves on from a gateway that is down, and stays away from one that asks it to.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use colo_protocol::messages::Step;
use colo_tests::{Act, Crowd, EVERYBODY, Fate, Federation, Play, eventually, exact};

#[tokio::test]
async fn a_device_moves_on_when_its_gateway_goes_down() {
    let federation = Federation::ready().await;
    let mut crowd = Crowd::new(&federation);
    crowd.entries = vec![0, 1, 2];
    let run = federation.schedule(&exact()).await;
    let mut play = Play::begin(&federation, &crowd, &run).await;
    federation.members[0].stop_gateway().await;
    play.through(&federation, Act::Fetch(0)).await;
    federation.members[1].stop_gateway().await;
    play.through(&federation, Act::Fetch(1)).await;
    federation.members[0].start_gateway().await;
    federation.members[2].stop_gateway().await;
    assert_eq!(play.finish(&federation).await, EVERYBODY);
    assert_eq!(federation.members[0].metric("colo_uploads_total").await, 6.0);
}

/// Only the copy at the lower member gets true replies, and here only the higher one acknowledges.
#[tokio::test]
async fn onions_that_two_members_took_lose_no_pair() {
    let federation = Federation::ready().await;
    let mut crowd = Crowd::new(&federation);
    crowd.entries = vec![0, 1];
    let run = federation.schedule(&exact()).await;
    let _unacknowledged = federation.network.rule(|call| {
        (call.to == 0 && call.device_message()?.step == Step::Onions(0)).then_some(Fate::LoseReply)
    });
    assert_eq!(Play::begin(&federation, &crowd, &run).await.finish(&federation).await, EVERYBODY);
    assert!(federation.members[0].metric("colo_device_onions_total").await > 0.0);
}

#[tokio::test]
async fn a_device_that_is_told_to_come_back_later_waits_and_keeps_its_onions_until_then() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let run = federation.schedule(&exact()).await;
    federation.advance_to(run.schedule.opens);
    let participation = crowd.join(1, run.query_id).await.unwrap();
    let calls = Arc::<Mutex<Vec<(Instant, Step)>>>::default();
    let record = calls.clone();
    let _watch = federation.network.rule(move |call| {
        record.lock().unwrap().push((Instant::now(), call.device_message()?.step));
        None
    });

    // Its gateway now says Unavailable, with a Retry-After of one second.
    federation.members[1].stop_server().await;
    federation.advance_to(participation.due());
    let step = tokio::spawn(participation.step());
    let three_calls = async || Some(calls.lock().unwrap().get(..3)?.to_vec());
    let refused = eventually("three attempts", three_calls).await;
    for pair in refused.windows(2) {
        assert!(pair[1].0 - pair[0].0 >= Duration::from_secs(1) && pair[1].1 == Step::Room(0));
    }
    federation.members[1].start_server().await;
    assert!(step.await.unwrap().is_ok());
}
