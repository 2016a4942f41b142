//! Devices whose app is started for one wake-up at a time.

use std::fs;
use std::time::Duration;

use colo_device::{ClockFault, Consent, Device, Error, Progress, State, WakeUp};
use colo_protocol::{Reason, Run, Timestamp, Window};
use colo_query::QuerySpec;
use colo_runtime::{Compute, ManualClock};
use colo_tests::{Crowd, DEVICES, EVERYBODY, Fate, Federation, Setup, eventually, exact, in_time};
use futures::future::join_all;

use crate::tomorrow;

/// A state with a run's secrets in it is several times as long.
const STATE_BYTES_AT_REST: u64 = 1000;

/// Schedules a query, and waits until every gateway lists it.
pub(crate) async fn listed(federation: &Federation, spec: &QuerySpec) -> std::sync::Arc<Run> {
    let run = federation.schedule(spec).await;
    let request = colo_net::http::Request::get(format!("/v3/queries/{}", run.query_id));
    for member in federation.running() {
        let gateway = federation.gateway(member);
        eventually("a gateway to list it", async || gateway.send(&request).await.ok()).await;
    }
    run
}

/// The three windows in which devices act.
pub(crate) fn windows(run: &Run) -> [Window; 3] {
    [run.schedule.collect(0), run.schedule.collect(1), run.schedule.upload()]
}

/// Moves on to `time`, and lets the servers mix each round on the way.
pub(crate) async fn pass_to(federation: &Federation, run: &Run, time: Timestamp) {
    for round in (0..2).filter(|round| run.schedule.mix(*round).opens <= time) {
        federation.advance_to(run.schedule.mix(round).opens);
        for member in 0..federation.members.len() {
            federation.wait(member, run.query_id, |seen| seen.progress.rounds_mixed > round).await;
        }
    }
    federation.advance_to(time);
}

pub(crate) async fn answer(federation: &Federation, run: &Run) -> (f64, u64) {
    pass_to(federation, run, run.schedule.aggregate().opens).await;
    federation.result(run.query_id).await
}

pub(crate) async fn wake_from(first: usize, crowd: &Crowd) -> Vec<WakeUp> {
    join_all((first..DEVICES).map(|device| crowd.wake(device))).await
}

pub(crate) fn holds_secrets(crowd: &Crowd, device: usize) -> bool {
    fs::metadata(crowd.state(device).join("state")).unwrap().len() > STATE_BYTES_AT_REST
}

/// After a wake-up in each of the three windows.
pub(crate) const PROGRESS: [Progress; 3] = [
    Progress::Underway { rounds_sent: 1 },
    Progress::Underway { rounds_sent: 2 },
    Progress::Uploaded,
];

pub(crate) async fn play(federation: &Federation, crowd: &Crowd, run: &Run) -> (f64, u64) {
    for window in windows(run) {
        pass_to(federation, run, window.opens).await;
        wake_from(0, crowd).await;
    }
    answer(federation, run).await
}

#[tokio::test]
async fn a_query_takes_three_wake_ups_at_any_moment_and_leaves_no_secret() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let run = listed(&federation, &exact()).await;
    let mut apps = Vec::from_iter((0..DEVICES).map(|device| crowd.app(device)));
    let windows = windows(&run);
    for (step, window) in windows.iter().enumerate() {
        for (device, part) in [0.0, 0.1, 0.3, 0.6, 0.8, 0.949].into_iter().enumerate() {
            pass_to(&federation, &run, window.at(part)).await;
            let woken = crowd.open_sealed(device).await.wake(&mut apps[device]).await;
            assert!(woken.progress == PROGRESS[step] && woken.problem.is_none(), "{woken:?}");
            assert_eq!(holds_secrets(&crowd, device), step < 2);
            if let Some(next) = windows.get(step + 1) {
                assert!((next.opens..=next.at(0.5)).contains(&woken.next), "{woken:?}");
            }
        }
    }
    assert!(apps.iter().all(|app| app.asked == (1, 1)));
    assert_eq!(answer(&federation, &run).await, EVERYBODY);
    assert_eq!(crowd.wake(0).await.progress, Progress::Idle);
}

#[tokio::test]
async fn a_wake_up_has_one_handshake_for_all_of_its_requests() {
    const HANDSHAKE_BYTES: u64 = 3000;
    let federation = Federation::ready().await;
    let (crowd, run) = (Crowd::new(&federation), listed(&federation, &exact()).await);
    let [first, second, _] = windows(&run);
    pass_to(&federation, &run, first.opens).await;
    assert_eq!(crowd.wake(0).await.progress, PROGRESS[0]);
    pass_to(&federation, &run, second.opens).await;
    let device = crowd.open_sealed(0).await;
    assert_eq!(device.wake(&mut crowd.app(0)).await.progress, PROGRESS[1]);
    let payload = run.round(0).replies_len(run.slots()) + run.round(1).submission_len(run.slots());
    let rest = device.traffic().sent() + device.traffic().received() - payload as u64;
    assert!((HANDSHAKE_BYTES..2 * HANDSHAKE_BYTES).contains(&rest), "{rest}");
    assert_eq!(device.traffic().requests(), 4);
}

#[tokio::test]
async fn a_device_that_sleeps_through_a_window_erases_its_secrets_and_costs_only_its_own_pairs() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let run = listed(&federation, &exact()).await;
    for (first, window) in [0, 1, 1].into_iter().zip(windows(&run)) {
        pass_to(&federation, &run, window.opens).await;
        wake_from(first, &crowd).await;
    }
    assert!(holds_secrets(&crowd, 0));
    let woken = crowd.wake(0).await;
    assert!(
        woken.progress == Progress::DroppedOut && matches!(woken.problem, Some(Error::TooLate))
    );
    assert!(!holds_secrets(&crowd, 0));
    assert_eq!(answer(&federation, &run).await, (6.0, 5));
}

