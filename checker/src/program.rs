//! The checker as a process.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use colo_config::CheckerConfig;
use colo_files::FileError;
use colo_net::tls::{Credential, Role};
use colo_protocol::Roster;
use colo_service::Listener;

use crate::Checker;

/// Checks devices' uploads for a Colo server, so that it need not do them all itself.
#[derive(Parser)]
#[command(name = "colo-checker", version)]
struct Arguments {
    /// The configuration file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
}

/// Runs a checker from the process's arguments. Exits 2 for bad configuration, 1 for other faults.
pub fn main() -> ExitCode {
    colo_service::run_program(
        load(&Arguments::parse().config),
        async |checker: Checker, shutdown| {
            let status = Listener::bind(checker.config.listen.status)?;
            checker.serve(status, shutdown).await
        },
    )
}

fn load(path: &Path) -> Result<Checker, FileError> {
    let config = CheckerConfig::read(path)?;
    let roster = Roster::read(&config.roster)?;
    let credential = Credential::of_member(&config.credential, Role::Checker, &roster)?;
    Ok(Checker::new(config, roster.into(), credential))
}
