//! From totals and coverage to estimates. The command line's tests check their calibration on towns.

use colo_query::{Basis, Coverage, Estimate, Headcount, PrivacySpec, Query, Withheld};

use crate::{as_stored, spec};

const COUNT: &str = "SELECT COUNT(*) FROM neigh(1)";
const ALL: Headcount = Headcount { counted: 1000, builders: 1000 };

fn query(sql: &str, sample: f64) -> Query {
    let mut spec = spec(sql);
    (spec.degree_bound, spec.contacts.sample) = (10, Some(sample));
    Query::compile(&spec).unwrap()
}

/// `totals` end with `held`, `cut` and `heard`.
fn estimate(sql: &str, sample: f64, totals: &[i64], sigma: f64) -> Estimate {
    let sigmas = (sigma > 0.0).then(|| vec![sigma; totals.len()]);
    as_stored(query(sql, sample).statements()[0].reading()).estimate(totals, sigmas.as_deref(), ALL)
}

/// The lower end, the value and the upper end of a cell in the first row.
fn cell(Estimate { answer, .. }: &Estimate, column: usize) -> [f64; 3] {
    let [low, high] = answer.spread(0, column).unwrap().interval.unwrap();
    [low, answer.rows[0][column].as_f64().unwrap(), high]
}

#[track_caller]
fn assert_near(found: [f64; 3], expected: [f64; 3]) {
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1e-4 * b.abs().max(1.0)),
        "{found:?}"
    );
}

#[test]
fn an_exact_query_that_lost_no_pair_is_exact() {
    let Estimate { answer, coverage } = estimate(COUNT, 1.0, &[70, 500, 0, 500], 0.0);
    assert_eq!((answer.rows[0][0].as_f64(), &answer.uncertainty), (Some(70.0), &None));
    assert_eq!(
        (answer.counted, coverage.unwrap().basis),
        (Some(answer.rows), Some(Basis::Complete))
    );
}

#[test]
fn a_count_is_divided_by_coverage_and_sample_and_has_wilsons_interval() {
    // a = 10·0.2 + 2·0.5 = 3, and (400 − μ)² = 1.96²·3·μ at μ = 337.62 and 473.90.
    let found = estimate(COUNT, 0.5, &[400, 5000, 0, 4000], 0.0);
    assert_near(cell(&found, 0), [337.623 / 0.4, 1000.0, 473.901 / 0.4]);
    assert_eq!(found.answer.counted.unwrap()[0][0].as_f64(), Some(400.0));
    assert_near(
        cell(&estimate(COUNT, 0.5, &[0, 5000, 0, 4000], 0.0), 0),
        [0.0, 0.0, 11.5244 / 0.4],
    );
}

#[test]
fn people_are_not_scaled_and_alone_have_no_coverage() {
    let sql = "SELECT COUNT(*) / (SELECT COUNT(*) FROM neigh(0)), (SELECT COUNT(*) FROM neigh(0)) FROM neigh(1)";
    let found = estimate(sql, 0.5, &[400, 100, 5000, 0, 4000], 0.0);
    assert_near(cell(&found, 0), [8.44058, 10.0, 11.8475]);
    assert_eq!(cell(&found, 1), [100.0; 3]);
    let people = estimate("SELECT COUNT(*) FROM neigh(0)", 0.5, &[0, 100, 5000, 4000, 500], 0.0);
    assert_eq!((people.answer.uncertainty, people.coverage), (None, None));
}

#[test]
fn the_noise_of_coverage_widens_a_count_and_cancels_in_a_ratio() {
    let width = |column, scale: i64| {
        let (sql, totals) = (
            "SELECT SUM(edge.minutes), AVG(edge.minutes) FROM neigh(1)",
            [9_000_000_000, 90_000_000, scale, -9000, scale],
        );
        let [low, value, high] = cell(&estimate(sql, 1.0, &totals, 100.0), column);
        (high - low) / value
    };
    assert!(width(0, 2000) > 0.12 && width(0, 2_000_000) < 0.001);
    assert!(width(1, 2000) < 0.002);
}

#[test]
fn lanes_that_lose_the_same_pairs_add_their_deviations() {
    let sql =
        "SELECT SUM(self.inf), SUM(neighbor.inf), SUM(self.inf) - SUM(neighbor.inf) FROM neigh(1)";
    let answer = estimate(sql, 0.5, &[40_000, 10_000, 90_000, 0, 90_000], 0.0).answer;
    let [a, b, difference] = [0, 1, 2].map(|column| answer.spread(0, column).unwrap().std_dev);
    assert!(
        (a + b - difference).abs() < 0.01 && (a / b - 2.0).abs() < 0.01,
        "{a} {b} {difference}"
    );
}

#[test]
fn devices_that_answer_and_then_vanish_leave_a_doubt_where_neighbors_choose() {
    let spread = |side: &str| {
        let query = query(&format!("SELECT SUM({side}.age) FROM neigh(1)"), 1.0);
        let heads = Headcount { counted: 49, builders: 60 };
        let found = query.statements()[0].reading().estimate(&[9000, 300, 0, 300], None, heads);
        assert_eq!(
            found.coverage.unwrap().basis == Some(Basis::Complete),
            found.answer.uncertainty.is_none()
        );
        found.answer.uncertainty
    };
    assert!(spread("self").is_some() && spread("neighbor").is_none());
}

