//! A node file and an edge file, joined by id.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io::{self, Write};
use std::path::Path;

use crate::layout::{open_edges, open_nodes};
use crate::names::fold;
use crate::number;
use crate::options::{Decimal, ReadOptions};
use crate::report::{Error, Occurrences, Result, Warning, count, quote};
use crate::table::{Table, is_spreadsheet_error};
use crate::write::write_table;

/// Who the devices are and who met whom, with their data still as text.
///
/// No query is needed to get this far. [`Files::graph`] then reads the columns that one uses, and
/// numbers devices and edges as here.
#[derive(Clone)]
pub struct Files {
    pub(crate) options: ReadOptions,
    /// Row `i` is device `i`. Devices past its last row are in the edge file only.
    pub(crate) node_table: Table,
    /// Row `i` is edge `i`.
    pub(crate) edge_table: Table,
    pub(crate) id_column: usize,
    pub(crate) end_columns: [usize; 2],
    pub(crate) ids: Vec<String>,
    pub(crate) ends: Vec<(usize, usize)>,
}

impl Files {
    /// Reads a node file and an edge file.
    pub fn read(nodes: &Path, edges: &Path, options: &ReadOptions) -> Result<(Self, Vec<Warning>)> {
        let mut warnings = Vec::new();
        let (mut node_table, id_column) = open_nodes(nodes, options, &mut warnings)?;
        let mut devices = Devices::list(&mut node_table, id_column)?;
        let is_node = |id: &str| devices.index.contains_key(id);
        let (mut edge_table, end_columns) = open_edges(edges, options, is_node, &mut warnings)?;
        let ends = devices.join(&mut edge_table, end_columns, &mut warnings)?;
        let mut files = Self {
            options: options.clone(),
            node_table,
            edge_table,
            id_column,
            end_columns,
            ids: devices.ids,
            ends,
        };
        warnings.extend(files.drop_totals_row());
        for (table, noun) in [(&files.node_table, "nodes"), (&files.edge_table, "edges")] {
            if table.rows() == 0 {
                warnings.push(Warning::in_file(&table.path, format!("the file lists no {noun}")));
            }
        }
        Ok((files, warnings))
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
    pub fn write_nodes(&self, output: impl Write) -> io::Result<()> {
        write_table(&self.node_table, output)
    }

    /// Writes the edge file as plain CSV.
    pub fn write_edges(&self, output: impl Write) -> io::Result<()> {
        write_table(&self.edge_table, output)
    }

    /// A last row called "Total" that met nobody is not a device.
    fn drop_totals_row(&mut self) -> Option<Warning> {
        let last = self.node_table.rows().checked_sub(1)?;
        let is_total = ["total", "totals", "grandtotal", "sum"].contains(&&*fold(&self.ids[last]));
        if !is_total || self.ends.iter().any(|&(a, b)| a == last || b == last) {
            return None;
        }
        let message = format!("skipped {} as a row of totals", quote(&self.ids.remove(last)));
        let warning = Warning::at(&self.node_table.path, self.node_table.line(last), message);
        self.node_table.remove_rows(&[last]);
        for (a, b) in &mut self.ends {
            (*a, *b) = (*a - usize::from(*a > last), *b - usize::from(*b > last));
        }
        Some(warning)
    }
}

/// The devices found so far.
struct Devices {
    ids: Vec<String>,
    index: HashMap<String, usize>,
    /// How many are in the node file.
    listed: usize,
    /// Listed devices by the whole number that their id spells; `None` where several spell one.
    by_number: Option<HashMap<i64, Option<usize>>>,
}

impl Devices {
    /// Numbers the node file's rows, and removes those that repeat another.
    fn list(table: &mut Table, column: usize) -> Result<Self> {
        let (mut ids, mut index) = (Vec::new(), HashMap::with_capacity(table.rows()));
        let (mut first_rows, mut repeats) = (Vec::new(), Vec::new());
        for row in 0..table.rows() {
            let id = id_at(table, row, column)?;
            let device = *index.entry(id.to_owned()).or_insert(ids.len());
            if device == ids.len() {
                ids.push(id.to_owned());
                first_rows.push(row);
            } else {
                let what = || format!("the id {}", quote(id));
                check_repeat(table, [first_rows[device], row], &[column], what)?;
                repeats.push(row);
            }
        }
        table.remove_rows(&repeats);
        Ok(Self { listed: ids.len(), ids, index, by_number: None })
    }

