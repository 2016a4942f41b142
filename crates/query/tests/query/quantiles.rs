//! Quantiles under noise. SQLite's test has the exact ones.

use colo_query::{Query, Record, Sums};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::{compile, spec};

#[test]
fn intervals_hold_the_true_quantiles_and_are_narrow_where_the_counts_are_large() {
    let query = compile(
        "SELECT median(self.day), quantile_disc(self.day, 0.9), quantile(self.day, 0.75) - quantile(self.day, 0.25) FROM neigh(0)",
    );
    let (plan, rng) = (&query.statements()[0], &mut StdRng::seed_from_u64(1));
    assert_eq!(query.plan().tables().totals(), 30);
    for (people, widest) in [(2_000, 10.0), (50_000, 2.0)] {
        let day = |rng: &mut StdRng| rng.random_range(0..15) + rng.random_range(0..15);
        let people = Vec::from_iter(
            (0..people).map(|_| query.node_attributes(&Record::new().with("day", day(rng)))),
        );
        let (sums, mut held, mut moved) = (Sums::over(plan, [], &people), [0; 3], 0);
        for _ in 0..200 {
            // Twelve uniform draws are nearly normal.
            let mut noise = || (0..12).map(|_| rng.random_range(-15..=15)).sum::<i64>();
            let totals = Vec::from_iter(sums.totals().iter().map(|total| total + noise()));
            let answer = plan.answer(&totals, Some(&vec![31.0; totals.len()]));
            moved += usize::from(answer.rows != sums.exact().rows);
            for (column, truth) in sums.exact().rows[0].iter().enumerate() {
                let [low, high] = answer.spread(0, column).unwrap().interval.unwrap();
                held[column] +=
                    usize::from((low - 1e-9..=high + 1e-9).contains(&truth.as_f64().unwrap()));
                assert!(column > 0 || high - low <= widest, "{low} to {high}");
            }
        }
        assert!(
            held.iter().all(|held| *held >= 190) && (moved > 50 || people.len() > 2_000),
            "{held:?} {moved}"
        );
    }
}

#[test]
fn a_quantile_of_rows_that_noise_hides_has_no_interval() {
    let query = compile("SELECT median(self.mood) FROM neigh(0)");
    let answer = query.statements()[0].answer(&[5; 12], Some(&[10.0; 12]));
    assert_eq!(answer.spread(0, 0).unwrap().interval, None);
}

#[test]
fn a_value_beyond_its_range_still_counts_as_a_large_one() {
    let query = compile("SELECT median(self.day) FROM neigh(0)");
    let people =
        [1, 2, 3, 500, 600].map(|day| query.node_attributes(&Record::new().with("day", day)));
    assert_eq!(
        Sums::over(&query.statements()[0], [], &people).exact().rows[0][0].as_f64(),
        Some(3.0)
    );
}

#[test]
fn a_short_query_cannot_stand_for_millions_of_operations() {
    let medians = |count| {
        let mut spec = spec(&format!(
            "SELECT coalesce({}) FROM neigh(0)",
            vec!["median(self.day)"; count].join(", ")
        ));
        spec.node.get_mut("day").unwrap().max = Some(4000);
        Query::compile(&spec).map(drop).map_err(|error| error.message().to_owned())
    };
    assert_eq!(medians(9), Ok(()));
    assert!(medians(250).unwrap_err().contains("too many quantiles"));
}
