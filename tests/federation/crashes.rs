//! `kill -9`, in a federation of five server processes and five gateway processes.

use colo_protocol::{Reason, Topology};
use colo_tests::{
    Act, Crowd, DEVICES, EVERYBODY, Federation, Pause, Play, Setup, assert_names, exact, noisy,
};

use crate::{PROGRAMS, cost};

async fn five_processes(route: Topology, max_malicious: usize) -> Federation {
    Setup { members: 5, route, max_malicious, programs: Some(PROGRAMS), ..Setup::default() }
        .ready()
        .await
}

/// Holds the coordinator's call to member 3.
fn pause_at(federation: &Federation, end: &'static str) -> Pause {
    let between = (Some(0), 3);
    federation
        .network
        .pause(move |call| (call.from, call.to) == between && call.path.ends_with(end))
}

on_both_routes!(a_server_killed_in_any_phase_but_mixing_resumes_the_query);
async fn a_server_killed_in_any_phase_but_mixing_resumes_the_query(route: Topology) {
    let federation = five_processes(route, 0).await;
    for (victim, spec) in [(0, exact()), (3, exact()), (3, noisy(1.0)), (0, noisy(1.0))] {
        let (crowd, is_exact) = (Crowd::new(&federation), spec.privacy == exact().privacy);
        let spent = federation.members[0].status().await.budget.spent_rho;
        let signing = ["/offers", "/announcements"].map(|end| pause_at(&federation, end));
        let id = federation.submit(&spec).await;
        for pause in signing {
            pause.reached().await;
            federation.members[victim].restart_server().await;
        }
        let run = federation.signed(id).await;
        let mut play = Play::begin(&federation, &crowd, &run).await;
        for act in &Act::ALL[..7] {
            play.through(&federation, *act).await;
            // These acts do not touch the ledger.
            if is_exact {
                federation.members[victim].restart_server().await;
            }
        }
        let answering = ["/report", "/tally", "/answer"].map(|end| pause_at(&federation, end));
        federation.advance_to(run.schedule.aggregate().opens);
        for pause in answering {
            pause.reached().await;
            federation.members[victim].restart_server().await;
        }
        let (count, devices) = play.finish(&federation).await;
        let sigma = run.planned.largest_sigma().unwrap_or(0.0);
        assert!((count - EVERYBODY.0).abs() <= 7.0 * sigma, "{count}");
        assert_eq!(devices, EVERYBODY.1, "an acknowledged upload was lost");
        federation.assert_spent(spent + cost(&run)).await;
    }
}

on_both_routes!(a_server_killed_while_mixing_or_for_good_fails_the_query_by_name);
async fn a_server_killed_while_mixing_or_for_good_fails_the_query_by_name(route: Topology) {
    let federation = five_processes(route, 1).await;
    for (round, victim, hop) in
        [(0, 3, "/rounds/0/chunks/2/0/true"), (1, 0, "/rounds/1/chunks/1/0/true")]
    {
        let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
        play.through(&federation, Act::Send(round)).await;
        let pause = pause_at(&federation, hop);
        federation.advance_to(run.schedule.mix(round).opens);
        pause.reached().await;
        federation.members[victim].restart_server().await;
        let words = format!("member-{victim} was restarted in the middle of round {}", round + 1);
        assert_names(&federation.failure(run.query_id).await, Reason::Interrupted, &[&words]);
        assert!(federation.ended(run.query_id).await.retryable);
        federation.assert_spent(0.0).await;
    }

    for (last, call) in [(Act::Send(0), "/chunks/0/0/true"), (Act::Upload, "/arrivals/")] {
        let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
        let (id, schedule) = (run.query_id, run.schedule);
        play.through(&federation, last).await;
        federation.members[3].stop_server().await;
        let window = if last == Act::Upload { schedule.aggregate() } else { schedule.mix(0) };
        federation.advance_to(window.opens);
        for from in [0, 1, 2, 4].map(Some) {
            federation
                .network
                .seen(|seen| (seen.from, seen.to) == (from, 3) && seen.is(id, call))
                .await;
        }
        federation.advance_to(window.closes);
        let failure = federation.wait(0, id, |_| false).await.failure.unwrap();
        // The processes do not hear the time at once, so one may find another past the deadline.
        if failure.reason != Reason::TooLate {
            assert_names(&failure, Reason::MemberUnresponsive, &["member-3"]);
        }
        federation.members[3].start_server().await;
        assert_eq!(federation.failure(id).await, failure);
        federation.assert_spent(0.0).await;
    }
    federation.assert_works().await;
}

on_both_routes!(a_gateway_killed_in_any_phase_loses_nothing);
async fn a_gateway_killed_in_any_phase_loses_nothing(route: Topology) {
    let federation = five_processes(route, 0).await;
    let crowd = Crowd::new(&federation);
    federation.members[0].stop_gateway().await;
    let (spec, gateway) = (exact(), federation.members[0].start_gateway());
    let (run, ()) = tokio::join!(federation.schedule(&spec), gateway);
    let mut play = Play::begin(&federation, &crowd, &run).await;
    for act in Act::ALL {
        // Devices that call first find it gone.
        federation.members[0].stop_gateway().await;
        tokio::join!(play.through(&federation, act), federation.members[0].start_gateway());
    }
    assert_eq!(play.finish(&federation).await, EVERYBODY);
    federation.assert_works().await;
}

on_both_routes!(a_device_killed_in_any_phase_takes_only_its_own_pairs_with_it);
async fn a_device_killed_in_any_phase_takes_only_its_own_pairs_with_it(route: Topology) {
    let federation = five_processes(route, 0).await;
    // Its offers count from when they are sent, and what it opened from when it has signed that.
    for (last, expected) in [
        (None, (6.0, 5)),
        (Some(Act::Send(0)), (6.0, 5)),
        (Some(Act::Fetch(0)), (6.0, 5)),
        (Some(Act::Send(1)), (9.0, 5)),
        (Some(Act::Fetch(1)), EVERYBODY),
        (Some(Act::Upload), EVERYBODY),
    ] {
        let crowd = Crowd::new(&federation);
        let run = federation.schedule(&exact()).await;
        let mut play = Play::with(1..DEVICES, &federation, &crowd, &run).await;
        play.spawn(&federation, &crowd, 0, PROGRAMS).await;
        if let Some(last) = last {
            play.through(&federation, last).await;
        }
        play.kill().await;
        play.through(&federation, Act::Upload).await;
        federation.advance_to(run.schedule.upload().at(0.9));
        crowd.open(0).await.resume().await.unwrap();
        assert_eq!(play.finish(&federation).await, expected, "killed after {last:?}");
    }
}
