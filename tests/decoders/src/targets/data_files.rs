//! Node files, edge files and manifest files, in their encodings. The first two may be compressed.

use std::collections::HashSet;
use std::io::Read;
use std::sync::LazyLock;

use colo_graph::{Graph, ReadOptions, Sources};
use colo_query::Query;
use flate2::Compression;
use flate2::read::GzEncoder;

use super::explained;
use super::query::{MANIFEST, assert_fits, spec};
use crate::samples::{VALID, file, saved_twice};
use crate::{Decoder, Target};

const NODES: &str = "\
id,age,masked,fell_ill
Zoë,34,true,2020-03-02
bo,7.5,false,2020-03-25
cy,,true,
";
const SPREADSHEET_NODES: &str = "\
sep=;
Cases in March

ID;Age;Masked;Fell ill
\"Zoë\";34;yes;25/3/20
bo;7,5;NO;2/3/20
cy;;1;
";
const EDGES: &str = "\
from,to,time_spent,place
Zoë,bo,2.5,café
bo,cy,4,work
";

pub(super) const TARGET: Target = Target {
    name: "data_files",
    cases: 500,
    decoders: &[
        Decoder {
            name: "node file",
            seeds: || [saved(NODES), vec![SPREADSHEET_NODES.into()]].concat(),
            accepts: |bytes| graph(bytes, EDGES.as_bytes()),
        },
        Decoder {
            name: "edge file",
            seeds: || [saved(EDGES), vec![EDGES.replace(',', "\t").into()]].concat(),
            accepts: |bytes| graph(NODES.as_bytes(), bytes),
        },
        Decoder {
            name: "manifest file",
            seeds: || saved_twice(MANIFEST),
            accepts: |bytes| {
                let text = explained(colo_files::read_text(file(bytes).path()));
                text.and_then(|text| explained(colo_query::parse_manifest("query.yaml", &text)))
                    .is_some()
            },
        },
    ],
};

static QUERY: LazyLock<Query> = LazyLock::new(|| Query::compile(&spec()).expect(VALID));

fn saved(text: &str) -> Vec<Vec<u8>> {
    let mut packed = Vec::new();
    GzEncoder::new(text.as_bytes(), Compression::fast()).read_to_end(&mut packed).expect(VALID);
    [saved_twice(text), vec![packed]].concat()
}

fn graph(nodes: &[u8], edges: &[u8]) -> bool {
    let (nodes, edges) = (file(nodes), file(edges));
    let read =
        Graph::read(&Sources::pair(nodes.path(), edges.path()), &QUERY, &ReadOptions::default());
    let Some((Graph { nodes, edges }, _)) = explained(read) else { return false };
    let (mut ids, mut pairs) = (HashSet::new(), HashSet::new());
    assert!(nodes.iter().all(|node| !node.id.is_empty() && ids.insert(&node.id)));
    for edge in &edges {
        let (a, b) = edge.ends;
        assert!(a != b && a.max(b) < nodes.len() && pairs.insert((a.min(b), a.max(b))));
        assert_fits(&QUERY, &nodes[a].record, &edge.record);
    }
    true
}
