//! What noise would make of an answer, before any budget is spent on it.

use colo_protocol::QueryResult;
use colo_query::Answer;
use serde::{Serialize, Serializer};

use super::case::{Case, result_without_servers};
use super::remedies::{Trial, drowned};
use crate::output::{columns, heading, inert, shown};

pub(super) const MAX_POPULATION: u64 = 10_000_000_000;
pub(super) const CAPTION: &str =
    "A preview: no noise was added, and the intervals are those that it would give.";
const CELLS_NAMED: usize = 5;

#[derive(Serialize)]
pub(super) struct Preview {
    population: u64,
    /// The values among that many, with the error bars that noise would give them.
    #[serde(flatten, serialize_with = "only_the_answer")]
    pub(super) result: QueryResult,
    /// The row and column of each cell that would drown.
    drowned: Vec<[usize; 2]>,
    remedies: Vec<String>,
    #[serde(skip)]
    is_scaled: bool,
}

fn only_the_answer<S: Serializer>(result: &QueryResult, serializer: S) -> Result<S::Ok, S::Error> {
    result.answer.serialize(serializer)
}

impl Preview {
    /// For a noisy query. `is_scaled` says whether the trial has other people than the files.
    pub(super) fn new(trial: &Trial<'_>, is_scaled: bool) -> anyhow::Result<Self> {
        let (people, Case { query, population, .. }) = (trial.people, trial.case);
        query.plan().check_total_range(people)?;
        let forecast = trial.forecast(query, population)?(people);
        let drowned = drowned(&forecast.answer);
        let remedies = if drowned.is_empty() || query.spec().repeat.is_some() {
            Vec::new()
        } else {
            trial.remedies(query, &forecast)?
        };
        let finishing =
            population.surviving_devices().count() as f64 / population.devices().max(1) as f64;
        let result = result_without_servers(forecast, (finishing * people as f64).round() as u64);
        Ok(Self { population: people, result, drowned, remedies, is_scaled })
    }

    /// Each value of `exact`, and beside it what noise would make of it.
    pub(super) fn table(&self, exact: &Answer) -> String {
        let beside = match self.is_scaled {
            true => format!("among {}, with noise", self.population),
            false => "with noise".into(),
        };
        let (keys, values) = exact.columns.split_at(exact.keys);
        let names = values.iter().flat_map(|name| [name.clone(), beside.clone()]);
        let mut lines = heading(keys.iter().cloned().chain(names).collect()).to_vec();
        for (row, cells) in exact.rows.iter().enumerate() {
            let mut line = Vec::new();
            for (column, cell) in cells.iter().enumerate() {
                line.push(shown(cell, None));
                if column >= exact.keys {
                    let forecast = &self.result.answer;
                    let mark = if self.drowned.contains(&[row, column]) { " drowns" } else { "" };
                    line.push(
                        shown(&forecast.rows[row][column], forecast.spread(row, column)) + mark,
                    );
                }
            }
            lines.push(line);
        }
        columns(lines)
            + "No noise was added. ± is the standard deviation that it would have, and [ ] the 95% interval.\n"
    }

    /// Which cells would drown, and what would help.
    pub(super) fn verdict(&self) -> String {
        let (Answer { columns, keys, rows, .. }, people) = (&self.result.answer, self.population);
        if self.drowned.is_empty() {
            let is_empty = rows
                .iter()
                .flat_map(|row| &row[*keys..])
                .all(|cell| cell.as_f64().unwrap_or(0.0) == 0.0);
            return match is_empty {
                true => {
                    "Every cell is empty, so a private run would show nothing but noise.\n".into()
                }
                false => format!("Among {people} people, no cell would drown in the noise.\n"),
            };
        }
        let name = |&[row, column]: &[usize; 2]| {
            let group: Vec<_> = rows[row][..*keys].iter().map(|key| shown(key, None)).collect();
            let joint = if group.is_empty() { "" } else { " for " };
            inert(&format!("{}{joint}{}", columns[column], group.join(", ")))
        };
        let names: Vec<_> = self.drowned.iter().take(CELLS_NAMED).map(name).collect();
        let more = if self.drowned.len() > CELLS_NAMED { "; and more" } else { "" };
        let remedies: String = self.remedies.iter().map(|remedy| format!("- {remedy}\n")).collect();
        let help = match remedies.is_empty() {
            true => "Nothing that was tried on these files would help.\n".into(),
            false => format!("What would help:\n{remedies}"),
        };
        let withheld = self.drowned.iter().any(|&[row, column]| {
            self.result.answer.spread(row, column).is_some_and(|spread| spread.withheld.is_some())
        });
        let why = self.result.coverage.filter(|_| withheld).and_then(|coverage| coverage.warning());
        let why = why.map_or_else(String::new, |why| format!("The result would say that {why}.\n"));
        format!(
            "Among {people} people, {} of {} cells would drown, with an interval that reaches zero or \
             with none: {}{more}.\n{why}{help}",
            self.drowned.len(),
            rows.len() * (columns.len() - keys),
            names.join("; ")
        )
    }
}
