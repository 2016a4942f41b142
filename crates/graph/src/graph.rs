//! Devices and edges with the raw records that a query reads.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use colo_query::{AttributeSpec, Column, Note, NoteKind, Query, Record, Usage};

use crate::column::Cells;
use crate::files::Files;
use crate::names::closest;
use crate::options::ReadOptions;
use crate::report::{Error, Occurrences, Result, Warning, count, quote};
use crate::table::Table;

/// An undirected graph without self-loops or repeated edges.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Graph {
    /// The devices.
    pub nodes: Vec<Node>,
    /// Each pair of neighbours, once.
    pub edges: Vec<Edge>,
}

/// A device.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    /// Its id in the files.
    pub id: String,
    /// What it knows about itself.
    pub record: Record,
}

/// Two devices that met.
#[derive(Clone, Debug, PartialEq)]
pub struct Edge {
    /// Their places in [`Graph::nodes`].
    pub ends: (usize, usize),
    /// What both know about the contact.
    pub record: Record,
}

impl Graph {
    /// Reads a node file and an edge file for `query`: [`Files::read`], then [`Files::graph`].
    pub fn read(
        nodes: &Path,
        edges: &Path,
        query: &Query,
        options: &ReadOptions,
    ) -> Result<(Self, Vec<Warning>)> {
        let (files, mut warnings) = Files::read(nodes, edges, options)?;
        let (graph, more) = files.graph(query)?;
        warnings.extend(more);
        Ok((graph, warnings))
    }
}

impl Files {
    /// Reads the columns that `query` uses, as the numbers, dates, bools or text that it takes them
    /// for. The records hold no other column.
    pub fn graph(&self, query: &Query) -> Result<(Graph, Vec<Warning>)> {
        let mut warnings = Vec::new();
        let source = QueriedTable::new(&self.node_table, query.node_columns(), &[self.id_column])?;
        let node_records = source.records(&self.options, &mut warnings)?;
        source.review(&node_records, &query.spec().node, &mut warnings, |record, notes| {
            query.node_attributes_noting(record, |note| notes.push(note));
        })?;
        let source = QueriedTable::new(&self.edge_table, query.edge_columns(), &self.end_columns)?;
        let edge_records = source.records(&self.options, &mut warnings)?;
        source.review(&edge_records, &query.spec().edge, &mut warnings, |record, notes| {
            query.edge_attributes_noting(record, |note| notes.push(note));
        })?;

        let node_records = node_records.into_iter().chain(std::iter::repeat_with(Record::new));
        let nodes = self.ids.iter().cloned().zip(node_records);
        let edges = self.ends.iter().copied().zip(edge_records);
        let graph = Graph {
            nodes: nodes.map(|(id, record)| Node { id, record }).collect(),
            edges: edges.map(|(ends, record)| Edge { ends, record }).collect(),
        };
        Ok((graph, warnings))
    }
}

/// A table, and where in it each of a query's columns is.
struct QueriedTable<'a> {
    table: &'a Table,
    columns: Vec<(&'a Column, usize)>,
}

impl<'a> QueriedTable<'a> {
    fn new(table: &'a Table, columns: &'a [Column], id_columns: &[usize]) -> Result<Self> {
        let find = |column: &'a Column| {
            let readers: Vec<_> = column.attributes.iter().map(|name| quote(name)).collect();
            let advice = format!("the manifest reads it for {}", readers.join(" and "));
            let found = table.column(&column.name, &advice)?;
            if id_columns.contains(&found) {
                let name = quote(&table.names[found]);
                let message = format!("column {name} holds ids, which no query can read; {advice}");
                return Err(Error::in_file(&table.path, message));
            }
            Ok((column, found))
        };
        Ok(Self { table, columns: columns.iter().map(find).collect::<Result<_>>()? })
    }

    fn records(&self, options: &ReadOptions, warnings: &mut Vec<Warning>) -> Result<Vec<Record>> {
        let empty = |_| Record::with_capacity(self.columns.len());
        let mut records: Vec<_> = (0..self.table.rows()).map(empty).collect();
        for &(wanted, column) in &self.columns {
            let cells = Cells { table: self.table, column };
            let usage = match wanted.usage {
                Usage::Any if self.may_be_compared(wanted) => cells.apparent_usage(),
                usage => usage,
            };
            let values = cells.read(usage, options, warnings)?;
            let name = Arc::<str>::from(wanted.name.as_str());
            for (record, value) in records.iter_mut().zip(values) {
                record.set(name.clone(), value);
            }
        }
        Ok(records)
    }

    /// Whether an attribute reads this column together with another, as in `onset < discharged`.
    /// The query cannot tell what the two hold, so their cells have to.
    fn may_be_compared(&self, column: &Column) -> bool {
        let others = self.columns.iter().filter(|(other, _)| other.name != column.name);
        others.flat_map(|(other, _)| &other.attributes).any(|name| column.attributes.contains(name))
    }

    /// Reports what PreProcess will change without a word once the records are on devices.
    fn review<'q>(
        &self,
        records: &[Record],
        specs: &BTreeMap<String, AttributeSpec>,
        warnings: &mut Vec<Warning>,
        preprocess: impl Fn(&Record, &mut Vec<Note<'q>>),
    ) -> Result<()> {
        let mut tallies = BTreeMap::<Note<'q>, Occurrences>::new();
        let mut notes = Vec::new();
        for (row, record) in records.iter().enumerate() {
            preprocess(record, &mut notes);
            notes.drain(..).for_each(|note| tallies.entry(note).or_default().add(row));
        }
        for (note, tally) in tallies {
            let Some(row) = tally.first_row else { continue };
            let (path, line) = (&self.table.path, self.table.line(row));
            let cells = self.cells_of(note.attribute, row);
            let (attribute, inputs) = (quote(note.attribute), list(&cells));
            let fate = match note.kind {
                NoteKind::Clamped => "outside its range, clamped",
                NoteKind::OutOfRange => "outside its range, taken as missing",
                NoteKind::NotInEnum => "not among its listed values, taken as missing",
                NoteKind::Unreadable => {
                    let message = format!(
                        "attribute {attribute} cannot be worked out from {inputs}; write numbers \
                         as 1234.5, dates as 2020-01-31 and bools as true or false"
                    );
                    return Err(Error::at(path, line, message));
                }
            };
            let values = count(tally.count, "value");
            let mut message = format!("attribute {attribute} has {values} {fate}; here {inputs}");
            let listed =
                specs.get(note.attribute).into_iter().flat_map(|spec| spec.values.iter().flatten());
            if let [(_, cell)] = cells[..]
                && let Some(close) = closest(cell, listed.map(String::as_str))
            {
                message += &format!(" (the manifest has {})", quote(close));
            }
            warnings.push(Warning::at(path, line, message));
        }
        Ok(())
    }

    /// The columns from which an attribute is derived, and their cells in one row.
    fn cells_of(&self, attribute: &str, row: usize) -> Vec<(&str, &str)> {
        let is_read = |column: &Column| column.attributes.iter().any(|name| name == attribute);
        let columns = self.columns.iter().filter(|(wanted, _)| is_read(wanted));
        columns.map(|(wanted, column)| (&*wanted.name, self.table.text(row, *column))).collect()
    }
}

fn list(cells: &[(&str, &str)]) -> String {
    let cell = |(name, text): &(&str, &str)| format!("{} = {}", name.escape_debug(), quote(text));
    cells.iter().map(cell).collect::<Vec<_>>().join(", ")
}
