//! `colo query`.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::path::PathBuf;

use colo_protocol::messages::Sample;
use colo_protocol::status::QueryStatus;
use colo_protocol::{Day, QueryId};

use super::connection::AnalystConnection;
use super::describe::{describe, point_to_next_page};
use super::series::{amend, print_results, table_of_dates};
use super::submit::{FIRST_PATIENCE, follow, run_to_the_end, submit};
use crate::failure::bad_input;
use crate::manifest::read_manifest;
use crate::output::{Format, Plot, Report, columns, heading, print, print_json};

const EXAMPLES: &str = "\
Examples:
  colo query explain query.yaml
  colo query submit query.yaml --roster roster.yaml --key analyst.key --wait
  colo query result ID --output csv";

#[derive(clap::Subcommand)]
#[command(after_help = EXAMPLES)]
pub(crate) enum Command {
    /// Show a query's plan, noise, traffic and digest, without running it
    Explain(crate::explain::Arguments),
    /// Propose a query to a federation, and print its id
    Submit {
        /// The ColoQuery manifest
        #[arg(value_name = "QUERY.yaml")]
        manifest: PathBuf,
        /// Wait and print the result instead, retrying mishaps as often as the manifest allows
        #[arg(long)]
        wait: bool,
        /// How to print the result
        #[arg(long, value_enum, default_value_t, requires = "wait")]
        output: Format,
        #[command(flatten)]
        plot: Plot,
        #[command(flatten)]
        connection: AnalystConnection,
    },
    /// List your queries, newest first
    List {
        /// The page; later ones have queries that ended earlier
        #[arg(long, default_value = "1")]
        page: NonZeroU32,
        /// How to print
        #[arg(long, value_enum, default_value_t)]
        output: Report,
        #[command(flatten)]
        connection: AnalystConnection,
    },
    /// Show where a query stands
    Status {
        /// The id that `submit` printed
        id: QueryId,
        /// How to print
        #[arg(long, value_enum, default_value_t)]
        output: Report,
        #[command(flatten)]
        connection: AnalystConnection,
    },
    /// Collect the servers' answers and print the result
    Result {
        /// The id that `submit` printed
        id: QueryId,
        /// Of a series, only this date [default: every date that is settled]
        #[arg(long, value_name = "DATE")]
        date: Option<Day>,
        /// Wait for the query to end
        #[arg(long)]
        wait: bool,
        /// How to print the result
        #[arg(long, value_enum, default_value_t)]
        output: Format,
        #[command(flatten)]
        plot: Plot,
        #[command(flatten)]
        connection: AnalystConnection,
    },
    /// Have a series skip its dates until it is resumed
    Suspend {
        /// The id that `submit` printed
        id: QueryId,
        #[command(flatten)]
        connection: AnalystConnection,
    },
    /// Have a suspended series go on
    Resume {
        /// The id that `submit` printed
        id: QueryId,
        #[command(flatten)]
        connection: AnalystConnection,
    },
    /// Set contacts.sample for the later dates of a noisy series
    Sample {
        /// The id that `submit` printed
        id: QueryId,
        /// The share of contacts to take
        #[arg(value_parser = crate::simulate::fraction)]
        share: f64,
        #[command(flatten)]
        connection: AnalystConnection,
    },
    /// Stop a query
    Cancel {
        /// The id that `submit` printed
        id: QueryId,
        #[command(flatten)]
        connection: AnalystConnection,
    },
}

pub(crate) async fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Explain(arguments) => crate::explain::run(&arguments),
        Command::Submit { manifest, wait, output, plot, connection } => {
            let manifest = read_manifest(&manifest)?;
            manifest.compile()?;
            if plot.is_wanted() && !wait {
                return Err(bad_input("--plot needs --wait, as there is no result before"));
            }
            match wait {
                true => run_to_the_end(&connection, &manifest, output, &plot).await,
                false => {
                    print(format!("{}\n", submit(&connection, &manifest, FIRST_PATIENCE).await?.1))
                }
            }
        }
        Command::List { page, output, connection } => list(&connection, page, output).await,
        Command::Status { id, output, connection } => {
            let analyst = connection.coordinator_of(id).await?;
            let status = analyst.status_from_anybody(id).await?;
            match output {
                Report::Json => print_json(&status),
                Report::Table if status.series.is_none() => print(describe(&status)),
                Report::Table => print(format!(
                    "{}\n{}",
                    describe(&status),
                    table_of_dates(&analyst.dates(id).await?)
                )),
            }
        }
        Command::Result { id, date, wait, output, plot, connection } => {
            let analyst = connection.coordinator_of(id).await?;
            if wait {
                follow(&analyst, id).await?;
            }
            print_results(&analyst, id, date, output, &plot).await
        }
        Command::Suspend { id, connection } => {
            amend(&connection.coordinator_of(id).await?, id, |it| it.is_suspended = true).await
        }
        Command::Resume { id, connection } => {
            amend(&connection.coordinator_of(id).await?, id, |it| it.is_suspended = false).await
        }
        Command::Sample { id, share, connection } => {
            amend(&connection.coordinator_of(id).await?, id, |it| {
                it.sample = Some(Sample::new(share))
            })
            .await
        }
        Command::Cancel { id, connection } => {
            Ok(connection.coordinator_of(id).await?.cancel(id).await?)
        }
    }
}

/// Each query as its coordinator sees it, if that answers.
async fn list(
    connection: &AnalystConnection,
    page: NonZeroU32,
    output: Report,
) -> anyhow::Result<()> {
    let mut queries = BTreeMap::new();
    for (member, seen) in connection.lists(page).await? {
        for status in seen {
            if status.coordinator == member || !queries.contains_key(&status.id) {
                queries.insert(status.id, status);
            }
        }
    }
    let mut queries = Vec::from_iter(queries.into_values());
    queries.sort_by_key(|status| Reverse(status.received));
    let row = |status: &QueryStatus| {
        let QueryStatus { id, received, name, coordinator, phase, .. } = status.clone();
        vec![id.to_string(), received.to_string(), name, coordinator, format!("{phase:?}")]
    };
    let names = ["id", "received", "name", "through", "phase"].map(String::from);
    match output {
        Report::Json => print_json(&queries),
        Report::Table if queries.is_empty() => print("No queries.\n"),
        Report::Table => {
            print(columns(heading(names.into()).into_iter().chain(queries.iter().map(row))))
        }
    }?;
    point_to_next_page(&queries, page);
    Ok(())
}
