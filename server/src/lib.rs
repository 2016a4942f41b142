//! A federation member's server. It contributes to the key ceremony, applies its own policy to
//! queries, mixes onions, and adds up shares.
//!
//! Every step of a query is recorded in the database before anybody hears of it, and every request
//! between servers can be repeated. A restart therefore resumes a query, except in the middle of a
//! round, whose key and shuffles exist only in memory.

mod api;
mod ceremony;
mod metrics;
mod node;
mod peers;
mod program;
mod query;
mod store;
#[cfg(feature = "test-decoders")]
pub mod test_decoders;
mod upkeep;

use std::sync::Arc;

use colo_service::config::{ServerConfig, ServerListen};
use colo_service::{Listener, Supervisor, status_routes};
use colo_wire::http::Traffic;
use colo_wire::tls::{self, Credential, Role};
use colo_wire::{Clock, Roster, SecretKey};
use tokio_util::sync::CancellationToken;

use api::Port;
pub use ceremony::{TranscriptError, VerifiedTranscript, verify_transcript};
use node::Node;
pub use program::main;

/// A server's bound ports. Binding comes first, so that a roster can name ports that the system chose.
pub struct Ports {
    /// For other members and analysts.
    pub mesh: Listener,
    /// For this member's admins and gateways.
    pub admin: Listener,
    /// For metrics and health.
    pub status: Listener,
}

impl Ports {
    /// Binds all three.
    pub fn bind(listen: &ServerListen) -> std::io::Result<Self> {
        Ok(Self {
            mesh: Listener::bind(listen.mesh)?,
            admin: Listener::bind(listen.admin)?,
            status: Listener::bind(listen.status)?,
        })
    }
}

/// A server that is ready to start.
#[non_exhaustive]
pub struct Server {
    /// Its policy, database and limits. The paths and addresses in it are not used again.
    pub config: ServerConfig,
    /// Its federation.
    pub roster: Arc<Roster>,
    /// Its member's key.
    pub identity: SecretKey,
    /// The time by which it keeps schedules.
    pub clock: Clock,
    /// Where its bytes are counted.
    pub traffic: Traffic,
}

impl Server {
    /// A server on the system's clock.
    pub fn new(config: ServerConfig, roster: Arc<Roster>, identity: SecretKey) -> Self {
        Self { config, roster, identity, clock: Clock::default(), traffic: Traffic::default() }
    }

    /// Opens the database, resumes what was under way, and serves until `shutdown`.
    pub async fn serve(self, ports: Ports, shutdown: CancellationToken) -> anyhow::Result<()> {
        let shutdown = shutdown.child_token();
        let credential = Credential::minted(&self.identity, Role::Server);
        let traffic = self.traffic.clone();
        let node = Node::open(self, &credential, shutdown.clone()).await?;
        query::resume_all(&node).await?;

        let mut tasks = Supervisor::new(shutdown.clone());
        for (port, listener) in [(Port::Mesh, ports.mesh), (Port::Admin, ports.admin)] {
            tracing::info!(member = node.name(), ?port, address = %listener.address(), "listening");
            let tls = tls::server_config(credential.clone(), Some(port.admission(&node)));
            let listener = listener
                .tls(tls, node.config.limits)
                .metered(traffic.clone(), node.metrics.refusals.clone());
            tasks.spawn_draining("listener", listener.serve(api::routes(&node), shutdown.clone()));
        }
        let (alive, ready) = (node.clone(), node.clone());
        let status = status_routes(
            node.metrics.registry.clone(),
            move || alive.heartbeat.check(),
            move || upkeep::check_database(ready.clone()),
        );
        tasks.spawn_draining("status", ports.status.serve(status, shutdown));
        tasks.spawn("ceremony", ceremony::drive(node.clone()));
        tasks.spawn("upkeep", upkeep::keep_house(node.clone()));
        tasks.spawn("probes", upkeep::probe_peers(node.clone()));

        let outcome = tasks.wait().await;
        node.tasks.close();
        node.tasks.wait().await;
        node.store.close().await;
        Ok(outcome?)
    }
}
