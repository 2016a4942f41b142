//! One run of a simulation: a query on one date, and who takes part.

use colo_graph::{Graph, Population};
use colo_protocol::{Day, QueryResult, RunResult, Turnout};
use colo_query::{Estimate, Query};

use super::sleep::Sleep;

/// How devices behave.
#[derive(Clone, Copy, Default)]
pub(crate) struct Behaviour {
    pub(crate) drop: f64,
    pub(crate) cheat: f64,
    pub(crate) wake_every: Option<f64>,
}

pub(crate) struct Case {
    pub(super) date: Day,
    /// On that date.
    pub(crate) query: Query,
    pub(crate) population: Population,
    /// Nothing, if devices stay awake.
    pub(super) sleep: Option<Sleep>,
    pub(super) seed: u64,
}

impl Case {
    pub(crate) fn new(
        query: &Query,
        graph: &Graph,
        date: Day,
        seed: u64,
        behaviour: Behaviour,
    ) -> Self {
        let query = query.clone().on(date.into());
        let mut population =
            Population::new(graph, &query, query.degree_bound(), seed, behaviour.drop);
        if behaviour.cheat > 0.0 {
            population = population.with_cheats(graph, seed, behaviour.cheat);
        }
        let sleep =
            behaviour.wake_every.map(|gap| Sleep::new(graph, query.plan().has_rounds(), seed, gap));
        if let Some(sleep) = &sleep {
            population = population.with_drop_points(|at| sleep.drop_point(at));
        }
        Self { date, query, population, sleep, seed }
    }

    /// The run's result, from one for each statement in order.
    pub(super) fn result(&self, tables: impl IntoIterator<Item = QueryResult>) -> RunResult {
        let names = self.query.statements().iter().map(|plan| plan.name().to_owned());
        let date = self.query.depends_on_date().then_some(self.date);
        RunResult { date, tables: names.zip(tables).collect(), ..RunResult::default() }
    }
}

pub(super) fn result_without_servers(
    Estimate { answer, coverage }: Estimate,
    devices: u64,
) -> QueryResult {
    let turnout = Turnout { counted: devices, ..Turnout::default() };
    QueryResult { answer, devices, turnout, coverage, left_out: Vec::new() }
}
