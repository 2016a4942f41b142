//! One organisation: its files, its server and its gateway.

use std::cell::RefCell;
use std::fs;
use std::net::SocketAddr;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use colo_config::{
    Approval, GatewayConfig, GatewayListen, Policy, PrivacyBudget, ServerConfig, ServerListen,
};
use colo_control::Admin;
use colo_files::write_private;
use colo_net::http::Client;
use colo_net::tls::{self, Credential, Role};
use colo_protocol::status::ServerStatus;
use colo_protocol::{Roster, RosterFile, SecretKey};
use colo_runtime::Clock;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use crate::network::patient_limits;
use crate::{Loopback, Process, Programs, clocked, eventually, in_time};

/// A member. Changes to its settings take effect when its server next starts.
pub struct Member {
    /// Its identity.
    pub key: SecretKey,
    /// Where its files are.
    pub folder: PathBuf,
    /// Its own copy of the roster.
    pub roster: RosterFile,
    /// Its server's settings.
    pub config: ServerConfig,
    /// Its gateway's settings.
    pub gateway_config: GatewayConfig,
    /// Its admin.
    pub admin: Admin,
    /// The relay in front of its server, which is its address on the roster.
    pub(crate) mesh_relay: SocketAddr,
    /// The relay in front of its gateway, which devices use.
    pub gateway_relay: SocketAddr,
    clock: Clock,
    programs: Option<Programs>,
    /// Shared, so that they can go and come back in the middle of a play.
    server: RefCell<Option<Running>>,
    gateway: RefCell<Option<Running>>,
}

enum Running {
    Task(CancellationToken, JoinHandle<anyhow::Result<()>>),
    Process(Box<Process>),
}

impl Running {
    async fn stop(self) {
        match self {
            Self::Task(shutdown, task) => {
                shutdown.cancel();
                in_time("a shutdown", task).await.unwrap().unwrap();
            }
            Self::Process(process) => process.kill().await,
        }
    }
}

impl Member {
    pub(crate) fn new(
        key: SecretKey,
        folder: PathBuf,
        ports: &mut Loopback,
        clock: Clock,
        programs: Option<Programs>,
    ) -> Self {
        let listen = ServerListen { mesh: ports.take(), admin: ports.take(), status: ports.take() };
        let policy = Policy {
            approval: Approval::Automatic,
            allow_exact: true,
            min_window_seconds: 1,
            max_failed_runs: Some(NonZeroU32::MAX),
            min_devices: 1,
            min_degree_bound: Some(1),
            budget: PrivacyBudget { epsilon: 1e6, ..PrivacyBudget::default() },
            ..Policy::default()
        };
        let (limits, admin) = (patient_limits(), listen.admin.to_string());
        fs::create_dir(&folder).unwrap();
        let member = Self {
            admin: Admin::new(&admin, Credential::minted(&key, Role::Admin)),
            roster: RosterFile::default(),
            config: ServerConfig {
                listen,
                policy,
                limits,
                quorum_wait_seconds: 1,
                ..ServerConfig::default()
            },
            gateway_config: GatewayConfig {
                server: admin,
                listen: GatewayListen { devices: ports.take(), status: ports.take() },
                limits,
                ..GatewayConfig::default()
            },
            mesh_relay: ports.take(),
            gateway_relay: ports.take(),
            server: RefCell::default(),
            gateway: RefCell::default(),
            key,
            folder,
            clock,
            programs,
        };
        member.write("member.key", &member.key.to_pem());
        member.certify_gateway(Duration::from_secs(86_400));
        member
    }

    /// Replaces one of its files.
    pub fn write(&self, name: &str, content: &str) -> PathBuf {
        let path = self.folder.join(name);
        write_private(&path, content.as_bytes()).unwrap();
        path
    }

    /// Replaces its gateway's certificate.
    pub fn certify_gateway(&self, lifetime: Duration) {
        self.write("gateway.pem", &tls::issue(&self.key, Role::Gateway, lifetime));
    }

    /// Starts its server, and waits until that answers.
    pub async fn start_server(&self) {
        let roster = Roster::new(self.roster.clone()).unwrap();
        self.write("roster.yaml", &roster.to_yaml());
        self.write("server.yaml", &serde_json::to_string(&self.config).unwrap());
        self.server.replace(Some(self.start("server", clocked::serve_server)));
        self.status().await;
    }

