//! Direction, rounding and spread, against values worked out by hand.

use colo_query::{Answer, Cell, Direction, Query, Record, Side};

use crate::{compile, spec, spec_with, through_plan};

/// Over edges that lasted these minutes.
fn over_minutes(columns: &str, minutes: &[i32]) -> String {
    let query = compile(&format!("SELECT {columns} FROM neigh(1)"));
    let node = query.node_attributes(&Record::new());
    let edges: Vec<_> =
        minutes.iter().map(|&m| query.edge_attributes(&Record::new().with("minutes", m))).collect();
    let pairs: Vec<_> = edges.iter().map(|edge| (&node, &node, edge, Direction::Unknown)).collect();
    cells(&through_plan(&query, &pairs))
}

fn cells(answer: &Answer) -> String {
    answer.rows.concat().iter().map(Cell::to_string).collect::<Vec<_>>().join(" ")
}

#[test]
fn variances_and_deviations() {
    let all = "VAR_POP(edge.minutes), ROUND(VAR_SAMP(edge.minutes), 3), STDDEV_POP(edge.minutes), \
               ROUND(STDDEV_SAMP(edge.minutes / 10), 4)";
    assert_eq!(over_minutes(all, &[2, 4, 4, 4, 5, 5, 7, 9]), "4 4.571 2 0.2138");
    assert_eq!(over_minutes(all, &[7]), "0 NULL 0 NULL");
    assert_eq!(over_minutes(all, &[]), "NULL NULL NULL NULL");
}

#[test]
fn a_half_is_rounded_away_from_zero() {
    let columns = "ROUND(AVG(edge.minutes)), ROUND(-AVG(edge.minutes)), ROUND(SUM(edge.minutes), -1), \
                   SUM(ROUND(edge.minutes / 3, 1)), sqrt(SUM(edge.minutes)), sqrt(-COUNT(*))";
    assert_eq!(over_minutes(columns, &[12, 13]), "13 -13 30 8.3 5 NULL");
}

#[test]
fn direction_holds_whichever_side_builds() {
    for (summed, chooser, expected) in
        [("self", Side::Neighbor, "30 5 35"), ("neighbor", Side::This, "5 30 35")]
    {
        let sums =
            ["edge.outgoing", "edge.incoming", "1"].map(|way| format!("SUM({summed}.age * {way})"));
        let query = compile(&format!("SELECT {} FROM neigh(1)", sums.join(", ")));
        assert!(query.statements()[0].chooser() == chooser && query.reads_direction());
        let [parent, child] =
            [30, 5].map(|age| query.node_attributes(&Record::new().with("age", age)));
        let edge = query.edge_attributes(&Record::new());
        let pairs = [
            (&parent, &child, &edge, Direction::Outgoing),
            (&child, &parent, &edge, Direction::Incoming),
        ];
        assert_eq!(cells(&through_plan(&query, &pairs)), expected);
    }
}

#[test]
fn a_manifest_that_declares_the_new_names_keeps_its_meaning() {
    let declared = "
  edge:
    outgoing: {type: bool}
    shape: {values: [ring, line]}
  predicates: {round: [ring]}";
    let sql = "SELECT SUM(edge.outgoing) FROM neigh(1) GROUP BY round(edge.shape)";
    let query = Query::compile(&spec_with(declared, sql)).unwrap();
    let node = query.node_attributes(&Record::new());
    let edge = query.edge_attributes(&Record::new().with("outgoing", true).with("shape", "ring"));
    let pairs = [Direction::Outgoing, Direction::Incoming].map(|way| (&node, &node, &edge, way));
    assert!(!query.reads_direction());
    assert_eq!(cells(&through_plan(&query, &pairs)), "false 0 true 2");
}

#[test]
fn a_median_is_refused_with_a_histogram_that_runs() {
    for (column, rest, histogram) in [
        ("median(self.day)", "", " GROUP BY self.day"),
        (
            "MEDIAN(edge.minutes)",
            "WHERE self.inf",
            " WHERE self.inf GROUP BY floor(edge.minutes / 5) * 5",
        ),
        (
            "quantile(self.age, 0.9)",
            "WHERE self.age < 9 GROUP BY edge.place",
            " WHERE self.age < 9 GROUP BY edge.place, self.age",
        ),
        (
            "percentile_cont(0.5) WITHIN GROUP (ORDER BY neighbor.day - self.day)",
            "",
            " GROUP BY neighbor.day - self.day",
        ),
    ] {
        let error =
            Query::compile(&spec(&format!("SELECT {column} FROM neigh(1) {rest}"))).unwrap_err();
        let histogram = format!("SELECT COUNT(*) FROM neigh(1){histogram}");
        assert!(error.message().ends_with(&histogram), "{error}");
        compile(&histogram);
    }
}

#[test]
fn near_misses_are_told_what_to_write() {
    for (column, advice) in [
        ("STDDEV(self.age)", "STDDEV_SAMP"),
        ("variance(self.age)", "VAR_POP"),
        ("SUM(edge.outgiong)", "did you mean `edge.outgoing`"),
        ("ROUND(COUNT(*), COUNT(*))", "fixed whole number"),
        ("SUM(VAR_POP(self.age))", "not inside another aggregate"),
    ] {
        let error = Query::compile(&spec(&format!("SELECT {column} FROM neigh(1)"))).unwrap_err();
        assert!(error.message().contains(advice), "{error}");
    }
}
