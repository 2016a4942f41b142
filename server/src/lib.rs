//! A federation member's server. It contributes to the key ceremony, applies its own policy to
//! queries, mixes onions, checks uploads, and decrypts its share of their sum.
//!
//! Every step of a query is recorded in the database before anybody hears of it, and every request
//! between servers can be repeated. A restart therefore resumes a query, except in the middle of a
//! round, whose key and shuffles exist only in memory.

mod api;
mod capacity;
mod ceremony;
mod membership;
mod memory;
mod metrics;
mod peers;
mod program;
mod query;
mod services;
mod store;
mod tasks;
mod upkeep;

use std::sync::Arc;

use anyhow::Context;
use colo_config::{ServerConfig, ServerListen};
use colo_net::http::Traffic;
use colo_net::tls::{self, Credential, Role};
use colo_protocol::{Roster, SecretKey};
use colo_runtime::Clock;
use colo_service::{Listener, Supervisor, status_routes};
use tokio_util::sync::CancellationToken;

use api::Port;
use ceremony::Contributor;
use membership::Membership;
pub use program::main;
use query::Parts;
use services::Services;
use tasks::Tasks;
use upkeep::Upkeep;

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
        let Self { config, roster, identity, clock, traffic } = self;
        let shutdown = shutdown.child_token();
        let me = Membership::new(roster, identity).context("this key is not on the roster")?;
        let credential = Credential::minted(&me.identity, Role::Server);
        let tasks = Tasks::until(shutdown.clone());
        let services =
            Arc::new(Services::open(me, config, clock, &credential, &traffic, tasks).await?);
        let Services { me, config, store, peers, metrics, tasks, .. } = &*services;
        let parts = Arc::new(Parts::new(&services));
        let (upkeep, routes) = (Arc::new(Upkeep::new(parts.clone())), api::routes(&parts));
        parts.closer.fail_other_versions().await?;
        parts.lifecycle.resume_all().await?;

        let mut supervisor = Supervisor::new(shutdown.clone());
        for (port, listener) in [(Port::Mesh, ports.mesh), (Port::Admin, ports.admin)] {
            tracing::info!(member = me.name(), ?port, address = %listener.address(), "listening");
            let tls = tls::server_config(credential.clone(), Some(port.admission(me)));
            let listener =
                listener.tls(tls, config.limits).metered(traffic.clone(), metrics.refusals.clone());
            supervisor.spawn_draining("listener", listener.serve(routes.clone(), shutdown.clone()));
        }
        let (alive, ready) = (upkeep.clone(), upkeep.clone());
        let status = status_routes(
            metrics.registry.clone(),
            move || alive.check_heartbeat(),
            move || ready.clone().check_database(),
        );
        supervisor.spawn_draining("status", ports.status.serve(status, shutdown));
        let contributor =
            Contributor { services: services.clone(), ceremonies: parts.ceremonies.clone() };
        supervisor.spawn("ceremony", contributor.run());
        supervisor.spawn("upkeep", upkeep.run());
        supervisor.spawn("probes", peers.clone().keep_probing(metrics.peer_up.clone()));

        let outcome = supervisor.wait().await;
        tasks.finish().await;
        store.close().await;
        Ok(outcome?)
    }
}
