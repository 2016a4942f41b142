//! `colo fleet`.

use std::path::PathBuf;
use std::sync::Arc;

use colo_device::{Device, Invitation, Record};
use colo_graph::{Files, Graph, ReadOptions, Sources};
use colo_protocol::{Roster, SecretKey};
use colo_runtime::{Clock, Compute};
use futures::future::join_all;
use tracing::Instrument;

use crate::embedded::{Fleet, devices_in_memory, watch};
use crate::failure::bad_input;
use crate::generate::TownShape;

const EXAMPLE: &str = "\
Example:
  colo fleet --roster roster.yaml --authority-key authority.key --gateway localhost:7443 --town 40";

#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub(crate) struct Arguments {
    /// The federation's roster
    #[arg(long, value_name = "FILE")]
    roster: PathBuf,
    /// The key of an enrolment authority on the roster
    #[arg(long, value_name = "FILE")]
    authority_key: PathBuf,
    /// A gateway; give several to spread the devices over them
    #[arg(long, required = true, value_name = "HOST:PORT")]
    gateway: Vec<String>,
    #[command(flatten)]
    sources: Sources,
    /// In place of files, the town of this many people that `colo generate` writes
    #[arg(long, value_name = "PEOPLE", conflicts_with_all = ["nodes", "edges"], required_unless_present_any = ["nodes", "edges", "idle"])]
    town: Option<u32>,
    /// This many more devices, with no contacts and nothing on disk, to try an installation under load
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    idle: Option<u32>,
    #[command(flatten)]
    shape: TownShape,
    /// Where the devices keep their state [default: a temporary folder]
    #[arg(long, value_name = "FOLDER")]
    state: Option<PathBuf>,
    #[command(flatten, next_help_heading = "Reading files")]
    reading: ReadOptions,
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<()> {
    let _logs = colo_service::init_logs();
    colo_service::raise_file_limit();
    let stopped = colo_service::shutdown_signal()?;
    let roster = Arc::new(Roster::read(&arguments.roster)?);
    let authority = SecretKey::read(&arguments.authority_key)?;
    if !roster.is_authority(&authority.public()) {
        return Err(bad_input("--authority-key: the roster lists no authority with this key"));
    }
    let (gateways, clock) = (&arguments.gateway, Clock::default());
    // Threads of their own, so that the other devices never queue behind thousands.
    let compute = Compute::on(rayon::ThreadPoolBuilder::new().build()?.into());
    let idle =
        devices_in_memory(arguments.idle.unwrap_or(0) as usize, &roster, &authority, gateways)?;
    let idle = Vec::from_iter(
        idle.into_iter().map(|device| device.running_on(clock.clone(), compute.clone())),
    );
    let idle = watch(&idle, gateways.len(), &clock, |_| Some(|_| (Record::new(), Vec::new())))
        .instrument(tracing::info_span!("idle devices"));
    let Sources { nodes, edges, link_column } = &arguments.sources;
    if nodes.is_empty() && edges.is_none() && arguments.town.is_none() {
        tracing::info!(idle = arguments.idle, "enrolled, and waiting for queries");
        stopped.run_until_cancelled(idle).await;
        return Ok(());
    }
    let (files, warnings) =
        match arguments.town.map(|people| arguments.shape.generate(people)).transpose()? {
            None => Files::read(&arguments.sources, &arguments.reading)?,
            Some(town) if link_column.is_empty() => (town, Vec::new()),
            Some(town) => town.linked_by(link_column)?,
        };
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    if files.ids().is_empty() {
        return Err(bad_input("the graph has no nodes"));
    }
    let temporary;
    let folder = match &arguments.state {
        Some(folder) => folder.as_path(),
        None => {
            temporary = tempfile::Builder::new().prefix("colo-fleet-").tempdir()?;
            temporary.path()
        }
    };
    let ids: Vec<_> = files.ids().iter().map(String::as_str).collect();
    let fleet = Fleet::enrol(&ids, folder, &roster, &authority, gateways)?;
    tracing::info!(devices = ids.len(), idle = arguments.idle, "enrolled, and waiting for queries");

    let resume = join_all(fleet.devices.iter().map(Device::resume));
    let data = |invitation: &Invitation| {
        let (graph, fleet) = (graph_for(invitation, &files)?, &fleet);
        let edges = graph.edges_by_node();
        Some(move |node: usize| fleet.inputs(&graph, node, &edges[node]))
    };
    let watching = watch(&fleet.devices, gateways.len(), &clock, data);
    stopped.run_until_cancelled(async { tokio::join!(resume, watching, idle) }).await;
    Ok(())
}

fn graph_for(invitation: &Invitation, files: &Files) -> Option<Graph> {
    let id = invitation.id();
    let unfit = |error: &_| tracing::error!(query = %id, %error, "the data does not fit the query");
    let (graph, warnings) = files.graph(invitation.query()).inspect_err(unfit).ok()?;
    warnings.iter().for_each(|warning| tracing::warn!(query = %id, "{warning}"));
    Some(graph)
}
