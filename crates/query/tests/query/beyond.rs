//! Integers outside their range, and missing values that an ELSE takes.

use colo_query::{Cell, Columns, Direction, Query, Record, Sums};

use crate::{spec_with, through_lanes, through_plan};

const X: &str = "\n  node: {x: {min: 0, max: 9}, ill: {type: bool}}\n";
/// One below the range, three in it, and two above. A seventh person has none.
const VALUES: [i32; 6] = [-40, 0, 4, 9, 10, 600];

fn numbers(rows: Vec<Vec<Cell>>) -> Vec<f64> {
    rows.concat().iter().map(|cell| cell.as_f64().unwrap()).collect()
}

fn of_people(attributes: &str, sql: &str) -> Vec<f64> {
    let query = Query::compile(&spec_with(attributes, sql)).unwrap();
    let records = VALUES.map(|x| Record::new().with("x", x).with("ill", true));
    let people =
        Vec::from_iter(records.iter().chain([&Record::new()]).map(|it| query.node_attributes(it)));
    let answer = Sums::over(&query.statements()[0], [], &people).exact();
    assert_eq!(through_lanes(&query, &[], &people), answer, "{sql}");
    numbers(answer.rows)
}

#[test]
fn a_comparison_with_a_constant_is_true_to_the_value_or_missing() {
    for (condition, holds, fails) in [
        ("self.x BETWEEN 0 AND 9", 3, 3),
        ("self.x >= 10", 2, 4),
        ("5 < self.x", 3, 3),
        ("self.x IN (0, 9)", 2, 4),
        ("self.x <> 9", 5, 1),
        ("self.x + 2 > 5", 4, 2),
        ("floor(self.x / 5) = 1", 1, 5),
        ("self.x IS NULL", 1, 6),
        // Of 10 and 600 it is known only that they are above 9.
        ("self.x > 10", 0, 4),
        ("self.x = 10", 0, 4),
        ("self.x IN (4, -40)", 1, 4),
        ("self.x BETWEEN -5 AND 20", 3, 0),
    ] {
        let sql = format!("SELECT SUM({condition}), SUM(NOT ({condition})) FROM neigh(0)");
        assert_eq!(of_people(X, &sql), [holds, fails].map(f64::from), "{condition}");
        let sql = format!("SELECT COUNT(*) FROM neigh(0) WHERE {condition}");
        assert_eq!(of_people(X, &sql), [f64::from(holds)], "{condition}");
    }
}

#[test]
fn an_attribute_that_is_added_up_is_capped_and_in_arithmetic_it_is_missing() {
    for (column, value) in [
        ("SUM(self.x)", 31.0),
        ("COUNT(self.x)", 6.0),
        ("6 * AVG(self.x)", 31.0),
        ("SUM(self.x / 2)", 15.5),
        ("SUM(self.ill * self.x)", 31.0),
        ("SUM(CASE WHEN self.ill THEN self.x END)", 31.0),
        ("SUM(coalesce(self.x, 1))", 32.0),
        ("SUM(least(greatest(self.x, 1), 5))", 21.0),
        ("SUM(self.x + 1)", 16.0),
        ("COUNT(self.x + 1)", 3.0),
        ("SUM(self.x * self.x)", 97.0),
    ] {
        assert_eq!(of_people(X, &format!("SELECT {column} FROM neigh(0)")), [value], "{column}");
    }
}

#[test]
fn a_key_has_no_group_for_it_unless_it_is_decided() {
    let counts = |rest: &str| of_people(X, &format!("SELECT COUNT(*) FROM neigh(0) {rest}"));
    assert_eq!(counts("WHERE self.x >= 8 GROUP BY self.x"), [8.0, 0.0, 9.0, 1.0]);
    assert_eq!(counts("GROUP BY floor(self.x / 5)"), [0.0, 2.0, 1.0, 1.0]);
    assert_eq!(counts("WHERE self.x >= 7 GROUP BY least(self.x, 8)"), [7.0, 0.0, 8.0, 3.0]);
}

