//! What `colo simulate` prints of a single run.

use colo_graph::Graph;
use colo_protocol::RunResult;
use colo_service::tell;
use serde_json::{Map, Value, json};

use super::case::Case;
use super::cheating::Cheating;
use super::preview::{CAPTION, Preview};
use super::{Arguments, Protocol, Simulated};
use crate::output::{Format, account, print, print_answer, titled, warn_all};

/// `previews` has one for each statement, or none.
pub(super) fn print_run(
    arguments: &Arguments,
    title: &str,
    (graph, case): (&Graph, &Case),
    Simulated { result, cost }: &Simulated,
    previews: &[Preview],
) -> anyhow::Result<()> {
    let (Case { query, population, .. }, is_private) = (case, arguments.protocol == Protocol::Colo);
    let cheated = query.statements().iter().filter(|_| is_private && arguments.cheat > 0.0);
    let cheating = Vec::from_iter(cheated.map(|plan| Cheating::new(plan, population)));
    let (devices, left_out) = (population.devices(), population.edges_left_out());
    let honest = (0..devices).filter(|device| !population.is_cheat(*device));
    let dropped = honest.filter(|device| population.drop_point(*device).is_some()).count();
    let edges = (0..graph.edges.len()).filter(|edge| population.is_recent(*edge)).count();
    let recent = if query.reads_days_met() { " on those days" } else { "" };
    let summary = format!(
        "{devices} devices, of which {dropped} dropped out. {edges} edges{recent}, of which {left_out} were left \
         out by the degree bound of {}.\n",
        query.degree_bound()
    );
    if arguments.output != Format::Table && dropped + left_out > 0 {
        tell!("{}", summary.trim_end());
    }
    warn_all(result.warnings());
    let mut extra = json!({
        "devices": devices,
        "devices_dropped": dropped,
        "edges": edges,
        "edges_left_out": left_out,
        "turnout": result.tables.values().next().filter(|_| is_private).map(|table| table.turnout),
        "cheating": for_each_table(result, &cheating),
        "cost": cost,
    });
    let cheating = String::from_iter(cheating.iter().map(Cheating::table));
    let footer = format!("{cheating}{summary}{}\n{}", account(result), cost.table());
    if previews.is_empty() {
        print_answer(result, arguments.output, extra, &footer)?;
        return arguments.plot.draw(result, title, "");
    }
    let forecast = case.result(previews.iter().map(|preview| preview.result.clone()));
    let tables = result.tables.iter().zip(previews);
    if arguments.output == Format::Table {
        let tables = tables.map(|((name, exact), preview)| {
            titled(name, &format!("{}\n{}", preview.table(&exact.answer), preview.verdict()))
        });
        print(String::from_iter(tables) + &footer)?;
    } else {
        extra["preview"] = for_each_table(result, previews);
        // Asking for a population is asking for its numbers, where a format has room for one table.
        let is_scaled = arguments.output == Format::Csv && arguments.population.is_some();
        print_answer(if is_scaled { &forecast } else { result }, arguments.output, extra, "")?;
        tables.for_each(|((name, _), preview)| {
            tell!("{}", titled(name, &preview.verdict()).trim_end())
        });
    }
    arguments.plot.draw(&forecast, title, CAPTION)
}

/// By name, if the run is a report.
fn for_each_table(run: &RunResult, values: &[impl serde::Serialize]) -> Value {
    match run.sole().is_some() || values.is_empty() {
        true => json!(values.first()),
        false => {
            Map::from_iter(run.tables.keys().cloned().zip(values.iter().map(|value| json!(value))))
                .into()
        }
    }
}
