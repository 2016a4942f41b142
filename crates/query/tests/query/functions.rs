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

#[test]
fn text_and_dates_are_read_as_people_write_them() {
    let record =
        Record::new().with("sex", " m ").with("town", "Zürich").with("onset", "2021-01-03");
    for (expr, expected) in [
        ("upper(sex) = 'M' AND lower(upper(town)) = 'zürich' AND trim(sex) = 'm'", 1.0),
        ("upper(coalesce(absent, sex)) IN ('M', 'F')", 1.0),
        ("NULLIF(lower(sex), 'm') IS NULL", 1.0),
        ("iso_week(onset) + 100 * iso_year(onset)", 202_053.0),
        ("month(onset) + 100 * year(CAST(onset AS DATE))", 202_101.0),
        ("iso_week('2021-01-04')", 1.0),
        ("CAST(-7 / 2 AS INT) * 10 + -7 % 4", -33.0),
        ("coalesce(ln(0), exp(1000), power(-8, 0.5), 5 % 0, power(2, 10))", 1024.0),
    ] {
        let attributes = format!("\n  node: {{x: {{expr: \"{expr}\", min: -99, max: 999999}}}}");
        let query =
            Query::compile(&crate::spec_with(&attributes, "SELECT SUM(self.x) FROM neigh(0)"))
                .unwrap();
        let answer =
            colo_query::Sums::over(&query.statements()[0], [], [&query.node_attributes(&record)])
                .exact();
        assert_eq!(answer.rows[0][0].as_f64(), Some(expected), "{expr}");
    }
}

#[test]
fn an_interval_goes_through_a_logarithm_a_power_and_their_inverses() {
    let query = compile(
        "SELECT COUNT(*), ln(COUNT(*)), exp(ln(COUNT(*))), power(COUNT(*), -1), COUNT(*) % 7 FROM neigh(1)",
    );
    let interval = |total, column| {
        query.statements()[0].answer(&[total], Some(&[10.0])).spread(0, column).unwrap().interval
    };
    let [low, high] = interval(30, 0).unwrap();
    for (column, expected) in
        [(1, [low.ln(), high.ln()]), (2, [low, high]), (3, [1.0 / high, 1.0 / low])]
    {
        let found = interval(30, column).unwrap();
        assert!(
            (found[0] - expected[0]).abs() + (found[1] - expected[1]).abs() < 1e-9,
            "{found:?}"
        );
    }
    assert_eq!([interval(5, 1), interval(5, 3), interval(30, 4)], [None; 3]);
}
