//! `colo fleet`.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use colo_device::{Device, Error, Invitation};
use colo_graph::{Files, Graph, ReadOptions, Sources};
use colo_net::Clock;
use colo_protocol::{QueryId, Roster, SecretKey, Timestamp};
use futures::StreamExt;
use futures::future::join_all;
use futures::stream::FuturesUnordered;
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;

use crate::embedded::{Fleet, IdleFleet};
use crate::failure::bad_input;
use crate::generate::TownShape;

const POLL_PAUSE: Duration = Duration::from_millis(300);
const POLL_TIME: Duration = Duration::from_secs(2);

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
    /// This many more devices, with no contacts and no state, to try an installation under load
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
    colo_service::init_logs();
    colo_service::raise_file_limit();
    let stopped = colo_service::shutdown_signal()?;
    let roster = Arc::new(Roster::read(&arguments.roster)?);
    let authority = SecretKey::read(&arguments.authority_key)?;
    if !roster.is_authority(&authority.public()) {
        return Err(bad_input("--authority-key: the roster lists no authority with this key"));
    }
    let idle = arguments.idle.map(|count| {
        IdleFleet::enrol(count as usize, &roster, &authority, &arguments.gateway, Clock::default())
    });
    let _idle = idle.map(|fleet| AbortOnDropHandle::new(tokio::spawn(fleet.watch())));
    let Sources { nodes, edges, link_column } = &arguments.sources;
    if nodes.is_empty() && edges.is_none() && arguments.town.is_none() {
        tracing::info!(idle = arguments.idle, "enrolled, and waiting for queries");
        stopped.cancelled().await;
        return Ok(());
    }
    let (files, warnings) = match arguments.town.map(|people| arguments.shape.generate(people)) {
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
    let fleet = Fleet::enrol(&ids, folder, &roster, &authority, &arguments.gateway)?;
    tracing::info!(devices = ids.len(), idle = arguments.idle, "enrolled, and waiting for queries");

    let resume = join_all(fleet.devices.iter().map(Device::resume));
    let scouts = &fleet.devices[..arguments.gateway.len().min(ids.len())];
    stopped
        .run_until_cancelled(async { tokio::join!(resume, watch(&fleet, scouts, &files)) })
        .await;
    Ok(())
}

/// Takes part in each query that a scout, one for each gateway, hears of.
async fn watch(fleet: &Fleet, scouts: &[Device], files: &Files) {
    let (mut seen, mut running) = (HashSet::new(), FuturesUnordered::new());
    loop {
        let look = async {
            sleep(POLL_PAUSE).await;
            let invitations = scouts.iter().map(|scout| timeout(POLL_TIME, news(scout, &seen)));
            join_all(invitations)
                .await
                .into_iter()
                .flatten()
                .flatten()
                .flatten()
                .collect::<Vec<_>>()
        };
        let keep_running = async {
            while running.next().await.is_some() {}
            std::future::pending().await
        };
        for (id, invitation) in
            tokio::select! { found = look => found, never = keep_running => never }
        {
            if seen.insert(id) {
                running.push(take_part(fleet, files, id, invitation));
            }
        }
    }
}

async fn news(
    scout: &Device,
    seen: &HashSet<QueryId>,
) -> Result<Vec<(QueryId, Invitation)>, Error> {
    let mut found = Vec::new();
    let listed =
        scout.open_queries().await.inspect_err(|error| tracing::debug!(%error, "no list"))?;
    for id in listed.into_iter().filter(|id| !seen.contains(id)) {
        let invitation = scout.invitation(id).await;
        found.push((
            id,
            invitation.inspect_err(|error| tracing::warn!(query = %id, %error, "declined"))?,
        ));
    }
    Ok(found)
}

async fn take_part(fleet: &Fleet, files: &Files, id: QueryId, invitation: Invitation) {
    let graph = match files.graph(invitation.query()) {
        Ok((graph, warnings)) => {
            warnings.iter().for_each(|warning| tracing::warn!(query = %id, "{warning}"));
            graph
        }
        Err(error) => {
            return tracing::error!(query = %id, %error, "the data does not fit the query");
        }
    };
    tracing::info!(query = %id, name = invitation.name(), opens = %invitation.opens(), "taking part");
    let (edges, join_by) = (edges_by_node(&graph), invitation.join_by());
    let play = async |(node, device): (usize, &Device)| {
        let (record, contacts) = fleet.inputs(&graph, node, &edges[node]);
        device.join(invited(device, id, join_by).await?, record, contacts).await?.run().await
    };
    let outcomes = join_all(fleet.devices.iter().enumerate().map(play)).await;
    let errors: Vec<_> = outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).collect();
    let (uploaded, first_error) =
        (outcomes.len() - errors.len(), errors.first().map(ToString::to_string));
    tracing::info!(query = %id, uploaded, dropped = errors.len(), first_error, "query over");
}

/// Each device checks the query for itself. Its gateway may hear of it a moment after the scout's.
async fn invited(device: &Device, id: QueryId, join_by: Timestamp) -> Result<Invitation, Error> {
    loop {
        match device.invitation(id).await {
            Err(Error::Gateway(_)) if Timestamp::now() < join_by => sleep(POLL_PAUSE).await,
            outcome => return outcome,
        }
    }
}

fn edges_by_node(graph: &Graph) -> Vec<Vec<usize>> {
    let mut edges = vec![Vec::new(); graph.nodes.len()];
    for (number, edge) in graph.edges.iter().enumerate() {
        edges[edge.ends.0].push(number);
        edges[edge.ends.1].push(number);
    }
    edges
}
