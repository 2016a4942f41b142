//! What costs an edge a lossy round, and what becomes of one that can pay for no more.

use colo_protocol::{Reason, Topology};
use colo_query::QuerySpec;
use colo_tests::{
    Act, Crowd, DEVICES, EVERYBODY, Federation, Play, Setup, assert_names, exact, refusal,
};

use crate::{PROGRAMS, tomorrow};

/// The count and the devices when everybody takes part and the edges of device 0 are retired.
const WITHOUT_EDGES_OF_0: (f64, u64) = (6.0, 6);

async fn with_lossy_rounds(lossy_rounds: u32) -> Federation {
    Setup { lossy_rounds, ..Setup::default() }.ready().await
}

/// Runs a query in which the devices from `first` on take part.
async fn count(federation: &Federation, crowd: &Crowd, first: usize) -> (f64, u64) {
    let run = federation.schedule(&exact()).await;
    Play::with(first..DEVICES, federation, crowd, &run).await.finish(federation).await
}

#[tokio::test]
async fn an_edge_is_retired_after_half_of_the_lossy_rounds_and_more_noise_does_not_revive_it() {
    let mut federation = with_lossy_rounds(4).await;
    let mut crowd = Crowd::new(&federation);
    // Each absence of device 0 is one lossy round for its neighbours.
    for (first, expected) in [(1, (6.0, 5)), (0, EVERYBODY), (1, (6.0, 5))] {
        assert_eq!(count(&federation, &crowd, first).await, expected);
    }
    federation.change_roster(|roster| roster.lossy_rounds = 6).await;
    crowd.roster = federation.roster.clone();
    assert_eq!(count(&federation, &crowd, 0).await, WITHOUT_EDGES_OF_0);
}

#[tokio::test]
async fn a_retired_edge_keeps_its_rank_so_no_other_neighbour_is_sampled_more_often() {
    let federation = with_lossy_rounds(2).await;
    let mut crowd = Crowd::new(&federation);
    crowd.absentees = (0..40).map(|byte| [byte; 32]).collect();
    let retiring = federation.schedule(&QuerySpec { degree_bound: 45, ..exact() }).await;
    assert_eq!(
        Play::begin(&federation, &crowd, &retiring).await.finish(&federation).await,
        EVERYBODY
    );

    let run = federation.schedule(&exact()).await;
    let present = (1..DEVICES).map(|other| crowd.secret(0, other));
    let mut ranked: Vec<_> = present.chain(crowd.absentees.clone()).collect();
    ranked.sort_by_key(|secret| colo_mixnet::rank(secret, &run.id.0));
    let infected_kept =
        (1..4).filter(|other| ranked[..5].contains(&crowd.secret(0, *other))).count();
    let expected = (WITHOUT_EDGES_OF_0.0 + 2.0 * infected_kept as f64, 6);
    assert_eq!(Play::begin(&federation, &crowd, &run).await.finish(&federation).await, expected);
}

on_both_routes!(a_halted_round_costs_every_edge_a_lossy_round);
async fn a_halted_round_costs_every_edge_a_lossy_round(route: Topology) {
    let federation = Setup { route, lossy_rounds: 2, ..Setup::default() }.ready().await;
    let (crowd, run, mut play) = federation.begin(&exact()).await;
    let id = run.query_id;
    let _thinning = federation.network.rule(move |call| {
        if call.is(id, "/chunks/1/") {
            call.body.clear();
        }
        None
    });
    play.through(&federation, Act::Fetch(0)).await;
    // In a chain, the replies to that batch are then missing.
    let reason =
        if route == Topology::Mesh { Reason::RoundHalted } else { Reason::MemberMisbehaved };
    assert_eq!(federation.failure(id).await.reason, reason);
    assert_eq!(count(&federation, &crowd, 0).await, (0.0, 6));
}

#[tokio::test]
async fn a_device_that_is_killed_before_its_replies_are_in_is_charged_a_lossy_round() {
    let federation = with_lossy_rounds(2).await;
    let crowd = Crowd::new(&federation);
    let run = federation.schedule(&exact()).await;
    let mut play = Play::with(1..DEVICES, &federation, &crowd, &run).await;
    play.spawn(&federation, &crowd, 0, PROGRAMS).await;
    play.through(&federation, Act::Send(1)).await;
    play.kill().await;
    // Its neighbours hear it in both rounds, so the loss is on its side alone.
    assert_eq!(play.finish(&federation).await, (9.0, 5));
    assert_eq!(count(&federation, &crowd, 0).await, WITHOUT_EDGES_OF_0);
}

#[tokio::test]
async fn an_analyst_who_cancels_runs_is_stopped_long_before_edges_retire() {
    // Of the 5 losses that an edge can pay for, the default lets one analyst cause 2.
    let mut federation = Federation::new(Setup { lossy_rounds: 10, ..Setup::default() });
    federation.members[2].config.policy.max_failed_runs = None;
    let mut federation = federation.start().await.with_keys().await;
    let crowd = Crowd::new(&federation);
    let later = tomorrow(&federation);
    let queued = federation.schedule(&later).await;
    for _ in 0..2 {
        let run = federation.schedule(&exact()).await;
        Play::begin(&federation, &crowd, &run).await;
        federation.analyst.cancel(run.query_id).await.unwrap();
        assert_eq!(federation.failure(run.query_id).await.reason, Reason::Cancelled);
    }

    let shown = federation.members[2].status().await.failed_runs;
    assert_eq!(Vec::from_iter(shown.iter().map(|runs| (runs.count, runs.limit))), [(2, 2), (0, 2)]);
    let words = ["member-2", "stops at 2", "policy.maxFailedRuns"];
    let id = federation.submit(&exact()).await;
    let next = federation.wait(0, id, |status| status.schedule.is_some()).await;
    assert_names(&next.failure.expect("a refusal"), Reason::TooManyFailedRuns, &words);
    assert_names(&federation.failure(queued.query_id).await, Reason::TooManyFailedRuns, &words);

    // The count outlives a restart, holds against no other analyst, and an admin can allow more.
    federation.members[0].config.policy.max_failed_runs = None;
    federation.members[0].restart_server().await;
    let proposal = federation.analyst.propose("q1", &exact(), [0; 32], federation.clock().now());
    assert_eq!(
        refusal(federation.analyst.submit(&proposal).await).reason,
        Reason::TooManyFailedRuns
    );
    federation.signed(federation.submit_as(1, 0, &later).await).await;
    federation.members.iter_mut().for_each(|m| m.config.policy.max_failed_runs = 4.try_into().ok());
    federation.restart_servers().await;
    assert_eq!(count(&federation, &crowd, 0).await, EVERYBODY);
}
