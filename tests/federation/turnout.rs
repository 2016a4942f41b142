//! Every result says how many devices got how far, and warns when far too few did.

use colo_protocol::Turnout;
use colo_tests::{Act, Crowd, Federation, Play, exact};

const SHORT: &str = "colo_last_run_short";

#[tokio::test]
async fn a_result_warns_when_far_fewer_finished_than_started_or_than_last_time() {
    let federation = Federation::ready().await;
    let turnout = async |id| federation.table(id).await.turnout;
    let (_crowd, run, mut play) = federation.begin(&exact()).await;
    play.through(&federation, Act::Fetch(0)).await;
    play.lose(5);
    play.through(&federation, Act::Fetch(1)).await;
    play.lose(4);
    play.finish(&federation).await;
    let dwindled = turnout(run.query_id).await;
    assert_eq!(
        dwindled,
        Turnout {
            round1: Some(6),
            round2: Some(5),
            counted: 4,
            uploads: Some(4),
            invalid: Some(0),
            last_run: None,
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
