//! Plans of the results in databases of schema 5 and before, which were stored without their reading.
//!
//! They must come out as they did then, whatever becomes of the planner. `tests/query/stored.rs` has
//! samples, and a result opens only if its run's terms have the hash of the same plan.

use std::collections::BTreeMap;

use super::{Method, StatementPlan};
use crate::{
    encode::Encoder,
    error::{QueryError, Result},
    expr::Bits,
    groups::{declared_values, rows},
    limits::MAX_ROWS,
    query::Query,
    reading::Reading,
    settings::Privacy,
    space::{Space, StepBudget, combinations},
    spec::{OutOfRange, QuerySpec},
    statement::BoundSelect,
};

/// What it takes to read such a result.
pub struct StoredPlan {
    /// What the run's terms have the hash of.
    pub canonical_bytes: Vec<u8>,
    /// Of each lane that adds up pairs.
    pub pair_bounds: Vec<u32>,
    /// Of each lane that adds up devices' own values, without those of coverage.
    pub own_bounds: Vec<u32>,
    /// How the result is protected.
    pub privacy: Privacy,
    /// How the lanes become cells.
    pub reading: Reading,
}

/// For a run whose uploads were checked.
pub fn verified(spec: &QuerySpec) -> Result<StoredPlan, QueryError> {
    let query = Query::compile_unrouted(&clamping(spec))?;
    let plan = &query.statements()[0];
    let mut pair_bounds = Vec::from_iter(plan.pairs[0].set_bounds());
    // There was a lane even if it carried nothing.
    pair_bounds.resize(pair_bounds.len().max(1), 0);
    Ok(StoredPlan {
        canonical_bytes: plan.canonical_bytes(),
        pair_bounds,
        own_bounds: plan.own.iter().flat_map(|part| part.set_bounds()).collect(),
        privacy: query.privacy(),
        reading: plan.reading().clone(),
    })
}

/// For a run whose uploads were not. Its plan had no sets, took the least work whatever the noise,
/// and where it could had lanes for groups that the filter rules out.
pub fn unverified(spec: &QuerySpec) -> Result<StoredPlan, QueryError> {
    let (method, mut listed) =
        (Method { arrange: |_, _| Vec::new(), noise: |_, _| 1, may_route: false }, Vec::new());
    let query = Query::compile_with(&clamping(spec), |statement, space| {
        let plan = |statement| StatementPlan::cheapest(statement, space, spec, method);
        listed.clone_from(&statement.groups);
        let wide = declared_groups(&statement, space)
            .and_then(|groups| plan(BoundSelect { groups, ..statement.clone() }).ok());
        wide.map_or_else(|| plan(statement), Ok)
    })?;
    let (plan, mut bytes) = (&query.statements()[0], Encoder::new("colo plan v1"));
    plan.pairs[0].encode(&mut bytes);
    Ok(StoredPlan {
        canonical_bytes: bytes.finish(),
        pair_bounds: plan.lane_bounds(),
        own_bounds: Vec::new(),
        privacy: query.privacy(),
        reading: only(listed, plan.reading().clone()),
    })
}

/// Integers were clamped unless they said otherwise.
fn clamping(spec: &QuerySpec) -> QuerySpec {
    let mut spec = spec.clone();
    for attribute in spec.node.values_mut().chain(spec.edge.values_mut()) {
        attribute.out_of_range =
            attribute.out_of_range.or(attribute.min.map(|_| OutOfRange::Clamp));
    }
    spec
}

fn declared_groups(statement: &BoundSelect, space: &Space) -> Option<Vec<Vec<Bits>>> {
    let mut budget = StepBudget::new();
    let values = statement.keys.iter().map(|key| declared_values(key, space, &mut budget));
    let values = values.collect::<Option<Vec<_>>>()?;
    (rows(&values) <= MAX_ROWS && !statement.layout.reads_direction())
        .then(|| combinations(&values))
}

/// `reading` with no rows but those of `groups`.
fn only(groups: Vec<Vec<Bits>>, mut reading: Reading) -> Reading {
    let rows: BTreeMap<_, _> = groups.iter().zip(0..).collect();
    reading.addends.retain_mut(|addend| {
        addend.group = addend.group.and_then(|group| rows.get(&reading.groups[group]).copied());
        addend.group.is_some()
    });
    Reading { groups, ..reading }
}
