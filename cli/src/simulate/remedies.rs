//! What would save cells from the noise or from the degree bound. Each remedy is tried on the files,
//! and offered only if its estimates still hold the true answer.

use colo_graph::{Graph, Population};
use colo_protocol::Planned;
use colo_query::limits::{MAX_DEGREE_BOUND, USUAL_MIN_DEGREE_BOUND};
use colo_query::{Answer, Basis, Cell, Estimate, Privacy, PrivacySpec, Query, QuerySpec};

use super::Servers;
use super::case::Case;
use crate::failure::bad_input;
use crate::output::{inert, rounded};

/// More people than this are not worth suggesting.
const MOST_PEOPLE: u64 = 10_000_000;
/// Beyond this, ε protects too little to be worth suggesting.
const MAX_EPSILON: f64 = 10.0;
/// A change that saves no cell must divide the noise by this much.
const WORTHWHILE: f64 = 1.2;

/// The cells that would have no interval, or one that reaches zero. A true zero is expected to.
pub(super) fn drowned(answer: &Answer) -> Vec<[usize; 2]> {
    let drowns = |&[row, column]: &[usize; 2]| {
        let is_zero = answer.rows[row][column].as_f64() == Some(0.0);
        let reaches_zero = |[low, high]: [f64; 2]| !is_zero && low <= 0.0 && 0.0 <= high;
        answer.spread(row, column).is_some_and(|spread| spread.interval.is_none_or(reaches_zero))
    };
    places(answer).filter(drowns).collect()
}

fn places(answer: &Answer) -> impl Iterator<Item = [usize; 2]> {
    (0..answer.rows.len())
        .flat_map(|row| (answer.keys..answer.columns.len()).map(move |column| [row, column]))
}

/// The files, and what it takes to run any query on them.
pub(super) struct Trial<'a> {
    pub(super) graph: &'a Graph,
    /// With the query as it is written.
    pub(super) case: &'a Case,
    /// The number of the statement whose cells are to be saved.
    pub(super) statement: usize,
    pub(super) servers: &'a Servers,
    pub(super) people: u64,
}

/// A changed query on the files.
struct Tried {
    /// With no noise, and no more people.
    estimate: Estimate,
    forecast: Answer,
}

