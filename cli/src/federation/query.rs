//! `colo query`.

use std::path::PathBuf;

use colo_control::Analyst;
use colo_net::http::ClientError;
use colo_primitives::random_bytes;
use colo_protocol::status::{Phase, QueryStatus, RoundProgress, Standing};
use colo_protocol::{QueryId, Timestamp};
use colo_query::QueryManifest;

use super::connection::AnalystConnection;
use super::{Narrator, through_restarts};
use crate::failure::bad_input;
use crate::manifest::read_manifest;
use crate::output::{Format, Plot, Report, columns, print, print_json, print_result};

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
                false => print(format!("{}\n", submit(&connection, &manifest, false).await?.1)),
            }
        }
        Command::Status { id, output, connection } => {
            let status = connection.coordinator_of(id).await?.status_from_anybody(id).await?;
            if output == Report::Json { print_json(&status) } else { print(describe(&status)) }
        }
        Command::Result { id, wait, output, plot, connection } => {
            let analyst = connection.coordinator_of(id).await?;
            if wait {
                follow(&analyst, id).await?;
            }
            print_result(&analyst.result(id).await?, output, &plot)
        }
        Command::Cancel { id, connection } => {
            Ok(connection.coordinator_of(id).await?.cancel(id).await?)
        }
    }
}

/// Under a quorum, a member that refuses the query is left out of it, so the next one is asked.
async fn submit(
    connection: &AnalystConnection,
    manifest: &QueryManifest,
    patient: bool,
) -> anyhow::Result<(Analyst, QueryId)> {
    let mut coordinators = connection.coordinators().await?;
    loop {
        let analyst = coordinators.remove(0);
        let proposal =
            analyst.propose(&manifest.name, &manifest.spec, random_bytes(), Timestamp::now());
        let send = || analyst.submit(&proposal);
        match if patient { through_restarts(send).await } else { send().await } {
            // After any other error it may have the query, and a second one would cost twice.
            Err(ClientError::Refused(refusal))
                if !refusal.reason.is_transient() && !coordinators.is_empty() =>
            {
                eprintln!("{refusal}. Trying another member.");
            }
            outcome => return Ok((analyst, outcome?.id)),
        }
    }
}

async fn run_to_the_end(
    connection: &AnalystConnection,
    manifest: &QueryManifest,
    output: Format,
    plot: &Plot,
) -> anyhow::Result<()> {
    let mut attempt = 0;
    loop {
        let (analyst, id) = submit(connection, manifest, attempt > 0).await?;
        eprintln!("Submitted as {id}");
        match follow(&analyst, id).await? {
            QueryStatus { failure: Some(failure), retryable: true, .. }
                if attempt < manifest.spec.retries =>
            {
                eprintln!("{failure}. No budget was spent; trying again.");
                attempt += 1;
            }
            QueryStatus { failure: Some(failure), .. } => {
                return Err(ClientError::Refused(failure).into());
            }
            _ => return print_result(&analyst.result(id).await?, output, plot),
        }
    }
}

async fn follow(analyst: &Analyst, id: QueryId) -> anyhow::Result<QueryStatus> {
    let mut narrator = Narrator::default();
    loop {
        let status = through_restarts(|| analyst.status_from_anybody(id)).await?;
        if status.phase.has_ended() {
            return Ok(status);
        }
        narrator.say_and_pause(phase(&status)).await;
    }
}

fn phase(status: &QueryStatus) -> String {
    let RoundProgress { rounds_mixed, hop, hops } = status.progress;
    let detail = match (status.phase, &status.schedule, &status.failure) {
        (_, _, Some(failure)) => format!(": {failure}"),
        (Phase::Certifying, ..) => {
            let holding_up = status.members.iter().filter(|m| {
                !m.pending && !matches!(m.standing, Standing::Willing | Standing::Signed)
            });
            holding_up.map(|member| format!(", {} {:?}", member.name, member.standing)).collect()
        }
        (Phase::Scheduled, Some(schedule), _) => format!(" for {}", schedule.opens),
        (Phase::Mixing, ..) if hop == 0 => format!(": round {} is collecting", rounds_mixed + 1),
        (Phase::Mixing, ..) => format!(": round {}, hop {hop} of {hops}", rounds_mixed + 1),
        _ => String::new(),
    };
    format!("{:?}{detail}", status.phase)
}

pub(super) fn describe(status: &QueryStatus) -> String {
    let signed = status.members.iter().filter(|member| member.standing == Standing::Signed).count();
    let mut rows = vec![
        [
            "query".into(),
            format!("{}, from {} through {}", status.name, status.analyst, status.coordinator),
        ],
        ["id".into(), status.id.to_string()],
        ["digest".into(), status.digest.to_string()],
        ["sql".into(), status.spec.sql.split_whitespace().collect::<Vec<_>>().join(" ")],
        ["phase".into(), phase(status)],
        ["signed".into(), format!("by {signed} of {}", status.members.len())],
    ];
    let left_out = status.members.iter().filter(|member| member.standing == Standing::LeftOut);
    let left_out = Vec::from_iter(left_out.map(|member| member.name.as_str())).join(", ");
    rows.extend((!left_out.is_empty()).then(|| ["left out".into(), left_out]));
    let span = |schedule: colo_protocol::Schedule| {
        format!("{} to {}", schedule.opens, schedule.aggregate().closes)
    };
    rows.extend(status.schedule.map(|schedule| ["schedule".into(), span(schedule)]));
    rows.extend(status.devices.map(|devices| ["devices".into(), devices.to_string()]));
    columns(rows)
}
