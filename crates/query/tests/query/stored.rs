//! Queries that were answered before runs kept their reading. See `samples/README.md`.

use colo_primitives::Hasher;
use colo_query::{QuerySpec, stored};

fn fingerprint(bytes: &[u8]) -> String {
    format!("{:016x}", u64::from_le_bytes(Hasher::new("colo test sample").bytes(bytes).finish()))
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
        let cells = serde_json::to_vec(&found.reading.answer(&totals, Some(&[2.0; 200]))).unwrap();
        assert_eq!(
            [&found.canonical_bytes, &cells].map(|b| fingerprint(b)),
            [plan, answer],
            "{sample}"
        );
    }
}
