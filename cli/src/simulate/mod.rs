//! `colo simulate`.

mod baseline;
pub(crate) mod case;
mod cheating;
mod cost;
mod preview;
pub(crate) mod private;
mod remedies;
mod report;
mod rounds;
mod sleep;
mod woken;

use std::borrow::Borrow;
use std::path::PathBuf;

use colo_graph::{Graph, ReadOptions, Sources};
use colo_mixnet::{Parameters, Topology};
use colo_protocol::{Day, RunResult, Timestamp, Timetable};
use colo_query::{Privacy, PrivacySpec, Query, QueryManifest, RepeatSpec};
use colo_service::tell;

use crate::failure::bad_input;
use crate::manifest::read_manifest;
use crate::mixnet_flags::RouteFlag;
use crate::output::{Format, Plot, print_series, warn_all};
use case::{Behaviour, Case};
use cost::MeasuredCost;
use preview::Preview;
use remedies::Trial;

const EXAMPLES: &str = "\
Examples:
  colo simulate query.yaml --nodes people.csv --edges contacts.csv
  colo simulate query.yaml --nodes people.csv --edges contacts.csv --protocol plain --exact --output csv
  colo simulate query.yaml --nodes people.csv --edges contacts.csv --drop 0.3 --seed 7
  colo simulate query.yaml --nodes people.csv --edges contacts.csv --cheat 0.1
  colo simulate query.yaml --nodes people.csv --edges contacts.csv --wake-every 0.25
  colo simulate query.yaml --nodes cases.xlsx --link-column infector --plot answer.svg
  colo simulate series.yaml --nodes people.csv --edges contacts.csv --protocol plain --today 2013-07-01 --plot season.svg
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
    /// The run's date, or the first of a series [default: the day of schedule.startAt, or today in UTC]
    #[arg(long, value_name = "DATE")]
    today: Option<Day>,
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
    #[command(flatten)]
    route: RouteFlag,
    /// For how many lossy rounds the mixnet's noise hides an edge
    #[arg(long, default_value_t = Servers::default().lossy_rounds, value_name = "K")]
    lossy_rounds: u32,
}

impl Default for Servers {
    fn default() -> Self {
        Self { count: 5, malicious: None, route: RouteFlag::default(), lossy_rounds: 1 }
    }
}

impl Servers {
    fn malicious(&self) -> usize {
        self.malicious.unwrap_or(colo_mixnet::default_malicious(self.count))
    }

    fn mixnet(&self) -> anyhow::Result<Parameters> {
        self.route.mixnet(self.count, self.malicious, Some(self.lossy_rounds))
    }

    fn mesh(&self) -> anyhow::Result<Parameters> {
        Self { route: RouteFlag::OF_PUBLISHED, ..*self }.mixnet()
    }
}

/// What a run of any protocol ends in.
pub(crate) struct Simulated {
    pub(crate) result: RunResult,
    pub(crate) cost: MeasuredCost,
}

pub(crate) fn fraction(text: &str) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number| (0.0..=1.0).contains(number));
    number.ok_or_else(|| "it must be a number from 0 to 1".into())
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<()> {
    let (manifest, query) = arguments.query()?;
    let dates = arguments.dates(&query);
    let (graph, warnings) = Graph::read(
        &arguments.sources,
        &query.clone().on(dates[dates.len() - 1].into()),
        &arguments.reading,
    )?;
    warn_all(warnings);
    query.plan().check_total_range(graph.nodes.len() as u64)?;
    let behaviour = Behaviour {
        drop: arguments.drop,
        cheat: arguments.cheat,
        wake_every: arguments.wake_every,
    };
    let case = |(date, number): (&Day, u64)| {
        Case::new(&query, &graph, *date, arguments.seed.wrapping_add(number), behaviour)
    };
    if query.spec().repeat.is_none() {
        let case = case((&dates[0], 0));
        let simulated = arguments.simulate(&graph, [&case].into_iter()).await?.remove(0);
        let previews = arguments.previews(&graph, &case)?;
        return report::print_run(
            &arguments,
            &manifest.name,
            (&graph, &case),
            &simulated,
            &previews,
        );
    }

    let cases = dates.iter().zip(0..).map(case);
    let (results, note): (Vec<_>, _) = if arguments.is_preview(&query) {
        let forecast = |case: Case| {
            Ok(case.result(
                arguments.previews(&graph, &case)?.into_iter().map(|preview| preview.result),
            ))
        };
        (cases.map(forecast).collect::<anyhow::Result<_>>()?, preview::CAPTION)
    } else {
        (arguments.simulate(&graph, cases).await?.into_iter().map(|run| run.result).collect(), "")
    };
    if arguments.output != Format::Table && !note.is_empty() {
        tell!("{note}");
    }
    let dated = dates
        .into_iter()
        .zip(results)
        .map(|(date, result)| RunResult { date: Some(date), ..result });
    print_series(&Vec::from_iter(dated), arguments.output, &arguments.plot, [&manifest.name, note])
}

