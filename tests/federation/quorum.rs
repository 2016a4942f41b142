//! Five members, of which one may be malicious and a run needs four.

use colo_config::Approval;
use colo_protocol::status::{Phase, QueryStatus, Standing};
use colo_protocol::{QueryId, Reason, Refusal};
use colo_query::QuerySpec;
use colo_tests::{
    Act, Crowd, EVERYBODY, Fate, Federation, Play, Setup, assert_names, exact, noisy,
};

use crate::{PROGRAMS, cost};

/// Devices that know the gateway of `first` first.
fn crowd_at(federation: &Federation, first: usize) -> Crowd {
    let (mut crowd, members) = (Crowd::new(federation), federation.members.len());
    crowd.entries = (0..members).map(|step| (first + step) % members).collect();
    crowd
}

/// Runs a query that must count everybody, and returns who was left out.
async fn left_out(federation: &Federation, crowd: &Crowd, spec: &QuerySpec) -> Vec<String> {
    let run = federation.schedule(spec).await;
    let app = crowd.open(0).await;
    colo_tests::eventually("the list", async || {
        app.open_queries().await.ok().filter(|ids| *ids == [run.query_id])
    })
    .await;
    drop(app);
    assert_eq!(Play::begin(federation, crowd, &run).await.finish(federation).await, EVERYBODY);
    let absent = federation.table(run.query_id).await.left_out;
    let standings = federation.ended(run.query_id).await.members;
    let shown = standings.into_iter().filter(|member| member.standing == Standing::LeftOut);
    assert_eq!(Vec::from_iter(shown.map(|member| member.name)), absent);
    absent
}

#[tokio::test]
async fn queries_go_on_without_one_member_and_wait_for_two() {
    let setup = Setup { members: 5, lossy_rounds: 4, programs: Some(PROGRAMS), ..Setup::wary() };
    let mut federation = setup.with_quorum(4).ready().await;

    // Every index in the run is another than on the roster.
    federation.members[0].stop_server().await;
    federation.coordinate_at(3);
    let crowd = crowd_at(&federation, 0);
    assert_eq!(left_out(&federation, &crowd, &exact()).await, ["member-0"]);
    federation.members[1].wait_for_metric("colo_left_out{peer=\"member-0\"}", 1.0).await;

    federation.members[2].stop_server().await;
    let mut spec = exact();
    spec.schedule.certify_seconds = 60;
    let id = federation.submit(&spec).await;
    federation
        .wait(3, id, |status| {
            status.members.iter().all(|member| member.standing != Standing::Pending)
        })
        .await;
    federation.advance_to(federation.clock().now() + std::time::Duration::from_secs(60));
    let words = ["member-0, member-2 did not sign", "needs 4 of the 5"];
    assert_names(&federation.failure(id).await, Reason::MemberUnresponsive, &words);

    federation.members[0].start_server().await;
    federation.members[2].start_server().await;
    let run = federation.schedule(&exact()).await;
    assert_eq!(run.roster.members().len(), 5);
    let mut play = Play::begin(&federation, &crowd, &run).await;
    play.through(&federation, Act::Send(0)).await;
    let pause =
        federation.network.pause(|call| call.to == 1 && call.path.ends_with("/chunks/2/0/true"));
    federation.advance_to(run.schedule.mix(0).opens);
    pause.reached().await;
    federation.members[1].stop_server().await;
    drop(pause);
    federation.advance_to(run.schedule.mix(0).closes);
    assert!(federation.ended(run.query_id).await.retryable);
    drop(play);
    assert_eq!(left_out(&federation, &crowd, &exact()).await, ["member-1"]);

    federation.members[1].start_server().await;
    assert_eq!(left_out(&federation, &crowd, &exact()).await, [""; 0]);
}

