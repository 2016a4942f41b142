//! A run of the plain or the published protocol. It leaves nothing on disk, so Ctrl-C simply ends the process.

use colo_baselines::{Control, Cost, Outcome, plain, published};
use colo_graph::Graph;
use colo_query::{Estimate, Privacy};

use super::case::{Case, result_without_servers};
use super::cost::MeasuredCost;
use super::{Servers, Simulated};
use crate::output::{ProgressBars, warn_all};

pub(super) fn run_plain(case: &Case) -> anyhow::Result<Simulated> {
    let Case { query, population, .. } = case;
    let outcomes = query
        .statements()
        .iter()
        .map(|plan| plain::run(query, plan, population, Control::default()));
    Ok(simulated(case, outcomes.collect::<Result<_, _>>()?))
}

pub(super) fn run_published(
    case: &Case,
    graph: &Graph,
    servers: &Servers,
) -> anyhow::Result<Simulated> {
    let (Case { query, population, .. }, progress) = (case, ProgressBars::default());
    let show = |step: colo_baselines::Progress| progress.show(step.phase, step.done, step.total);
    let control = Control { progress: &show, ..Control::default() };
    let outcome = published::run(query, graph, population, &servers.mesh()?, control)?;
    progress.finish();
    warn_all(&outcome.warning);
    warn_all(
        (query.privacy() != Privacy::Exact)
            .then_some("this protocol adds no noise: the answer is exact"),
    );
    let has_all = population.surviving_devices().count() == population.devices()
        && population.edges_left_out() == 0
        && query.sample() == 1.0;
    warn_all((!has_all).then_some(
        "this protocol makes no estimate: the answer is over only the pairs that it counted",
    ));
    Ok(simulated(case, vec![outcome]))
}

/// From the outcome of each statement.
fn simulated(case: &Case, outcomes: Vec<Outcome>) -> Simulated {
    let sum = |part: fn(&Cost) -> f64| outcomes.iter().map(|outcome| part(&outcome.cost)).sum();
    let cost = MeasuredCost {
        device_cpu_seconds: sum(|cost| cost.device_cpu_seconds),
        device_bytes: sum(|cost| cost.device_bytes),
        server_cpu_seconds: sum(|cost| cost.server_cpu_seconds),
        server_bytes: sum(|cost| cost.server_bytes),
        private: None,
    };
    let counted = case.population.surviving_devices().count() as u64;
    let table = |Outcome { answer, coverage, .. }| {
        result_without_servers(Estimate { answer, coverage }, counted)
    };
    Simulated { result: case.result(outcomes.into_iter().map(table)), cost }
}
