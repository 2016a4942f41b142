//! A server, a gateway and a device on a clock that a test moves. As processes they read the time
//! from standard input, so that a test can kill them at any step, however slow the machine.

use std::future::ready;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use colo_config::{GatewayConfig, ServerConfig};
use colo_gateway::Gateway;
use colo_net::tls::Credential;
use colo_protocol::{Roster, SecretKey, Timestamp};
use colo_runtime::{Clock, ManualClock};
use colo_server::Server;
use tokio_util::sync::CancellationToken;

use crate::{Crowd, eventually};

/// Runs `server`, `gateway`, `device NUMBER QUERY` or `wake NUMBER` in the current folder.
pub fn run_clocked(arguments: &[String]) -> ExitCode {
    let loaded = std::env::current_dir().map(|folder| (folder, piped_clock()));
    colo_service::run_program(loaded, async |(folder, clock), shutdown| match arguments {
        [role] if role == "server" => serve_server(folder, clock, shutdown).await,
        [role] if role == "gateway" => serve_gateway(folder, clock, shutdown).await,
        [role, device] if role == "wake" => {
            let (crowd, device) = (Crowd::load(&folder, clock), device.parse()?);
            let mut app = crowd.app(device);
            drop(crowd.open_sealed(device).await.wake(&mut app).await);
            println!("{}", app.asked.0);
            std::future::pending().await
        }
        [_, device, query] => take_part(&folder, clock, device, query).await,
        _ => anyhow::bail!("there is no such program: {arguments:?}"),
    })
}

/// The process ends with its input, so none outlives its test.
fn piped_clock() -> Clock {
    let lines = BufReader::new(std::io::stdin()).lines().map_while(Result::ok);
    let mut times = lines.map(|line| Timestamp(line.parse().unwrap()));
    let manual = ManualClock::new(times.next().unwrap());
    let clock = manual.clock();
    std::thread::spawn(move || {
        times.for_each(|time| manual.advance_to(time));
        std::process::exit(1);
    });
    clock
}

pub(crate) async fn serve_server(
    folder: PathBuf,
    clock: Clock,
    shutdown: CancellationToken,
) -> anyhow::Result<()> {
    let config = ServerConfig::read(&folder.join("server.yaml"))?;
    // A child that another test has just forked holds the old sockets until it runs its program.
    let listen = config.listen;
    let ports = eventually("ports", move || ready(colo_server::Ports::bind(&listen).ok())).await;
    let (roster, key) = (Roster::read(&config.roster)?, SecretKey::read(&config.identity_key)?);
    let mut server = Server::new(config, roster.into(), key);
    server.clock = clock;
    server.serve(ports, shutdown).await
}

pub(crate) async fn serve_gateway(
    folder: PathBuf,
    clock: Clock,
    shutdown: CancellationToken,
) -> anyhow::Result<()> {
    let config = GatewayConfig::read(&folder.join("gateway.yaml"))?;
    let listen = config.listen;
    let ports = eventually("ports", move || ready(colo_gateway::Ports::bind(&listen).ok())).await;
    let roster = Roster::read(&config.roster)?;
    let credential = Credential::from_file(&config.credential)?;
    let mut gateway = Gateway::new(config, roster.into(), credential);
    gateway.clock = clock;
    gateway.serve(ports, shutdown).await
}

/// The file that lets a device take one step. A send is due as soon as its fetch is done, so the
/// clock alone would not hold it back.
pub(crate) const TURN: &str = "turn";

/// Prints when each step is due, and an empty line after the last. Then it waits to be killed.
async fn take_part(folder: &Path, clock: Clock, device: &str, query: &str) -> anyhow::Result<()> {
    let mut next = Some(Crowd::load(folder, clock).join(device.parse()?, query.parse()?).await?);
    while let Some(participation) = next {
        println!("{}", participation.due().0);
        eventually("its turn", async || std::fs::remove_file(folder.join(TURN)).ok()).await;
        next = participation.step().await?;
    }
    println!();
    std::future::pending().await
}
