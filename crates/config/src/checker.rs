use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroU16;
use std::path::{Path, PathBuf};

use colo_files::{FileError, read_yaml};
use serde::{Deserialize, Serialize};

use crate::{ADMIN_PORT, settle};

/// The default port for a checker's metrics and health.
pub const CHECKER_STATUS_PORT: u16 = 7403;

/// The configuration of a process that checks uploads for a server.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct CheckerConfig {
    /// The roster file.
    pub roster: PathBuf,
    /// The checker's certificate and key, issued by its member. Read again when it changes.
    pub credential: PathBuf,
    /// The admin port of its member's server, as host:port.
    pub server: String,
    /// How many jobs it works on at once. By default one for each core.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub threads: Option<NonZeroU16>,
    /// Where it listens.
    pub listen: CheckerListen,
}

/// A checker's one port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct CheckerListen {
    /// Plain HTTP: `/metrics`, `/healthz` and `/readyz`.
    pub status: SocketAddr,
}

impl Default for CheckerConfig {
    fn default() -> Self {
        Self {
            roster: "roster.yaml".into(),
            credential: "checker.pem".into(),
            server: format!("127.0.0.1:{ADMIN_PORT}"),
            threads: None,
            listen: CheckerListen::default(),
        }
    }
}

impl Default for CheckerListen {
    fn default() -> Self {
        Self { status: (Ipv4Addr::LOCALHOST, CHECKER_STATUS_PORT).into() }
    }
}

impl CheckerConfig {
    /// Reads and checks a file.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        let mut config: Self = read_yaml(path)?;
        settle(path, &config.server, [&mut config.roster, &mut config.credential])?;
        Ok(config)
    }
}
