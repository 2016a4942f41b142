//! Devices and edges with the raw records that a query reads.

use colo_query::inspect::Inspector;
use colo_query::{Date, Direction, Query, Record};

use crate::files::{Files, no_contacts};
use crate::options::{ReadOptions, Sources};
use crate::queried::{Queried, what_nothing_gives};
use crate::report::{Result, Warning, count};
use crate::review::{review, review_flags};

/// A graph without self-loops or repeated edges.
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
    /// As the first of them sees it.
    pub direction: Direction,
    /// What both know about the contact.
    pub record: Record,
    /// The days on which they met, if the query reads those.
    pub days_met: Vec<Date>,
}

impl Edge {
    /// As the end `device` sees it.
    pub fn direction_from(&self, device: usize) -> Direction {
        if device == self.ends.0 { self.direction } else { self.direction.reversed() }
    }
}

impl Graph {
    /// For each device, those of its contacts that `query` counts or adds up, as the device sees them.
    pub(crate) fn counted_contacts(&self, query: &Query) -> Vec<Vec<(&Record, Direction)>> {
        let mut contacts = vec![Vec::new(); self.nodes.len()];
        for edge in self
            .edges
            .iter()
            .filter(|edge| query.counts_contacts() && query.takes_contact(&edge.days_met))
        {
            for end in <[_; 2]>::from(edge.ends) {
                contacts[end].push((&edge.record, edge.direction_from(end)));
            }
        }
        contacts
    }

    /// Each device's places in [`Self::edges`].
    pub fn edges_by_node(&self) -> Vec<Vec<usize>> {
        let mut edges = vec![Vec::new(); self.nodes.len()];
        for (number, edge) in self.edges.iter().enumerate() {
            edges[edge.ends.0].push(number);
            edges[edge.ends.1].push(number);
        }
        edges
    }

    /// Reads files for `query`: [`Files::read`], then [`Files::graph`].
    pub fn read(
        sources: &Sources,
        query: &Query,
        options: &ReadOptions,
    ) -> Result<(Self, Vec<Warning>)> {
        let (files, mut warnings) = Files::read(sources, options)?;
        let (graph, more) = files.graph(query)?;
        warnings.extend(more);
        Ok((graph, warnings))
    }
}

impl Files {
    /// Reads the columns that `query` uses, as the numbers, dates, bools or text that it takes them
    /// for. The records hold no other column, so rows that differ only in others are one.
    pub fn graph(&self, query: &Query) -> Result<(Graph, Vec<Warning>)> {
        if query.reads_contacts() && self.edges.is_empty() {
            return Err(no_contacts());
        }
        let mut warnings = review_flags(self, query)?;
        let (options, of_nodes) = (&self.options, &Inspector::of_nodes(query));
        let (listings, spare) = (&self.nodes, &self.end_data);
        let nodes =
            Queried { listings, spare, subjects: self.ids.len(), inspector: of_nodes, options };
        let node_records = nodes.records(&mut warnings)?;
        let (listings, inspector) = (&self.edges, &Inspector::of_edges(query));
        let edges = Queried { listings, spare: &[], subjects: self.ends.len(), inspector, options };
        let edge_records = edges.records(&mut warnings)?;
        let devices = self.ids.iter().cloned().zip(node_records);
        let pairs = self
            .ends
            .iter()
            .zip(&self.directions)
            .zip(edge_records)
            .zip(self.days_met(query, &mut warnings)?);
        let graph = Graph {
            nodes: devices.map(|(id, record)| Node { id, record }).collect(),
            edges: pairs
                .map(|(((&ends, &direction), record), days_met)| Edge {
                    ends,
                    direction,
                    record,
                    days_met,
                })
                .collect(),
        };
        let records = Vec::from_iter(graph.nodes.iter().map(|node| &node.record));
        review(&nodes, &records, &graph.counted_contacts(query), &mut warnings)?;
        review(
            &edges,
            &Vec::from_iter(graph.edges.iter().map(|edge| &edge.record)),
            &[],
            &mut warnings,
        )?;
        warnings.extend(self.first_unlisted.clone().map(|warning| {
            warning.followed_by(&format!(
                "; added {} with every column missing{}. If the id stands for unknown, pass it to \
                 --missing, and if contacts are numbered apart from participants, pass --survey",
                count(nodes.rows_each().iter().filter(|rows| **rows == 0).count(), "such device"),
                what_nothing_gives(of_nodes, |_| true),
            ))
        }));
        Ok((graph, warnings))
    }
}
