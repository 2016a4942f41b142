//! Node files and an edge file, joined by id.

use std::io::{self, Write};

use colo_query::Direction;

use crate::compound::{has_id, id_column};
use crate::devices::{Devices, is_total};
use crate::end_columns::{EndColumns, SecondEnd};
use crate::end_data;
use crate::ends::{Edges, Joined};
use crate::layout::{open_edges, open_nodes, suits_edges, suits_nodes};
use crate::opener::Opener;
use crate::options::{ReadOptions, Sources};
use crate::report::{Error, Result, Warning, quote};
use crate::table::Table;
use crate::write::write_table;

/// Who the devices are and who met whom, with their data still as text.
///
/// No query is needed to get this far. [`Files::graph`] then reads the columns that one uses, and
/// numbers devices and edges as here.
#[derive(Clone)]
pub struct Files {
    pub(crate) options: ReadOptions,
    pub(crate) nodes: Vec<Listing>,
    pub(crate) edges: Vec<Listing>,
    /// What the edge file says of each end. A column is read there if no node file has it.
    pub(crate) end_data: Vec<Listing>,
    pub(crate) ids: Vec<String>,
    /// The start of a warning about the devices that are in no node file.
    pub(crate) first_unlisted: Option<Warning>,
    pub(crate) ends: Vec<(usize, usize)>,
    pub(crate) directions: Vec<Direction>,
}

/// A table whose rows are about devices, or about edges. Several rows may be about one.
#[derive(Clone)]
pub(crate) struct Listing {
    pub(crate) table: Table,
    pub(crate) id_columns: Vec<usize>,
    /// The number of each row's device or edge.
    pub(crate) subjects: Vec<usize>,
    /// Whether rows about one subject may be so many meetings.
    pub(crate) repeats_are_events: bool,
}

impl Files {
    /// Reads the files.
    pub fn read(sources: &Sources, options: &ReadOptions) -> Result<(Self, Vec<Warning>)> {
        if sources.edges.is_none() && (sources.nodes.is_empty() || options.survey) {
            return Err(no_contacts());
        }
        let refers = sources.edges.is_some() || !sources.link_column.is_empty();
        let (mut opener, mut joining) = (Opener::new(options), Joining::new(options));
        for (place, path) in sources.nodes.iter().enumerate() {
            if !sources.nodes[..place].contains(path) {
                for sheet in opener.open(path, suits_nodes, &mut joining.warnings)? {
                    let (mut table, id_column) =
                        open_nodes(&sheet, refers, options, &mut joining.warnings)?;
                    table.errors = sheet.errors;
                    joining.add_nodes(table, id_column)?;
                }
            }
        }
        if let Some(path) = &sources.edges {
            for sheet in opener.open(path, suits_edges, &mut joining.warnings)? {
                let Joining { devices, warnings, .. } = &mut joining;
                let is_listed = |id: &str| devices.is_listed(id);
                let listed = (devices.listed > 0).then_some(&is_listed as _);
                let (mut table, columns) = open_edges(&sheet, options, listed, warnings)?;
                table.errors = sheet.errors;
                let second = if options.survey { SecondEnd::Apart } else { SecondEnd::Named };
                let flags = ["--from-column", "--to-column"];
                joining.add_edges(table, &EndColumns { columns, flags, second })?;
            }
        }
        opener.finish()?;
        sources.link_column.iter().try_for_each(|name| joining.add_links(name))?;
        Ok(joining.finish())
    }

    /// The same nodes, with the edges that `--link-column` would give them.
    pub fn linked_by(self, columns: &[String]) -> Result<(Self, Vec<Warning>)> {
        let mut joining = Joining::new(&self.options);
        for Listing { table, id_columns, .. } in self.nodes {
            joining.add_nodes(table, id_columns[0])?;
        }
        columns.iter().try_for_each(|name| joining.add_links(name))?;
        Ok(joining.finish())
    }

    /// The devices' ids. A device's number is its place here.
    pub fn ids(&self) -> &[String] {
        &self.ids
    }

    /// The numbers of each edge's two devices. Every pair is listed once.
    pub fn ends(&self) -> &[(usize, usize)] {
        &self.ends
    }

    /// Writes the node file as plain CSV.
    pub fn write_nodes(&self, mut output: impl Write) -> io::Result<()> {
        self.nodes.iter().try_for_each(|listing| write_table(&listing.table, &mut output))
    }

    /// Writes the edge file as plain CSV.
    pub fn write_edges(&self, mut output: impl Write) -> io::Result<()> {
        self.edges.iter().try_for_each(|listing| write_table(&listing.table, &mut output))
    }

