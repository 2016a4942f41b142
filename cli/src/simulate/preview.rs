//! What noise would make of an answer, before any budget is spent on it.

use colo_graph::Population;
use colo_protocol::Planned;
use colo_query::{Answer, Privacy, PrivacySpec, Query, QuerySpec, Sums};
use serde::Serialize;

use super::Servers;
use crate::failure::bad_input;
use crate::output::{columns, heading, inert, rounded, shown};

pub(super) const MAX_POPULATION: u64 = 10_000_000_000;
/// Beyond this, ε protects too little to be worth suggesting.
const MAX_EPSILON: f64 = 10.0;
const CELLS_NAMED: usize = 5;

#[derive(Serialize)]
pub(super) struct Preview {
    population: u64,
    /// The true values among that many, with the error bars that noise would give them.
    #[serde(flatten)]
    pub(super) answer: Answer,
    /// The row and column of each cell that would drown.
    drowned: Vec<[usize; 2]>,
    remedies: Vec<String>,
    #[serde(skip)]
    is_scaled: bool,
}

/// The cells whose interval would be unbounded or reach zero. A true zero is expected to.
fn drowned(answer: &Answer) -> Vec<[usize; 2]> {
    let places = (0..answer.rows.len())
        .flat_map(|row| (answer.keys..answer.columns.len()).map(move |column| [row, column]));
    let drowns = |&[row, column]: &[usize; 2]| {
        let spread = answer.uncertainty.as_ref().and_then(|all| all[row][column]);
        let is_zero = answer.rows[row][column].as_f64() == Some(0.0);
        let reaches_zero = |[low, high]: [f64; 2]| !is_zero && low <= 0.0 && 0.0 <= high;
        spread.is_some_and(|spread| spread.interval.is_none_or(reaches_zero))
    };
    places.filter(drowns).collect()
}

/// The true sums, and what it takes to try them under other settings.
struct Trial<'a> {
    query: &'a Query,
    sums: Sums<'a>,
    devices: f64,
    servers: &'a Servers,
}

impl Trial<'_> {
    /// The noise on each lane, if `change` were made to the manifest.
    fn sigmas(&self, change: impl FnOnce(&mut QuerySpec)) -> anyhow::Result<Vec<f64>> {
        let mut spec = self.query.spec().clone();
        change(&mut spec);
        let planned =
            Planned::new(Query::compile(&spec)?, self.servers.count, self.servers.malicious());
        let mut sigmas =
            planned.map_err(|refusal| bad_input(refusal.detail))?.sigmas().unwrap_or_default();
        // Without those of coverage.
        sigmas.truncate(self.query.plan().reading().lanes());
        Ok(sigmas)
    }

    fn answer(&self, people: u64, sigma: &[f64]) -> Answer {
        self.sums.forecast(people as f64 / self.devices, sigma)
    }

    fn remedies(&self, population: &Population, people: u64, sigma: &[f64]) -> Vec<String> {
        let left = |people, sigma: &[f64]| drowned(&self.answer(people, sigma)).len();
        let largest = |sigmas: &[f64]| sigmas.iter().copied().fold(0.0, f64::max);
        let effect = |less: &[f64]| {
            format!(
                "divides the noise by {}, and leaves {} drowned",
                rounded(largest(sigma) / largest(less)),
                left(people, less)
            )
        };
        let mut remedies = Vec::new();
        let sizes = (0..=10).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)));
        let mut sizes = sizes.filter(|size| (people + 1..=MAX_POPULATION).contains(size));
        remedies.extend(
            sizes
                .find(|size| left(*size, sigma) == 0)
                .map(|size| format!("Among {size} people, no cell drowns.")),
        );

        let mut degrees: Vec<_> =
            (0..population.devices()).map(|device| population.neighbours(device).len()).collect();
        degrees.sort_unstable();
        let nineteen_in_twenty = degrees.get(degrees.len() * 19 / 20);
        let bounds = [
            (degrees.last(), "loses no contact here"),
            (nineteen_in_twenty, "changes the answer, as up to 5% of the people lose contacts"),
        ];
        let mut highest = self.query.degree_bound();
        for (bound, price) in bounds.into_iter().filter_map(|(bound, price)| Some((*bound?, price)))
        {
            if bound < highest
                && let Ok(less) = self.sigmas(|spec| spec.degree_bound = bound as u32)
            {
                remedies.push(format!("degreeBound: {bound} {price}. It {}.", effect(&less)));
                highest = bound;
            }
        }

        let plan = self.query.plan();
        let lanes = plan.lane_bounds().iter().zip(plan.lane_descriptions());
        if let Some((weight @ 2.., purpose)) = lanes.rev().max_by_key(|(weight, _)| **weight) {
            let purpose = inert(&purpose);
            remedies.push(format!(
                "One contact can add {weight} to {purpose}. Narrow that attribute's range."
            ));
        }
        if self.answer(people, sigma).rows.len() > 1 {
            remedies.push("Wider groups hold more.".into());
        }
        if let Privacy::Noisy { epsilon, delta } = self.query.privacy() {
            let raised = [2.0, 3.0, 5.0, 10.0].map(|times| times * epsilon).into_iter();
            let raised = raised.filter(|more| *more <= MAX_EPSILON).filter_map(|more| {
                Some((
                    more,
                    self.sigmas(|spec| spec.privacy = PrivacySpec::noisy(more, delta)).ok()?,
                ))
            });
            remedies.extend(raised.min_by_key(|(_, less)| left(people, less)).map(
                |(more, less)| {
                    format!(
                        "epsilon: {} reveals more and costs more budget. It {}.",
                        rounded(more),
                        effect(&less)
                    )
                },
            ));
        }
        remedies
    }
}

impl Preview {
    /// For a noisy query. `people` is the population to scale to, if not that of the files.
    pub(super) fn new(
        query: &Query,
        population: &Population,
        people: Option<u64>,
        servers: &Servers,
    ) -> anyhow::Result<Self> {
        let (is_scaled, devices) = (people.is_some(), population.devices().max(1));
        let people = people.unwrap_or(devices as u64);
        query.plan().check_total_range(people)?;
        let sums = population.sums(query);
        let trial = Trial { query, sums, devices: devices as f64, servers };
        let sigma = &trial.sigmas(|_| {})?;
        let answer = trial.answer(people, sigma);
        let drowned = drowned(&answer);
        let remedies =
            if drowned.is_empty() { Vec::new() } else { trial.remedies(population, people, sigma) };
        Ok(Self { population: people, answer, drowned, remedies, is_scaled })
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
                    let spread =
                        self.answer.uncertainty.as_ref().and_then(|all| all[row][column].as_ref());
                    let mark = if self.drowned.contains(&[row, column]) { " drowns" } else { "" };
                    line.push(shown(&self.answer.rows[row][column], spread) + mark);
                }
            }
            lines.push(line);
        }
        columns(lines)
            + "No noise was added. ± is the standard deviation that it would have, and [ ] the 95% interval.\n"
    }

    pub(super) fn caption(&self) -> String {
        format!(
            "True values among {} people, with the intervals that noise would give them.",
            self.population
        )
    }

    /// Which cells would drown, and what would help.
    pub(super) fn verdict(&self) -> String {
        let (Answer { columns, keys, rows, .. }, people) = (&self.answer, self.population);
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
        format!(
            "Among {people} people, {} of {} cells would drown, with an interval that reaches zero or \
             has no end: {}{more}.\nWhat would help:\n{remedies}",
            self.drowned.len(),
            rows.len() * (columns.len() - keys),
            names.join("; ")
        )
    }
}
