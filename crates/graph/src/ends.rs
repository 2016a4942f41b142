//! From the two ids in a row to an edge.

use std::collections::HashMap;

use colo_query::Direction;

use crate::devices::{Devices, is_total, missing_id};
use crate::end_columns::{EndColumns, SecondEnd};
use crate::missing::Missing;
use crate::options::ReadOptions;
use crate::report::{Occurrences, Result, Warning, count, quote};
use crate::table::Table;

/// The edges found so far.
#[derive(Default)]
pub(crate) struct Edges {
    /// In the order of the pair's first row.
    pub(crate) ends: Vec<(usize, usize)>,
    /// As the first end sees it.
    pub(crate) directions: Vec<Direction>,
    index: HashMap<(usize, usize), usize>,
    /// Contacts who are [apart](SecondEnd::Apart), by their ids.
    contacts: HashMap<String, usize>,
    /// The start of a warning about the first id that is in no node file.
    pub(crate) first_unlisted: Option<Warning>,
}

/// The edges in a table, which now has a row for each.
#[derive(Default)]
pub(crate) struct Joined {
    pub(crate) edges: Vec<usize>,
    pub(crate) devices: Vec<[usize; 2]>,
}

impl Edges {
    /// Rows with no edge are removed, and a row with several is repeated.
    pub(crate) fn join(
        &mut self,
        devices: &mut Devices,
        table: &mut Table,
        ends: &EndColumns<'_>,
        options: &ReadOptions,
        warnings: &mut Vec<Warning>,
    ) -> Result<Joined> {
        let columns = ends.columns;
        let missing = columns.map(|column| Missing::in_column(&table.names[column], options));
        let lists = ends.lists(table, devices, &missing);
        ends.check(table, devices, &missing, &lists)?;
        let (mut joined, mut rows) = (Joined::default(), Vec::with_capacity(table.rows()));
        let [mut loops, mut open, mut several, mut shared] = [Occurrences::default(); 4];
        for row in 0..table.rows() {
            let cells = columns.map(|column| table.text(row, column));
            if let Some(end) = cells.iter().position(|id| table.is_spreadsheet_error(id)) {
                return Err(missing_id(table, row, columns[end]));
            }
            let is_missing =
                |end: usize, id: &str| missing[end].covers(id) && !devices.is_listed(id);
            let [from, to] = [0, 1].map(|end| {
                let list = lists.get(cells[end]).filter(|_| ends.named().contains(&end));
                list.into_iter().for_each(|_| several.add(row));
                let mut ids = list
                    .map_or_else(|| vec![cells[end]], |ids| ids.iter().map(|id| &**id).collect());
                ids.retain(|id| !is_missing(end, id));
                ids
            });
            // A row of totals has no second end, which in a survey no row needs.
            let is_totals = is_total(cells[0]) && !devices.is_listed(cells[0]);
            if from.is_empty()
                || (to.is_empty() && (is_totals || matches!(ends.second, SecondEnd::Named)))
            {
                open.add(row);
                continue;
            } else if cells[0] == cells[1] && !matches!(ends.second, SecondEnd::Apart) {
                loops.add(row);
                continue;
            }
            let mut find = |ids: Vec<&str>| {
                Vec::from_iter(ids.iter().map(|id| self.device(devices, id, table, row)))
            };
            let from = find(from);
            let to = match ends.second {
                SecondEnd::Named => find(to),
                SecondEnd::Own(subjects) => vec![subjects[row]],
                SecondEnd::Apart if missing[1].covers(cells[1]) => {
                    vec![devices.add_apart()]
                }
                SecondEnd::Apart => {
                    let known = self.contacts.get(cells[1]).copied();
                    let contact = known.unwrap_or_else(|| devices.add_apart());
                    if known.is_some()
                        && !self.index.contains_key(&(from[0].min(contact), from[0].max(contact)))
                    {
                        shared.add(row);
                    }
                    self.contacts.insert(cells[1].into(), contact);
                    vec![contact]
                }
            };
            for (from, to) in from.iter().flat_map(|from| to.iter().map(move |to| (*from, *to))) {
                if from == to {
                    loops.add(row);
                } else {
                    joined.edges.push(self.add(from, to));
                    joined.devices.push([from, to]);
                    rows.push(row);
                }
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
        if let Some(row) = several.first_row {
            let cell = columns.map(|column| table.text(row, column));
            let cell = quote(cell[usize::from(!lists.contains_key(cell[0]))]);
            let cells = count(several.count, "such cell");
            warn(row, format!("{cell} names several people, so each gets an edge ({cells})"));
        }
        if let Some(row) = shared.first_row {
            let ([from, to], id) =
                (columns.map(|at| &table.names[at]), table.text(row, columns[1]));
            let flag = quote(&format!("{from}+{to}"));
            warn(
                row,
                format!(
                    "several participants name the contact {}, who is taken for one person; if each \
                 numbers their own contacts, pass --to-column {flag}",
                    quote(id)
                ),
            );
        }
        table.keep_rows(rows);
        Ok(joined)
    }

    fn device(&mut self, devices: &mut Devices, id: &str, table: &Table, row: usize) -> usize {
        let known = devices.ids.len();
        let device = devices.find_or_add(id, row, usize::MAX);
        if device == known && devices.listed > 0 {
            self.first_unlisted.get_or_insert_with(|| {
                let message = format!("{} is not in the node file{}", quote(id), devices.hint(id));
                Warning::at(&table.path, table.line(row), message)
            });
        }
        device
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