    /// A last row called "Total" that met nobody is not a device.
    fn drop_totals_row(&mut self, file: usize) -> Option<Warning> {
        let Listing { table, subjects, .. } = &self.nodes[file];
        let (last, device) = (subjects.len().checked_sub(1)?, *subjects.last()?);
        if !is_total(&self.ids[device])
            || self.ends.iter().any(|&(a, b)| a == device || b == device)
        {
            return None;
        }
        let message = format!("skipped {} as a row of totals", quote(&self.ids.remove(device)));
        let warning = Warning::at(&table.path, table.line(last), message);
        let renumber = |other: &mut usize| *other -= usize::from(*other > device);
        for Listing { table, subjects, .. } in self.nodes.iter_mut().chain(&mut self.end_data) {
            table.keep_rows((0..subjects.len()).filter(|&row| subjects[row] != device));
            subjects.retain(|subject| *subject != device);
            subjects.iter_mut().for_each(renumber);
        }
        self.ends.iter_mut().flat_map(|(a, b)| [a, b]).for_each(renumber);
        Some(warning)
    }
}

pub(crate) fn no_contacts() -> Error {
    Error::in_flags("give the contacts with --edges, or with --nodes and --link-column")
}

/// Tables on their way to becoming [`Files`]. Nodes come first.
struct Joining<'a> {
    options: &'a ReadOptions,
    devices: Devices,
    pairs: Edges,
    nodes: Vec<Listing>,
    edges: Vec<Listing>,
    end_data: Vec<Listing>,
    warnings: Vec<Warning>,
}

impl<'a> Joining<'a> {
    fn new(options: &'a ReadOptions) -> Self {
        let (devices, pairs, nodes, edges, end_data, warnings) = Default::default();
        Self { options, devices, pairs, nodes, edges, end_data, warnings }
    }

    fn add_nodes(&mut self, table: Table, id_column: usize) -> Result<()> {
        let subjects = self.devices.list(&table, id_column, self.options, &mut self.warnings)?;
        self.nodes.push(Listing {
            table,
            id_columns: vec![id_column],
            subjects,
            repeats_are_events: false,
        });
        Ok(())
    }

    fn add_edges(&mut self, mut table: Table, ends: &EndColumns<'_>) -> Result<()> {
        let Self { devices, options, warnings, .. } = self;
        let Joined { edges, devices } =
            self.pairs.join(devices, &mut table, ends, options, warnings)?;
        self.end_data.extend(end_data::listings(&table, ends.columns, &devices));
        if matches!(ends.second, SecondEnd::Apart) {
            let subjects = devices.iter().map(|[_, contact]| *contact).collect();
            let id_columns = ends.columns.into_iter().rev().collect();
            self.nodes.push(Listing {
                table: table.clone(),
                id_columns,
                subjects,
                repeats_are_events: false,
            });
        }
        let repeats_are_events = !matches!(ends.second, SecondEnd::Own(_));
        self.edges.push(Listing {
            table,
            id_columns: ends.columns.into(),
            subjects: edges,
            repeats_are_events,
        });
        Ok(())
    }

    /// A row of a node file that names somebody in this column is also a row about that edge.
    fn add_links(&mut self, name: &str) -> Result<()> {
        let has_it = |listing: &Listing| has_id(name, |name| listing.table.has_column(name));
        let is_nowhere = !self.nodes.iter().any(has_it);
        for file in 0..self.nodes.len() {
            let listing = &self.nodes[file];
            if is_nowhere || has_it(listing) {
                let Listing { mut table, id_columns, subjects, .. } = listing.clone();
                let link = id_column(&mut table, name, "--link-column names it", self.options)?;
                if link == id_columns[0] {
                    return Err(Error::in_file(
                        &table.path,
                        "--link-column names the column of ids",
                    ));
                }
                let (flags, second) = (["--link-column", "--id-column"], SecondEnd::Own(&subjects));
                self.add_edges(
                    table,
                    &EndColumns { columns: [link, id_columns[0]], flags, second },
                )?;
            }
        }
        Ok(())
    }

    fn finish(self) -> (Files, Vec<Warning>) {
        let Self { options, devices, pairs, nodes, edges, end_data, mut warnings } = self;
        let (Devices { ids, .. }, Edges { ends, directions, first_unlisted, .. }) =
            (devices, pairs);
        let options = options.clone();
        let mut files =
            Files { options, nodes, edges, end_data, ids, first_unlisted, ends, directions };
        for file in 0..files.nodes.len() {
            warnings.extend(files.drop_totals_row(file));
        }
        for (listings, noun) in [(&files.nodes, "nodes"), (&files.edges, "edges")] {
            let empty = listings.iter().filter(|listing| listing.subjects.is_empty());
            let warn = |empty: &Listing| {
                Warning::in_file(&empty.table.path, format!("the file lists no {noun}"))
            };
            warnings.extend(empty.map(warn));
        }
        (files, warnings)
    }
}
