//! A reading as it is stored. Every test that goes through a plan reads its answer from one.

use colo_query::limits::MAX_NESTING;
use colo_query::{Cell, Query, Reading};
use serde_json::{Value, json};

use crate::{as_stored, spec};

/// Of `SELECT SUM(edge.minutes) / COUNT(*) ... GROUP BY edge.place`, for two places.
fn sample() -> Value {
    json!({
        "columns": [
            {"name": "place", "expr": [{"input": 0}], "kind": "Text"},
            {"name": "mean", "expr": [{"input": 1}, {"input": 2}, {"apply": ["Div", 2]}], "kind": "Number"},
        ],
        "keys": 1,
        "groups": [[0], [1f64.to_bits()]],
        "sums": 2,
        "totals": 3,
        "addends": [
            {"group": 0, "sum": 0, "total": 0, "times": 1},
            {"group": 1, "sum": 0, "total": 1, "times": -2},
            {"group": null, "sum": 1, "total": 2, "times": 1},
        ],
        "symbols": ["home", "work"],
        "pairs": {"bounds": [9, 9], "degreeBound": 10, "sample": 1.0, "chooser": "self"},
    })
}

fn read(json: &Value) -> serde_json::Result<Reading> {
    serde_json::from_str(&json.to_string())
}

#[test]
fn its_format_is_frozen() {
    let answer = read(&sample()).unwrap().answer(&[30, 20, 10], None);
    let row = |place: &str, mean| [Cell::Text(place.into()), Cell::Number(mean)];
    assert_eq!(answer.rows, [row("home", 3.0), row("work", -4.0)]);
}

#[test]
fn one_that_could_not_be_evaluated_is_refused() {
    let deep = [vec![json!({"input": 1})], vec![json!({"apply": ["Abs", 1]}); 100_000]].concat();
    for (place, value) in [
        ("/keys", json!(2)),
        ("/sums", json!(u64::MAX)),
        ("/pairs/sample", json!(0)),
        ("/pairs/degreeBound", json!(0)),
        ("/totals", json!(u64::MAX)),
        ("/columns/1/expr/2/apply", json!(["Within", 2])),
        ("/groups/1", json!([])),
        ("/addends/0/sum", json!(2)),
        ("/addends/0/total", json!(3)),
        ("/columns/1/expr/1/input", json!(3)),
        ("/columns/1/expr/2/apply", json!(["Div", 3])),
        ("/columns/1/expr/2/apply", json!(["Abs", 1])),
        ("/columns/1/expr", json!([{"input": 1}, {"apply": ["Div", 1]}])),
        ("/columns/1/expr", json!([{"apply": ["Case", 0]}])),
        ("/columns/1/expr", json!(deep)),
    ] {
        let mut changed = sample();
        *changed.pointer_mut(place).unwrap() = value;
        assert!(read(&changed).is_err(), "{place}");
    }
}

#[test]
fn the_deepest_columns_that_compile_can_be_stored() {
    let shapes: [fn(usize) -> String; 3] = [
        |depth| format!("COUNT(*){}", " + 1".repeat(depth)),
        |depth| format!("STDDEV_SAMP(edge.minutes{})", " / 1.5".repeat(depth)),
        |depth| format!("{}COUNT(*){}", "(".repeat(depth), " NOT BETWEEN 0 AND 1)".repeat(depth)),
    ];
    for shape in shapes {
        let compile =
            |depth| Query::compile(&spec(&format!("SELECT {} FROM neigh(1)", shape(depth))));
        let deepest = (1..8 * MAX_NESTING).map_while(|depth| compile(depth).ok()).last().unwrap();
        let (reading, totals) = (deepest.statements()[0].reading(), [70, 50, 30]);
        assert_eq!(as_stored(reading).answer(&totals, None), reading.answer(&totals, None));
    }
}
