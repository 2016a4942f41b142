//! Closing a query and collecting its answer.

use std::collections::BTreeSet;

use colo_net::http::{ClientError, Request};
use colo_protocol::messages::Tally;
use colo_protocol::{Reason, SealedResult, encode};
use colo_tests::{
    Act, Crowd, Fate, Federation, Play, Setup, assert_names, eventually, exact, noisy, refusal,
};

use crate::cost;

#[tokio::test]
async fn a_cut_answer_is_given_again_after_a_restart_and_charged_once() {
    let federation = Federation::ready().await;
    let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
    let id = run.query_id;
    play.through(&federation, Act::Upload).await;
    let cuts =
        federation.network.rule(move |call| call.is(id, "/answer").then_some(Fate::CutReply));
    federation.advance_to(run.schedule.aggregate().opens);
    federation.network.seen(|call| call.to == 1 && call.is(id, "/answer")).await;
    let asked = federation.network.sent().into_iter().find(|call| call.is(id, "/answer")).unwrap();
    federation.wait(1, id, |_| false).await;
    let first = federation.peer(0, 1).send(&Request::post(asked.path, asked.body)).await.unwrap();
    federation.restart_servers().await;
    drop(cuts);
    assert_eq!(federation.ended(id).await.failure, None);

    let answers = federation.analyst.answers(id).await.unwrap();
    let SealedResult::Answers(sealed) = &answers else { panic!("it is in an earlier format") };
    assert_eq!(encode(&sealed.answers[1]), first);
    let cuts =
        federation.network.rule(move |call| call.is(id, "/answers").then_some(Fate::CutReply));
    assert!(matches!(federation.analyst.answers(id).await, Err(ClientError::Unreachable(_))));
    drop(cuts);
    federation.restart_servers().await;
    assert_eq!(federation.analyst.answers(id).await.unwrap(), answers);
    federation.assert_spent(cost(&run)).await;
}

/// A server cleans up as it starts, right after it has set its gauges.
async fn clean_up(federation: &mut Federation) {
    federation.restart_servers().await;
    for member in &federation.members {
        member.wait_for_metric("colo_key_epoch", 1.0).await;
    }
}

/// How many devices' uploads some member holds.
async fn stored_uploads(federation: &Federation) -> usize {
    let mut devices = BTreeSet::<Vec<u8>>::new();
    for member in 0..federation.members.len() {
        let select = sqlx::query_scalar::<_, Vec<u8>>("SELECT device FROM uploads");
        devices.extend(select.fetch_all(&mut federation.database(member).await).await.unwrap());
    }
    devices.len()
}

#[tokio::test]
async fn a_query_ends_with_any_number_of_devices_and_clean_up_between_any_two_steps() {
    const MINIMUM: usize = 3;
    let mut federation = Federation::new(Setup::default());
    federation.members.iter_mut().for_each(|member| member.config.retention_seconds = 0);
    federation.members[2].config.policy.min_devices = MINIMUM as u32;
    let mut federation = federation.start().await.with_keys().await;

    for devices in [0, 1, MINIMUM - 1, MINIMUM] {
        let crowd = Crowd::new(&federation);
        let run = federation.schedule(&exact()).await;
        let id = run.query_id;
        let mut play = Play::with(0..devices, &federation, &crowd, &run).await;
        // Member 0 is slow, and needs the reports of members that have nothing left to fetch.
        let slow =
            federation.network.pause(move |call| call.from == Some(0) && call.is(id, "/report"));
        for act in &Act::ALL[..7] {
            clean_up(&mut federation).await;
            play.through(&federation, *act).await;
        }
        clean_up(&mut federation).await;
        if devices == MINIMUM {
            federation.advance_to(run.schedule.aggregate().opens);
            slow.reached().await;
            clean_up(&mut federation).await;
            drop(slow);
            assert_eq!(play.finish(&federation).await, (6.0, 3));
            assert_eq!(stored_uploads(&federation).await, 3);
            federation.advance_to(run.schedule.aggregate().closes);
            eventually("clean-up", async || (stored_uploads(&federation).await == 0).then_some(()))
                .await;
            assert_eq!(federation.result(id).await, (6.0, 3));
        } else {
            drop(slow);
            play.through(&federation, Act::Aggregate).await;
            let words = [&format!("counts {devices} devices"), "policy.minDevices"];
            assert_names(&federation.failure(id).await, Reason::TooFewDevices, &words);
        }
    }
}

#[tokio::test]
async fn no_server_answers_for_a_tally_below_one_members_minimum() {
    let mut federation = Federation::new(Setup::default());
    federation.members[2].config.policy.min_devices = 7;
    let federation = federation.start().await.with_keys().await;
    let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
    play.through(&federation, Act::Aggregate).await;
    let failure = federation.failure(run.query_id).await;
    let words = ["member-2 counts 6 devices and needs 7", "policy.minDevices"];
    assert_names(&failure, Reason::TooFewDevices, &words);

    // The coordinator asks anyway, and claims a device more.
    let path = format!("/v3/peer/queries/{}/answer", run.query_id);
    let request = Request::post_message(path, &Tally { digest: run.id, devices: 7 });
    for member in [1, 2] {
        let refused = refusal(federation.peer(0, member).send(&request).await);
        assert_eq!(refused.reason, Reason::TooFewDevices);
    }
    federation.assert_spent(0.0).await;
}