    /// Finds each edge's devices, and removes self-loops and rows that repeat another.
    fn join(
        &mut self,
        table: &mut Table,
        columns: [usize; 2],
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<(usize, usize)>> {
        let mut first_rows = HashMap::with_capacity(table.rows());
        let (mut ends, mut skipped) = (Vec::with_capacity(table.rows()), Vec::new());
        let [mut loops, mut respelt, mut unlisted] = [Occurrences::default(); 3];
        let mut respelling = None;
        for row in 0..table.rows() {
            let (from, to) = (id_at(table, row, columns[0])?, id_at(table, row, columns[1])?);
            let mut device = |id: &str| {
                if let Some(&device) = self.index.get(id) {
                    device
                } else if let Some(device) = self.respelt(id) {
                    respelt.add(row);
                    respelling.get_or_insert_with(|| (quote(id), quote(&self.ids[device])));
                    self.index.insert(id.to_owned(), device);
                    device
                } else {
                    unlisted.add(row);
                    self.index.insert(id.to_owned(), self.ids.len());
                    self.ids.push(id.to_owned());
                    self.ids.len() - 1
                }
            };
            let (a, b) = if from == to { (0, 0) } else { (device(from), device(to)) };
            if a == b {
                loops.add(row);
                skipped.push(row);
                continue;
            }
            match first_rows.entry((a.min(b), a.max(b))) {
                Entry::Vacant(entry) => {
                    entry.insert(row);
                    ends.push((a, b));
                }
                Entry::Occupied(first) => {
                    let what = || format!("the pair {} and {}", quote(from), quote(to));
                    check_repeat(table, [*first.get(), row], &columns, what)?;
                    skipped.push(row);
                }
            }
        }

        let mut warn = |row, text| warnings.push(Warning::at(&table.path, table.line(row), text));
        if let Some(row) = loops.first_row {
            let (id, loops) = (quote(table.text(row, columns[0])), count(loops.count, "self-loop"));
            warn(row, format!("{id} is joined to itself; skipped {loops}"));
        }
        if let (Some(row), Some((written, id))) = (respelt.first_row, respelling) {
            let ids = count(respelt.count, "id");
            warn(row, format!("took {written} for the node file's {id}, the same number ({ids})"));
        }
        if let Some(row) = unlisted.first_row {
            warn(row, self.describe_unlisted(unlisted.count));
        }
        table.remove_rows(&skipped);
        Ok(ends)
    }

    /// The listed device whose id is the same number, where a program has turned 12 into 12.0 or
    /// 1.2E+01 in one of the files. Otherwise ids are text: 012 is not 12.
    fn respelt(&mut self, id: &str) -> Option<usize> {
        let number = whole_number(id)?;
        let by_number = self.by_number.get_or_insert_with(|| {
            let mut by_number = HashMap::new();
            for (device, id) in self.ids[..self.listed].iter().enumerate() {
                if let Some(number) = whole_number(id) {
                    by_number.entry(number).and_modify(|only| *only = None).or_insert(Some(device));
                }
            }
            by_number
        });
        *by_number.get(&number)?
    }

    fn describe_unlisted(&self, unlisted: usize) -> String {
        let (listed, first) = (&self.ids[..self.listed], &self.ids[self.listed]);
        let loosely = |id: &str| fold(id).trim_start_matches('0').to_owned();
        let wanted = loosely(first);
        let hint = match listed.iter().find(|id| loosely(id) == wanted) {
            Some(similar) => format!(", which has {} (ids are compared as text)", quote(similar)),
            None => String::new(),
        };
        format!(
            "{} is not in the node file{hint}; added {} with all attributes missing",
            quote(first),
            count(unlisted, "such device"),
        )
    }
}

/// The value of an id written as 12, 12.0 or 1.2E+01, if a program can hold it exactly.
fn whole_number(id: &str) -> Option<i64> {
    let id: String = id.chars().map(number::plain).collect();
    if let Ok(number) = id.parse::<i64>() {
        return (number.to_string() == id).then_some(number);
    }
    let is_formatted = id.ends_with(".0") || id.contains("E+") || id.contains("e+");
    let number = number::parse(&id, Decimal::Point).filter(|_| is_formatted)?;
    (number.fract() == 0.0 && number.abs() < 1e15).then_some(number as i64)
}

fn id_at(table: &Table, row: usize, column: usize) -> Result<&str> {
    table.cell(row, column).filter(|id| !is_spreadsheet_error(id)).ok_or_else(|| {
        let (name, text) = (quote(&table.names[column]), table.text(row, column));
        let state = if text.is_empty() { "empty".to_owned() } else { quote(text) };
        let message = format!(
            "the id in column {name} is missing ({state}); fill it in, or delete the row if it \
             holds units, notes or totals"
        );
        Error::at(&table.path, table.line(row), message)
    })
}

/// Requires two rows about the same thing to agree in every named column but the `keys`.
fn check_repeat(
    table: &Table,
    [first, again]: [usize; 2],
    keys: &[usize],
    what: impl Fn() -> String,
) -> Result<()> {
    let differs = |column: &usize| {
        !keys.contains(column)
            && !table.names[*column].is_empty()
            && table.cell(first, *column) != table.cell(again, *column)
    };
    let Some(column) = (0..table.names.len()).find(differs) else { return Ok(()) };
    let message = format!(
        "{} is also on line {}, with other data: {} is {} there and {} here; merge the two rows",
        what(),
        table.line(first),
        quote(&table.names[column]),
        quote(table.text(first, column)),
        quote(table.text(again, column)),
    );
    Err(Error::at(&table.path, table.line(again), message))
}
