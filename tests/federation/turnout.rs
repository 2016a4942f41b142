//! Every result says how many devices got how far, and warns when far too few did.

use colo_protocol::Turnout;
use colo_tests::{Crowd, Federation, Play, Stage, exact};

const SHORT: &str = "colo_last_run_short";

#[tokio::test]
async fn a_result_warns_when_far_fewer_finished_than_started_or_than_last_time() {
    let federation = Federation::ready().await;
    let turnout = async |id| federation.analyst.result(id).await.unwrap().turnout.unwrap();
    let (_crowd, run, mut play) = federation.begin(&exact()).await;
    play.through(&federation, Stage::Fetch(0)).await;
    play.lose(5);
    play.through(&federation, Stage::Fetch(1)).await;
    play.lose(4);
    play.finish(&federation).await;
    let dwindled = turnout(run.query_id).await;
    assert_eq!(
        dwindled,
        Turnout {
            round1: Some(6),
            round2: Some(5),
            counted: 4,
            last_run: None,
            ..Turnout::default()
        }
    );
    assert_eq!(dwindled.warnings(), ["only 4 of the 6 devices that started were counted"]);
    for member in &federation.members {
        member.wait_for_metric(SHORT, 1.0).await;
        assert_eq!(member.metric("colo_last_run_devices{step=\"round2\"}").await, 5.0);
    }

    federation.assert_works().await;
    federation.members[1].wait_for_metric(SHORT, 0.0).await;

    let crowd = Crowd::new(&federation);
    let run = federation.schedule(&exact()).await;
    Play::with(0..2, &federation, &crowd, &run).await.finish(&federation).await;
    let warnings = turnout(run.query_id).await.warnings();
    assert_eq!(warnings, ["only 2 devices were counted, and the last run counted 6"]);
}

#[tokio::test]
async fn a_member_that_cannot_say_how_many_sent_leaves_those_counts_out() {
    let federation = Federation::ready().await;
    // As the first release, it has no such route.
    let _older = federation.network.rule(|call| {
        if call.to == 2 && call.path.ends_with("/turnout") {
            call.path += "-of-a-later-release";
        }
        None
    });
    let (_crowd, run, mut play) = federation.begin(&exact()).await;
    play.finish(&federation).await;
    let turnout = federation.analyst.result(run.query_id).await.unwrap().turnout;
    assert_eq!(
        turnout,
        Some(Turnout {
            round1: None,
            round2: None,
            counted: 6,
            last_run: None,
            ..Turnout::default()
        })
    );
}
