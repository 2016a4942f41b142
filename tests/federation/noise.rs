//! The noise on a result, where one member of three may add none.

use colo_protocol::Run;
use colo_query::QuerySpec;
use colo_tests::{Crowd, EVERYBODY, Federation, Play, Setup, noisy};

use crate::cost;

/// What each member must add to a count, so that the two honest ones alone give the query's ρ. A
/// Gaussian of deviation S/√(2ρ) costs ρ, and one device moves the count by 2·d = 10.
fn sigma_of_a_member(run: &Run) -> f64 {
    10.0 / (2.0 * cost(run)).sqrt() / 2f64.sqrt()
}

#[tokio::test]
async fn error_bars_allow_for_a_member_that_adds_nothing_and_the_truth_is_within_them() {
    let federation = Federation::wary().await;
    // So little noise that a count of 0 or of twice the truth would be far outside.
    let (_crowd, run, mut play) = federation.begin(&noisy(100.0)).await;
    let (count, _) = play.finish(&federation).await;
    assert!((count - EVERYBODY.0).abs() < 11.0, "{count}");

    let (_crowd, run_2, mut play) = federation.begin(&noisy(0.1)).await;
    let (count, _) = play.finish(&federation).await;
    let answer = federation.table(run_2.query_id).await.answer;
    let bars = answer.uncertainty.unwrap()[0][0].unwrap();
    let expected = 3f64.sqrt() * sigma_of_a_member(&run_2);
    assert!((1.0..1.01).contains(&(bars.std_dev / expected)), "{bars:?} for {expected}");
    // Among six devices the noise hides the coverage.
    assert_eq!((bars.interval, bars.withheld), (None, Some(colo_query::Withheld::Coverage)));
    assert!((count - EVERYBODY.0).abs() < 6.0 * expected, "{count}");
    federation.assert_spent(cost(&run) + cost(&run_2)).await;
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
        ..noisy(0.01)
    };
    let (crowd, mut squares, mut spent, mut seen) =
        (Crowd::new(&federation), [0.0; 2], 0.0, Vec::new());
    for _ in 0..2 {
        // With no devices, the answer is the noise and nothing else.
        let run = federation.schedule(&spec).await;
        Play::with(0..0, &federation, &crowd, &run).await.finish(&federation).await;
        let answer = federation.table(run.query_id).await.answer;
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
