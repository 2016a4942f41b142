//! The Colo command line. This library exists for the project's own tests and is not a stable API.

mod bench;
mod cost;
mod demo;
pub mod embedded;
mod explain;
mod failure;
mod federation;
mod fleet;
mod generate;
mod kubectl;
mod manifest;
#[cfg(test)]
mod manual;
mod mixnet_flags;
mod output;
mod simulate;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  colo demo
  colo generate --people 100 --out town
  colo query explain examples/q1-superspreaders.yaml
  colo simulate examples/q1-superspreaders.yaml --nodes town/nodes.csv --edges town/edges.csv --exact

Exit status: 0 done, 1 the run failed, 2 bad input, 130 interrupted.";

/// Ask a million phones a question about their contact graph, and learn only the answer.
#[derive(Parser)]
#[command(name = "colo", version, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a private query on a small invented town, beside the plain answer
    Demo,
    /// Run a query on data files, with every node as a device and the servers in this process
    Simulate(simulate::Arguments),
    /// Write a town with an outbreak as CSV files
    Generate(generate::Arguments),
    /// Project what a query costs devices and servers, from rates measured here
    Cost(cost::Arguments),
    /// Measure Colo beside the published protocol
    Bench(bench::Arguments),
    /// Explain a query, or run it on a federation
    #[command(subcommand)]
    Query(federation::query::Command),
    /// Make the key of a member, an analyst or an enrolment authority, and print its record
    #[command(subcommand)]
    Keygen(federation::keys::Keygen),
    /// Assemble a roster from records
    Roster(federation::roster::Arguments),
    /// Issue a member's gateway or admin a certificate
    Certificate(federation::keys::Certificate),
    /// Enrol devices, as an authority
    Enrol(federation::keys::Enrol),
    /// Run, export or check a key ceremony
    #[command(subcommand)]
    Ceremony(federation::ceremony::Command),
    /// Inspect your server, and approve or refuse queries
    Admin(federation::admin::Arguments),
    /// Run a graph's devices against a live federation
    Fleet(fleet::Arguments),
    /// Work with Colo on Kubernetes; the same as `kubectl colo`
    #[command(subcommand)]
    Kube(kubectl::Command),
    /// Print a completion script for your shell
    #[command(
        after_help = "Example:\n  colo completions bash > ~/.local/share/bash-completion/completions/colo"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Colo on Kubernetes.
#[derive(Parser)]
#[command(name = "kubectl-colo", bin_name = "kubectl colo", version)]
struct Plugin {
    #[command(subcommand)]
    command: kubectl::Command,
}

/// Runs the command in the process's arguments.
pub fn main() -> ExitCode {
    let program = std::env::args_os().next().map(PathBuf::from).unwrap_or_default();
    let command = match program.file_stem().is_some_and(|name| name == "kubectl-colo") {
        true => Command::Kube(Plugin::parse().command),
        false => Arguments::parse().command,
    };
    // One thread, so that `simulate` can tell devices' CPU time from servers'.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    failure::report(runtime.map_err(Into::into).and_then(|runtime| runtime.block_on(run(command))))
}

async fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Demo => demo::run().await,
        Command::Simulate(arguments) => simulate::run(arguments).await,
        Command::Generate(arguments) => generate::run(&arguments),
        Command::Cost(arguments) => cost::run(&arguments).await,
        Command::Bench(arguments) => bench::run(&arguments).await,
        Command::Query(command) => federation::query::run(command).await,
        Command::Keygen(command) => federation::keys::keygen(command),
        Command::Roster(arguments) => federation::roster::run(&arguments),
        Command::Certificate(arguments) => federation::keys::certificate(&arguments),
        Command::Enrol(arguments) => federation::keys::enrol(&arguments),
        Command::Ceremony(command) => federation::ceremony::run(command).await,
        Command::Admin(arguments) => federation::admin::run(arguments).await,
        Command::Fleet(arguments) => fleet::run(arguments).await,
        Command::Kube(command) => kubectl::run(command).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "colo", &mut script);
            output::print(String::from_utf8_lossy(&script))
        }
    }
}
