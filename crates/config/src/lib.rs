//! The configuration files of a server, a gateway and a checker. Paths are relative to the file.

mod capacity;
mod checker;

use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Duration;

use colo_primitives::printable;
use colo_protocol::{Digest, FileError, is_host_and_port, read_yaml};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use capacity::Capacity;
pub use checker::{CHECKER_STATUS_PORT, CheckerConfig, CheckerListen};

/// The default port for other members and analysts.
pub const MESH_PORT: u16 = 7400;
/// The default port for a member's own admins and gateways.
pub const ADMIN_PORT: u16 = 7401;
/// The default port for a server's metrics and health.
pub const SERVER_STATUS_PORT: u16 = 7402;
/// The default port for devices.
pub const GATEWAY_PORT: u16 = 7443;
/// The default port for a gateway's metrics and health.
pub const GATEWAY_STATUS_PORT: u16 = 7444;

/// Anything less is a figure in megabytes, and would turn every device away.
const MIN_BATCH_BYTES: usize = 1 << 16;

/// A server's configuration.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct ServerConfig {
    /// The roster file.
    pub roster: PathBuf,
    /// The member's identity key.
    pub identity_key: PathBuf,
    /// A SQLite file, or a `postgres://` URL. The variable `COLO_DATABASE_URL` overrides it.
    pub database: String,
    /// Where it listens.
    pub listen: ServerListen,
    /// Which queries it runs.
    pub policy: Policy,
    /// How much it takes from the network.
    pub limits: Limits,
    /// The runs that it must be able to hold.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capacity: Option<Capacity>,
    /// The largest batch of onions that it takes from one member in one layer. By default it
    /// follows from the capacity.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_batch_bytes: Option<usize>,
    /// The cores of all its checker processes together, which count when it judges a verified run's
    /// windows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub checker_cores: Option<NonZeroU32>,
    /// How long uploads are kept after a query's deadline.
    pub retention_seconds: u32,
}

impl Default for ServerConfig {
    fn default() -> Self {
        Self {
            roster: "roster.yaml".into(),
            identity_key: "member.key".into(),
            database: "colo.db".into(),
            listen: ServerListen::default(),
            policy: Policy::default(),
            limits: Limits::default(),
            capacity: None,
            max_batch_bytes: None,
            checker_cores: None,
            retention_seconds: 86_400,
        }
    }
}

impl ServerConfig {
    /// Reads and checks a file.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        let mut config: Self = read_yaml(path)?;
        config.check().map_err(|problem| FileError::new(path, problem))?;
        config.roster = path.with_file_name(&config.roster);
        config.identity_key = path.with_file_name(&config.identity_key);
        if !config.database.contains("://") {
            config.database = path.with_file_name(&config.database).display().to_string();
        }
        Ok(config)
    }

    fn check(&self) -> Result<(), String> {
        if let Some(bytes @ ..MIN_BATCH_BYTES) = self.max_batch_bytes {
            return Err(format!("maxBatchBytes is {bytes}; it must be at least {MIN_BATCH_BYTES}"));
        }
        self.capacity.as_ref().map_or(Ok(()), Capacity::check)?;
        check_database(&self.database).map_err(|problem| format!("database: {problem}"))?;
        self.policy.check()
    }
}

/// Refuses what is neither a file nor a PostgreSQL URL. Taking it for a file would start a server
/// on an empty ledger. The error never repeats the text, which may hold a password.
pub fn check_database(database: &str) -> Result<(), String> {
    const HINT: &str = "give a file or a postgres:// URL";
    const NOT_FILES: [&str; 10] = [
        "postgres:",
        "postgresql:",
        "sqlite:",
        ":memory:",
        "host=",
        "server=",
        "port=",
        "dbname=",
        "user=",
        "password=",
    ];
    let lower = database.to_ascii_lowercase();
    match database.split_once("://") {
        Some(("postgres" | "postgresql", _)) => Ok(()),
        Some((scheme, _)) if scheme.len() <= 20 => {
            Err(format!("{}:// is not supported; {HINT}", printable(scheme)))
        }
        None if database.trim().is_empty() => Err(format!("it is empty; {HINT}")),
        None if !NOT_FILES.iter().any(|start| lower.starts_with(start)) => Ok(()),
        _ => Err(format!("this kind of connection string is not supported; {HINT}")),
    }
}

/// A server's three ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct ServerListen {
    /// Mutual TLS, for other members and analysts. It faces the internet.
    pub mesh: SocketAddr,
    /// Mutual TLS, for this member's admins, gateways and checkers, and for analysts.
    pub admin: SocketAddr,
    /// Plain HTTP: `/metrics`, `/healthz` and `/readyz`.
    pub status: SocketAddr,
}

impl Default for ServerListen {
    fn default() -> Self {
        Self {
            mesh: (Ipv4Addr::UNSPECIFIED, MESH_PORT).into(),
            admin: (Ipv4Addr::LOCALHOST, ADMIN_PORT).into(),
            status: (Ipv4Addr::LOCALHOST, SERVER_STATUS_PORT).into(),
        }
    }
}

