//! `colo query explain`.

use std::fmt;
use std::path::PathBuf;

use colo_protocol::{Planned, PrivacyBudget};
use colo_query::{Privacy, RepeatSpec};
use serde::Serialize;
use serde_json::json;

use crate::failure::bad_input;
use crate::manifest::read_manifest;
use crate::mixnet_flags::{self, RouteFlag};
use crate::output::{Report, bytes, columns, inert, print, print_json};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  colo query explain examples/q3-contact-frequency.yaml --servers 40"
)]
pub(crate) struct Arguments {
    /// The ColoQuery manifest
    #[arg(value_name = "QUERY.yaml")]
    manifest: PathBuf,
    /// The servers in the federation, which set the noise and the onions' size
    #[arg(long, default_value_t = 5, value_name = "M")]
    servers: usize,
    /// How many of them may be malicious [default: a fifth, and at least 1]
    #[arg(long, value_name = "T")]
    malicious: Option<usize>,
    #[command(flatten)]
    route: RouteFlag,
    /// How to print the plan
    #[arg(long, value_enum, default_value_t)]
    output: Report,
}

pub(crate) fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let query = read_manifest(&arguments.manifest)?.compile()?;
    let servers = arguments.servers;
    let malicious = arguments.malicious.unwrap_or(colo_mixnet::default_malicious(servers));
    let route = arguments.route.among(servers);
    let layers = route.layers(servers, malicious).map_err(bad_input)?;
    let planned =
        Planned::new(query, servers, malicious).map_err(|refusal| bad_input(refusal.detail))?;
    let Planned { query, shape, .. } = &planned;
    let (plan, lanes) = (query.plan(), LaneReport::all(&planned));

    let device_bytes = colo_sizing::device_payload(shape, layers);
    let choosers = query.statements().iter().map(|plan| match plan.name() {
        "" => plan.chooser().to_string(),
        name => format!("{name}: {}", plan.chooser()),
    });
    let (chooser, series) =
        (Vec::from_iter(choosers).join(", "), SeriesCost::of(&planned, device_bytes));
    if arguments.output == Report::Json {
        return print_json(&json!({
            "digest": planned.digest(),
            "verified": true,
            "chooser": chooser,
            "classes": plan.classes(),
            "lanes": lanes,
            "totals": plan.tables().totals(),
            "key_size": shape.key_size(),
            "degree_bound": shape.slots(),
            "sample": query.sample(),
            "cautions": query.cautions(),
            "noise": planned.rho().map(|rho| json!({"std_dev": planned.largest_sigma(), "rho": rho})),
            "route": route,
            "device_bytes": device_bytes,
            "rounds": shape.message_lens().len(),
            "series": series,
        }));
    }
    let noise = match (query.privacy(), planned.rho()) {
        (Privacy::Noisy { epsilon, delta }, Some(rho)) => {
            format!("for ε = {epsilon}, δ = {delta:e}; costs ρ = {rho:.6}")
        }
        _ => {
            "none: the query is exact, and runs only where every member's policy allows that".into()
        }
    };
    let (pairs, own, key_size) = (shape.pair_lanes(), shape.own_lanes(), shape.key_size());
    let summary = [
        ("chooser", chooser),
        ("classes", plan.classes().to_string()),
        ("lanes", format!("{pairs} of pairs and {own} of devices (key size {key_size})")),
        ("degree bound", shape.slots().to_string()),
        ("sample", query.sample().to_string()),
        ("federation", mixnet_flags::describe(route, servers, malicious, layers)),
        ("noise", noise),
        ("per device", format!("{} sent and received, before TLS", bytes(device_bytes as f64))),
        ("digest", planned.digest().to_string()),
    ];
    // A query over people alone has no edges to tell of.
    let of_edges = ["chooser", "classes", "degree bound", "sample"];
    let summary =
        summary.into_iter().filter(|(name, _)| shape.has_rounds() || !of_edges.contains(name));
    let summary = summary.chain(series.map(|series| ("series", series.to_string())));
    let (routes, protected) = (shape.layout().routes.len(), planned.protected_contacts);
    let totals = format!("{}, since lanes are routed to rows", plan.tables().totals());
    let contacts =
        format!("the noise hides {protected} of each person's, unless a member asks for more");
    let summary = summary.chain((routes > 0).then_some(("totals", totals)));
    let summary = summary.chain(
        (query.counts_contacts() && planned.rho().is_some()).then_some(("contacts", contacts)),
    );
    let summary = columns(summary.map(|(name, value)| [name.into(), value]));
    let header = ["lane", "largest weight", "noise (std dev)", "adds to"].map(String::from);
    let lanes = (1..).zip(lanes).map(|(number, LaneReport { bound, std_dev, purpose })| {
        [format!("{number}"), bound.to_string(), format!("{std_dev:.1}"), purpose]
    });
    let cautions = String::from_iter(query.cautions().iter().map(|line| inert(line) + "\n"));
    let gap = if cautions.is_empty() { "" } else { "\n" };
    print(format!("{summary}\n{}{gap}{cautions}", columns(std::iter::once(header).chain(lanes))))
}

/// Of all the dates of a series together.
#[derive(Serialize)]
struct SeriesCost {
    times: u32,
    every_days: u32,
    rho: Option<f64>,
    /// At the δ of the default budget.
    epsilon: Option<f64>,
    device_bytes: usize,
}

impl SeriesCost {
    fn of(planned: &Planned, device_bytes: usize) -> Option<Self> {
        let RepeatSpec { every_days, times } = planned.query.spec().repeat?;
        let rho = planned.rho().map(|rho| rho * f64::from(times));
        let epsilon = rho.map(|rho| colo_edge::epsilon_for(rho, PrivacyBudget::default().delta));
        Some(Self { times, every_days, rho, epsilon, device_bytes: device_bytes * times as usize })
    }
}

impl fmt::Display for SeriesCost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (times, days, traffic) = (self.times, self.every_days, bytes(self.device_bytes as f64));
        write!(
            f,
            "{times} dates, {days} day{} apart; in all {traffic} per device",
            if days == 1 { "" } else { "s" }
        )?;
        let Some((rho, epsilon)) = self.rho.zip(self.epsilon) else { return Ok(()) };
        write!(
            f,
            " and ρ = {rho:.6}, which is ε = {epsilon:.2} of a budget with δ = {:e}",
            PrivacyBudget::default().delta
        )
    }
}

#[derive(Serialize)]
struct LaneReport {
    bound: u32,
    std_dev: f64,
    purpose: String,
}

impl LaneReport {
    fn all(planned: &Planned) -> Vec<Self> {
        let bounds = planned.shape.bounds();
        let coverage = ["held", "cut", "heard"].map(|what| format!("coverage: contacts {what}"));
        let purposes = planned.query.plan().lane_descriptions().into_iter().chain(coverage);
        let lanes = bounds.into_iter().zip(planned.noise.total_sigmas()).zip(purposes);
        lanes.map(|((bound, std_dev), purpose)| Self { bound, std_dev, purpose }).collect()
    }
}