    /// Starts its gateway, and waits until that is ready.
    pub async fn start_gateway(&self) {
        let config = &self.gateway_config;
        self.write("gateway.yaml", &serde_json::to_string(config).unwrap());
        self.gateway.replace(Some(self.start("gateway", clocked::serve_gateway)));
        eventually("a gateway", async || page(config.listen.status, "/readyz").await).await;
    }

    fn start<F: Future<Output = anyhow::Result<()>> + Send + 'static>(
        &self,
        role: &str,
        serve: impl FnOnce(PathBuf, Clock, CancellationToken) -> F,
    ) -> Running {
        let (folder, clock) = (self.folder.clone(), self.clock.clone());
        if let Some(programs) = self.programs {
            return Running::Process(programs.clocked(&folder, &[role], clock).into());
        }
        let shutdown = CancellationToken::new();
        Running::Task(shutdown.clone(), tokio::spawn(serve(folder, clock, shutdown)))
    }

    /// Stops its server: a process with `kill -9`, and a task by shutting it down.
    pub async fn stop_server(&self) {
        self.server.take().unwrap().stop().await;
    }

    /// Whether its server has been started, and not stopped since.
    pub fn is_running(&self) -> bool {
        self.server.borrow().is_some()
    }

    /// Stops its server and starts it again.
    pub async fn restart_server(&self) {
        self.stop_server().await;
        self.start_server().await;
    }

    /// Stops its gateway in the same way.
    pub async fn stop_gateway(&self) {
        self.gateway.take().unwrap().stop().await;
    }

    /// Hands over its gateway's and its server's process.
    pub fn take_processes(&mut self) -> [Process; 2] {
        [self.gateway.take(), self.server.take()].map(|running| match running {
            Some(Running::Process(process)) => *process,
            _ => panic!("it is not running as a process"),
        })
    }

    /// Its server's status, once there is one.
    pub async fn status(&self) -> ServerStatus {
        eventually("a server's status", async || self.admin.status().await.ok()).await
    }

    /// A client that goes straight to one of its server's ports, as `caller` in `role`.
    pub fn client(&self, port: SocketAddr, caller: &SecretKey, role: Role) -> Client {
        Client::for_server(&port.to_string(), self.key.public(), Credential::minted(caller, role))
    }

    /// Whether its server says that it is ready.
    pub async fn is_ready(&self) -> bool {
        page(self.config.listen.status, "/readyz").await.is_some()
    }

    /// Whether its server and its gateway say that they are alive.
    pub async fn is_alive(&self) -> bool {
        page(self.config.listen.status, "/healthz").await.is_some()
            && page(self.gateway_config.listen.status, "/healthz").await.is_some()
    }

    /// Whether its gateway says that it is ready.
    pub async fn gateway_is_ready(&self) -> bool {
        page(self.gateway_config.listen.status, "/readyz").await.is_some()
    }

    /// Waits until a series has this value.
    pub async fn wait_for_metric(&self, series: &str, value: f64) {
        eventually(series, async || (self.metric(series).await == value).then_some(())).await;
    }

    /// Its server's and its gateway's metrics.
    pub async fn metrics(&self) -> String {
        let server = page(self.config.listen.status, "/metrics").await.unwrap();
        server + &page(self.gateway_config.listen.status, "/metrics").await.unwrap()
    }

    /// The value of one series.
    pub async fn metric(&self, series: &str) -> f64 {
        let metrics = self.metrics().await;
        let value = metrics.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
        value.unwrap_or_else(|| panic!("{series} is not in:\n{metrics}")).parse().unwrap()
    }
}

/// A page of a status port, if it comes with 200.
async fn page(address: SocketAddr, path: &str) -> Option<String> {
    let (mut socket, mut reply) = (TcpStream::connect(address).await.ok()?, String::new());
    let request = format!("GET {path} HTTP/1.1\r\nhost: colo\r\nconnection: close\r\n\r\n");
    socket.write_all(request.as_bytes()).await.ok()?;
    socket.read_to_string(&mut reply).await.ok()?;
    Some(reply.strip_prefix("HTTP/1.1 200")?.split_once("\r\n\r\n")?.1.into())
}
