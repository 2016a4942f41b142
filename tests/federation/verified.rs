//! The verified protocol, among members that follow it.

use colo_net::http::Request;
use colo_protocol::{Coverage, QueryId, Reason};
use colo_query::QuerySpec;
use colo_tests::{
    Crowd, EVERYBODY, Federation, Play, Setup, Stage, assert_names, eventually, exact, noisy,
    refusal, verified,
};

use crate::cost;

#[tokio::test]
async fn a_result_is_over_pairs_and_people_and_says_what_it_covers() {
    let federation = Federation::verifying().await;
    let sql = "SELECT COUNT(*) / (SELECT COUNT(*) FROM neigh(0) WHERE self.inf) \
               FROM neigh(1) WHERE self.inf & neighbor.inf";
    let (_crowd, run, mut play) =
        federation.begin(&QuerySpec { sql: sql.into(), ..verified(exact()) }).await;
    play.lose(0);
    assert_eq!(play.finish(&federation).await, (2.0, 5));
    let result = federation.analyst.result(run.query_id).await.unwrap();
    // Each of five devices holds five contacts, and hears from four.
    assert_eq!(result.coverage, Some(Coverage { share: Some(0.8), low: 0.8, high: 0.8 }));
    let turnout = result.turnout.unwrap();
    assert_eq!((turnout.round1, turnout.uploads, turnout.invalid), (Some(5), Some(5), Some(0)));
}

#[tokio::test]
async fn uploads_are_checked_as_they_arrive_by_two_members_each_and_then_purged() {
    let mut federation = Federation::new(Setup { max_lanes: 2, ..Setup::wary() });
    federation.members.iter_mut().for_each(|member| member.config.retention_seconds = 0);
    let federation = federation.start().await.with_keys().await;
    let (_crowd, run, mut play) = federation.begin(&verified(exact())).await;
    assert!(!federation.members[1].status().await.checking);
    play.through(&federation, Stage::Upload).await;
    assert!(federation.members[1].status().await.checking);
    let checked = async || {
        let mut sum = 0.0;
        for member in &federation.members {
            sum += member.metric("colo_uploads_checked_total{by=\"server\"}").await;
        }
        sum
    };
    eventually("checking", async || (checked().await == 12.0).then_some(())).await;
    assert_eq!((play.finish(&federation).await, checked().await), (EVERYBODY, 12.0));
    assert!(!federation.members[1].status().await.checking);
    // Member 0 does not check the shard that member 1 leads.
    let list = Request::get(format!("/v1/peer/queries/{}/list/0", run.query_id));
    assert_eq!(refusal(federation.peer(0, 1).send(&list).await).reason, Reason::Forbidden);

    federation.advance_to(run.schedule.aggregate().closes);
    let count = "SELECT (SELECT COUNT(*) FROM uploads) + (SELECT COUNT(*) FROM arrivals)
        + (SELECT COUNT(*) FROM lists) + (SELECT COUNT(*) FROM run_records) + (SELECT COUNT(*) FROM run_secrets)";
    let mut database = federation.database(1).await;
    let left = async || {
        (sqlx::query_scalar::<_, i64>(count).fetch_one(&mut database).await.ok()? == 0)
            .then_some(())
    };
    eventually("the purge", left).await;
}

#[tokio::test]
async fn every_lane_gets_fresh_noise_of_the_size_that_its_error_bar_says() {
    let mut federation = Federation::new(Setup { max_lanes: 32, ..Setup::wary() });
    federation.members.iter_mut().for_each(|member| member.config.policy.min_devices = 0);
    let federation = federation.start().await.with_keys().await;
    let spec = QuerySpec {
        sql: "SELECT COUNT(*), SUM(edge.minutes) FROM neigh(1) GROUP BY edge.kind".into(),
        edge: serde_json::from_str(
            r#"{"kind": {"min": 1, "max": 12}, "minutes": {"min": 0, "max": 500}}"#,
        )
        .unwrap(),
        ..verified(noisy(0.01))
    };
    let (crowd, mut squares, mut spent, mut seen) =
        (Crowd::new(&federation), [0.0; 2], 0.0, Vec::new());
    for _ in 0..2 {
        // With no devices, the answer is the noise and nothing else.
        let run = federation.schedule(&spec).await;
        Play::with(0..0, &federation, &crowd, &run).await.finish(&federation).await;
        let answer = federation.analyst.result(run.query_id).await.unwrap().answer;
        // Each of two sets has half of ρ, and two honest members of three must give it.
        let count = 2f64.sqrt() * 10.0 / cost(&run).sqrt() * 1.5f64.sqrt();
        for (cells, bars) in answer.rows.iter().zip(answer.uncertainty.unwrap()) {
            for (column, sigma) in [(1, count), (2, 500.0 * count)] {
                assert!((1.0..1.01).contains(&(bars[column].unwrap().std_dev / sigma)), "{bars:?}");
                squares[column - 1] += (cells[column].as_f64().unwrap() / sigma).powi(2);
            }
        }
        assert!(!seen.contains(&answer.rows));
        seen.push(answer.rows);
        spent += cost(&run);
    }
    // χ² with 24 degrees of freedom: outside less than once in a million times.
    assert!(squares.iter().all(|sum| (3.5..76.0).contains(sum)), "{squares:?}");
    federation.assert_spent(spent).await;
}

#[tokio::test]
async fn a_member_can_require_it_and_released_apps_are_not_shown_it() {
    let mut federation = Federation::new(Setup { max_lanes: 2, ..Setup::default() });
    federation.members[1].config.policy.require_verified = true;
    let federation = federation.start().await.with_keys().await;
    let failure =
        federation.wait(0, federation.submit(&exact()).await, |_| false).await.failure.unwrap();
    assert_names(&failure, Reason::VerifiedRequired, &["member-1", "policy.requireVerified"]);

    let wide = QuerySpec { sql: "SELECT COUNT(*) FROM neigh(0)".into(), ..verified(exact()) };
    let proposal = federation.analyst.propose("wide", &wide, [0; 32], federation.clock().now());
    let refused = refusal(federation.analyst.submit(&proposal).await);
    assert_names(&refused, Reason::InvalidQuery, &["the key for 4 lanes", "maxLanes is 2"]);

    let (id, gateway) =
        (federation.schedule(&verified(exact())).await.query_id, federation.gateway(0));
    let listed = async |path| gateway.message::<Vec<QueryId>>(&Request::get(path)).await.unwrap();
    assert_eq!((listed("/v2/queries").await, listed("/v1/queries").await), (vec![id], vec![]));
}
