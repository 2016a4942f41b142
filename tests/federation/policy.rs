//! Each member applies its own rules, and a refusal names the member and the rule.

use colo_config::{Approval, Policy};
use colo_protocol::status::{Phase, QueryStatus, Standing};
use colo_protocol::{QueryId, Reason, RosterFile, Timestamp, Topology};
use colo_query::{QueryManifest, QuerySpec, ScheduleSpec, parse_manifest};
use colo_tests::{
    Act, Crowd, EVERYBODY, Federation, Play, Setup, assert_names, exact, noisy, refusal,
    until_answered,
};

use crate::cost;

/// Waits until every member knows that these, and only these, have yet to approve.
async fn held_up_by(federation: &Federation, id: QueryId, members: &[usize]) -> QueryStatus {
    let standing = |member| match members.contains(&member) {
        true => Standing::AwaitingApproval,
        false => Standing::Willing,
    };
    let is_held_up =
        |status: &QueryStatus| status.members.iter().map(|m| m.standing).eq((0..3).map(standing));
    federation.wait(1, id, is_held_up).await;
    federation.wait(2, id, is_held_up).await;
    let status = federation.wait(0, id, is_held_up).await;
    assert_eq!((status.phase, status.schedule), (Phase::Certifying, None));
    status
}

#[tokio::test]
async fn a_query_waits_until_every_member_has_certified_its_digest() {
    let mut federation = Federation::new(Setup::default());
    federation.members[1..].iter_mut().for_each(|m| m.config.policy.approval = Approval::Manual);
    let mut federation = federation.start().await.with_keys().await;
    let crowd = Crowd::new(&federation);
    let id = federation.submit(&exact()).await;
    let digest = held_up_by(&federation, id, &[1, 2]).await.digest;
    federation.members[2].wait_for_metric("colo_queries_awaiting_approval", 1.0).await;

    federation.members[1].config.policy.certified.push(digest);
    federation.members[1].restart_server().await;
    held_up_by(&federation, id, &[2]).await;
    federation.members[2].admin.approve(digest).await.unwrap();
    let run = federation.signed(id).await;
    assert_eq!(Play::begin(&federation, &crowd, &run).await.finish(&federation).await, EVERYBODY);

    // The approval outlives a restart, covers no other query, and can be taken back.
    federation.members[2].restart_server().await;
    federation.schedule(&exact()).await;
    let other = federation.submit(&QuerySpec { degree_bound: 6, ..exact() }).await;
    held_up_by(&federation, other, &[1, 2]).await;
    federation.members[2].admin.revoke(digest).await.unwrap();
    let mut brief = exact();
    brief.schedule.certify_seconds = 60;
    let id = federation.submit(&brief).await;
    held_up_by(&federation, id, &[2]).await;
    federation.advance_to(Timestamp(federation.clock().now().0 + 60_000));
    let words = ["member-2 did not approve", "policy.approval"];
    assert_names(&federation.failure(id).await, Reason::NotCertified, &words);
}

/// The failure of a query that member 2 never takes in.
async fn refused_by_member_2(federation: &Federation, spec: &QuerySpec) -> colo_protocol::Refusal {
    let id = federation.submit(spec).await;
    let status = federation.wait(0, id, |status| status.schedule.is_some()).await;
    assert_eq!((status.members[2].standing, status.retryable), (Standing::Refused, false));
    // Member 1 has it at second hand, and must not take the messenger for the one who refused.
    let told = federation.wait(1, id, |_| false).await;
    for failure in [&status.failure, &told.failure] {
        assert_eq!(failure.as_ref().unwrap().member.as_deref(), Some("member-2"));
    }
    status.failure.unwrap()
}

