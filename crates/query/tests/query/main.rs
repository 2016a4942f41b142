//! The crate's tests, through its public API.
#![allow(clippy::unwrap_used)]

mod beyond;
mod contacts;
mod dates;
mod estimates;
mod functions;
mod generate;
mod groups;
mod manifests;
mod noise;
mod plans;
mod preprocess;
mod quantiles;
mod readings;
mod refusals;
mod reports;
mod routes;
mod sets;
mod sqlite;
mod stored;
mod subqueries;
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

/// The run's totals as devices reach them. `pairs` has a chooser, its builder, and their edge as the chooser sees it.
fn totals_of_run(query: &Query, pairs: &[Pair], devices: &[Attributes]) -> Vec<i64> {
    let (plan, transfers, routes) = (query.plan(), query.plan().transfers(), query.plan().routes());
    let sets = Vec::from_iter(transfers.iter().flat_map(|transfer| transfer.sets.clone()));
    let of_lane = transfers
        .iter()
        .enumerate()
        .flat_map(|(at, it)| vec![at; it.sets.iter().map(|set| set.lanes).sum()]);
    let (of_lane, mut totals) = (Vec::from_iter(of_lane), vec![0; plan.tables().totals()]);
    let route_of = |lane: usize| routes.iter().position(|route| route.lanes.contains(&lane));
    let mut add = |lane: usize, rows: &[usize], value: u32| {
        let first: usize =
            (0..lane).map(|lane| route_of(lane).map_or(1, |route| routes[route].rows)).sum();
        if let Some(row) = route_of(lane).map_or(Some(0), |route| rows[route].checked_sub(1)) {
            totals[first + row] += i64::from(value);
        }
    };
    for &(chooser, builder, edge, direction) in pairs {
        let (classes, rows) = (plan.classes_of(chooser), plan.rows_of(chooser));
        let table = plan.table(builder, &edge.clone().directed(direction.reversed()));
        assert_within(&sets, &Vec::from_iter(table.iter().map(|lane| lane.weight)));
        for (number, (lane, &transfer)) in table.iter().zip(&of_lane).enumerate() {
            assert_eq!(lane.selected.len(), transfers[transfer].classes);
            assert!(lane.weight == 0 || lane.selected.contains(&true));
            add(number, &rows, lane.weight * u32::from(lane.selected[classes[transfer]]));
        }
    }
    for device in devices {
        let (values, rows) = (plan.own_values(device), plan.rows_of(device));
        assert_within(&plan.own_sets(), &values);
        (of_lane.len()..).zip(values).for_each(|(lane, value)| add(lane, &rows, value));
    }
    totals
}

/// Each statement's answer as devices reach it in one run. `pairs` has each edge in both orders.
fn through_run(query: &Query, pairs: &[Pair], devices: &[Attributes]) -> Vec<Answer> {
    let stored: Tables =
        serde_json::from_str(&serde_json::to_string(query.plan().tables()).unwrap()).unwrap();
    let tables = stored.estimate(
        &totals_of_run(query, pairs, devices),
        None,
        Headcount { counted: 1, builders: 1 },
    );
    tables
        .into_iter()
        .map(|(_, Estimate { answer, .. })| Answer { counted: None, ..answer })
        .collect()
}

/// [`through_plan`], with what `devices` add to their own lanes.
fn through_lanes(query: &Query, pairs: &[Pair], devices: &[Attributes]) -> Answer {
    let plan = &query.statements()[0];
    let pairs = pairs.iter().map(|&(this, neighbor, edge, direction)| match plan.chooser() {
        Side::This => (this, neighbor, edge, direction),
        Side::Neighbor => (neighbor, this, edge, direction.reversed()),
    });
    let totals = totals_of_run(query, &Vec::from_iter(pairs), devices);
    as_stored(plan.reading()).answer(&query.plan().tables().pick(0, &totals), None)
}
