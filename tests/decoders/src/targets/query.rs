//! Manifests, specs as they arrive in a proposal, SQL, and attributes' expressions.

use colo_protocol::Planned;
use colo_query::{Column, Estimate, Headcount, Query, QuerySpec, Record, parse_manifest};

use super::explained;
use crate::samples::{VALID, texts};
use crate::{Decoder, Target};

const EXAMPLES: &[&str] = &[
    include_str!("../../../../examples/q1-superspreaders.yaml"),
    include_str!("../../../../examples/q2-exposure-time.yaml"),
    include_str!("../../../../examples/q6-infections-by-setting.yaml"),
];

pub(super) const MANIFEST: &str = "\
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: sample}
spec:
  sql: SELECT SUM(edge.hours) FROM neigh(1) WHERE self.masked AND neighbor.onset > 2 AND self.age > 1 GROUP BY edge.place
  node:
    age: {expr: floor(age / 20), min: 0, max: 4}
    masked: {type: bool}
    onset: {expr: \"days_since('2020-03-01', fell_ill)\", min: 0, max: 9}
  edge:
    hours: {expr: time_spent, min: 0, max: 5}
    place: {values: [café, work]}
  degreeBound: 4
  privacy: {epsilon: 1.5, delta: 1e-7}
  schedule: {startAt: '2030-01-01T00:00:00Z', mixSeconds: 60}
";

const SQL: &[&str] = &[
    "SELECT COUNT(*) FROM neigh(1) WHERE self.masked & (neighbor.onset > self.onset+2 days)",
    "SELECT AVG(edge.hours * 2 - self.age) FROM neigh(1) WHERE NOT neighbor.masked GROUP BY self.age",
    "SELECT SUM(CASE WHEN self.age BETWEEN 1 AND 3 THEN abs(neighbor.age - 2) ELSE 0 END) / COUNT(*) \
     FROM neigh(1) WHERE edge.place IN ('work') OR self.onset IS NULL",
];

const EXPRESSIONS: &[&str] = &[
    "floor(age / 20.5) - 1",
    "days_since('2020-03-01', fell_ill)",
    "CASE WHEN job = 'nurse' AND age >= 18 THEN 1 ELSE coalesce(-visits, 0) END",
];

pub(super) const TARGET: Target = Target {
    name: "query",
    cases: 600,
    decoders: &[
        Decoder {
            name: "manifest",
            seeds: || texts(&[EXAMPLES, &[MANIFEST]].concat()),
            accepts: |bytes| {
                let manifest = explained(parse_manifest("q.yaml", &String::from_utf8_lossy(bytes)));
                manifest.and_then(|manifest| explained(manifest.compile())).is_some_and(runs)
            },
        },
        Decoder {
            name: "spec",
            seeds: || vec![serde_json::to_vec(&spec()).expect(VALID)],
            accepts: |bytes| explained(serde_json::from_slice(bytes)).is_some_and(compiles),
        },
        Decoder {
            name: "SQL",
            seeds: || texts(SQL),
            accepts: |b| compiles(QuerySpec { sql: String::from_utf8_lossy(b).into(), ..spec() }),
        },
        Decoder {
            name: "expression",
            seeds: || texts(EXPRESSIONS),
            accepts: |bytes| {
                let mut spec = spec();
                let age = spec.node.get_mut("age").expect(VALID);
                age.expr = Some(String::from_utf8_lossy(bytes).into());
                compiles(spec)
            },
        },
    ],
};

pub(super) fn spec() -> QuerySpec {
    static SPEC: std::sync::OnceLock<QuerySpec> = std::sync::OnceLock::new();
    SPEC.get_or_init(|| parse_manifest("q.yaml", MANIFEST).expect(VALID).spec).clone()
}

fn compiles(spec: QuerySpec) -> bool {
    explained(Query::compile(&spec)).is_some_and(runs)
}

/// A query that servers would sign must work on every device, whatever its data.
fn runs(query: Query) -> bool {
    let Some(Planned { query, .. }) = explained(Planned::new(query, 5, 1)) else { return false };
    for value in [None, Some("1"), Some("-1e300"), Some("2020-03-04")] {
        let record = |columns: &[Column]| -> Record {
            columns.iter().map(|column| (column.name.as_str(), value)).collect()
        };
        assert_fits(&query, &record(query.node_columns()), &record(query.edge_columns()));
    }
    let totals = query.plan().tables().totals_with_coverage();
    let heads = Headcount { counted: 1, builders: 2 };
    for (_, Estimate { answer, .. }) in
        query.plan().tables().estimate(&vec![-3; totals], Some(&vec![2.0; totals]), heads)
    {
        assert!(answer.rows.iter().all(|row| row.len() == answer.columns.len()));
    }
    true
}

/// The edge protocol panics on a class or a table that is outside the plan's shape.
pub(super) fn assert_fits(query: &Query, node: &Record, edge: &Record) {
    let (plan, node) = (query.plan(), query.node_attributes(node));
    let mut table = plan.table(&node, &query.edge_attributes(edge)).into_iter();
    for (transfer, class) in plan.transfers().iter().zip(plan.classes_of(&node)) {
        assert!(class < transfer.classes);
        for set in transfer.sets.iter().flat_map(|set| vec![set; set.lanes]) {
            assert!(table.next().is_some_and(
                |lane| lane.weight <= set.bound && lane.selected.len() == transfer.classes
            ));
        }
    }
    assert_eq!(table.len(), 0);
}
