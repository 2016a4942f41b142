//! Which edges are kept, who drops out, and which pairs then count.

use std::collections::{BTreeMap, BTreeSet};

use colo_graph::{DropPoint, Edge, Graph, Node, Population};
use colo_query::{Direction, Query, Record, Side, parse_manifest};

fn query() -> Query {
    let text = "
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
spec:
  sql: SELECT SUM(self.n) FROM neigh(1)
  node: {n: {min: 0, max: 9}}
";
    parse_manifest("query.yaml", text).and_then(|manifest| manifest.compile()).expect("a query")
}

/// Node `i` has `n = i`.
fn graph(nodes: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Graph {
    let node = |i| Node { id: format!("n{i}"), record: Record::new().with("n", i as u32) };
    let edges = edges.into_iter().map(|ends| Edge {
        days_met: Vec::new(),
        ends,
        direction: Direction::Outgoing,
        record: Record::new(),
    });
    Graph { nodes: (0..nodes).map(node).collect(), edges: edges.collect() }
}

fn clique(nodes: usize) -> Graph {
    graph(nodes, (0..nodes).flat_map(|a| (0..a).map(move |b| (a, b))))
}

/// Each device's fate and the ids of the neighbours that it keeps.
fn by_id(graph: &Graph, seed: u64) -> BTreeMap<&str, (Option<DropPoint>, BTreeSet<&str>)> {
    let population = Population::new(graph, &query(), 4, seed, 0.5);
    let id = |device: usize| graph.nodes[device].id.as_str();
    let describe = |device| {
        let ends = population.neighbours(device).iter().map(|&edge| graph.edges[edge].ends);
        let kept = ends.map(|(a, b)| id(if a == device { b } else { a })).collect();
        (id(device), (population.drop_point(device), kept))
    };
    (0..population.devices()).map(describe).collect()
}

#[test]
fn the_seed_and_the_ids_alone_decide() {
    let graph = clique(20);
    let mut mirrored = graph.clone();
    mirrored.nodes.reverse();
    mirrored.edges.reverse();
    for edge in &mut mirrored.edges {
        edge.ends = (19 - edge.ends.1, 19 - edge.ends.0);
    }
    assert_eq!(by_id(&graph, 1), by_id(&mirrored, 1));
    assert_ne!(by_id(&graph, 1), by_id(&graph, 2));
}

#[test]
fn an_edge_counts_only_if_both_ends_keep_it() {
    let star = graph(10, (1..10).map(|leaf| (0, leaf)));
    let population = Population::new(&star, &query(), 4, 0, 0.0);
    assert_eq!(population.neighbours(0).len(), 4);
    assert!((1..10).all(|leaf| population.neighbours(leaf) == [leaf - 1]));
    assert_eq!(population.edges_left_out(), 5);
    assert_eq!(population.surviving_pairs(Side::This).count(), 8);
    assert_eq!(Population::new(&star, &query(), 9, 0, 0.0).edges_left_out(), 0);
}

#[test]
fn both_ends_mostly_agree() {
    // Ends that chose independently would share about 100 of their 1,000 slots.
    let population = Population::new(&clique(100), &query(), 10, 0, 0.0);
    assert!(population.surviving_pairs(Side::This).count() > 750);
}

#[test]
fn the_given_fraction_drops_out_evenly_over_the_three_points() {
    let crowd = graph(10_000, []);
    let fates = |fraction| {
        let population = Population::new(&crowd, &query(), 1, 0, fraction);
        (0..10_000).filter_map(|device| population.drop_point(device)).collect::<Vec<_>>()
    };
    assert_eq!((fates(0.0).len(), fates(1.0).len()), (0, 10_000));
    let fates = fates(0.3);
    for point in [DropPoint::BeforeRound1, DropPoint::BetweenRounds, DropPoint::BeforeUpload] {
        let count = fates.iter().filter(|&&fate| fate == point).count();
        assert!((880..1120).contains(&count), "{count} at {point:?}");
    }
}

#[test]
fn a_builder_may_miss_the_upload_but_a_chooser_may_not() {
    let (pair, query) = (graph(2, [(0, 1)]), query());
    let mut seen = Vec::new();
    for seed in 0..400 {
        let population = Population::new(&pair, &query, 1, seed, 0.6);
        let fates = [population.drop_point(0), population.drop_point(1)];
        let choosers: &[usize] = match fates {
            [None, None] => &[0, 1],
            [None, Some(DropPoint::BeforeUpload)] => &[0],
            [Some(DropPoint::BeforeUpload), None] => &[1],
            _ => &[],
        };
        let [a, b] = [0, 1].map(|device| population.node_attributes(device));
        let expected: Vec<_> = choosers.iter().map(|&chooser| [(a, b), (b, a)][chooser]).collect();
        let own = population.surviving_pairs(Side::This).map(|(own, other, _)| (own, other));
        let other = population.surviving_pairs(Side::Neighbor).map(|(own, other, _)| (other, own));
        assert_eq!(own.collect::<Vec<_>>(), expected);
        assert_eq!(other.collect::<Vec<_>>(), expected);
        if !seen.contains(&fates) {
            seen.push(fates);
        }
    }
    assert_eq!(seen.len(), 16);
}
