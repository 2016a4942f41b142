//! A WHERE that narrows a key narrows its groups.

use colo_query::{Direction, Query, Record};

use crate::{spec_with, through_plan};

const WIDE: &str = "
  node:
    day: {min: 0, max: 20000}
    x: {min: -1000000000000000, max: 1000000000000000}
    job: {values: [nurse, clerk, cook]}
  edge:
    minutes: {min: 0, max: 100000}
";

fn compile(filter: &str, keys: &str) -> Query {
    let sql = format!("SELECT COUNT(*) FROM neigh(1) WHERE {filter} GROUP BY {keys}");
    Query::compile(&spec_with(WIDE, &sql)).unwrap_or_else(|error| panic!("{sql}: {error}"))
}

#[test]
fn however_wide_the_attributes_and_however_it_is_written() {
    let gap = "neighbor.day - self.day";
    for (filter, keys, groups) in [
        ("neighbor.day - self.day BETWEEN 5 AND 7", gap, "5 6 7"),
        ("neighbor.day ∈ [self.day + 5 days, self.day + 7 days]", gap, "5 6 7"),
        ("self.day - neighbor.day < 2 AND neighbor.day < self.day + 2", gap, "-1 0 1"),
        ("abs(neighbor.day - self.day) <= 1 AND self.day <> neighbor.day", gap, "-1 1"),
        ("neighbor.day - self.day IN (1, 9000)", gap, "1 9000"),
        (
            "neighbor.day - self.day BETWEEN 0 AND 20",
            "floor((neighbor.day - self.day) / 7)",
            "0 1 2",
        ),
        ("self.x BETWEEN 0 AND 20", "7 * floor(self.x / 7)", "0 7 14"),
        ("floor(self.x / 3) = 2", "self.x", "6 7 8"),
        ("NOT (self.x < 5 OR self.x > 6.5)", "self.x", "5 6"),
        ("self.x = -3 OR self.x = 40", "self.x", "-3 40"),
        ("self.x = edge.minutes AND edge.minutes < 2", "self.x", "0 1"),
        ("self.x < 10", "CASE WHEN self.x < 50 THEN 'low' ELSE 'high' END", "low"),
        (
            "self.job <> 'clerk' AND edge.minutes < 2",
            "self.job, edge.minutes",
            "nurse,0 nurse,1 cook,0 cook,1",
        ),
        ("edge.outgoing", "edge.outgoing", "true"),
        // Neither narrows.
        ("self.job = 'cook' OR self.x > 5", "self.job", "nurse clerk cook"),
        ("FALSE", "self.job", "nurse clerk cook"),
    ] {
        let answer = compile(filter, keys).statements()[0].evaluate([]);
        let group = |row: &Vec<_>| {
            row[..answer.keys].iter().map(ToString::to_string).collect::<Vec<_>>().join(",")
        };
        assert_eq!(answer.rows.iter().map(group).collect::<Vec<_>>().join(" "), groups, "{filter}");
    }
}

#[test]
fn each_row_keeps_its_own_total_and_error_bar() {
    // The first is planned for its three groups, and the second for all that its key can have.
    for (key, low) in [("self.x", 5), ("least(self.day, 9)", 5)] {
        let query = compile(&format!("{key} BETWEEN {low} AND 7"), key);
        let node =
            |value: i32| query.node_attributes(&Record::new().with("x", value).with("day", value));
        let (nodes, edge) = ([4, 6, 7, 7, 8].map(node), query.edge_attributes(&Record::new()));
        let pairs: Vec<_> =
            nodes.iter().map(|node| (node, node, &edge, Direction::Unknown)).collect();
        let rows = serde_json::to_string(&through_plan(&query, &pairs).rows).unwrap();
        assert_eq!(rows, "[[5,0],[6,1],[7,2]]", "{key}");
        let noisy = query.statements()[0].answer(&[0; 64], Some(&[3.0; 64])).uncertainty.unwrap();
        assert_eq!(noisy.iter().map(|row| row[1].unwrap().std_dev).collect::<Vec<_>>(), [3.0; 3]);
    }
}
