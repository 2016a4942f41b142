//! Queries that queue, wait for a set time, or are stopped.

use std::time::Duration;

use colo_protocol::Reason;
use colo_protocol::status::{Phase, Standing};
use colo_tests::{
    Act, Crowd, EVERYBODY, Fate, Federation, Play, Setup, assert_names, exact, noisy,
};

#[tokio::test]
async fn queries_wait_for_keys_and_then_run_one_after_another() {
    let federation = Federation::new(Setup::default()).start().await;
    let crowd = Crowd::new(&federation);
    let (mut timed, tomorrow) = (exact(), federation.clock().now() + Duration::from_secs(86_400));
    timed.schedule.start_at = Some(tomorrow.to_string());
    let mut ids = Vec::new();
    for spec in [timed, exact(), exact()] {
        ids.push(federation.submit(&spec).await);
    }
    let waiting = federation.wait(0, ids[0], |s| s.members[2].standing == Standing::AwaitingKeys);
    assert_eq!(waiting.await.phase, Phase::Certifying);

    let federation = federation.with_keys().await;
    let mut runs = futures::future::join_all(ids.iter().map(|id| federation.signed(*id))).await;
    assert_eq!(runs[0].schedule.opens, tomorrow);
    runs.sort_by_key(|run| run.schedule.opens);
    // The rest between them is what lets a node be drained.
    assert_eq!(
        runs[1].schedule.opens,
        runs[0].schedule.aggregate().closes + Duration::from_secs(60)
    );
    for run in runs {
        assert_eq!(federation.wait(0, run.query_id, |_| true).await.failure, None);
        assert_eq!(
            Play::begin(&federation, &crowd, &run).await.finish(&federation).await,
            EVERYBODY
        );
    }
}

#[tokio::test]
async fn a_query_can_be_stopped_in_any_phase_and_frees_its_budget() {
    let federation = Federation::ready().await;
    for (last, by_admin) in [(Act::Send(0), false), (Act::Fetch(0), true), (Act::Upload, false)] {
        let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
        play.through(&federation, last).await;
        let (stopped, words) = match by_admin {
            true => (
                federation.members[2].admin.reject(run.query_id).await,
                "member-2 was told by its admin",
            ),
            false => (federation.analyst.cancel(run.query_id).await, "by the analyst to cancel"),
        };
        stopped.unwrap();
        assert_names(&federation.failure(run.query_id).await, Reason::Cancelled, &[words]);
        federation.assert_spent(0.0).await;
        if last != Act::Upload {
            play.through(&federation, Act::Fetch(1)).await;
            assert_eq!(play.dropped.len(), 6);
        }
    }

    let (_crowd, run, mut play) = federation.begin(&exact()).await;
    play.finish(&federation).await;
    federation.analyst.cancel(run.query_id).await.unwrap();
    assert_eq!(federation.result(run.query_id).await, EVERYBODY);
}

#[tokio::test]
async fn a_member_that_missed_a_cancellation_finds_out() {
    let federation = Federation::ready().await;
    let id = federation.schedule(&noisy(1.0)).await.query_id;
    let _deaf = federation.network.rule(|call| (call.to == 2).then_some(Fate::LoseRequest));
    federation.analyst.cancel(id).await.unwrap();
    assert_eq!(federation.wait(2, id, |_| false).await.failure.unwrap().reason, Reason::Cancelled);
    federation.ended(id).await;
    federation.assert_spent(0.0).await;
}

#[tokio::test]
async fn no_server_is_busy_between_two_queued_queries() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let (first, second) =
        (federation.schedule(&exact()).await, federation.schedule(&exact()).await);
    let mut play = Play::begin(&federation, &crowd, &first).await;
    assert!(federation.members[1].status().await.busy);
    play.finish(&federation).await;
    federation.advance_to(first.schedule.aggregate().closes + Duration::from_secs(45));
    assert!(!federation.members[1].status().await.busy);
    federation.advance_to(second.schedule.opens);
    assert!(federation.members[1].status().await.busy);
}

#[tokio::test]
async fn a_member_that_has_not_replied_yet_is_not_called_unreachable() {
    let federation = Federation::ready().await;
    let pause = federation.network.pause(|call| call.to == 2 && call.path.ends_with("/offers"));
    let id = federation.submit(&exact()).await;
    pause.reached().await;
    let status =
        federation.wait(0, id, |status| status.members[1].standing == Standing::Willing).await;
    assert_eq!(status.members[2].standing, Standing::Pending);
}
