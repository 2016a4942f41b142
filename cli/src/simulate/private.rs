//! Setting up and taking down the federation in which the real protocol is simulated.

use std::borrow::Borrow;
use std::sync::Arc;

use colo_config::{Approval, Policy, PrivacyBudget};
use colo_graph::Graph;
use colo_mixnet::{DELTA, Parameters};
use colo_protocol::status::CeremonyStatus;
use colo_protocol::{Planned, RosterFile};
use colo_query::Privacy;
use colo_service::tell;

use super::case::Case;
use super::rounds::Simulation;
use super::{Servers, Simulated};
use crate::cost::clock::process_cpu;
use crate::embedded::Federation;
use crate::failure::{Interrupted, bad_input};
use crate::output::ProgressBars;

/// `cases` are of one query, in order of date. Each has devices of its own.
pub(crate) async fn run(
    graph: &Graph,
    cases: impl Iterator<Item = impl Borrow<Case>>,
    servers: &Servers,
) -> anyhow::Result<Vec<Simulated>> {
    let (mixnet, mut cases) = (servers.mixnet()?, cases.peekable());
    let Some(Case { date, query, sleep, .. }) = cases.peek().map(Borrow::borrow) else {
        return Ok(Vec::new());
    };
    let planned = Planned::new(query.clone(), servers.count, servers.malicious())
        .map_err(|refusal| bad_input(refusal.detail))?;
    tell!("{}", guarantee(servers, &mixnet, &planned).trim_end());

    colo_service::raise_file_limit();
    let interrupted = colo_service::shutdown_signal()?;
    let folder = tempfile::Builder::new().prefix("colo-simulate-").tempdir()?;
    let settings = RosterFile {
        max_malicious: Some(servers.malicious()),
        route: mixnet.topology(),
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
        Federation::start_at(date.start(), servers.count, settings, &trial_policy(), folder.path())
    };

    let outcome = async {
        let (mut federation, progress) = (started?, ProgressBars::default());
        let all = async {
            let watch = |status: &CeremonyStatus| {
                progress.show("key ceremony", status.step as usize, status.steps as usize)
            };
            let before = process_cpu();
            federation.ceremony(1, watch).await?;
            let (ceremony_cpu_seconds, mut runs) = (process_cpu() - before, Vec::new());
            for case in cases {
                let Case { date, query, population, sleep, .. } = case.borrow();
                let simulation = Simulation {
                    federation: &mut federation,
                    date: *date,
                    graph,
                    edges: graph.edges_by_node(),
                    population,
                    sleep: sleep.as_ref(),
                    pool: &pool,
                    progress: &progress,
                };
                runs.push(simulation.run(query.spec(), folder.path(), ceremony_cpu_seconds).await?);
            }
            Ok(runs)
        };
        let outcome = interrupted.run_until_cancelled(all).await;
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
         A {} of {} mix layers hides an edge at ε = ln 4, δ = {DELTA:e} for {rounds} lossy round{}.\n\
         The result {result}.\n",
        servers.count,
        servers.malicious(),
        mixnet.topology(),
        mixnet.layers(),
        if rounds == 1 { "" } else { "s" },
    )
}
