//! Files as people save them give the same graph as clean ones, or an error that names the cause.

mod damage;
mod encodings;
mod events;
mod field;
mod joining;
mod layouts;
mod line_lists;
mod manifests;
mod misreads;
mod surveys;
mod values;
mod workbooks;

use std::path::PathBuf;

use clap::Parser;
use colo_graph::{Graph, ReadOptions, Sources};
use colo_query::{Query, parse_manifest};

const MANIFEST: &str = "\
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: sample}
spec:
  sql: SELECT SUM(edge.hours) FROM neigh(1) WHERE self.masked AND neighbor.onset > 2 AND self.age > 9 GROUP BY edge.place
  node:
    age: {expr: floor(age), min: 0, max: 99}
    masked: {type: bool}
    onset: {expr: \"days_since('2020-03-01', fell_ill)\", min: 0, max: 29}
  edge:
    hours: {expr: floor(time_spent), min: 0, max: 20}
    place: {values: [café, work]}
";

const NODES: &str = "\
id,age,masked,fell_ill
Zoë,34,true,2020-03-02
bo,7.5,false,2020-03-25
cy,,true,
di,61,,2020-03-11
";

const EDGES: &str = "\
from,to,time_spent,place
Zoë,bo,2.5,café
bo,cy,12,work
di,Zoë,,work
";

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    options: ReadOptions,
}

/// The three files and the flags to read them with.
#[derive(Clone)]
struct Case {
    manifest: Vec<u8>,
    nodes: Vec<u8>,
    edges: Vec<u8>,
    flags: &'static str,
}

fn clean() -> Case {
    Case { manifest: MANIFEST.into(), nodes: NODES.into(), edges: EDGES.into(), flags: "" }
}

fn nodes(bytes: impl Into<Vec<u8>>) -> Case {
    Case { nodes: bytes.into(), ..clean() }
}

fn edges(bytes: impl Into<Vec<u8>>) -> Case {
    Case { edges: bytes.into(), ..clean() }
}

fn manifest(bytes: impl Into<Vec<u8>>) -> Case {
    Case { manifest: bytes.into(), ..clean() }
}

/// One change, made to each data file in turn.
fn each_table<T: Into<Vec<u8>>>(change: impl Fn(&str) -> T) -> [Case; 2] {
    [nodes(change(NODES)), edges(change(EDGES))]
}

struct Outcome {
    query: Query,
    graph: Graph,
    warnings: Vec<String>,
}

impl Case {
    fn flags(self, flags: &'static str) -> Self {
        Self { flags, ..self }
    }

    fn read(&self) -> Result<Outcome, String> {
        let folder = tempfile::tempdir().expect("a temporary folder");
        let save = |name: &str, bytes: &[u8]| -> PathBuf {
            let path = folder.path().join(name);
            std::fs::write(&path, bytes).expect("a temporary file");
            path
        };
        let arguments = ["colo"].into_iter().chain(self.flags.split_whitespace());
        let options = Flags::try_parse_from(arguments).map_err(|error| error.to_string())?.options;
        let text = colo_files::read_text(&save("query.yaml", &self.manifest))
            .map_err(|error| error.to_string())?;
        let query = parse_manifest("query.yaml", &text)
            .and_then(|manifest| manifest.compile())
            .map_err(|error| error.to_string())?;
        let (nodes, edges) = (save("nodes.csv", &self.nodes), save("edges.csv", &self.edges));
        let (graph, warnings) = Graph::read(&Sources::pair(&nodes, &edges), &query, &options)
            .map_err(|error| error.to_string())?;
        Ok(Outcome { query, graph, warnings: warnings.iter().map(ToString::to_string).collect() })
    }

    #[track_caller]
    fn outcome(&self) -> Outcome {
        match self.read() {
            Ok(outcome) => outcome,
            Err(error) => panic!("refused: {error}"),
        }
    }

    /// Asserts that the query and the graph are those of the clean files.
    #[track_caller]
    fn is_like_clean(&self) -> &Self {
        self.is_like(&clean())
    }

    #[track_caller]
    fn is_like(&self, other: &Self) -> &Self {
        let (this, other) = (self.outcome(), other.outcome());
        assert_eq!(this.graph, other.graph);
        assert_eq!(this.query.spec(), other.query.spec());
        self
    }

    #[track_caller]
    fn is_refused(&self, phrases: &[&str]) {
        let Err(error) = self.read() else { panic!("accepted, not refused with {phrases:?}") };
        assert!(phrases.iter().all(|phrase| error.contains(phrase)), "{error} lacks {phrases:?}");
    }

    #[track_caller]
    fn warns(&self, phrases: &[&str]) {
        let warnings = self.outcome().warnings;
        let matches = |warning: &String| phrases.iter().all(|phrase| warning.contains(phrase));
        assert!(warnings.iter().any(matches), "{warnings:?} lacks {phrases:?}");
    }
}

#[test]
fn clean_files_give_typed_records_and_no_warnings() {
    use colo_query::{Date, Record};
    let Outcome { graph, warnings, .. } = clean().outcome();
    assert_eq!(warnings, [""; 0]);
    let ids: Vec<_> = graph.nodes.iter().map(|node| node.id.as_str()).collect();
    assert_eq!(ids, ["Zoë", "bo", "cy", "di"]);
    let bo = Record::new().with("age", 7.5).with("masked", false);
    assert_eq!(graph.nodes[1].record, bo.with("fell_ill", Date::new(2020, 3, 25).unwrap()));
    assert_eq!(graph.nodes[2].record, Record::new().with("masked", true));
    let ends: Vec<_> = graph.edges.iter().map(|edge| edge.ends).collect();
    assert_eq!(ends, [(0, 1), (1, 2), (3, 0)]);
    assert_eq!(graph.edges[0].record, Record::new().with("time_spent", 2.5).with("place", "café"));
}
