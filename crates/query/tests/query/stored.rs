//! Queries that were answered before runs kept their reading. See `samples/README.md`.

use colo_primitives::Hasher;
use colo_query::{Answer, QuerySpec, Uncertainty, stored};

fn fingerprint(bytes: &[u8]) -> String {
    format!("{:016x}", u64::from_le_bytes(Hasher::new("colo test sample").bytes(bytes).finish()))
}

/// Error bars are rounded, as their last digits depend on how they are worked out.
fn text(Answer { columns, rows, uncertainty, .. }: &Answer) -> String {
    let rounded = |bar: Uncertainty| {
        (bar.std_dev as f32, bar.interval.map(|ends| ends.map(|end| end as f32)))
    };
    let bars = Vec::from_iter(uncertainty.iter().flatten().flatten().map(|bar| bar.map(rounded)));
    format!("{}{bars:.2?}", serde_json::to_string(&(columns, rows)).unwrap())
}

#[test]
fn each_gets_the_plan_and_the_answer_that_it_had() {
    let attributes: QuerySpec = serde_json::from_str(include_str!("samples/spec.json")).unwrap();
    let totals = Vec::from_iter((0..200).map(|lane| 1000 + 37 * lane * lane));
    let samples = include_str!("samples/plans.tsv").lines();
    assert!(samples.clone().count() > 300);
    for sample in samples {
        let [kind, plan, answer, sql] = Vec::from_iter(sample.split('\t')).try_into().unwrap();
        let planner = if kind == "verified" { stored::verified } else { stored::unverified };
        let found = planner(&QuerySpec { sql: sql.into(), ..attributes.clone() }).unwrap();
        let cells = text(&found.reading.answer(&totals, Some(&[2.0; 200]))).into_bytes();
        assert_eq!(
            [&found.canonical_bytes, &cells].map(|b| fingerprint(b)),
            [plan, answer],
            "{sample}"
        );
    }
}
