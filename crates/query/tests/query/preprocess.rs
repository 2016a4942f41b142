//! From raw records to attributes.

use colo_query::{Date, NoteKind, Query, Record, Usage, Value};

use crate::spec_with;

/// The value of an attribute with this definition, as text, and what was noted about it.
fn derive(definition: &str, record: &Record) -> (String, Vec<NoteKind>) {
    let sql = "SELECT COUNT(*) FROM neigh(1) GROUP BY self.x";
    let query =
        Query::compile(&spec_with(&format!("\n  node:\n    x: {definition}"), sql)).unwrap();
    let mut notes = Vec::new();
    let node = query.node_attributes_noting(record, |note| notes.push(note.kind));
    let answer = query.statements()[0].evaluate([(&node, &node, &query.edge_attributes(record))]);
    let group = answer.rows.iter().find(|row| row[1].as_f64() == Some(1.0));
    (group.map_or("missing".to_owned(), |row| row[0].to_string()), notes)
}

#[test]
fn cells_are_converted_by_use() {
    use NoteKind::{Beyond, Clamped, NotInEnum, OutOfRange, Unreadable};
    let days = r#"{expr: "days_since('1861-10-30', x)", min: -9, max: 9}"#;
    for (definition, cell, expected, note) in [
        ("{min: -3, max: 3}", Value::from(" 2.9 "), "2", None),
        ("{min: -3, max: 3}", Value::from(-0.5), "-1", None),
        ("{min: -3, max: 3}", Value::from(3.5), "3", None),
        ("{min: -3, max: 3}", Value::from(4), "missing", Some(Beyond)),
        ("{min: -3, max: 3, outOfRange: clamp}", Value::from(4), "3", Some(Clamped)),
        ("{min: -3, max: 3, outOfRange: missing}", Value::from(-4), "missing", Some(OutOfRange)),
        ("{min: -3, max: 3}", Value::from("two"), "missing", Some(Unreadable)),
        ("{min: -3, max: 3}", Value::from("inf"), "missing", Some(Unreadable)),
        ("{min: -3, max: 3}", Value::from(f64::NAN), "missing", Some(Unreadable)),
        ("{min: -3, max: 3}", Value::from(" "), "missing", None),
        ("{type: bool}", Value::from("YES"), "true", None),
        ("{type: bool}", Value::from("0"), "false", None),
        ("{type: bool}", Value::from(2), "missing", Some(Unreadable)),
        ("{values: [a, '7']}", Value::from(7), "7", None),
        ("{values: [a, b]}", Value::from("A"), "missing", Some(NotInEnum)),
        (days, Value::from("1861-11-02T23:59:00"), "3", None),
        (days, Value::from(Date::new(1861, 10, 29).unwrap()), "-1", None),
        (days, Value::from("1861-02-30"), "missing", Some(Unreadable)),
        ("{expr: x >= '2020-03-01', type: bool}", Value::from("2020-02-29"), "false", None),
        ("{expr: x = 'Dead', type: bool}", Value::from("Alive"), "false", None),
        ("{expr: x = 'Dead', type: bool}", Value::Null, "missing", None),
        (
            "{expr: CASE WHEN x < 18 THEN 'child' ELSE 'adult' END, values: [child, adult]}",
            Value::from("9"),
            "child",
            None,
        ),
    ] {
        let found = derive(definition, &Record::new().with("x", cell.clone()));
        assert_eq!(found, (expected.to_owned(), Vec::from_iter(note)), "{definition} on {cell:?}");
    }
}

#[test]
fn two_columns_compare_as_what_they_hold() {
    for (op, a, b, expected) in [
        ("<", "9", "10", "true"),
        ("<", "2020-10-01", "2020-09-30", "false"),
        ("<", "1/2/20", "2/1/20", "missing"),
        ("=", "1.0", "1", "true"),
        ("=", "Seoul", "Seoul", "true"),
        ("=", "Seoul", "Busan", "false"),
    ] {
        let record = Record::new().with("a", a).with("b c", b);
        let definition = format!(r#"{{expr: 'a {op} "b c"', type: bool}}"#);
        assert_eq!(derive(&definition, &record).0, expected, "{a} {op} {b}");
    }
}

#[test]
fn columns_say_how_they_are_used() {
    let attributes = r#"
  node:
    ill: {expr: onset IS NOT NULL AND tested AND note IS NULL, type: bool}
    day: {expr: "days_since('2020-01-01', onset) + delay", min: 0, max: 9}
    job: {values: [cook]}"#;
    let query = Query::compile(&spec_with(attributes, "SELECT COUNT(*) FROM neigh(1)")).unwrap();
    let columns: Vec<_> = query
        .node_columns()
        .iter()
        .map(|c| (c.name.as_str(), c.usage, c.attributes.len()))
        .collect();
    let expected = [
        ("delay", Usage::Number, 1),
        ("job", Usage::Text, 1),
        ("note", Usage::Any, 1),
        ("onset", Usage::Date, 2),
        ("tested", Usage::Bool, 1),
    ];
    assert_eq!(columns, expected);
}

#[test]
fn debug_output_shows_nothing_about_a_device() {
    let query = crate::compile("SELECT SUM(self.age) FROM neigh(1)");
    let shown = [77, 78].map(|age| {
        let record = Record::new().with("age", age);
        let node = query.node_attributes(&record);
        format!(
            "{record:?} {node:?} {:?}",
            query.plan().table(&node, &query.edge_attributes(&record))
        )
    });
    assert_eq!(shown[0], shown[1]);
}