#[test]
fn arithmetic_does_not_make_an_empty_sample_certain_or_a_step_smooth() {
    let interval = |column: &str, total| {
        let sql = format!("SELECT {column} FROM neigh(1)");
        let lanes = query(&sql, 0.5).statements()[0].reading().totals();
        let totals = [vec![total; lanes], vec![5000, 0, 4000]].concat();
        estimate(&sql, 0.5, &totals, 0.0).answer.spread(0, 0).unwrap().interval
    };
    assert_eq!(interval("coalesce(AVG(edge.minutes), 0)", 0), None);
    assert_eq!(interval("SUM(edge.minutes) * COUNT(*)", 0), None);
    assert_eq!(interval("floor(COUNT(*) / 1000)", 404), Some([0.0, 1.0]));
}

#[test]
fn a_small_cut_widens_the_interval_and_a_large_one_withholds_it() {
    let absent = estimate(COUNT, 1.0, &[990, 10_000, 0, 9900], 0.0);
    let cut = estimate(COUNT, 1.0, &[990, 10_000, 100, 9900], 0.0);
    let [low, value, high] = cell(&absent, 0);
    assert_near(cell(&cut, 0), [low - 20.0, value, high + 20.0]);
    assert_eq!(cut.coverage.unwrap().most_cut_pairs, Some(203.0));

    let sql = "SELECT COUNT(*), (SELECT COUNT(*) FROM neigh(0)) FROM neigh(1)";
    let Estimate { answer, coverage } = estimate(sql, 0.5, &[990, 1000, 10_000, 400, 9000], 10.0);
    let [pairs, people] = [0, 1].map(|column| *answer.spread(0, column).unwrap());
    assert_eq!((pairs.interval, pairs.withheld), (None, Some(Withheld::DegreeBound)));
    assert!(people.interval.is_some());
    let coverage = coverage.unwrap();
    assert!(
        coverage.better_sample < Some(0.5)
            && coverage.warning().unwrap().contains("contacts: {sample: 0.")
    );
    // The same cut could be noise.
    assert_eq!(
        estimate(COUNT, 1.0, &[990, 10_000, 400, 9000], 100.0).coverage.unwrap().basis,
        Some(Basis::Scaled)
    );
}

#[test]
fn a_coverage_that_noise_hides_is_not_divided_by() {
    for (totals, sigma) in
        [([300, 2000, 0, 900], 600.0), ([300, -50, 9, 7], 600.0), ([300, 40, 0, 0], 0.0)]
    {
        let Estimate { answer, coverage } = estimate(COUNT, 0.5, &totals, sigma);
        assert_eq!(answer.rows[0][0].as_f64(), Some(600.0));
        let spread = answer.spread(0, 0).unwrap();
        assert_eq!((spread.interval, spread.withheld), (None, Some(Withheld::Coverage)));
        assert!(coverage.unwrap().warning().unwrap().contains("not scaled"));
    }
}

#[test]
fn a_low_coverage_warns_only_where_noise_cannot_be_the_cause() {
    let said = |totals: [i32; 2], sigma| {
        let coverage = Coverage::of_share(totals.map(f64::from), sigma);
        (
            coverage.to_string().replace(" of the counted devices' contacts", ""),
            coverage.warning().is_some(),
        )
    };
    assert_eq!(said([10, 8], 0.0), ("80%".into(), false));
    assert_eq!(said([10_000, 7999], 0.0), ("79.9%".into(), true));
    assert_eq!(said([10_000, 7000], 500.0), ("70% (95% interval 58.6% to 82.7%)".into(), false));
    assert_eq!(said([100_000, 70_000], 500.0), ("70% (95% interval 68.8% to 71.2%)".into(), true));
    assert_eq!(
        said([100_000, 100_900], 500.0),
        ("100% (95% interval 99.5% to 100%)".into(), false)
    );
    for (totals, sigma) in [([0, 0], 0.0), ([900, 10], 500.0), ([-2000, -1000], 500.0)] {
        assert_eq!(said(totals, sigma), ("an unknown share".into(), false));
    }
}

#[test]
fn a_sample_needs_a_new_approval_only_if_the_query_is_exact() {
    let bytes = |privacy: &PrivacySpec, sample| {
        let mut spec = spec(COUNT);
        (spec.privacy, spec.contacts.sample) = (privacy.clone(), sample);
        Query::compile(&spec).map(|query| query.canonical_bytes()).ok()
    };
    let (noisy, exact) = (&PrivacySpec::default(), &PrivacySpec::exact());
    assert_eq!(bytes(noisy, Some(0.2)), bytes(noisy, None));
    assert_eq!(bytes(exact, Some(1.0)), bytes(exact, None));
    assert_ne!(bytes(exact, Some(0.2)), bytes(exact, None));
    assert_ne!(bytes(exact, Some(0.2)), bytes(exact, Some(0.3)));
    assert!([0.0, 1.5, f64::NAN].iter().all(|sample| bytes(noisy, Some(*sample)).is_none()));
}
