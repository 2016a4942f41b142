//! From any files and flags to an answer.

use clap::Parser;
use colo_graph::{Graph, Population, ReadOptions, Sources};
use colo_query::{Cell, parse_manifest};

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    sources: Sources,
    #[command(flatten)]
    options: ReadOptions,
}

/// Fields of a spec, in YAML's one-line style.
pub(crate) const PAIRS: &str = "sql: SELECT COUNT(*) FROM neigh(1)";
pub(crate) const SERIAL_INTERVAL: &str = "sql: SELECT AVG(neighbor.day - self.day) FROM neigh(1) WHERE edge.outgoing, \
    node: {day: {expr: \"days_since('2022-05-01', onset)\", min: 0, max: 40}}";
pub(crate) const ATTACK_RATE: &str = "sql: SELECT AVG(neighbor.ill) FROM neigh(1) WHERE self.ill, \
    node: {ill: {expr: onset IS NOT NULL, type: bool}}";

/// The answer's cells with spaces between, and the warnings; or the error.
pub(crate) struct Asked(Result<(String, Vec<String>), String>);

/// Each `@N` in `flags` is the path of the file with the Nth of `contents`.
pub(crate) fn ask<T: AsRef<[u8]>>(spec: &str, flags: &str, contents: &[T]) -> Asked {
    let folder = tempfile::tempdir().expect("a temporary folder");
    for (number, content) in contents.iter().enumerate() {
        std::fs::write(folder.path().join(format!("file{number}")), content)
            .expect("a temporary file");
    }
    let words = flags
        .split(' ')
        .map(|word| word.replace('@', &format!("{}/file", folder.path().display())));
    let manifest = format!("apiVersion: colo.dev/v1alpha1\nkind: ColoQuery\nspec: {{{spec}}}");
    let query =
        parse_manifest("query.yaml", &manifest).and_then(|it| it.compile()).expect("a query");
    let answer = || {
        let flags = Flags::try_parse_from(["colo".into()].into_iter().chain(words))
            .map_err(|e| e.to_string())?;
        let (graph, warnings) =
            Graph::read(&flags.sources, &query, &flags.options).map_err(|e| e.to_string())?;
        let answer = Population::new(&graph, &query, 50, 0, 0.0).truth(&query.statements()[0]);
        let cells: Vec<_> = answer.rows.concat().iter().map(Cell::to_string).collect();
        Ok((cells.join(" "), warnings.iter().map(ToString::to_string).collect()))
    };
    Asked(answer())
}

impl Asked {
    #[track_caller]
    fn answered(&self) -> &(String, Vec<String>) {
        match &self.0 {
            Ok(answered) => answered,
            Err(error) => panic!("refused: {error}"),
        }
    }

    #[track_caller]
    pub(crate) fn gives(self, cells: &str) -> Self {
        assert_eq!(self.answered().0, cells, "{:?}", self.answered().1);
        self
    }

    #[track_caller]
    pub(crate) fn quietly(self) {
        assert_eq!(self.answered().1, [""; 0]);
    }

    #[track_caller]
    pub(crate) fn warns(self, phrases: &[&str]) {
        let warnings = &self.answered().1;
        let matches = |warning: &String| phrases.iter().all(|phrase| warning.contains(phrase));
        assert!(warnings.iter().any(matches), "{warnings:?} lacks {phrases:?}");
    }

    #[track_caller]
    pub(crate) fn is_refused(&self, phrases: &[&str]) {
        let Err(error) = &self.0 else { panic!("accepted as {:?}", self.0) };
        assert!(phrases.iter().all(|phrase| error.contains(phrase)), "{error} lacks {phrases:?}");
    }

    pub(crate) fn is_answered(&self) -> bool {
        self.0.is_ok()
    }
}
