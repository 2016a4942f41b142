//! The front door for devices. A gateway keeps no state and is trusted with nothing: it turns
//! away what is oversized, too fast or not enrolled, caches queries and keys, and hands the rest
//! to its member's server in batches. The server checks everything again.

mod batcher;
mod catalogue;
mod memory;
mod metrics;
mod program;
mod routes;

use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use colo_config::{GatewayConfig, GatewayListen, Limits};
use colo_net::http::{Client, ClientError, Traffic};
use colo_net::tls::{self, Credential};
use colo_protocol::{PublicKey, Reason, Refusal, Roster};
use colo_runtime::Clock;
use colo_service::{Listener, RateLimit, Supervisor, dependant_status_routes};
use tokio_util::sync::CancellationToken;

use batcher::Batcher;
use catalogue::Catalogue;
use memory::Memory;
use metrics::Metrics;
pub use program::main;

/// A device sends seven messages in a whole query, and a few more when it retries.
const MESSAGES_PER_DEVICE_AND_SECOND: NonZeroU32 = NonZeroU32::new(20).expect("it is positive");
const BODY_BYTES_IN_FLIGHT: usize = 512 << 20;
const STAY_AWAY: Duration = Duration::from_secs(1);
const PROBE_PAUSE: Duration = Duration::from_secs(1);
const PROBE_TIME: Duration = Duration::from_secs(5);

/// A gateway's bound ports.
pub struct Ports {
    /// For devices.
    pub devices: Listener,
    /// For metrics and health.
    pub status: Listener,
}

impl Ports {
    /// Binds both.
    pub fn bind(listen: &GatewayListen) -> std::io::Result<Self> {
        Ok(Self {
            devices: Listener::bind(listen.devices)?,
            status: Listener::bind(listen.status)?,
        })
    }
}

/// A gateway that is ready to start.
#[non_exhaustive]
pub struct Gateway {
    /// Its server and its limits. The paths and ports in it are not used again.
    pub config: GatewayConfig,
    /// Its federation.
    pub roster: Arc<Roster>,
    /// Its certificate, from its member.
    pub credential: Credential,
    /// The time by which it lists queries.
    pub clock: Clock,
}

struct GatewayState {
    roster: Arc<Roster>,
    limits: Limits,
    clock: Clock,
    server: Client,
    catalogue: Catalogue,
    messages: Batcher,
    /// Apart from the messages, so that no question waits behind onions.
    room_questions: Batcher,
    device_rate: RateLimit<PublicKey>,
    memory: Memory,
    metrics: Metrics,
}

impl Gateway {
    /// A gateway on the system's clock.
    pub fn new(config: GatewayConfig, roster: Arc<Roster>, credential: Credential) -> Self {
        Self { config, roster, credential, clock: Clock::default() }
    }

    /// Serves until `shutdown`.
    pub async fn serve(self, ports: Ports, shutdown: CancellationToken) -> anyhow::Result<()> {
        let Self { config, roster, credential, clock } = self;
        let (shutdown, traffic) = (shutdown.child_token(), Traffic::default());
        let server =
            Client::for_server(&config.server, credential.peer().identity, credential.clone());
        let state = Arc::new(GatewayState {
            limits: config.limits,
            server: server.metered(traffic.clone()),
            catalogue: Catalogue::default(),
            messages: Batcher::new(),
            room_questions: Batcher::new(),
            device_rate: RateLimit::new(MESSAGES_PER_DEVICE_AND_SECOND),
            memory: Memory::new(BODY_BYTES_IN_FLIGHT),
            metrics: Metrics::new(traffic.clone()),
            roster,
            clock,
        });
        tracing::info!(address = %ports.devices.address(), "listening");
        let listener =
            (ports.devices.tls(tls::server_config(credential.clone(), None), config.limits))
                .metered(traffic, state.metrics.refusals.clone());
        let Metrics { registry, server_up, .. } = &state.metrics;
        let status = dependant_status_routes(registry.clone(), credential, server_up.clone());

        let mut tasks = Supervisor::new(shutdown.clone());
        let (devices, forwarder) =
            (listener.serve(routes::routes(&state), shutdown.clone()), state.clone());
        // Batches go on flowing while the listener drains.
        tasks.spawn_draining("devices", async move {
            tokio::select! { () = devices => {}, () = batcher::forward(&forwarder) => {} }
        });
        tasks.spawn_draining("status", ports.status.serve(status, shutdown));
        tasks.spawn("probe", probe_server(state));
        Ok(tasks.wait().await?)
    }
}

async fn probe_server(state: Arc<GatewayState>) {
    loop {
        let reply = tokio::time::timeout(PROBE_TIME, state.ask_for_list()).await;
        let up = matches!(reply, Ok(Ok(_)));
        if let (Ok(Err(error)), true) = (reply, state.metrics.server_up.get() > 0.0) {
            tracing::warn!(%error, "lost the server");
        }
        state.metrics.server_up.set(up.into());
        tokio::time::sleep(PROBE_PAUSE).await;
    }
}

/// What a device is told when the server refuses or is away. Its address is not for strangers.
fn upstream(error: ClientError) -> Refusal {
    match error {
        ClientError::Refused(refusal) => refusal,
        _ => for_now(Reason::Unavailable, "the gateway's server does not answer"),
    }
}

/// A refusal that asks the device to pause before it comes back.
fn for_now(reason: Reason, detail: &str) -> Refusal {
    let mut refusal = Refusal::new(reason, detail);
    refusal.retry_after = Some(STAY_AWAY);
    refusal
}
