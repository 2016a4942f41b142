//! The gateway as a process.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use colo_config::GatewayConfig;
use colo_files::FileError;
use colo_net::tls::{Credential, Role};
use colo_protocol::Roster;

use crate::{Gateway, Ports};

/// The front door through which devices reach a Colo federation member.
#[derive(Parser)]
#[command(name = "colo-gateway", version)]
struct Arguments {
    /// The configuration file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
}

/// Runs a gateway from the process's arguments. Exits 2 for bad configuration, 1 for other faults.
pub fn main() -> ExitCode {
    colo_service::run_program(
        load(&Arguments::parse().config),
        async |gateway: Gateway, shutdown| {
            let ports = Ports::bind(&gateway.config.listen)?;
            gateway.serve(ports, shutdown).await
        },
    )
}

fn load(path: &Path) -> Result<Gateway, FileError> {
    let config = GatewayConfig::read(path)?;
    let roster = Roster::read(&config.roster)?;
    let credential = Credential::of_member(&config.credential, Role::Gateway, &roster)?;
    Ok(Gateway::new(config, roster.into(), credential))
}
