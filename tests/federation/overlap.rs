//! A device is in one run at a time, and servers place runs so that this costs no run a device.

use colo_device::{Error, Record};
use colo_protocol::Reason;
use colo_tests::{Act, Call, Crowd, EVERYBODY, Federation, Play, assert_names, exact};
use futures::future::join_all;

use crate::false_coordinator::Coordinator;
use crate::tomorrow;

#[tokio::test]
async fn a_device_joins_no_run_that_overlaps_its_own_even_if_the_members_sign_one() {
    let federation = Federation::ready().await;
    let (crowd, first, play) = federation.begin(&exact()).await;
    federation.analyst.cancel(first.query_id).await.unwrap();
    federation.ended(first.query_id).await;
    for member in 0..3 {
        let forget = sqlx::query("DELETE FROM queries");
        forget.execute(&mut federation.database(member).await).await.unwrap();
    }
    let second = federation.schedule(&exact()).await;
    assert!(second.schedule.span().overlaps(&first.schedule.span()));
    federation.open(&second).await;
    drop(play);
    assert!(matches!(crowd.join(0, second.query_id).await, Err(Error::Overlapping)));
}

#[tokio::test]
async fn a_device_does_not_join_a_run_that_was_cancelled_while_it_waited() {
    let federation = Federation::ready().await;
    let (crowd, spec) = (Crowd::new(&federation), tomorrow(&federation));
    let (device, id) = (crowd.open(0).await, federation.schedule(&spec).await.query_id);
    let invitation = device.invitation(id).await.unwrap();
    device.fetch_key(&invitation).await.unwrap();
    federation.analyst.cancel(id).await.unwrap();
    federation.ended(id).await;
    let run = federation.schedule(&spec).await;
    federation.advance_to(run.schedule.opens);
    let Err(Error::Gateway(error)) = device.join(invitation, Record::new(), Vec::new()).await
    else {
        panic!("it joined")
    };
    assert_eq!(error.reason(), Some(Reason::NotFound));
    drop(device);
    assert_eq!(Play::begin(&federation, &crowd, &run).await.finish(&federation).await, EVERYBODY);
}

#[tokio::test]
async fn a_member_signs_no_run_that_overlaps_one_which_devices_may_have_joined() {
    let federation = Federation::wary().await;
    let run = federation.schedule(&exact()).await;
    federation.open(&run).await;
    let coordinator = Coordinator::of(federation).await;
    let federation = &coordinator.federation;
    for _ in ["while it is on", "after it was stopped"] {
        coordinator.next_opens.set(run.schedule.upload().opens);
        let refused =
            coordinator.sign(&coordinator.propose(&exact()), &[0, 1, 2]).await.unwrap_err();
        assert_names(&refused, Reason::Conflict, &["member-1 has another run at that time"]);
        federation.members[1].admin.reject(run.query_id).await.unwrap();
        federation.wait(1, run.query_id, |_| false).await;
    }
}

#[tokio::test]
async fn coordinators_that_pick_the_same_time_end_up_with_one_run_after_another() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    // Both hear that everybody is free before either offers terms.
    let pauses = [(1, 2), (2, 1)].map(|(from, to)| {
        let is_offer = move |call: &Call| {
            (call.from, call.to) == (Some(from), to) && call.path.ends_with("/offers")
        };
        federation.network.pause(is_offer)
    });
    let ids =
        [federation.submit_as(0, 1, &exact()).await, federation.submit_as(0, 2, &exact()).await];
    for pause in &pauses {
        pause.reached().await;
    }
    drop(pauses);
    let mut runs = join_all(ids.map(|id| federation.signed(id))).await;
    runs.sort_by_key(|run| run.schedule.opens);
    assert_eq!(runs[1].schedule.opens.since(runs[0].schedule.aggregate().closes).as_secs(), 60);
    for run in runs {
        let mut play = Play::begin(&federation, &crowd, &run).await;
        play.through(&federation, Act::Aggregate).await;
        assert_eq!(federation.ended(run.query_id).await.devices, Some(EVERYBODY.1));
    }
}