#[tokio::test]
async fn the_app_is_asked_until_it_answers_and_for_records_only_as_the_device_joins() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let run = listed(&federation, &tomorrow(&federation)).await;
    let wake = async |device, app: &mut _| crowd.open_sealed(device).await.wake(app).await;
    let (mut willing, mut unwilling) = (crowd.app(0), crowd.app(1));
    (willing.consent, unwilling.consent) = (Consent::Undecided, Consent::Refused);
    assert_eq!(wake(0, &mut willing).await.progress, Progress::Idle);
    willing.consent = Consent::Given;
    for _ in 0..2 {
        assert_eq!(wake(0, &mut willing).await.progress, Progress::Waiting);
        assert_eq!(wake(1, &mut unwilling).await.progress, Progress::Idle);
    }
    assert_eq!((willing.asked, unwilling.asked), ((2, 0), (1, 0)));
    assert!(crowd.state(0).join("key-2").exists() && !crowd.state(1).join("key-2").exists());

    let window = run.schedule.collect(0);
    federation.advance_to(Timestamp(window.opens.0 - 1));
    assert!((window.opens..=window.at(0.5)).contains(&wake(0, &mut willing).await.next));
    federation.advance_to(window.opens);
    let records = willing.records.take();
    let locked = wake(0, &mut willing).await;
    assert!(matches!(locked.problem, Some(Error::NoRecords)) && locked.next < window.at(0.5));
    willing.records = records;
    assert_eq!(wake(0, &mut willing).await.progress, PROGRESS[0]);
    assert_eq!(wake(1, &mut unwilling).await.progress, Progress::Idle);
    assert_eq!((willing.asked, unwilling.asked), ((2, 2), (1, 0)));

    let unsealed = crowd.open(2).await.wake(&mut crowd.app(2)).await;
    assert!(matches!(unsealed.problem, Some(Error::Invalid(_))) && !holds_secrets(&crowd, 2));
}

#[tokio::test]
async fn a_wake_up_ends_at_its_limit_and_onions_that_never_left_cost_no_edge_anything() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let run = listed(&federation, &exact()).await;
    federation.open(&run).await;
    let blocked = federation.network.rule(|call| call.device_message().map(|_| Fate::LoseRequest));
    let lose_patience = async {
        let all_have_asked = async || {
            let sent = federation.network.sent().into_iter().filter_map(|c| c.device_message());
            let senders =
                std::collections::BTreeSet::from_iter(sent.map(|message| message.device()));
            (senders.len() == DEVICES).then_some(())
        };
        eventually("every device to ask for room", all_have_asked).await;
        // That is when a wake-up's time is up.
        federation.advance_to(run.schedule.opens + Duration::from_secs(25));
    };
    let (woken, ()) = tokio::join!(in_time("the limit", wake_from(0, &crowd)), lose_patience);
    assert!(woken.iter().all(|woken| woken.progress == Progress::Underway { rounds_sent: 0 }));

    drop(blocked);
    federation.analyst.cancel(run.query_id).await.unwrap();
    assert_eq!(federation.failure(run.query_id).await.reason, Reason::Cancelled);
    assert!(wake_from(0, &crowd).await.iter().all(|woken| woken.progress == Progress::DroppedOut));
    // One lossy round would have retired every edge.
    let next = listed(&federation, &exact()).await;
    assert_eq!(play(&federation, &crowd, &next).await, EVERYBODY);
}

#[tokio::test]
async fn a_gateway_that_hangs_does_not_keep_a_device_from_the_others() {
    let federation = Federation::ready().await;
    let mut crowd = Crowd::new(&federation);
    crowd.entries = vec![0, 1];
    let run = listed(&federation, &exact()).await;
    federation.advance_to(run.schedule.opens);
    let hanging = federation.network.pause(|call| call.to == 0 && call.path == "/v3/queries");
    let lose_patience = async {
        hanging.reached().await;
        federation.advance_to(run.schedule.opens + Duration::from_secs(8));
    };
    let (woken, ()) = tokio::join!(in_time("a wake-up", crowd.wake(0)), lose_patience);
    assert_eq!(woken.progress, PROGRESS[0]);
}

#[tokio::test]
async fn the_app_is_told_when_the_phones_clock_is_too_far_off() {
    let federation = Federation::new(Setup::default()).start().await;
    let (folder, now) = (tempfile::tempdir().unwrap(), federation.clock().now());
    let gateway = federation.members[0].gateway_config.listen.devices.to_string();
    let state = State::open_sealed(folder.path(), &[1; 32]).unwrap();
    let device =
        Device::new(state, federation.roster.clone(), &gateway, colo_device::Columns::default());
    let mut app = Crowd::new(&federation).app(0);
    let minute = Duration::from_secs(60);
    for (seconds, fault) in
        [(20, None), (60, Some(ClockFault::Ahead(minute))), (-60, Some(ClockFault::Behind(minute)))]
    {
        let clock = ManualClock::new(Timestamp(now.0 + 1000 * seconds)).clock();
        let device = device.clone().running_on(clock, Compute::default());
        let answered = async || Some(device.wake(&mut app).await).filter(|w| w.problem.is_none());
        assert_eq!(eventually("a list", answered).await.clock_fault, fault);
    }
}
