//! The two columns that name an edge's ends, and whether they really hold ids.

use std::collections::{HashMap, HashSet};

use crate::devices::{Devices, whole_number};
use crate::missing::Missing;
use crate::report::{Error, Result, quote};
use crate::several::Splitter;
use crate::table::Table;

/// The columns with each edge's two ends, and the flags that choose them.
pub(crate) struct EndColumns<'a> {
    pub(crate) columns: [usize; 2],
    pub(crate) flags: [&'a str; 2],
    pub(crate) second: SecondEnd<'a>,
}

/// Who a row's second end is.
#[derive(Clone, Copy)]
pub(crate) enum SecondEnd<'a> {
    /// Whom its id names, as at the first.
    Named,
    /// The device that the row itself is about. These are those of all rows.
    Own(&'a [usize]),
    /// Somebody who is in no node file, whatever their id.
    Apart,
}

/// The ids in each cell that has several.
pub(crate) type Lists = HashMap<String, Vec<String>>;

impl EndColumns<'_> {
    /// The ends whose cells name devices.
    pub(crate) fn named(&self) -> std::ops::Range<usize> {
        0..if matches!(self.second, SecondEnd::Named) { 2 } else { 1 }
    }

    pub(crate) fn lists(
        &self,
        table: &Table,
        devices: &Devices,
        missing: &[Missing<'_>; 2],
    ) -> Lists {
        let cells = self.named().flat_map(|end| {
            let cells = (0..table.rows()).map(move |row| table.text(row, self.columns[end]));
            cells.filter(move |cell| !missing[end].covers(cell))
        });
        let unlisted = HashSet::<&str>::from_iter(cells.filter(|cell| !devices.is_listed(cell)));
        let is_known =
            |id: &str| devices.is_listed(id) || unlisted.contains(id) || missing[0].covers(id);
        let splitter = Splitter::new(&devices.ids[..devices.listed], &is_known);
        unlisted
            .iter()
            .filter_map(|cell| Some(((*cell).to_owned(), splitter.split(cell)?)))
            .collect()
    }

    /// Refuses a column that holds something other than ids, such as times or places.
    pub(crate) fn check(
        &self,
        table: &Table,
        devices: &Devices,
        missing: &[Missing<'_>; 2],
        lists: &Lists,
    ) -> Result<()> {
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
        for end in self.named().filter(|_| devices.listed > 0) {
            let mut ids = cells(self.columns[end]).filter(|id| !missing[end].covers(id));
            let Some(first) = ids.clone().next() else { continue };
            let lists_one =
                |cell| lists.get(cell).into_iter().flatten().any(|id| devices.is_listed(id));
            if !ids.any(|id| devices.is_listed(id) || lists_one(id)) {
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
                return refuse(
                    end,
                    problem,
                    ", or pass a file of these people to --nodes too, or pass --survey",
                );
            }
        }

        // Times come first in many lists, and time steps look just like ids.
        let could_be_ids = |column: &usize| {
            let is_like_id = |cell: &&str| match devices.listed {
                0 => whole_number(cell).is_some(),
                _ => devices.is_listed(cell),
            };
            2 * cells(*column).filter(is_like_id).count() > table.rows()
        };
        let unnamed = others().filter(|&at| !table.has_header() && table.names[at].is_empty());
        match unnamed.filter(|_| self.columns == [0, 1]).find(could_be_ids) {
            Some(column) => refuse(
                0,
                format!("may be times, as column {} could hold ids too", column + 1),
                ", as in from,to,weight or time,from,to",
            ),
            None => Ok(()),
        }
    }
}
