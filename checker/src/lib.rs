//! Checks uploads for a member's server. A checker asks its server for a few
//! at a time, and sends back a verdict on each. It holds no secret of a run and keeps no state, so
//! any number can come and go. Its server believes it, as it would its own cores.

mod program;
mod worker;

use std::num::NonZero;
use std::sync::Arc;

use colo_config::CheckerConfig;
use colo_net::http::Client;
use colo_net::tls::Credential;
use colo_protocol::Roster;
use colo_service::metrics::Registry;
use colo_service::{Listener, Supervisor, dependant_status_routes};
use tokio_util::sync::CancellationToken;

pub use program::main;
use worker::Worker;

/// A checker that is ready to start.
pub struct Checker {
    config: CheckerConfig,
    roster: Arc<Roster>,
    credential: Credential,
}

impl Checker {
    /// The paths and the port in `config` are not used again.
    pub fn new(config: CheckerConfig, roster: Arc<Roster>, credential: Credential) -> Self {
        Self { config, roster, credential }
    }

    /// Works until `shutdown`, with metrics and health on `status`.
    pub async fn serve(self, status: Listener, shutdown: CancellationToken) -> anyhow::Result<()> {
        let Self { config, roster, credential } = self;
        let (shutdown, registry) = (shutdown.child_token(), Registry::default());
        let server =
            Client::for_server(&config.server, credential.peer().identity, credential.clone());
        let worker = Arc::new(Worker::new(server, roster, &registry));
        let threads =
            config.threads.map(NonZero::from).or(std::thread::available_parallelism().ok());

        let mut tasks = Supervisor::new(shutdown.clone());
        for _ in 0..threads.map_or(1, NonZero::get) {
            tasks.spawn("checking", worker.clone().run());
        }
        let routes = dependant_status_routes(registry, credential, worker.server_up.clone());
        tasks.spawn_draining("status", status.serve(routes, shutdown));
        Ok(tasks.wait().await?)
    }
}
