//! The server as a process.

use std::io::{stdin, stdout};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::anyhow;
use clap::Parser;
use colo_config::{ServerConfig, check_database};
use colo_files::FileError;
use colo_protocol::{Roster, SecretKey, TRUSTS_EVERY_MEMBER};

use crate::membership::Membership;
use crate::store::{Location, backup};
use crate::{Ports, Server};

/// A Colo federation member's server.
#[derive(Parser)]
#[command(name = "colo-server", version)]
struct Arguments {
    /// The configuration file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// A postgres:// URL or a SQLite file, in place of the configured database
    #[arg(long, env = "COLO_DATABASE_URL", hide_env_values = true, value_name = "URL")]
    database: Option<String>,
    /// In place of serving, write a backup of the SQLite database to standard output
    #[arg(long)]
    backup: bool,
    /// In place of serving, read a backup from standard input, for the server's next start
    #[arg(long, conflicts_with = "backup")]
    restore: bool,
}

/// Runs a server from the process's arguments. Exits 2 for bad configuration, 1 for other faults.
pub fn main() -> ExitCode {
    crate::memory::release_chunks_at_once();
    let arguments @ Arguments { backup, restore, .. } = Arguments::parse();
    colo_service::run_program(load(arguments), async |server: Server, shutdown| {
        if backup {
            return backup::back_up(&Location::of(&server.config), &mut stdout()).await;
        } else if restore {
            let me =
                Membership::new(server.roster, server.identity).expect("it was checked on loading");
            return backup::stage(&Location::of(&server.config), &me, &mut stdin()).await;
        }
        if server.roster.max_malicious() == 0 {
            tracing::warn!("{TRUSTS_EVERY_MEMBER}");
        }
        let ports = Ports::bind(&server.config.listen)?;
        server.serve(ports, shutdown).await
    })
}

fn load(arguments: Arguments) -> anyhow::Result<Server> {
    let mut config = ServerConfig::read(&arguments.config)?;
    if let Some(database) = arguments.database {
        (config.database, config.database_url_file) = (database.trim().into(), None);
        check_database(&config.database)
            .map_err(|problem| anyhow!("--database or COLO_DATABASE_URL: {problem}"))?;
    }
    let (roster, identity) =
        (Roster::read(&config.roster)?, SecretKey::read(&config.identity_key)?);
    if roster.index_of(&identity.public()).is_none() {
        let problem = format!("no member has this server's identity key, {}", identity.public());
        return Err(FileError::new(&config.roster, problem).into());
    }
    Ok(Server::new(config, roster.into(), identity))
}
