//! From the two ids in a row to an edge.

use std::collections::{HashMap, HashSet};

use colo_query::Direction;

use crate::devices::{Devices, missing_id};
use crate::missing::Missing;
use crate::options::ReadOptions;
use crate::report::{Error, Occurrences, Result, Warning, count, quote};
use crate::table::Table;

/// The edges found so far.
#[derive(Default)]
pub(crate) struct Edges {
    /// In the order of the pair's first row.
    pub(crate) ends: Vec<(usize, usize)>,
    /// As the first end sees it.
    pub(crate) directions: Vec<Direction>,
    index: HashMap<(usize, usize), usize>,
    /// The start of a warning about the first id that is in no node file.
    pub(crate) first_unlisted: Option<Warning>,
}

/// The columns with each edge's two ends, and the flags that choose them.
pub(crate) struct EndColumns<'a> {
    pub(crate) columns: [usize; 2],
    pub(crate) flags: [&'a str; 2],
}

impl Edges {
    /// The edge of each row that has one. The other rows are removed.
    pub(crate) fn join(
        &mut self,
        devices: &mut Devices,
        table: &mut Table,
        ends: &EndColumns<'_>,
        options: &ReadOptions,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<usize>> {
        let columns = ends.columns;
        let missing = columns.map(|column| Missing::in_column(&table.names[column], options));
        ends.check(table, devices, &missing)?;
        let (mut edges, mut skipped) = (Vec::with_capacity(table.rows()), Vec::new());
        let [mut loops, mut open] = [Occurrences::default(); 2];
        for row in 0..table.rows() {
            let ids = columns.map(|column| table.text(row, column));
            if let Some(end) = ids.iter().position(|id| table.is_spreadsheet_error(id)) {
                return Err(missing_id(table, row, columns[end]));
            }
            if (0..2).any(|end| missing[end].covers(ids[end]) && !devices.is_listed(ids[end])) {
                open.add(row);
                skipped.push(row);
                continue;
            }
            let mut device = |end: usize| self.device(devices, table, row, columns[end]);
            let (from, to) = if ids[0] == ids[1] { (0, 0) } else { (device(0)?, device(1)?) };
            if from == to {
                loops.add(row);
                skipped.push(row);
            } else {
                edges.push(self.add(from, to));
            }
        }

        warnings.extend(devices.take_respellings(table));
        let mut warn = |row, text| warnings.push(Warning::at(&table.path, table.line(row), text));
        if let Some(row) = loops.first_row {
            let (id, loops) = (quote(table.text(row, columns[0])), count(loops.count, "self-loop"));
            warn(row, format!("{id} is joined to itself; skipped {loops}"));
        }
        if let Some(row) = open.first_row {
            let end = usize::from(!missing[0].covers(table.text(row, columns[0])));
            let (name, rows) = (quote(&table.names[columns[end]]), count(open.count, "such row"));
            warn(
                row,
                format!("the id in column {name} is missing, so the row gives no edge ({rows})"),
            );
        }
        table.remove_rows(&skipped);
        Ok(edges)
    }

    fn device(
        &mut self,
        devices: &mut Devices,
        table: &Table,
        row: usize,
        column: usize,
    ) -> Result<usize> {
        let (id, known) = (table.text(row, column), devices.ids.len());
        let device = devices.find_or_add(id, row, usize::MAX);
        if device < known || devices.listed == 0 {
            return Ok(device);
        }
        let parts: Vec<_> =
            id.split([',', ';', '/', '|', '+', '&', ' ']).filter(|part| !part.is_empty()).collect();
        if parts.len() > 1 && parts.iter().all(|part| devices.is_listed(part)) {
            let message = format!("{} names several people; give each a row of its own", quote(id));
            return Err(Error::at(&table.path, table.line(row), message));
        }
        self.first_unlisted.get_or_insert_with(|| {
            let message = format!("{} is not in the node file{}", quote(id), devices.hint(id));
            Warning::at(&table.path, table.line(row), message)
        });
        Ok(device)
    }

    fn add(&mut self, from: usize, to: usize) -> usize {
        let edge = *self.index.entry((from.min(to), from.max(to))).or_insert(self.ends.len());
        if edge == self.ends.len() {
            self.ends.push((from, to));
            self.directions.push(Direction::Outgoing);
        } else if self.ends[edge] != (from, to) {
            self.directions[edge] = Direction::Both;
        }
        edge
    }
}

impl EndColumns<'_> {
    /// Refuses a column that holds something other than ids, such as times or places.
    fn check(&self, table: &Table, devices: &Devices, missing: &[Missing<'_>; 2]) -> Result<()> {
        let cells = |column| (0..table.rows()).map(move |row| table.text(row, column));
        let others = || (0..table.names.len()).filter(|column| !self.columns.contains(column));
        let refuse = |end: usize, problem: String, more: &str| {
            let (column, flag) = (self.columns[end], self.flags[end]);
            let (name, advice) = match table.has_header() {
                true => (quote(&table.names[column]), format!("name the right one with {flag}")),
                false => ((column + 1).to_string(), "name the columns with --edge-columns".into()),
            };
            Err(Error::in_file(&table.path, format!("column {name} {problem}; {advice}{more}")))
        };
        for end in (0..2).filter(|_| devices.listed > 0) {
            let mut ids = cells(self.columns[end]).filter(|id| !missing[end].covers(id));
            let Some(first) = ids.clone().next() else { continue };
            if !ids.any(|id| devices.is_listed(id)) {
                let has_ids = |column: &usize| cells(*column).any(|id| devices.is_listed(id));
                let other = others().filter(|_| table.has_header()).find(has_ids);
                let other = other
                    .map(|column| format!(" (column {} has some)", quote(&table.names[column])));
                let problem = format!(
                    "has no id of the node file{}: {} is not in it{}",
                    other.unwrap_or_default(),
                    quote(first),
                    devices.hint(first)
                );
                return refuse(end, problem, ", or pass a file of these people to --nodes too");
            }
        }

        // A time that comes first may equal an id now and then.
        let unnamed: Vec<_> =
            others().filter(|&at| !table.has_header() && table.names[at].is_empty()).collect();
        if unnamed.is_empty() || self.columns != [0, 1] {
            return Ok(());
        }
        let seconds: HashSet<_> = cells(1).collect();
        let ids_in = |column| {
            cells(column).filter(|id| seconds.contains(id) || devices.is_listed(id)).count()
        };
        match unnamed.into_iter().find(|&column| ids_in(column) > 2 * ids_in(0)) {
            Some(column) => {
                refuse(0, format!("holds far fewer ids than column {}", column + 1), "")
            }
            None => Ok(()),
        }
    }
}
