//! Groups that a device can tell from its own attributes.

use colo_query::{Query, Route};

use crate::{compile, spec};

#[test]
fn the_choosers_groups_are_rows_and_the_builders_are_lanes() {
    let matrix =
        "SELECT COUNT(*) FROM neigh(1) GROUP BY floor(self.age / 7.5), floor(neighbor.age / 7.5)";
    let query = compile(matrix);
    assert_eq!(
        (query.plan().routes(), query.plan().classes()),
        (vec![Route { lanes: 0..16, rows: 16 }], 1)
    );
    assert_eq!((query.plan().tables().totals(), query.plan().transfers()[0].sets.len()), (256, 1));
    assert!(Query::compile_unrouted(&spec(matrix)).unwrap_err().message().contains("lanes"));
}

#[test]
fn a_route_is_taken_only_where_it_saves_work_or_noise() {
    for (sql, rows) in [
        ("neigh(0) GROUP BY self.inf", vec![]),
        ("neigh(0) GROUP BY self.age, self.day", vec![3600]),
        ("neigh(1) GROUP BY edge.place", vec![]),
        ("neigh(1) WHERE self.age < 1 GROUP BY self.age + neighbor.mood, self.age", vec![]),
        ("neigh(1) GROUP BY self.day", vec![30]),
    ] {
        let routes = compile(&format!("SELECT COUNT(*) FROM {sql}")).plan().routes();
        assert_eq!(Vec::from_iter(routes.iter().map(|route| route.rows)), rows, "{sql}");
    }
}

#[test]
fn a_run_has_at_most_4096_totals() {
    let most = "SELECT COUNT(*) FROM neigh(1) WHERE self.age BETWEEN 0 AND 63 AND neighbor.age BETWEEN 0 AND 63 GROUP BY self.age, neighbor.age";
    assert_eq!(compile(most).plan().tables().totals(), 4096);
    let mut report = spec("");
    report.queries =
        [("a".into(), most.into()), ("b".into(), "SELECT COUNT(*) FROM neigh(0)".into())].into();
    for spec in [report, spec("SELECT AVG(self.mood) FROM neigh(0) GROUP BY self.age, self.day")] {
        assert!(Query::compile(&spec).unwrap_err().message().contains("totals"));
    }
}

#[test]
fn statements_share_a_routed_lane_only_if_they_have_the_same_route() {
    let totals = |other: &str| {
        let mut report = spec("");
        let by = |key: &str| format!("SELECT COUNT(*) FROM neigh(0) GROUP BY {key}");
        report.queries = [("a".into(), by("self.day")), ("b".into(), by(other))].into();
        Query::compile(&report).unwrap().plan().tables().totals()
    };
    assert_eq!(["self.day", "floor(self.age / 4)"].map(totals), [30, 60]);
}
