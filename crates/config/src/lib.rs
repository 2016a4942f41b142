//! The configuration files of a server, a gateway and a checker. Paths are relative to the file.

mod capacity;
mod checker;
mod policy;

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Duration;

use colo_files::{FileError, read_yaml};
use colo_primitives::printable;
use colo_protocol::is_host_and_port;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use capacity::Capacity;
pub use checker::{CHECKER_STATUS_PORT, CheckerConfig, CheckerListen};
pub use colo_protocol::PrivacyBudget;
pub use policy::{Approval, Policy};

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
    /// A file that holds the `postgres://` URL, in place of `database`. It is read again when the
    /// database refuses a connection, so a new password needs no restart.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub database_url_file: Option<PathBuf>,
    /// The certificate, in PEM, of the authority that signed PostgreSQL's. It makes TLS compulsory.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub database_ca: Option<PathBuf>,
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
    /// The cores of all its checker processes together, which count when it judges a run's windows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub checker_cores: Option<NonZeroU32>,
    /// Under a roster with a quorum: how long it waits for more members, as a query's coordinator,
    /// once a quorum is willing.
    pub quorum_wait_seconds: u32,
    /// How long uploads are kept after a query's deadline.
    pub retention_seconds: u32,
}

impl Default for ServerConfig {
    fn default() -> Self {
        Self {
            roster: "roster.yaml".into(),
            identity_key: "member.key".into(),
            database: "colo.db".into(),
            database_url_file: None,
            database_ca: None,
            listen: ServerListen::default(),
            policy: Policy::default(),
            limits: Limits::default(),
            capacity: None,
            max_batch_bytes: None,
            checker_cores: None,
            quorum_wait_seconds: 30,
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
        for file in [&mut config.database_url_file, &mut config.database_ca].into_iter().flatten() {
            *file = path.with_file_name(&*file);
        }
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
            mesh: (Ipv6Addr::UNSPECIFIED, MESH_PORT).into(),
            admin: (Ipv4Addr::LOCALHOST, ADMIN_PORT).into(),
            status: (Ipv4Addr::LOCALHOST, SERVER_STATUS_PORT).into(),
        }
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
        settle(path, &config.server, [&mut config.roster, &mut config.credential])?;
        Ok(config)
    }
}

/// Checks the `server` of a gateway's or a checker's `file`, and takes its `paths` to be beside it.
fn settle(file: &Path, server: &str, paths: [&mut PathBuf; 2]) -> Result<(), FileError> {
    if !is_host_and_port(server) {
        return Err(FileError::new(file, format!("server: {server:?} is not host:port")));
    }
    paths.into_iter().for_each(|path| *path = file.with_file_name(&*path));
    Ok(())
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
            devices: (Ipv6Addr::UNSPECIFIED, GATEWAY_PORT).into(),
            status: (Ipv4Addr::LOCALHOST, GATEWAY_STATUS_PORT).into(),
        }
    }
}
