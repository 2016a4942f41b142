//! `colo simulate`.

mod cheating;
mod cost;
mod preview;
pub(crate) mod private;
mod remedies;
mod rounds;
mod sleep;
mod woken;

use std::path::PathBuf;

use colo_baselines::{Control, plain, published};
use colo_graph::{Graph, Population, ReadOptions, Sources};
use colo_mixnet::Parameters;
use colo_protocol::{QueryResult, Turnout};
use colo_query::{Estimate, Privacy, PrivacySpec, Query, ScheduleSpec};
use colo_service::tell;
use serde_json::json;

use crate::failure::bad_input;
use crate::manifest::read_manifest;
use crate::output::{Format, Plot, ProgressBars, account, print, print_answer, warn_all};
use cheating::Cheating;
use cost::MeasuredCost;
use preview::Preview;
use remedies::Trial;
use sleep::Sleep;

const EXAMPLES: &str = "\
Examples:
  colo simulate query.yaml --nodes people.csv --edges contacts.csv
  colo simulate query.yaml --nodes people.csv --edges contacts.csv --protocol plain --exact --output csv
  colo simulate query.yaml --nodes people.csv --edges contacts.csv --drop 0.3 --seed 7
  colo simulate query.yaml --nodes people.csv --edges contacts.csv --cheat 0.1
  colo simulate query.yaml --nodes people.csv --edges contacts.csv --wake-every 0.25
  colo simulate query.yaml --nodes cases.xlsx --link-column infector --plot answer.svg
  colo simulate noisy.yaml --edges contacts.csv --protocol plain --population 1000000";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    /// The ColoQuery manifest
    #[arg(value_name = "QUERY.yaml")]
    manifest: PathBuf,
    #[command(flatten)]
    sources: Sources,
    /// The protocol to run
    #[arg(long, value_enum, default_value_t)]
    protocol: Protocol,
    /// The slots on each device, in place of the manifest's degreeBound
    #[arg(long, value_name = "D", value_parser = clap::value_parser!(u32).range(1..=i64::from(colo_query::limits::MAX_DEGREE_BOUND)))]
    degree_bound: Option<u32>,
    /// Add no noise, as if the manifest said `privacy: {exact: true}`
    #[arg(long, conflicts_with = "population")]
    exact: bool,
    #[command(flatten)]
    servers: Servers,
    /// Fixes which edges are sampled and which devices drop out, cheat or wake when, and never any secret
    #[arg(long, default_value_t = 0, value_name = "N")]
    seed: u64,
    /// The share of devices that vanish at some point, from 0 to 1
    #[arg(long, default_value_t = 0.0, value_name = "FRACTION", value_parser = fraction)]
    drop: f64,
    /// The share of devices that cheat, from 0 to 1
    #[arg(long, default_value_t = 0.0, value_name = "FRACTION", value_parser = fraction)]
    cheat: f64,
    /// Wake each device at random moments, on average this fraction of a window apart, and reopen its state each time
    #[arg(long, value_name = "FRACTION", value_parser = sleep::mean_gap, conflicts_with_all = ["drop", "cheat"])]
    wake_every: Option<f64>,
    /// With --protocol plain, show a noisy query's error bars for this many people like these
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=preview::MAX_POPULATION))]
    population: Option<u64>,
    /// How to print the answer
    #[arg(long, value_enum, default_value_t)]
    output: Format,
    #[command(flatten)]
    plot: Plot,
    #[command(flatten, next_help_heading = "Reading files")]
    reading: ReadOptions,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
enum Protocol {
    /// The real protocol, over TLS on loopback
    #[default]
    #[value(alias = "verified")]
    Colo,
    /// The protocol of the Colo paper, for comparison
    Published,
    /// No privacy: the SQL evaluated on everybody's data
    Plain,
}

/// The federation to simulate.
#[derive(clap::Args)]
pub(crate) struct Servers {
    /// How many servers there are
    #[arg(long = "servers", default_value_t = Servers::default().count, value_name = "M")]
    count: usize,
    /// How many of them may be malicious [default: a fifth, and at least 1]
    #[arg(long, value_name = "T")]
    malicious: Option<usize>,
    /// For how many lossy rounds the mixnet's noise hides an edge
    #[arg(long, default_value_t = Servers::default().lossy_rounds, value_name = "K")]
    lossy_rounds: u32,
}

impl Default for Servers {
    fn default() -> Self {
        Self { count: 5, malicious: None, lossy_rounds: 1 }
    }
}

impl Servers {
    fn malicious(&self) -> usize {
        self.malicious.unwrap_or(colo_mixnet::default_malicious(self.count))
    }

    fn mixnet(&self) -> anyhow::Result<Parameters> {
        Parameters::new(self.count, self.malicious(), self.lossy_rounds).map_err(|error| {
            bad_input(format!("--servers, --malicious and --lossy-rounds: {error}"))
        })
    }
}

/// What a run of any protocol ends in.
pub(crate) struct Simulated {
    pub(crate) result: QueryResult,
    pub(crate) cost: MeasuredCost,
}