/// The rules that a member applies to every query, whatever the others do.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct Policy {
    /// Manual: a query waits until its digest is certified or approved. Automatic: every query
    /// of a listed analyst is certified, which suits trials only.
    pub approval: Approval,
    /// Digests of certified queries, as `colo query explain` prints them.
    #[schemars(length(max = 1000))]
    pub certified: Vec<Digest>,
    /// Whether queries without noise may run.
    pub allow_exact: bool,
    /// Whether to refuse queries that do not say `verified: true`, whose results one device can spoil.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub require_verified: bool,
    /// The fewest uploads for which the server answers.
    pub min_devices: u32,
    /// The least length of each window; for mixing and aggregating, 600 is always enough. A device
    /// that is short of time sends late, which shows how many neighbours it has, and a round that
    /// is short of time wears out every edge.
    pub min_window_seconds: u32,
    /// The longest that a run may last, from its opening to the end of its uploads. Its devices
    /// join no other until then, even if it fails. By default 7 days.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_run_seconds: Option<NonZeroU32>,
    /// How many of one analyst's runs may fail after every member has signed them. Each can cost
    /// every edge a lossy round. By default an eighth of lossyRounds, rounded up.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_failed_runs: Option<NonZeroU32>,
    /// The privacy that all noisy queries together may use up.
    pub budget: PrivacyBudget,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            approval: Approval::Manual,
            certified: Vec::new(),
            allow_exact: false,
            require_verified: false,
            min_devices: 1000,
            min_window_seconds: 300,
            max_run_seconds: None,
            max_failed_runs: None,
            budget: PrivacyBudget::default(),
        }
    }
}

impl Policy {
    /// Names the first value that is out of range.
    pub fn check(&self) -> Result<(), String> {
        let PrivacyBudget { epsilon, delta } = self.budget;
        if !(epsilon > 0.0 && epsilon <= 1e6) {
            Err(format!("policy.budget.epsilon is {epsilon}; it must be above 0 and at most 1e6"))
        } else if !(delta > 0.0 && delta < 1.0) {
            Err(format!("policy.budget.delta is {delta}; it must be between 0 and 1"))
        } else {
            Ok(())
        }
    }
}

/// How queries become certified.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Approval {
    /// By the list of certified digests, or by an admin's approval.
    Manual,
    /// Every query of a listed analyst is certified.
    Automatic,
}

/// An (ε, δ) for the life of a ledger.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct PrivacyBudget {
    /// The total epsilon.
    pub epsilon: f64,
    /// The delta at which it holds.
    pub delta: f64,
}

impl Default for PrivacyBudget {
    fn default() -> Self {
        Self { epsilon: 8.0, delta: 1e-6 }
    }
}

/// What each TLS port takes from the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct Limits {
    /// Open connections that have shown no certificate. At the limit the oldest makes way.
    pub max_connections: NonZeroU32,
    /// Requests a second from one address, or from one identity where there is a certificate.
    pub requests_per_second: NonZeroU32,
    /// Seconds for the TLS handshake, and again for a request's headers.
    pub header_seconds: NonZeroU32,
    /// Seconds for a request's body, plus one for every 32 KiB that has arrived.
    pub body_seconds: NonZeroU32,
}

impl Default for Limits {
    fn default() -> Self {
        let positive = |number| NonZeroU32::new(number).expect("the defaults are positive");
        Self {
            max_connections: positive(2048),
            requests_per_second: positive(2000),
            header_seconds: positive(10),
            body_seconds: positive(10),
        }
    }
}

impl Limits {
    /// [`Self::header_seconds`] as a duration.
    pub fn header_time(&self) -> Duration {
        Duration::from_secs(self.header_seconds.get().into())
    }
}

/// A gateway's configuration.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct GatewayConfig {
    /// The roster file.
    pub roster: PathBuf,
    /// The gateway's certificate and key, issued by its member. Read again when it changes.
    pub credential: PathBuf,
    /// The admin port of its member's server, as host:port.
    pub server: String,
    /// Where it listens.
    pub listen: GatewayListen,
    /// How much it takes from the network.
    pub limits: Limits,
}

impl Default for GatewayConfig {
    fn default() -> Self {
        Self {
            roster: "roster.yaml".into(),
            credential: "gateway.pem".into(),
            server: format!("127.0.0.1:{ADMIN_PORT}"),
            listen: GatewayListen::default(),
            limits: Limits::default(),
        }
    }
}

impl GatewayConfig {
    /// Reads and checks a file.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        let mut config: Self = read_yaml(path)?;
        check_server(path, &config.server)?;
        config.roster = path.with_file_name(&config.roster);
        config.credential = path.with_file_name(&config.credential);
        Ok(config)
    }
}

fn check_server(file: &Path, server: &str) -> Result<(), FileError> {
    match is_host_and_port(server) {
        true => Ok(()),
        false => Err(FileError::new(file, format!("server: {server:?} is not host:port"))),
    }
}

/// A gateway's two ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct GatewayListen {
    /// TLS, for devices. It faces the internet.
    pub devices: SocketAddr,
    /// Plain HTTP: `/metrics`, `/healthz` and `/readyz`.
    pub status: SocketAddr,
}

impl Default for GatewayListen {
    fn default() -> Self {
        Self {
            devices: (Ipv4Addr::UNSPECIFIED, GATEWAY_PORT).into(),
            status: (Ipv4Addr::LOCALHOST, GATEWAY_STATUS_PORT).into(),
        }
    }
}