#[test]
fn clamp_and_missing_keep_their_meaning_and_each_rule_has_its_own_digest() {
    let sql = "SELECT SUM(self.x = 9), SUM(self.x >= 9), SUM(self.x) FROM neigh(0)";
    let rules = ["", ", outOfRange: clamp", ", outOfRange: missing"];
    let attributes = rules.map(|rule| X.replace("max: 9", &format!("max: 9{rule}")));
    let answers = attributes.each_ref().map(|attributes| of_people(attributes, sql));
    assert_eq!(answers, [[1.0, 3.0, 31.0], [3.0, 3.0, 31.0], [1.0, 1.0, 13.0]]);
    let [a, b, c] =
        attributes.map(|it| Query::compile(&spec_with(&it, sql)).unwrap().canonical_bytes());
    assert!(a != b && b != c && a != c);
}

#[test]
fn a_difference_of_two_is_missing_if_either_is_outside() {
    let sql = "SELECT COUNT(neighbor.x - self.x), SUM(neighbor.x > self.x), COUNT(*) FROM neigh(1)";
    let query = Query::compile(&spec_with(X, sql)).unwrap();
    let people = VALUES.map(|x| query.node_attributes(&Record::new().with("x", x)));
    let edge = query.edge_attributes(&Record::new());
    let pairs = Vec::from_iter(
        people.windows(2).map(|ends| (&ends[0], &ends[1], &edge, Direction::Unknown)),
    );
    assert_eq!(numbers(through_plan(&query, &pairs).rows), [2.0, 2.0, 5.0]);
}

#[test]
fn cautions_name_what_is_capped_what_is_lost_and_what_an_else_takes() {
    let cautions = |attributes: &str, sql: &str| {
        Query::compile(&spec_with(attributes, sql)).unwrap().cautions().concat()
    };
    assert_eq!(cautions(X, "SELECT COUNT(*) FROM neigh(1) WHERE self.x > 3"), "");
    assert_eq!(
        cautions(X, "SELECT SUM(neighbor.x) FROM neigh(1)"),
        "Outside 0 to 9, `x` is capped where it is added up."
    );
    assert!(
        cautions(X, "SELECT COUNT(*) FROM neigh(0) GROUP BY self.x").contains("missing in keys")
    );
    let by_key = |rest| {
        cautions(
            X,
            &format!(
                "SELECT COUNT(*) FROM neigh(0) GROUP BY CASE WHEN self.x < 5 THEN 'low' {rest} END"
            ),
        )
    };
    assert!(by_key("ELSE 'high'").contains("ELSE in GROUP BY takes missing values of `x`"));
    assert_eq!(by_key("WHEN self.x >= 5 THEN 'high'"), "");
    let band = |first| {
        let attributes = format!(
            "\n  node: {{old: {{expr: CASE {first} WHEN age < 50 THEN false ELSE true END, type: bool}}}}"
        );
        cautions(&attributes, "SELECT SUM(self.old) FROM neigh(0)")
    };
    assert!(band("").contains("The ELSE of `old` takes missing values"));
    assert_eq!(band("WHEN age IS NULL THEN NULL"), "");
}

#[test]
fn columns_that_devices_lack_are_named() {
    let attributes = "\n  node: {ill: {expr: onset IS NOT NULL, type: bool}}\n  edge: {minutes: {min: 0, max: 9}}";
    let sql = "SELECT SUM(edge.minutes) FROM neigh(1) WHERE self.ill & edge.outgoing";
    let query = Query::compile(&spec_with(attributes, sql)).unwrap();
    let problem = |columns: Columns| columns.check(&query).unwrap_err().to_string();
    assert!(
        problem(Columns::new(&["onsett"], &["minutes"]))
            .contains("no node column `onset`; did you mean `onsett`?")
    );
    assert!(problem(Columns::new(&["onset", "minutes"], &[])).contains("no edge column `minutes`"));
    assert!(problem(Columns::new(&["onset"], &["minutes"])).contains("which way"));
    assert!(Columns::new(&["age", "onset"], &["minutes"]).with_direction().check(&query).is_ok());
    assert!(serde_json::from_str::<Columns>(r#"{"are_unchecked": true}"#).is_err());
}
