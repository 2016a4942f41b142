//! A server is stopped on purpose between two queries. One lossy round would retire every edge here.

use colo_protocol::Reason;
use colo_tests::{Crowd, DEVICES, EVERYBODY, Federation, Play, Setup, assert_names, exact};

#[tokio::test]
async fn a_signed_run_waits_for_a_member_that_comes_back_in_time() {
    let federation = Federation::ready().await;
    let mut crowd = Crowd::new(&federation);
    crowd.entries = vec![1, 2, 0];
    let run = federation.schedule(&exact()).await;
    federation.members[1].stop_server().await;
    federation.advance_to(run.schedule.collect(0).at(0.39));
    federation.network.seen(|call| call.to == 1 && call.is(run.query_id, "/failure")).await;
    let (mut play, ()) =
        tokio::join!(Play::begin(&federation, &crowd, &run), federation.members[1].start_server());
    assert_eq!(play.finish(&federation).await, EVERYBODY);
}

#[tokio::test]
async fn a_run_whose_member_stays_away_is_called_off_and_costs_nobody_anything() {
    for (setup, comes_back) in [(Setup::default(), true), (Setup::default().with_quorum(2), false)]
    {
        let federation = setup.ready().await;
        let mut crowd = Crowd::new(&federation);
        crowd.entries = vec![2, 1, 0];
        let run = federation.schedule(&exact()).await;
        federation.members[1].stop_server().await;
        federation.advance_to(run.schedule.last_call());
        let call_off = async {
            let words = ["before any device joined, waiting for member-1"];
            assert_names(
                &federation.failure(run.query_id).await,
                Reason::MemberUnresponsive,
                &words,
            );
            // They keep asking the gateway whose server is away, until their window closes.
            federation.advance_to(run.schedule.collect(0).closes);
        };
        let (play, ()) = tokio::join!(Play::begin(&federation, &crowd, &run), call_off);
        assert_eq!(play.dropped.len(), DEVICES);
        assert!(federation.ended(run.query_id).await.retryable);
        assert_eq!(federation.members[0].status().await.failed_runs[0].count, 0);

        let next = federation.submit(&exact()).await;
        if comes_back {
            federation.members[1].start_server().await;
        }
        let run = federation.signed(next).await;
        assert_eq!(
            Play::begin(&federation, &crowd, &run).await.finish(&federation).await,
            EVERYBODY
        );
    }
}