#[tokio::test]
async fn one_member_can_refuse_windows_too_short_or_too_long_and_noise_that_would_not_fit() {
    let mut federation = Federation::new(Setup::default());
    federation.members[2].config.policy.min_window_seconds = 300;
    federation.members[2].config.policy.max_run_seconds = 3000.try_into().ok();
    let mut federation = federation.start().await.with_keys().await;
    let usual = ScheduleSpec::brief;
    for (schedule, words) in [
        (ScheduleSpec { collect_seconds: 299, ..usual() }, ["collectSeconds", "minWindowSeconds"]),
        (ScheduleSpec { mix_seconds: 299, ..usual() }, ["mixSeconds", "minWindowSeconds"]),
        (ScheduleSpec { upload_seconds: 299, ..usual() }, ["uploadSeconds", "minWindowSeconds"]),
        (
            ScheduleSpec { aggregate_seconds: 299, ..usual() },
            ["aggregateSeconds", "minWindowSeconds"],
        ),
        (ScheduleSpec { upload_seconds: 601, ..usual() }, ["takes 3001", "maxRunSeconds"]),
    ] {
        let failure = refused_by_member_2(&federation, &QuerySpec { schedule, ..exact() }).await;
        assert_names(&failure, Reason::InvalidQuery, &words);
    }
    federation.schedule(&exact()).await;

    // A floor for slow phones leaves the servers' usual windows alone.
    federation.members[2].config.policy.min_window_seconds = 900;
    federation.members[2].config.policy.max_run_seconds = None;
    federation.members[2].restart_server().await;
    let schedule = ScheduleSpec { collect_seconds: 900, upload_seconds: 900, ..usual() };
    federation.schedule(&QuerySpec { schedule, ..exact() }).await;

    federation.members[2].config.policy.min_window_seconds = 1;
    federation.members[2].config.max_batch_bytes = Some(1 << 16);
    federation.members[2].restart_server().await;
    let failure = refused_by_member_2(&federation, &exact()).await;
    assert_names(&failure, Reason::InvalidQuery, &["member-2", "maxBatchBytes"]);
}

#[tokio::test]
async fn one_member_can_forbid_exact_results_and_a_query_can_ask_for_more_devices() {
    let mut federation = Federation::new(Setup::default());
    federation.members[2].config.policy.allow_exact = false;
    let mut federation = federation.start().await.with_keys().await;
    let failure = refused_by_member_2(&federation, &exact()).await;
    assert_names(&failure, Reason::ExactNotAllowed, &["member-2", "policy.allowExact"]);

    let (_crowd, run, mut play) =
        federation.begin(&QuerySpec { min_devices: Some(7), ..noisy(1.0) }).await;
    play.through(&federation, Act::Aggregate).await;
    let failure = federation.failure(run.query_id).await;
    assert_names(&failure, Reason::TooFewDevices, &["needs 7", "the query's minDevices"]);

    federation.members[0].config.policy.allow_exact = false;
    federation.members[0].restart_server().await;
    let proposal = federation.analyst.propose("q1", &exact(), [0; 32], federation.clock().now());
    let refused = refusal(federation.analyst.submit(&proposal).await);
    assert_names(&refused, Reason::ExactNotAllowed, &["member-0", "policy.allowExact"]);
}

#[tokio::test]
async fn the_budget_counts_reservations_and_outlives_queries_and_restarts() {
    let mut federation = Federation::new(Setup::default());
    // Enough for one query of ε = 1, and not for two.
    federation.members[2].config.policy.budget.epsilon = 1.2;
    let federation = federation.start().await.with_keys().await;
    let assert_exhausted = async |federation: &Federation| {
        let failure = refused_by_member_2(federation, &noisy(1.0)).await;
        assert_names(&failure, Reason::BudgetExhausted, &["member-2", "policy.budget"]);
    };

    let cancelled = federation.schedule(&noisy(1.0)).await;
    assert_exhausted(&federation).await;
    federation.analyst.cancel(cancelled.query_id).await.unwrap();
    federation.ended(cancelled.query_id).await;
    federation.assert_spent(0.0).await;

    let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
    play.finish(&federation).await;
    federation.restart_servers().await;
    assert_exhausted(&federation).await;
    federation.assert_spent(cost(&run)).await;
    federation.schedule(&noisy(0.5)).await;
}

#[tokio::test]
async fn the_default_policy_takes_every_example() {
    let (max_lanes, lossy_rounds) =
        (RosterFile::default().max_lanes, Topology::Chain.usual_lossy_rounds());
    let mut federation = Federation::new(Setup { max_lanes, lossy_rounds, ..Setup::wary() });
    federation.members[0].config.policy = Policy::default();
    let federation = federation.start().await;
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples");
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let text = std::fs::read_to_string(&path).unwrap();
        let QueryManifest { name, spec, .. } = parse_manifest("example", &text).unwrap();
        let proposal = federation.analyst.propose(&name, &spec, [0; 32], federation.clock().now());
        let taken = until_answered(|| federation.analyst.submit(&proposal)).await;
        assert!(taken.is_ok(), "{name}: {:?}", taken.err());
    }
}

#[tokio::test]
async fn by_default_a_member_refuses_a_degree_bound_below_ten() {
    let mut federation = Federation::new(Setup::default());
    federation.members[2].config.policy.min_degree_bound = None;
    let federation = federation.start().await.with_keys().await;
    let failure = refused_by_member_2(&federation, &QuerySpec { degree_bound: 9, ..exact() }).await;
    assert_names(&failure, Reason::InvalidQuery, &["10 or more", "policy.minDegreeBound"]);
    federation.schedule(&QuerySpec { degree_bound: 10, ..exact() }).await;
}
