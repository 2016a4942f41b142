//! What a device keeps between queries: its proving key and unsent uploads.

use std::fs;

use colo_device::{Error, Record};
use colo_tests::{Act, Crowd, EVERYBODY, Fate, Federation, Play, exact};

use crate::waking::{holds_secrets, listed};

#[tokio::test]
async fn a_proving_key_is_checked_cached_and_fetched_again_if_the_cache_is_corrupt() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let [first, second] =
        [federation.schedule(&exact()).await, federation.schedule(&exact()).await];
    let (device, cache) = (crowd.open(0).await, crowd.state(0).join("key-2"));
    let fetch = async |run: &colo_protocol::Run| {
        let outcome = device.fetch_key(&device.invitation(run.query_id).await.unwrap()).await;
        let sent = federation.network.sent();
        outcome.map(|()| sent.iter().filter(|call| call.path.ends_with("/key")).count())
    };

    // The first point is negated, so the key still decodes.
    let tampering = federation
        .network
        .rule(|call| call.path.ends_with("/key").then(|| Fate::rewrite(|key| key[0] ^= 0x20)));
    assert!(matches!(fetch(&first).await, Err(Error::BadKey(_))));
    assert!(!cache.exists());
    drop(tampering);

    assert_eq!(fetch(&first).await.unwrap(), 2);
    assert_eq!(fetch(&second).await.unwrap(), 2);
    let whole = fs::read(&cache).unwrap();
    fs::write(&cache, &whole[1..]).unwrap();
    assert_eq!(fetch(&second).await.unwrap(), 3);
    assert!(fs::read(&cache).unwrap() == whole);
}

#[tokio::test]
async fn a_restarted_device_sends_its_upload_although_older_ones_are_past_saving() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let stop_before_the_upload = async || {
        let run = federation.schedule(&exact()).await;
        let mut play = Play::begin(&federation, &crowd, &run).await;
        play.through(&federation, Act::Fetch(1)).await;
        play.lose(0);
        play.through(&federation, Act::Upload).await;
        (run, play)
    };
    let (_, mut play) = stop_before_the_upload().await;
    assert_eq!(play.finish(&federation).await, (9.0, 5));

    let (run, mut play) = stop_before_the_upload().await;
    federation.advance_to(run.schedule.upload().at(0.9));
    let device = crowd.open(0).await;
    assert!(matches!(device.resume().await, Err(Error::Gateway(_))));
    device.resume().await.unwrap();
    assert_eq!(play.finish(&federation).await, EVERYBODY);
}

#[tokio::test]
async fn a_device_whose_state_is_newer_than_the_query_sits_it_out() {
    let federation = Federation::ready().await;
    let run = federation.schedule(&exact()).await;
    // A state is dated by the system's clock.
    colo_runtime::Clock::default().sleep_until(run.schedule.collect(0).at(0.0001)).await;
    let crowd = Crowd::new(&federation);
    federation.advance_to(run.schedule.opens);
    assert!(matches!(crowd.join(0, run.query_id).await, Err(Error::StateTooNew)));
}

#[tokio::test]
async fn a_program_that_drops_its_query_erases_the_secrets_once_the_run_is_over() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let run = listed(&federation, &exact()).await;
    federation.advance_to(run.schedule.opens);
    let device = crowd.open_sealed(0).await;
    drop(
        device
            .join(device.invitation(run.query_id).await.unwrap(), Record::new(), Vec::new())
            .await
            .unwrap(),
    );
    device.resume().await.unwrap();
    assert!(holds_secrets(&crowd, 0));
    federation.advance_to(run.schedule.upload().closes);
    device.resume().await.unwrap();
    assert!(!holds_secrets(&crowd, 0));
}