impl Trial<'_> {
    /// What a run among `people` would give, if its noise came out as 0.
    pub(super) fn forecast(
        &self,
        query: &Query,
        population: &Population,
    ) -> anyhow::Result<impl Fn(u64) -> Estimate> {
        let planned = Planned::new(query.clone(), self.servers.count, self.servers.malicious());
        let sigmas = planned.map_err(|refusal| bad_input(refusal.detail))?.sigmas();
        let sigmas = sigmas.map(|sigmas| query.plan().tables().pick(self.statement, &sigmas));
        let plan = &query.statements()[self.statement];
        let (tally, devices) = (population.tally(plan), population.devices().max(1) as f64);
        Ok(move |people| tally.times(people as f64 / devices).estimate(plan, sigmas.as_deref()))
    }

    fn run(&self, spec: &QuerySpec) -> Option<Tried> {
        let query = Query::compile(spec).ok()?.on(self.case.date.into());
        let population =
            Population::new(self.graph, &query, query.degree_bound(), self.case.seed, 0.0)
                .with_drop_points(|device| self.case.population.drop_point(device));
        let forecast = self.forecast(&query, &population).ok()?(self.people).answer;
        Some(Tried { estimate: population.estimate(&query.statements()[self.statement]), forecast })
    }

    /// `now` is the forecast of `query`.
    pub(super) fn remedies(&self, query: &Query, now: &Estimate) -> anyhow::Result<Vec<String>> {
        let (mut remedies, forecast) = (Vec::new(), self.forecast(query, &self.case.population)?);
        let (plan, population) = (&query.statements()[self.statement], &self.case.population);
        let (truth, as_written) = (population.truth(plan), population.estimate(plan));
        let is_sound = holds(&as_written, &truth);
        let sizes = (0..8).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)));
        let mut sizes =
            sizes.filter(|size| is_sound && (self.people + 1..=MOST_PEOPLE).contains(size));
        let enough = sizes.find(|size| drowned(&forecast(*size).answer).is_empty());
        remedies.extend(enough.map(|size| format!("Among {size} people, no cell drowns.")));

        for choices in self.changes(query, as_written.coverage.and_then(|it| it.better_sample)) {
            let tried = choices.into_iter().filter_map(|(words, spec)| {
                let tried = self.run(&spec).filter(|tried| holds(&tried.estimate, &truth))?;
                Some((words, drowned(&tried.forecast).len(), gain(&now.answer, &tried.forecast)))
            });
            let helps = |(_, left, gain): &(_, usize, f64)| {
                !is_sound || *left < drowned(&now.answer).len() || *gain >= WORTHWHILE
            };
            if let Some((words, left, gain)) = tried.filter(helps).min_by_key(|(_, left, _)| *left)
            {
                let (verb, by) =
                    if gain < 1.0 { ("multiplies", 1.0 / gain) } else { ("divides", gain) };
                let (words, by) = (inert(&words), rounded(by));
                remedies.push(format!(
                    "{words} It {verb} the error by {by}, and leaves {left} drowned."
                ));
            }
        }
        if is_sound && now.answer.rows.len() > 1 {
            remedies.push("Wider groups hold more.".into());
        }
        Ok(remedies)
    }

    /// Kinds of change, each with its choices from the mildest on.
    fn changes(&self, query: &Query, better_sample: Option<f64>) -> Vec<Vec<(String, QuerySpec)>> {
        let changed = |words: String, change: &dyn Fn(&mut QuerySpec)| {
            let mut spec = query.spec().clone();
            change(&mut spec);
            (words, spec)
        };
        let mut kinds = Vec::new();
        if query.reads_pairs() {
            let most = (0..self.case.population.devices())
                .map(|at| self.case.population.candidates(at))
                .max();
            let bound = most.unwrap_or(0).min(MAX_DEGREE_BOUND as usize) as u32;
            let bound = bound.max(USUAL_MIN_DEGREE_BOUND);
            let words = format!("degreeBound: {bound} holds everybody's contacts in these files.");
            kinds.push(vec![changed(words, &|spec| spec.degree_bound = bound)]);
        }
        if let Some(sample) = better_sample {
            let sampled = |sample: f64| {
                let words = format!(
                    "contacts: {{sample: {sample}}} keeps nearly everybody within the degree bound."
                );
                changed(words, &|spec| spec.contacts.sample = Some(sample))
            };
            kinds.push([1.0, 2.0, 4.0, 8.0].map(|less| sampled(sample / less)).into());
        }
        for narrowing in query
            .narrowings(self.case.population.all_pairs(), self.case.population.surviving_devices())
        {
            let words = format!("{} leaves out nothing in these files.", narrowing.change);
            kinds.push(vec![(words, narrowing.spec)]);
        }
        if let Privacy::Noisy { epsilon, delta } = query.privacy() {
            let raised = [2.0, 3.0, 5.0, 10.0].map(|times| times * epsilon).into_iter();
            kinds.push(Vec::from_iter(raised.filter(|more| *more <= MAX_EPSILON).map(|more| {
                let words =
                    format!("epsilon: {} reveals more and costs more budget.", rounded(more));
                changed(words, &|spec| spec.privacy = PrivacySpec::noisy(more, delta))
            })));
        }
        kinds
    }
}

/// Whether each true value is within the interval of an estimate that has no noise to hide behind.
fn holds(Estimate { answer, coverage }: &Estimate, truth: &Answer) -> bool {
    let is_within = |[row, column]: [usize; 2]| {
        let (cell, true_cell) = (&answer.rows[row][column], &truth.rows[row][column]);
        match (cell.as_f64().zip(true_cell.as_f64()), answer.spread(row, column)) {
            (Some((_, truth)), Some(spread)) => {
                spread.interval.is_none_or(|[low, high]| (low..=high).contains(&truth))
            }
            (Some((value, truth)), None) => (value - truth).abs() <= 1e-9 * truth.abs(),
            // A sample may hold none of a rare group.
            (None, _) => cell == true_cell || (*cell == Cell::Null && answer.uncertainty.is_some()),
        }
    };
    !coverage.is_some_and(|it| matches!(it.basis, Some(Basis::Biased | Basis::Unscaled)))
        && answer.rows.len() == truth.rows.len()
        && places(answer).all(is_within)
}

/// By how much the cells' deviations are smaller `after`, in the geometric mean.
fn gain(before: &Answer, after: &Answer) -> f64 {
    let ratio = |[row, column]: [usize; 2]| {
        Some((before.spread(row, column)?.std_dev / after.spread(row, column)?.std_dev).ln())
    };
    let logs = Vec::from_iter(places(before).filter_map(ratio).filter(|log| log.is_finite()));
    (logs.iter().sum::<f64>() / logs.len().max(1) as f64).exp()
}