pub(crate) fn fraction(text: &str) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number| (0.0..=1.0).contains(number));
    number.ok_or_else(|| "it must be a number from 0 to 1".into())
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<()> {
    let Arguments { sources, servers, reading, .. } = &arguments;
    let mut manifest = read_manifest(&arguments.manifest)?;
    manifest.spec.degree_bound = arguments.degree_bound.unwrap_or(manifest.spec.degree_bound);
    if arguments.exact {
        manifest.spec.privacy = PrivacySpec::exact();
    }
    if arguments.cheat > 0.0 && arguments.protocol == Protocol::Published {
        return Err(bad_input("--cheat cannot be used with --protocol published"));
    }
    if arguments.wake_every.is_some() && arguments.protocol == Protocol::Published {
        return Err(bad_input("--wake-every cannot be used with --protocol published"));
    }
    let query = manifest.compile()?;
    if arguments.protocol == Protocol::Published && !query.plan().own_sets().is_empty() {
        return Err(bad_input("the published protocol has no neigh(0)"));
    }
    // Simulated time passes as fast as the work is done, whatever the manifest asks for.
    manifest.spec.schedule = ScheduleSpec::default();
    let is_preview = arguments.protocol == Protocol::Plain && query.privacy() != Privacy::Exact;
    if arguments.population.is_some() && !is_preview {
        let problem = "--population shows what noise would do: it needs --protocol plain, and a \
                       manifest whose privacy is not exact";
        return Err(bad_input(problem));
    }
    let (graph, warnings) = Graph::read(sources, &query, reading)?;
    warn_all(warnings);
    query.plan().check_total_range(graph.nodes.len() as u64)?;
    let population =
        Population::new(&graph, &query, query.degree_bound(), arguments.seed, arguments.drop);
    let population = match arguments.cheat > 0.0 {
        true => population.with_cheats(&graph, arguments.seed, arguments.cheat),
        false => population,
    };
    let sleep = arguments.wake_every.map(|gap| Sleep::new(&graph, arguments.seed, gap));
    let population = match &sleep {
        Some(sleep) => population.with_drop_points(|at| sleep.drop_point(at)),
        None => population,
    };

    let is_private = arguments.protocol == Protocol::Colo;
    let Simulated { result, cost } = match is_private {
        true => private::run(&manifest, &graph, (&population, sleep.as_ref()), servers).await?,
        false => run_baseline(arguments.protocol, &query, &graph, &population, servers)?,
    };
    let cheating =
        (is_private && arguments.cheat > 0.0).then(|| Cheating::new(&query, &population));
    let (devices, left_out) = (population.devices(), population.edges_left_out());
    let honest = (0..devices).filter(|device| !population.is_cheat(*device));
    let dropped = honest.filter(|device| population.drop_point(*device).is_some()).count();
    let summary = format!(
        "{devices} devices, of which {dropped} dropped out. {} edges, of which {left_out} were left \
         out by the degree bound of {}.\n",
        graph.edges.len(),
        query.degree_bound()
    );
    if arguments.output != Format::Table && dropped + left_out > 0 {
        tell!("{}", summary.trim_end());
    }
    warn_all(result.warnings());
    let mut extra = json!({
        "devices": devices,
        "devices_dropped": dropped,
        "edges": graph.edges.len(),
        "edges_left_out": left_out,
        "turnout": is_private.then_some(result.turnout),
        "cheating": cheating,
        "cost": cost,
    });
    let cheating = cheating.as_ref().map(Cheating::table).unwrap_or_default();
    let footer = format!("{cheating}{summary}{}\n{}", account(&result), cost.table());
    if !is_preview {
        print_answer(&result, arguments.output, extra, &footer)?;
        return arguments.plot.draw(&result, &manifest.name, "");
    }
    let people = arguments.population.unwrap_or(devices.max(1) as u64);
    let trial =
        Trial { graph: &graph, population: &population, seed: arguments.seed, servers, people };
    let preview = Preview::new(&query, &trial, arguments.population.is_some())?;
    match arguments.output {
        Format::Table => {
            print(format!("{}\n{}\n{footer}", preview.table(&result.answer), preview.verdict()))?
        }
        format => {
            extra["preview"] = json!(preview);
            // Asking for a population is asking for its numbers, where a format has room for one table.
            let is_scaled = format == Format::Csv && arguments.population.is_some();
            print_answer(if is_scaled { &preview.result } else { &result }, format, extra, "")?;
            tell!("{}", preview.verdict().trim_end());
        }
    }
    let caption = "A preview: no noise was added, and the intervals are those that it would give.";
    arguments.plot.draw(&preview.result, &manifest.name, caption)
}

/// A baseline leaves nothing on disk, so Ctrl-C simply ends the process.
fn run_baseline(
    protocol: Protocol,
    query: &Query,
    graph: &Graph,
    population: &Population,
    servers: &Servers,
) -> anyhow::Result<Simulated> {
    let outcome = if protocol == Protocol::Plain {
        plain::run(query, population, Control::default())?
    } else {
        let progress = ProgressBars::default();
        let show =
            |step: colo_baselines::Progress| progress.show(step.phase, step.done, step.total);
        let control = Control { progress: &show, ..Control::default() };
        let outcome = published::run(query, graph, population, &servers.mixnet()?, control)?;
        progress.finish();
        outcome
    };
    warn_all(outcome.warning);
    warn_all(
        (protocol == Protocol::Published && query.privacy() != Privacy::Exact)
            .then_some("this protocol adds no noise: the answer is exact"),
    );
    let counted = population.surviving_devices().count();
    let has_all = counted == population.devices()
        && population.edges_left_out() == 0
        && query.sample() == 1.0;
    warn_all((protocol == Protocol::Published && !has_all).then_some(
        "this protocol makes no estimate: the answer is over only the pairs that it counted",
    ));
    let result = result_without_servers(
        Estimate { answer: outcome.answer, coverage: outcome.coverage },
        counted as u64,
    );
    Ok(Simulated { result, cost: MeasuredCost::of_baseline(outcome.cost) })
}

fn result_without_servers(Estimate { answer, coverage }: Estimate, devices: u64) -> QueryResult {
    let turnout = Turnout { counted: devices, ..Turnout::default() };
    QueryResult { answer, devices, turnout, coverage, left_out: Vec::new() }
}
