//! Whole runs of both baselines on a graph small enough to work out by eye.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use colo_graph::{DropPoint, Edge, Graph, Node, Population};
use colo_mixnet::{Parameters, Topology};
use colo_query::{Cell, Direction, Query, Record, parse_manifest};

use crate::published::{self, EdgeCost, Keys, MAX_TABLE_LEN};
use crate::{Control, Error, Progress, plain};

const SUM: &str = "SELECT SUM(edge.hours) FROM neigh(1) WHERE self.inf";

fn query(sql: &str, degree_bound: usize) -> Query {
    let manifest = format!(
        "
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
spec:
  sql: {sql}
  node: {{inf: {{type: bool}}}}
  edge: {{hours: {{min: 0, max: 24}}, home: {{type: bool}}}}
  degreeBound: {degree_bound}
"
    );
    parse_manifest("test.yaml", &manifest).unwrap().compile().unwrap()
}

/// a — b — c, of whom a and b are infected.
fn path() -> Graph {
    let node =
        |(id, inf): (&str, bool)| Node { id: id.into(), record: Record::new().with("inf", inf) };
    let edge = |(ends, hours, home): (_, i32, bool)| Edge {
        days_met: Vec::new(),
        ends,
        direction: Direction::Outgoing,
        record: Record::new().with("hours", hours).with("home", home),
    };
    Graph {
        nodes: [("a", true), ("b", true), ("c", false)].map(node).into(),
        edges: [((0, 1), 12, true), ((1, 2), 5, false)].map(edge).into(),
    }
}

fn mixnet() -> Parameters {
    Parameters::new(Topology::Mesh, 3, 0, 1).expect("three servers make a mixnet")
}

#[test]
fn both_baselines_answer_a_grouped_sum_and_the_projection_has_the_same_bytes() {
    let (query, graph) = (query(&format!("{SUM} GROUP BY edge.home"), 2), path());
    let population = Population::new(&graph, &query, 2, 0, 0.0);
    let expected = [[Cell::Bool(false), Cell::Number(5.0)], [Cell::Bool(true), Cell::Number(24.0)]];
    let plain =
        plain::run(&query, &query.statements()[0], &population, Control::default()).unwrap();
    assert_eq!(plain.answer.rows, expected);
    // Four messages of two words, each sent and received, and three uploads of two words.
    assert_eq!((plain.cost.server_bytes, plain.warning), (176.0, None));

    let seen = Mutex::new(Vec::new());
    let progress = |each: Progress| seen.lock().unwrap().push((each.phase, each.done, each.total));
    let control = Control { progress: &progress, ..Control::default() };
    let published = published::run(&query, &graph, &population, &mixnet(), control).unwrap();
    assert_eq!((Some(published.answer.rows), published.warning), (plain.answer.counted, None));
    // Two sub-queries in both slots of every device, idle slots included.
    assert!(seen.lock().unwrap().contains(&("edges", 12, 12)));

    let edge = EdgeCost::measure(&Keys::new(query.statements()[0].classes()).unwrap()).unwrap();
    let projected = edge.project(3, 2, 2, &mixnet()).unwrap();
    assert_eq!(projected.device_bytes, published.cost.device_bytes);
    assert_eq!(projected.server_bytes, published.cost.server_bytes);
}

#[test]
fn edges_left_out_and_early_dropouts_count_in_neither_baseline() {
    let graph = path();
    for (degree_bound, fate) in
        [(1, None), (2, Some(DropPoint::BeforeRound1)), (2, Some(DropPoint::BetweenRounds))]
    {
        let query = query(SUM, degree_bound);
        let population = (0..)
            .map(|seed| Population::new(&graph, &query, degree_bound, seed, 0.3))
            .find(|each| [0, 1, 2].map(|device| each.drop_point(device)) == [fate, None, None])
            .unwrap();
        let plain =
            plain::run(&query, &query.statements()[0], &population, Control::default()).unwrap();
        let published =
            published::run(&query, &graph, &population, &mixnet(), Control::default()).unwrap();
        assert!(matches!(published.answer.rows[0][0], Cell::Number(5.0 | 24.0)));
        assert_eq!((Some(published.answer.rows), published.warning), (plain.answer.counted, None));
    }
}

#[test]
fn a_cancelled_run_stops_early() {
    let (query, graph) = (query(SUM, 1000), path());
    let population = Population::new(&graph, &query, 1000, 0, 0.0);
    let cancel = AtomicBool::new(false);
    let progress = |each: Progress| {
        assert!(each.done < 1000);
        cancel.fetch_or(each.phase == "edges" && each.done == 1, Ordering::Relaxed);
    };
    let control = Control { progress: &progress, cancel: &cancel };
    let outcome = published::run(&query, &graph, &population, &mixnet(), control);
    assert!(matches!(outcome, Err(Error::Cancelled)));
    assert!(matches!(
        plain::run(&query, &query.statements()[0], &population, control),
        Err(Error::Cancelled)
    ));
}

#[test]
fn a_table_that_is_empty_or_too_long_is_refused() {
    for length in [0, MAX_TABLE_LEN + 1] {
        assert!(matches!(Keys::new(length), Err(Error::TableLength(found)) if found == length));
    }
}

#[test]
fn the_published_protocol_refuses_a_sum_over_devices() {
    let (query, graph) = (query("SELECT COUNT(*) FROM neigh(0) WHERE self.inf", 2), path());
    let population = Population::new(&graph, &query, 2, 0, 0.0);
    let plain =
        plain::run(&query, &query.statements()[0], &population, Control::default()).unwrap();
    assert_eq!(plain.answer.rows, [[Cell::Number(2.0)]]);
    let published = published::run(&query, &graph, &population, &mixnet(), Control::default());
    assert!(matches!(published, Err(Error::Unfit)));
}
