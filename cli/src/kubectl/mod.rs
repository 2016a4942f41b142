//! `kubectl colo`. It talks only to the Kubernetes API server, so RBAC decides who may do what.

mod agreement;
mod approve;
mod records;
mod result;
mod show;
mod target;

use std::path::PathBuf;

use clap::Subcommand;
use colo_protocol::{Day, Digest};

use self::target::ClusterChoice;
use crate::output::{Format, Plot, print};

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Show the federation and its queries, or one query in full
    Status {
        /// A ColoQuery's name
        query: Option<String>,
        #[command(flatten)]
        target: ClusterChoice,
    },
    /// Certify a query, and every other with the same digest, at this cluster's servers
    #[command(
        after_help = "Example:\n  kubectl colo status q1\n  kubectl colo approve q1 --digest DIGEST"
    )]
    Approve {
        /// A ColoQuery's name
        query: String,
        /// Only if the query still has this digest, as you reviewed it
        #[arg(long)]
        digest: Option<Digest>,
        /// Take the approval back; runs that are already signed go on
        #[arg(long)]
        revoke: bool,
        #[command(flatten)]
        target: ClusterChoice,
    },
    /// Refuse or stop a query; under a quorum, one that is not yet signed may go on without this cluster
    Reject {
        /// A ColoQuery's name
        query: String,
        #[command(flatten)]
        target: ClusterChoice,
    },
    /// Print a query's result
    Result {
        /// A ColoQuery's name
        query: String,
        /// Of a series, only this date [default: every date that is settled]
        #[arg(long, value_name = "DATE")]
        date: Option<Day>,
        /// How to print it
        #[arg(long, short, value_enum, default_value = "table")]
        output: Format,
        #[command(flatten)]
        plot: Plot,
        #[command(flatten)]
        target: ClusterChoice,
    },
    /// Print this cluster's member records, for the other organisations
    Export {
        /// The ColoCluster, if the namespace has several
        #[arg(long)]
        cluster: Option<String>,
        /// Print the whole roster instead, for devices and for analysts outside Kubernetes
        #[arg(long)]
        roster: bool,
        #[command(flatten)]
        target: ClusterChoice,
    },
    /// Add or update another organisation's members, analysts and authorities
    #[command(after_help = "Example:\n  kubectl colo import university.json")]
    Import {
        /// What the other organisation exported, or - for standard input
        file: PathBuf,
        /// The ColoCluster, if the namespace has several
        #[arg(long)]
        cluster: Option<String>,
        /// Accept a new identity key for a member that is already listed
        #[arg(long)]
        replace_keys: bool,
        #[command(flatten)]
        target: ClusterChoice,
    },
}

pub(crate) async fn run(command: Command) -> anyhow::Result<()> {
    let text = match command {
        Command::Status { query: Some(query), target } => {
            show::query(&target.connect().await?.query(&query).await?)
        }
        Command::Status { query: None, target } => {
            let session = target.connect().await?;
            show::overview(&session.list().await?, &session.list().await?)
        }
        Command::Approve { query, digest, revoke, target } => {
            approve::approve(&target.connect().await?, &query, digest, revoke).await?
        }
        Command::Reject { query, target } => {
            approve::reject(&target.connect().await?, &query).await?
        }
        Command::Result { query, date, output, plot, target } => {
            return result::print(&target.connect().await?, &query, date, output, &plot).await;
        }
        Command::Export { cluster, roster, target } => {
            let cluster = target.connect().await?.cluster(cluster.as_deref()).await?;
            let exported = records::export(&cluster, roster)?;
            crate::output::warn_all(records::warning(&cluster).filter(|_| !roster));
            exported
        }
        Command::Import { file, cluster, replace_keys, target } => {
            let records = records::read(&file)?;
            records::import(&target.connect().await?, cluster.as_deref(), &records, replace_keys)
                .await?
        }
    };
    print(text)
}
