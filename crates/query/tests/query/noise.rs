//! Error bars.

use colo_query::{StatementPlan, Uncertainty};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::compile;

fn bars(sql: &str, totals: &[i64], sigma: f64) -> Vec<Option<Uncertainty>> {
    compile(sql).statements()[0].answer(totals, Some(&[sigma; 8])).uncertainty.unwrap().remove(0)
}

#[test]
fn deviations_follow_the_lanes() {
    let sql = "SELECT COUNT(*), 3 * COUNT(*) - COUNT(*), SUM(2 * edge.minutes) + COUNT(*) FROM neigh(1) GROUP BY self.inf";
    let bars = bars(sql, &[100; 4], 10.0);
    let deviations: Vec<_> = bars.iter().map(|bar| bar.map(|bar| bar.std_dev)).collect();
    assert_eq!(deviations, [None, Some(10.0), Some(20.0), Some(500f64.sqrt())]);
    let [low, high] = bars[1].unwrap().interval.unwrap();
    assert!((low - 80.4).abs() < 0.01 && (high - 119.6).abs() < 0.01);
}

#[test]
fn a_cell_that_noise_decides_has_no_interval() {
    for column in ["AVG(edge.minutes)", "CASE WHEN COUNT(*) > 10 THEN SUM(edge.minutes) ELSE 0 END"]
    {
        let sql = format!("SELECT {column} FROM neigh(1)");
        assert_eq!(bars(&sql, &[15, 15], 10.0)[0].unwrap().interval, None, "{column}");
        assert!(bars(&sql, &[500, 500], 10.0)[0].unwrap().interval.is_some(), "{column}");
    }
}

#[test]
fn intervals_cover_the_truth_95_times_in_100() {
    let query = compile(
        "SELECT SUM(edge.minutes), 100 * SUM(edge.minutes) / COUNT(*), AVG(self.mood) FROM neigh(1)",
    );
    let plan = &query.statements()[0];
    let (totals, sigma, trials) = ([9000, 600, 4000, 550], 100.0, 4000);
    assert_eq!(plan.lane_bounds(), [240, 1, 10, 1]);
    let covered = coverage(plan, &totals, sigma, trials);
    assert!(covered.iter().all(|count| (3750..3850).contains(count)), "{covered:?} of {trials}");
}

#[test]
fn so_do_those_of_spreads_and_roots() {
    let query = compile(
        "SELECT VAR_POP(self.mood), STDDEV_SAMP(self.mood), ROUND(AVG(self.mood), 4), sqrt(COUNT(self.mood)) FROM neigh(1)",
    );
    // Moods plus five, their number, and their squares: a mean of 1 and a variance of 4.
    let (plan, totals) = (&query.statements()[0], [60_000, 10_000, 50_000]);
    assert_eq!(plan.lane_bounds(), [10, 1, 25]);
    assert_eq!(plan.answer(&totals, None).rows[0][0].as_f64(), Some(4.0));
    let covered = coverage(plan, &totals, 150.0, 4000);
    assert!(covered.iter().all(|count| (3740..3860).contains(count)), "{covered:?} of 4000");

    // Where noise has made the variance negative, the deviation is 0 and still uncertain.
    let answer = plan.answer(&[60_000, 10_000, 9000], Some(&[150.0; 3]));
    let spread = answer.uncertainty.unwrap()[0][1].unwrap();
    assert!(answer.rows[0][1].as_f64() == Some(0.0) && spread.std_dev > 0.1, "{spread:?}");
}

/// For each column, in how many of `trials` its interval covers its true value.
fn coverage(plan: &StatementPlan, totals: &[i64], sigma: f64, trials: u32) -> Vec<u32> {
    let truth = plan.answer(totals, None).rows.remove(0);
    let mut rng = StdRng::seed_from_u64(1);
    // Twelve uniform numbers add up to very nearly a normal one, of variance 1.
    let mut noise =
        || (sigma * (0..12).map(|_| rng.random::<f64>() - 0.5).sum::<f64>()).round() as i64;
    let mut covered = vec![0; truth.len()];
    for _ in 0..trials {
        let bars = plan
            .answer(
                &totals.iter().map(|total| total + noise()).collect::<Vec<_>>(),
                Some(&[sigma; 8]),
            )
            .uncertainty
            .unwrap();
        for ((covered, bar), truth) in covered.iter_mut().zip(&bars[0]).zip(&truth) {
            let interval = bar.and_then(|bar| bar.interval);
            *covered += u32::from(
                interval.is_some_and(|[low, high]| (low..=high).contains(&truth.as_f64().unwrap())),
            );
        }
    }
    covered
}
