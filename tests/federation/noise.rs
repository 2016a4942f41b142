//! The noise on a result, where one member of three may add none.

use colo_edge::{ServerAnswer, ServerSecret, Tally};
use colo_protocol::{Run, seal};
use colo_query::QuerySpec;
use colo_tests::{Crowd, EVERYBODY, Federation, Play, Setup, noisy};

use crate::cost;

const LANES: usize = 8;

/// What each member must add, so that the two honest ones alone give the query's ρ. A Gaussian of
/// deviation S/√(2ρ) costs ρ, and one device moves each lane by 2·d = 10.
fn sigma_of_a_member(run: &Run, lanes: usize) -> f64 {
    let sensitivity = 10.0 * (lanes as f64).sqrt();
    sensitivity / (2.0 * cost(run)).sqrt() / 2f64.sqrt()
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
    let answer = federation.analyst.result(run_2.query_id).await.unwrap().answer;
    let bars = answer.uncertainty.unwrap()[0][0].unwrap();
    let expected = 3f64.sqrt() * sigma_of_a_member(&run_2, 1);
    assert!((1.0..1.01).contains(&(bars.std_dev / expected)), "{bars:?} for {expected}");
    let [low, high] = bars.interval.unwrap();
    assert!(((high - low) / expected - 3.92).abs() < 0.05, "{bars:?}");
    assert!((count - EVERYBODY.0).abs() < 6.0 * expected, "{count}");
    federation.assert_spent(cost(&run) + cost(&run_2)).await;
}

#[tokio::test]
async fn every_member_adds_fresh_noise_of_the_right_size_to_every_lane() {
    let mut federation = Federation::new(Setup { max_lanes: LANES, ..Setup::wary() });
    federation.members.iter_mut().for_each(|member| member.config.policy.min_devices = 0);
    let federation = federation.start().await.with_keys().await;
    let spec = QuerySpec {
        sql: "SELECT COUNT(*) FROM neigh(1) GROUP BY edge.kind".into(),
        edge: serde_json::from_str(r#"{"kind": {"type": "integer", "min": 1, "max": 8}}"#).unwrap(),
        ..noisy(1e-3)
    };
    let (crowd, mut squares, mut lists) = (Crowd::new(&federation), [0.0; 3], Vec::new());
    for _ in 0..2 {
        // With no devices, a member's answer is its noise and nothing else.
        let run = federation.schedule(&spec).await;
        Play::with(0..0, &federation, &crowd, &run).await.finish(&federation).await;
        let stored = federation.analyst.answers(run.query_id).await.unwrap();
        let key = federation.analysts[0]
            .derive("colo v1 result key", &stored.announcement.proposal.nonce);
        let (shape, sigma) = (&run.first().unwrap().shape, sigma_of_a_member(&run, LANES));
        let nothing = || Tally::new(&run.id.0, shape, 0, &ServerSecret::generate()).finish(None);
        for (answer, squares) in stored.answers.iter().zip(&mut squares) {
            let plain = seal::open_with(&key, &run.id.0, &answer.statement.sealed).unwrap();
            let alone = [ServerAnswer::from_bytes(shape, &plain).unwrap(), nothing(), nothing()];
            let noise =
                colo_edge::combine(shape, &alone, 0, run.first().unwrap().noise.as_ref()).unwrap();
            assert_eq!(noise.len(), LANES);
            *squares += noise.iter().map(|drawn| (*drawn as f64 / sigma).powi(2)).sum::<f64>();
            assert!(!lists.contains(&noise), "{noise:?} was drawn twice");
            lists.push(noise);
        }
    }
    // χ² with 16 and with 48 degrees of freedom: outside less than once in ten million times.
    assert!(squares.iter().all(|sum| (0.7..75.0).contains(sum)), "{squares:?}");
    assert!((11.0..130.0).contains(&squares.iter().sum::<f64>()), "{squares:?}");
}