#[tokio::test]
async fn a_member_that_refuses_is_left_out_and_it_takes_two_to_stop_a_query() {
    let mut federation = Federation::new(Setup { members: 5, ..Setup::default() }.with_quorum(4));
    federation.members[1].config.policy.allow_exact = false;
    let mut federation = federation.start().await.with_keys().await;
    assert_eq!(left_out(&federation, &crowd_at(&federation, 1), &exact()).await, ["member-1"]);

    federation.members[2].config.policy.approval = Approval::Manual;
    federation.members[2].restart_server().await;
    let reject = async |id: QueryId| {
        federation.wait(2, id, |_| true).await;
        federation.members[2].admin.reject(id).await.unwrap();
    };
    let id = federation.submit(&exact()).await;
    reject(id).await;
    let failure = federation.wait(0, id, |_| false).await.failure.unwrap();
    assert_names(&failure, Reason::ExactNotAllowed, &["member-1", "member-2 refused too"]);

    // One that is left out can stop nothing, and is not charged.
    let crowd = crowd_at(&federation, 2);
    let run = federation.schedule(&noisy(1.0)).await;
    assert_eq!(
        federation.wait(2, run.query_id, |_| false).await.failure.unwrap().reason,
        Reason::LeftOut
    );
    let stop = colo_net::http::Request::post(
        format!("/v3/peer/queries/{}/failure", run.query_id),
        failure.to_json(),
    );
    let uploads =
        colo_net::http::Request::get(format!("/v3/peer/queries/{}/arrivals/0", run.query_id));
    for member in [0, 3] {
        federation.peer(2, member).send(&stop).await.unwrap();
        assert_eq!(
            colo_tests::refusal(federation.peer(2, member).send(&uploads).await).reason,
            Reason::Forbidden
        );
    }
    assert_eq!(
        Play::begin(&federation, &crowd, &run).await.finish(&federation).await.1,
        EVERYBODY.1
    );
    for (member, spent) in [(1, cost(&run) * 5.0 / 4.0), (2, 0.0)] {
        assert!((federation.members[member].status().await.budget.spent_rho - spent).abs() < 1e-9);
    }
}

#[tokio::test]
async fn a_member_whose_budget_runs_out_while_a_query_waits_is_left_out() {
    let mut federation = Federation::new(Setup { members: 5, ..Setup::default() }.with_quorum(4));
    // Enough for one query of ε = 1, and not for two.
    federation.members[2].config.policy.budget.epsilon = 1.2;
    federation.members[0].config.policy.approval = Approval::Manual;
    let federation = federation.start().await.with_keys().await;
    let ids = [federation.submit(&noisy(1.0)).await, federation.submit(&noisy(0.99)).await];
    for id in ids {
        federation.wait(2, id, |_| true).await;
    }
    for (id, members) in ids.into_iter().zip([5, 4]) {
        federation.members[0]
            .admin
            .approve(federation.wait(0, id, |_| true).await.digest)
            .await
            .unwrap();
        assert_eq!(federation.signed(id).await.roster.members().len(), members);
    }
}

#[tokio::test]
async fn while_the_coordinator_is_away_no_one_member_can_say_that_a_run_has_failed() {
    let setup = Setup { members: 5, ..Setup::wary() };
    let federation = setup.with_quorum(4).ready().await;
    let id = federation.schedule(&crate::tomorrow(&federation)).await.query_id;
    federation.members[0].stop_server().await;
    for (liars, phase) in [(1, Phase::Scheduled), (2, Phase::Failed)] {
        let _lie = federation.network.rule(move |call| {
            let fail = |reply: &mut Vec<u8>| {
                let status: QueryStatus = serde_json::from_slice(reply).unwrap();
                let failure = Some(Refusal::new(Reason::Interrupted, "says so"));
                *reply = serde_json::to_vec(&QueryStatus {
                    phase: Phase::Failed,
                    failure,
                    retryable: true,
                    ..status
                })
                .unwrap();
            };
            (call.to <= liars && call.path == format!("/v3/queries/{id}"))
                .then(|| Fate::rewrite(fail))
        });
        assert_eq!(federation.analyst.status_from_anybody(id).await.unwrap().phase, phase);
    }
}
