//! Setting up and taking down the federation in which the real protocol is simulated.

use std::sync::Arc;

use colo_config::{Approval, Policy, PrivacyBudget};
use colo_graph::{Graph, Population};
use colo_mixnet::{DELTA, Parameters};
use colo_protocol::{Planned, RosterFile};
use colo_query::{Privacy, QueryManifest};
use colo_service::tell;

use super::rounds::Simulation;
use super::sleep::Sleep;
use super::{Servers, Simulated};
use crate::embedded::Federation;
use crate::failure::{Interrupted, bad_input};
use crate::output::ProgressBars;

pub(crate) async fn run(
    manifest: &QueryManifest,
    graph: &Graph,
    (population, sleep): (&Population, Option<&Sleep>),
    servers: &Servers,
) -> anyhow::Result<Simulated> {
    let mixnet = servers.mixnet()?;
    let planned = Planned::new(manifest.compile()?, servers.count, servers.malicious())
        .map_err(|refusal| bad_input(refusal.detail))?;
    tell!("{}", guarantee(servers, &mixnet, &planned).trim_end());

    colo_service::raise_file_limit();
    let interrupted = colo_service::shutdown_signal()?;
    let folder = tempfile::Builder::new().prefix("colo-simulate-").tempdir()?;
    let settings = RosterFile {
        max_malicious: Some(servers.malicious()),
        lossy_rounds: servers.lossy_rounds,
        max_lanes: planned.shape.key_size(),
        ..RosterFile::default()
    };
    // Devices have threads of their own, and twice the cores if they also wait for the disk.
    let threads = (1 + usize::from(sleep.is_some())) * rayon::current_num_threads();
    let pool = Arc::new(rayon::ThreadPoolBuilder::new().num_threads(threads).build()?);
    let server_threads = tokio::runtime::Runtime::new()?;
    let started = {
        let _entered = server_threads.enter();
        Federation::start(servers.count, settings, &trial_policy(), folder.path())
    };

    let outcome = async {
        let (mut federation, progress) = (started?, ProgressBars::default());
        let simulation = Simulation {
            federation: &mut federation,
            graph,
            edges: graph.edges_by_node(),
            population,
            sleep,
            pool: &pool,
            progress: &progress,
        };
        let outcome =
            interrupted.run_until_cancelled(simulation.run(manifest, folder.path())).await;
        progress.finish();
        federation.stop().await;
        outcome.ok_or(Interrupted)?
    };
    let outcome = outcome.await;
    server_threads.shutdown_background();
    // A device that is still computing would write into the folder as it is being deleted.
    pool.broadcast(|_| ());
    outcome
}

/// Runs any query at once.
pub(crate) fn trial_policy() -> Policy {
    Policy {
        approval: Approval::Automatic,
        allow_exact: true,
        min_devices: 0,
        min_degree_bound: Some(1),
        budget: PrivacyBudget { epsilon: 1e6, ..PrivacyBudget::default() },
        ..Policy::default()
    }
}

fn guarantee(servers: &Servers, mixnet: &Parameters, planned: &Planned) -> String {
    let result = match planned.query.privacy() {
        Privacy::Exact => "is exact, with no noise and no minimum of devices".into(),
        Privacy::Noisy { epsilon, delta } => {
            format!("has noise for ε = {epsilon}, δ = {delta:e}, with no minimum of devices")
        }
    };
    let rounds = servers.lossy_rounds;
    format!(
        "{} servers, of which {} may be malicious; here they all share one process.\n\
         {} mix layers hide an edge at ε = ln 4, δ = {DELTA:e} for {rounds} lossy round{}.\n\
         The result {result}.\n",
        servers.count,
        servers.malicious(),
        mixnet.layers(),
        if rounds == 1 { "" } else { "s" },
    )
}
