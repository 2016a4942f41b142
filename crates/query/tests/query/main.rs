//! The crate's tests, through its public API.
#![allow(clippy::unwrap_used)]

mod beyond;
mod dates;
mod estimates;
mod functions;
mod generate;
mod groups;
mod manifests;
mod noise;
mod plans;
mod preprocess;
mod readings;
mod refusals;
mod reports;
mod sets;
mod sqlite;
mod stored;
mod tokens;

use colo_primitives::LaneSet;
use colo_query::{
    Answer, Attributes, Direction, Estimate, Headcount, Query, QuerySpec, Reading, Side, Tables,
    parse_manifest,
};

/// Attributes for most tests, indented to stand under `spec`.
const ATTRIBUTES: &str = "
  node:
    inf: {type: bool}
    age: {min: 0, max: 119}
    day: {min: 0, max: 29}
    mood: {min: -5, max: 5}
    income: {min: 0, max: 1000000000}
  edge:
    minutes: {min: 0, max: 240}
    place: {values: [home, work, subway]}
  predicates:
    indoors: [home, work]
";

/// `fields` are indented to stand under `spec`.
fn manifest(fields: &str) -> String {
    format!(
        "apiVersion: colo.dev/v1alpha1\nkind: ColoQuery\nmetadata: {{name: test}}\nspec:\n{fields}"
    )
}

fn spec_with(attributes: &str, sql: &str) -> QuerySpec {
    let text = manifest(&format!("  sql: x{attributes}"));
    QuerySpec { sql: sql.to_owned(), ..parse_manifest("test.yaml", &text).unwrap().spec }
}

fn spec(sql: &str) -> QuerySpec {
    spec_with(ATTRIBUTES, sql)
}

fn compile(sql: &str) -> Query {
    Query::compile(&spec(sql)).unwrap_or_else(|error| panic!("{sql}: {error}"))
}

/// Self, neighbor, the edge, and its direction as self sees it.
type Pair<'a> = (&'a Attributes, &'a Attributes, &'a Attributes, Direction);

/// The answer as devices reach it, checking on the way what the edge protocol relies on.
fn through_plan(query: &Query, pairs: &[Pair]) -> Answer {
    through_lanes(query, pairs, &[])
}

fn as_stored(reading: &Reading) -> Reading {
    serde_json::from_str(&serde_json::to_string(reading).unwrap()).unwrap()
}

/// Of each set's lanes one at most has a weight, which keeps the bound.
fn assert_within(sets: &[LaneSet], weights: &[u32]) {
    let mut weights = weights.iter();
    for set in sets {
        assert!(
            weights
                .by_ref()
                .take(set.lanes)
                .filter(|weight| **weight > 0)
                .inspect(|weight| assert!(**weight <= set.bound))
                .count()
                <= 1
        );
    }
    assert_eq!(weights.len(), 0);
}

/// Each statement's answer as devices reach it in one run. `pairs` has each edge in both orders.
fn through_run(query: &Query, pairs: &[Pair], devices: &[Attributes]) -> Vec<Answer> {
    let (plan, transfers) = (query.plan(), query.plan().transfers());
    let sets = Vec::from_iter(transfers.iter().flat_map(|transfer| transfer.sets.clone()));
    let of_lane = transfers
        .iter()
        .enumerate()
        .flat_map(|(at, it)| vec![at; it.sets.iter().map(|set| set.lanes).sum()]);
    let (of_lane, mut totals) = (Vec::from_iter(of_lane), vec![0; plan.tables().lanes()]);
    for &(chooser, builder, edge, direction) in pairs {
        let (classes, table) = (
            plan.classes_of(chooser),
            plan.table(builder, &edge.clone().directed(direction.reversed())),
        );
        assert_within(&sets, &Vec::from_iter(table.iter().map(|lane| lane.weight)));
        for ((lane, &transfer), total) in table.iter().zip(&of_lane).zip(&mut totals) {
            assert_eq!(lane.selected.len(), transfers[transfer].classes);
            *total += i64::from(lane.weight) * i64::from(lane.selected[classes[transfer]]);
        }
    }
    for values in devices.iter().map(|device| plan.own_values(device)) {
        assert_within(&plan.own_sets(), &values);
        totals[of_lane.len()..]
            .iter_mut()
            .zip(values)
            .for_each(|(total, value)| *total += i64::from(value));
    }
    let stored: Tables =
        serde_json::from_str(&serde_json::to_string(plan.tables()).unwrap()).unwrap();
    let tables = stored.estimate(&totals, None, Headcount { counted: 1, builders: 1 });
    tables
        .into_iter()
        .map(|(_, Estimate { answer, .. })| Answer { counted: None, ..answer })
        .collect()
}

/// [`through_plan`], with what `devices` add to their own lanes.
fn through_lanes(query: &Query, pairs: &[Pair], devices: &[Attributes]) -> Answer {
    let plan = &query.statements()[0];
    let mut totals = vec![0; plan.lane_bounds().len()];
    for &(this, neighbor, edge, direction) in pairs {
        let (chooser, builder, direction) = match plan.chooser() {
            Side::This => (this, neighbor, direction.reversed()),
            Side::Neighbor => (neighbor, this, direction),
        };
        let (class, table) =
            (plan.class_of(chooser), plan.table(builder, &edge.clone().directed(direction)));
        assert_eq!(table.len(), totals.len());
        assert_within(plan.pair_sets(), &Vec::from_iter(table.iter().map(|lane| lane.weight)));
        for ((lane, &bound), total) in table.iter().zip(plan.lane_bounds()).zip(&mut totals) {
            assert_eq!(lane.selected.len(), plan.classes());
            assert!(lane.weight <= bound);
            assert!(lane.weight == 0 || lane.selected.contains(&true));
            *total += i64::from(lane.weight) * i64::from(lane.selected[class]);
        }
    }
    let mut own = vec![0; plan.own_sets().iter().map(|set| set.lanes).sum()];
    for values in devices.iter().map(|device| plan.own_values(device)) {
        assert_within(&plan.own_sets(), &values);
        own.iter_mut().zip(values).for_each(|(total, value)| *total += i64::from(value));
    }
    as_stored(plan.reading()).answer(&[totals, own].concat(), None)
}
