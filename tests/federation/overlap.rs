//! Runs that overlap, as far as members have room and edges can pay.

use std::time::Duration;

use colo_config::Capacity;
use colo_device::{Error, Record};
use colo_protocol::{Reason, Run, Timestamp};
use colo_query::QuerySpec;
use colo_tests::{Act, Call, Crowd, EVERYBODY, Federation, Play, Setup, assert_names, exact};
use futures::future::join_all;

use crate::false_coordinator::Coordinator;
use crate::tomorrow;
use crate::waking::{PROGRESS, answer, listed, pass_to, wake_from, windows};

#[tokio::test]
async fn one_wake_up_serves_two_runs_that_are_mixed_one_at_a_time() {
    let federation = Setup { lossy_rounds: 4, ..Setup::default() }.ready().await;
    let crowd = Crowd::new(&federation);
    let spec = QuerySpec { schedule: Default::default(), ..exact() };
    let runs = [listed(&federation, &spec).await, listed(&federation, &spec).await];
    assert_eq!(runs[1].schedule.mix(0).opens.since(runs[0].schedule.mix(0).closes).as_secs(), 60);
    // Its edges can pay for two at once.
    assert!(federation.schedule(&spec).await.schedule.opens >= runs[0].schedule.aggregate().closes);
    for run in &runs {
        federation.open(run).await;
    }
    for (step, window) in windows(&runs[1]).into_iter().enumerate() {
        for run in &runs {
            pass_to(&federation, run, windows(run)[step].opens).await;
        }
        federation.advance_to(window.at(0.5));
        assert!(!federation.members[1].status().await.busy);
        assert!(
            wake_from(0, &crowd)
                .await
                .iter()
                .all(|woken| woken.progress == PROGRESS[step] && woken.problem.is_none())
        );
        federation.advance_to(Timestamp(windows(&runs[0])[step].closes.0 - 600_000));
        assert_eq!(federation.members[1].status().await.busy, step < 2);
    }
    for run in &runs {
        assert_eq!(answer(&federation, run).await, EVERYBODY);
    }
}

#[tokio::test]
async fn a_device_joins_no_ninth_run_and_members_place_none_while_it_could_not() {
    let federation = Federation::ready().await;
    let (crowd, spec) =
        (Crowd::new(&federation), QuerySpec { schedule: Default::default(), ..exact() });
    let (device, mut first) = (crowd.open_sealed(0).await, None);
    let join = async |run: &Run| {
        federation.open(run).await;
        device.join(device.invitation(run.query_id).await.unwrap(), Record::new(), Vec::new()).await
    };
    for _ in 0..8 {
        let run = listed(&federation, &spec).await;
        drop(join(&run).await.unwrap());
        federation.analyst.cancel(run.query_id).await.unwrap();
        federation.ended(run.query_id).await;
        first.get_or_insert(run);
    }
    let ninth = federation.schedule(&spec).await;
    assert_eq!(ninth.schedule.opens, first.unwrap().schedule.span().closes);
    federation.analyst.cancel(ninth.query_id).await.unwrap();
    federation.ended(ninth.query_id).await;
    for member in 0..3 {
        sqlx::query("DELETE FROM queries")
            .execute(&mut federation.database(member).await)
            .await
            .unwrap();
    }
    assert!(matches!(join(&*listed(&federation, &spec).await).await, Err(Error::Overlapping)));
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
async fn a_member_signs_no_run_that_would_mix_beside_another_or_that_it_has_no_room_for() {
    let mut federation = Federation::new(Setup { lossy_rounds: 8, ..Setup::default() });
    federation.members[1].config.capacity =
        Some(Capacity { devices: 10, runs: 2, ..Capacity::default() });
    let coordinator = Coordinator::of(federation.start().await.with_keys().await).await;
    let (start, spec) =
        (coordinator.next_opens.get(), QuerySpec { schedule: Default::default(), ..exact() });
    for (minutes, is_signed) in [
        (0, true),
        (9, false),
        (24 * 60 + 10, false),
        (60, true),
        (120, false),
        (5 * 24 * 60, true),
    ] {
        coordinator.next_opens.set(start + Duration::from_secs(60 * minutes));
        match coordinator.sign(&coordinator.propose(&spec), &[0, 1, 2]).await {
            Err(refused) if !is_signed => {
                assert_names(&refused, Reason::Conflict, &["member-1 has another run at that time"])
            }
            outcome => assert_eq!(outcome.is_ok(), is_signed, "at {minutes}: {:?}", outcome.err()),
        }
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
