//! `colo cost`, and the measuring and the model that `bench` and `query explain` share with it.

pub(crate) mod clock;
pub(crate) mod model;
mod needs;
pub(crate) mod rates;

use std::path::PathBuf;
use std::sync::Arc;

use colo_mixnet::Topology;
use colo_query::limits::MAX_DEGREE_BOUND;
use colo_service::tell;
use colo_sizing::Load;
use serde_json::json;

use crate::failure::{Interrupted, bad_input};
use crate::manifest::read_manifest;
use crate::mixnet_flags::{self, RouteFlag};
use crate::output::{ProgressBars, Report, bytes, columns, print, print_json, seconds};
use model::{Bill, Prices, Scenario};
use needs::MemberNeeds;
use rates::Rates;

const OF_A_CHAIN: &str = "Each run draws who mixes. A server's costs are the mean, and its needs are those when it mixes.\n";

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  colo cost examples/q1-superspreaders.yaml --devices 1000000 --servers 40"
)]
pub(crate) struct Arguments {
    /// The ColoQuery manifest
    #[arg(value_name = "QUERY.yaml")]
    manifest: PathBuf,
    /// How many devices take part
    #[arg(long, default_value_t = 1_000_000, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=10_000_000_000))]
    devices: u64,
    /// How many servers there are
    #[arg(long, default_value_t = 40, value_name = "M")]
    servers: usize,
    /// How many of them may be malicious [default: a fifth, and at least 1]
    #[arg(long, value_name = "T")]
    malicious: Option<usize>,
    #[command(flatten)]
    route: RouteFlag,
    /// For how many lossy rounds the mixnet's noise hides an edge [default: 2000 in a chain, 245 in a mesh]
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..))]
    lossy_rounds: Option<u32>,
    /// The slots on each device, in place of the manifest's degreeBound
    #[arg(long, value_name = "D", value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_DEGREE_BOUND)))]
    degree_bound: Option<u32>,
    /// The mean number of neighbours, which changes only a device's CPU [default: one in each slot]
    #[arg(long, value_name = "MEAN", value_parser = amount)]
    neighbours: Option<f64>,
    /// The cores of each member, for which windows and bandwidth are given
    #[arg(long, default_value_t = 8.0, value_name = "N", value_parser = cores)]
    cores: f64,
    /// The price of one core for an hour
    #[arg(long, default_value_t = Prices::PAPER.core_hour, value_name = "DOLLARS", value_parser = amount)]
    core_hour_price: f64,
    /// The price of one GiB, sent or received
    #[arg(long, default_value_t = Prices::PAPER.gib, value_name = "DOLLARS", value_parser = amount)]
    gib_price: f64,
    /// How to print the projection
    #[arg(long, value_enum, default_value_t)]
    output: Report,
}

fn amount(text: &str) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number| (0.0..=1e9).contains(number));
    number.ok_or_else(|| "it must be a number from 0 to 1000000000".into())
}

fn cores(text: &str) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number| (0.01..=1e4).contains(number));
    number.ok_or_else(|| "it must be a number from 0.01 to 10000".into())
}

pub(crate) async fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let setting = Arc::new(arguments.setting()?);
    let rates = measuring(async |progress| Rates::measure(&setting, progress).await).await?;
    let (device, server) = (Bill::of_device(&setting, &rates), Bill::of_server(&setting, &rates));
    let Scenario { planned, mixnet, devices, neighbours } = &*setting;
    let (servers, slots) = (mixnet.servers(), planned.shape.slots());
    let all = server.total.times(servers as f64);
    let prices = Prices { core_hour: arguments.core_hour_price, gib: arguments.gib_price };
    let member = MemberNeeds::new(&setting, &rates, arguments.cores);
    if arguments.output == Report::Json {
        return print_json(&json!({
            "devices": devices,
            "servers": servers,
            "route": mixnet.topology(),
            "layers": mixnet.layers(),
            "degree_bound": slots,
            "neighbours": neighbours,
            "per_device": device,
            "per_server": server,
            "all_servers": all,
            "per_member": member,
            "dollars": {
                "per_device": prices.of(device.total),
                "per_server": prices.of(server.total),
                "all_servers": prices.of(all),
            },
            "prices": prices,
            "rates": rates,
        }));
    }

    let row = |name: String, usage: Load| {
        [name, seconds(usage.cpu_seconds), bytes(usage.bytes), dollars(prices.of(usage))]
    };
    let mut rows = vec![["projected", "CPU", "traffic", "price"].map(String::from)];
    for (who, bill) in [("per device", &device), ("per server", &server)] {
        rows.push(row(who.into(), bill.total));
        rows.extend(bill.parts.iter().map(|part| row(format!("  {}", part.name), part.usage)));
    }
    rows.push(row("all servers".into(), all));
    print(format!(
        "{devices} devices with {neighbours} neighbours in {slots} slots; {}.\n\n{}\n{}\n{}\
         From rates measured on this machine just now. Traffic is sent plus received.\n\
         A device also downloads a {} key once, and takes {} to check it.\n",
        mixnet_flags::describe(mixnet.topology(), servers, mixnet.max_malicious(), mixnet.layers()),
        columns(rows),
        member.table(),
        if mixnet.topology() == Topology::Chain { OF_A_CHAIN } else { "" },
        bytes(rates.device.key_bytes as f64),
        seconds(rates.device.key_seconds),
    ))
}

impl Arguments {
    fn setting(&self) -> anyhow::Result<Scenario> {
        let mut manifest = read_manifest(&self.manifest)?;
        manifest.spec.degree_bound = self.degree_bound.unwrap_or(manifest.spec.degree_bound);
        manifest.compile()?;
        if let Some(repeat) = manifest.spec.repeat.take() {
            tell!("These are the costs of each of the series' {} dates.", repeat.times);
            manifest.spec.suspend = false;
        }
        let query = manifest.compile()?;
        query.plan().check_total_range(self.devices)?;
        let mixnet = self.route.mixnet(self.servers, self.malicious, self.lossy_rounds)?;
        let full = Scenario::new(query, self.devices, mixnet)?;
        match self.neighbours.unwrap_or(full.neighbours) {
            neighbours if neighbours <= full.neighbours => Ok(Scenario { neighbours, ..full }),
            neighbours => Err(bad_input(format!(
                "--neighbours is {neighbours}, and the degree bound is {}",
                full.neighbours
            ))),
        }
    }
}

/// Shows the progress of `work`. Ctrl-C drops it, which deletes its files.
pub(crate) async fn measuring<T>(
    work: impl AsyncFnOnce(&ProgressBars) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    if cfg!(debug_assertions) {
        tell!("warning: this is a debug build, so its times are too long");
    }
    let (interrupted, progress) = (colo_service::shutdown_signal()?, ProgressBars::default());
    let outcome = interrupted.run_until_cancelled(work(&progress)).await;
    progress.finish();
    outcome.ok_or(Interrupted)?
}

/// Cents, or two significant digits of less than ten cents.
pub(crate) fn dollars(amount: f64) -> String {
    let decimals = if amount > 0.0 { 1.0 - amount.log10().floor() } else { 0.0 };
    format!("${amount:.0$}", decimals.clamp(2.0, 12.0) as usize)
}