impl Arguments {
    fn query(&self) -> anyhow::Result<(QueryManifest, Query)> {
        let mut manifest = read_manifest(&self.manifest)?;
        manifest.spec.degree_bound = self.degree_bound.unwrap_or(manifest.spec.degree_bound);
        if self.exact {
            manifest.spec.privacy = PrivacySpec::exact();
        }
        let (mut query, is_published) = (manifest.compile()?, self.protocol == Protocol::Published);
        if is_published {
            query = Query::compile_unrouted(&manifest.spec)?;
        }
        let problem = if is_published && self.cheat > 0.0 {
            "--cheat cannot be used with --protocol published"
        } else if is_published && self.wake_every.is_some() {
            "--wake-every cannot be used with --protocol published"
        } else if is_published && self.servers.route.route == Some(Topology::Chain) {
            "--route chain cannot be used with --protocol published"
        } else if is_published && !colo_baselines::published::fits(&query) {
            "the published protocol has no reports, no neigh(0), and no quantile beside another aggregate"
        } else if self.population.is_some() && !self.is_preview(&query) {
            "--population shows what noise would do: it needs --protocol plain, and a manifest whose \
             privacy is not exact"
        } else {
            return Ok((manifest, query));
        };
        Err(bad_input(problem))
    }

    /// There is at least one.
    fn dates(&self, query: &Query) -> Vec<Day> {
        let mut spec = query.spec().clone();
        spec.repeat.get_or_insert(RepeatSpec { every_days: 1, times: 1 });
        spec.schedule.start_at.take_if(|_| self.today.is_some());
        let timetable = Timetable::of(&spec, self.today.map_or_else(Timestamp::now, Day::start));
        timetable.into_iter().flat_map(Timetable::dates).map(|due| due.date).collect()
    }

    fn is_preview(&self, query: &Query) -> bool {
        self.protocol == Protocol::Plain && query.privacy() != Privacy::Exact
    }

    async fn simulate(
        &self,
        graph: &Graph,
        cases: impl Iterator<Item = impl Borrow<Case>>,
    ) -> anyhow::Result<Vec<Simulated>> {
        match self.protocol {
            Protocol::Colo => private::run(graph, cases, &self.servers).await,
            Protocol::Published => cases
                .map(|case| baseline::run_published(case.borrow(), graph, &self.servers))
                .collect(),
            Protocol::Plain => cases.map(|case| baseline::run_plain(case.borrow())).collect(),
        }
    }

    /// One for each statement, if this is a preview.
    fn previews(&self, graph: &Graph, case: &Case) -> anyhow::Result<Vec<Preview>> {
        let people = self.population.unwrap_or(case.population.devices().max(1) as u64);
        let statements =
            (0..case.query.statements().len()).filter(|_| self.is_preview(&case.query));
        let trial = |statement| Trial { graph, case, statement, servers: &self.servers, people };
        statements
            .map(|statement| Preview::new(&trial(statement), self.population.is_some()))
            .collect()
    }
}
