//! `colo query explain`.

use std::path::PathBuf;

use colo_graph::ReadOptions;
use colo_protocol::Planned;
use colo_query::{Privacy, Side};
use serde_json::json;

use crate::failure::bad_input;
use crate::output::{Report, bytes, columns, print, print_json};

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
    /// How many of them may be malicious [default: a fifth]
    #[arg(long, value_name = "T")]
    malicious: Option<usize>,
    /// How to print the plan
    #[arg(long, value_enum, default_value_t)]
    output: Report,
}

pub(crate) fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let query =
        colo_graph::read_manifest(&arguments.manifest, &ReadOptions::default())?.compile()?;
    let servers = arguments.servers;
    let malicious = arguments.malicious.unwrap_or(colo_mixnet::default_malicious(servers));
    let layers = colo_mixnet::layers_for(servers, malicious).map_err(bad_input)?;
    let planned =
        Planned::new(query, servers, malicious).map_err(|refusal| bad_input(refusal.detail))?;
    let Planned { query, shape, noise, .. } = &planned;
    let (plan, slots) = (query.plan(), query.degree_bound());

    let device_bytes = colo_sizing::device_payload(shape, layers);
    let chooser = if plan.chooser() == Side::This { "self" } else { "neighbor" };
    let lanes = plan.lane_bounds().iter().zip(plan.lane_descriptions());
    if arguments.output == Report::Json {
        return print_json(&json!({
            "digest": planned.digest(),
            "chooser": chooser,
            "classes": plan.classes(),
            "lanes": lanes.map(|(bound, purpose)| json!({"bound": bound, "purpose": purpose})).collect::<Vec<_>>(),
            "degree_bound": slots,
            "sensitivity": shape.sensitivity(),
            "noise": noise.as_ref().map(|noise| json!({"std_dev": noise.total_sigma(), "rho": noise.rho()})),
            "device_bytes": device_bytes,
        }));
    }
    let noise = match (query.privacy(), noise) {
        (Privacy::Noisy { epsilon, delta }, Some(noise)) => format!(
            "standard deviation {:.1} on each lane's total, for ε = {epsilon}, δ = {delta:e}; costs ρ = {:.6}",
            noise.total_sigma(),
            noise.rho()
        ),
        _ => {
            "none: the query is exact, and runs only where every member's policy allows that".into()
        }
    };
    let summary = columns([
        ["chooser", chooser],
        ["classes", &plan.classes().to_string()],
        ["lanes", &format!("{} (key size {})", shape.lanes(), planned.key_size)],
        ["degree bound", &slots.to_string()],
        ["federation", &format!("{servers} servers, {malicious} malicious, {layers} mix layers")],
        ["sensitivity", &format!("{:.1} (L2)", shape.sensitivity())],
        ["noise", &noise],
        ["per device", &format!("{} sent and received, before TLS", bytes(device_bytes as f64))],
        ["digest", &planned.digest().to_string()],
    ]);
    let header = ["lane", "largest weight", "adds to"].map(String::from);
    let lanes = (1..)
        .zip(lanes)
        .map(|(number, (bound, purpose))| [format!("{number}"), bound.to_string(), purpose]);
    print(format!("{summary}\n{}", columns(std::iter::once(header).chain(lanes))))
}
