//! No damage to a file makes the reader panic or return a graph that breaks its promises.

use std::collections::HashSet;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;

const SPLINTERS: [&[u8]; 22] = [
    b"\"",
    b",",
    b";",
    b"\t",
    b" ",
    b"\n",
    b"\r",
    b"\0",
    b"#",
    b"```",
    b"sep=",
    b"\xff\xfe",
    b"\xe9",
    b"\x1f\x8b",
    b"/",
    b":",
    b"-",
    b".",
    b"e",
    b"99999999",
    "年".as_bytes(),
    b"id",
];

#[test]
fn damaged_files_are_read_or_refused() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let (mut read, mut refused) = (0, 0);
    for _ in 0..2000 {
        let mut case = clean();
        let bytes = if rng.random() { &mut case.nodes } else { &mut case.edges };
        for _ in 0..rng.random_range(1..=4) {
            let start = if rng.random_bool(0.1) { 0 } else { rng.random_range(0..=bytes.len()) };
            let end = bytes.len().min(start + rng.random_range(0..4));
            bytes.splice(start..end, SPLINTERS[rng.random_range(0..SPLINTERS.len())].to_vec());
        }
        match case.read() {
            Ok(Outcome { graph, .. }) => {
                read += 1;
                let (mut ids, mut pairs) = (HashSet::new(), HashSet::new());
                assert!(graph.nodes.iter().all(|node| !node.id.is_empty() && ids.insert(&node.id)));
                for (a, b) in graph.edges.iter().map(|edge| edge.ends) {
                    assert!(a != b && a.max(b) < ids.len() && pairs.insert((a.min(b), a.max(b))));
                }
            }
            Err(error) => {
                refused += 1;
                assert!(error.contains("nodes.csv") || error.contains("edges.csv"), "{error}");
            }
        }
    }
    assert!(read > 50 && refused > 50, "{read} read, {refused} refused");
}
