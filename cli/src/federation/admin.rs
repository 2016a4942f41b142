//! `colo admin`.

use std::num::NonZeroU32;
use std::path::PathBuf;

use colo_config::ADMIN_PORT;
use colo_control::Admin;
use colo_files::FileError;
use colo_net::tls::{Credential, Role};
use colo_protocol::status::{
    ApprovalStatus, CapacityStatus, CeremonyStatus, FailedRuns, QueryStatus, ServerStatus,
};
use colo_protocol::{Digest, QueryId, Reason, SecretKey, TRUSTS_EVERY_MEMBER};

use super::describe::{describe, point_to_next_page};
use crate::failure::bad_input;
use crate::output::{Report, columns, print, print_json, warn_all};

const EXAMPLES: &str = "\
Examples:
  colo admin status --key member.key
  colo admin queries --certificate admin.pem
  colo admin approve DIGEST --key member.key";

/// How an admin reaches its own server.
#[derive(clap::Args)]
pub(crate) struct AdminConnection {
    /// The server's admin port
    #[arg(long, global = true, env = "COLO_SERVER", value_name = "HOST:PORT", default_value_t = format!("127.0.0.1:{ADMIN_PORT}"))]
    server: String,
    /// The member's key
    #[arg(long, global = true, value_name = "FILE", default_value = "member.key")]
    key: PathBuf,
    /// An admin certificate, in place of the member's key
    #[arg(long, global = true, env = "COLO_CERTIFICATE", value_name = "FILE")]
    certificate: Option<PathBuf>,
}

impl AdminConnection {
    pub(super) fn admin(&self) -> Result<Admin, FileError> {
        let credential = match &self.certificate {
            Some(path) => Credential::from_file(path)?,
            None => Credential::minted(&SecretKey::read(&self.key)?, Role::Admin),
        };
        Ok(Admin::new(&self.server, credential))
    }
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    connection: AdminConnection,
    /// How to print
    #[arg(long, global = true, value_enum, default_value_t)]
    output: Report,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Show peers, the ceremony, the privacy budget and failed runs
    Status,
    /// List queries under way and recently ended
    Queries {
        /// The page; later ones have queries that ended earlier
        #[arg(long, default_value = "1")]
        page: NonZeroU32,
    },
    /// Print a query's manifest, to read before approving it
    Show {
        /// The query's id
        id: QueryId,
    },
    /// List the digests that are approved
    Approvals,
    /// Certify every query with a digest
    Approve {
        /// The digest, from `colo admin queries` or `colo query explain`
        digest: Digest,
    },
    /// Take an approval back, and stop its runs that have not opened
    Revoke {
        /// The digest
        digest: Digest,
    },
    /// Refuse or stop one query; under a quorum, one that is not yet signed goes on without this member
    Reject {
        /// The query's id
        id: QueryId,
    },
}

pub(crate) async fn run(
    Arguments { command, connection, output }: Arguments,
) -> anyhow::Result<()> {
    let admin = connection.admin()?;
    match (command, output) {
        (Command::Status, Report::Json) => print_json(&admin.status().await?),
        (Command::Status, Report::Table) => print(describe_server(&admin.status().await?)),
        (Command::Queries { page }, _) => {
            let queries = admin.page_of_queries(page).await?;
            match output {
                Report::Json => print_json(&queries),
                Report::Table if queries.is_empty() => print("No queries.\n"),
                Report::Table => print(Vec::from_iter(queries.iter().map(describe)).join("\n")),
            }?;
            point_to_next_page(&queries, page);
            Ok(())
        }
        (Command::Show { id }, _) => match admin.query(id).await {
            Err(error) if error.reason() == Some(Reason::NotFound) => {
                Err(bad_input("the server lists no such query"))
            }
            found => show(&found?, output),
        },
        (Command::Approvals, Report::Json) => print_json(&admin.approvals().await?),
        (Command::Approvals, Report::Table) => print(describe_approvals(admin.approvals().await?)),
        (Command::Approve { digest }, _) => {
            let is_unknown = admin.approve(digest).await?.query.is_none();
            warn_all(
                is_unknown.then_some("no query has this digest yet; one that comes is approved"),
            );
            Ok(())
        }
        (Command::Revoke { digest }, _) => Ok(admin.revoke(digest).await?),
        (Command::Reject { id }, _) => Ok(admin.reject(id).await?),
    }
}

fn show(query: &QueryStatus, output: Report) -> anyhow::Result<()> {
    let manifest = serde_json::json!({
        "apiVersion": "colo.dev/v1alpha1",
        "kind": "ColoQuery",
        "metadata": {"name": query.name},
        "spec": query.spec,
    });
    if output == Report::Json {
        print_json(&manifest)
    } else {
        print(serde_saphyr::to_string(&manifest)?)
    }
}

fn describe_approvals(approvals: Vec<ApprovalStatus>) -> String {
    let row = |ApprovalStatus { digest, in_policy, query }| {
        let by = if in_policy { "by policy.certified" } else { "by an admin" };
        [digest.to_string(), by.into(), query.unwrap_or("(no query yet)".into())]
    };
    if approvals.is_empty() {
        "No approvals.\n".into()
    } else {
        columns(approvals.into_iter().map(row))
    }
}

pub(super) fn describe_ceremony(ceremony: &CeremonyStatus) -> String {
    let CeremonyStatus { epoch, phase, step, steps, waiting_for, failure } = ceremony;
    let waiting = waiting_for.as_ref().map(|member| format!(", waiting for {member}"));
    let more =
        failure.as_ref().map(|failure| format!(": {failure}")).or(waiting).unwrap_or_default();
    format!("epoch {epoch}, {step} of {steps} contributions, {phase:?}{more}")
}

fn describe_server(status: &ServerStatus) -> String {
    let ServerStatus { budget, keys, ceremony, .. } = status;
    let period = budget.per_days.map_or(String::new(), |days| format!(", for any {days} days"));
    let budget = format!(
        "ρ = {:.6} left of {:.6} ({:.6} spent, {:.6} reserved); one query could use ε = {:.2}",
        budget.left_rho,
        budget.total_rho,
        budget.spent_rho,
        budget.reserved_rho,
        budget.left_epsilon
    );
    let mut rows = vec![
        ["member".into(), status.member.clone()],
        ["federation".into(), status.federation.to_string()],
        ["ceremony".into(), ceremony.as_ref().map_or("not started".into(), describe_ceremony)],
        [
            "keys".into(),
            keys.map_or("none".into(), |keys| format!("epoch {}, {}", keys.epoch, keys.hash)),
        ],
        ["budget".into(), budget + &period],
        [
            "busy".into(),
            if status.busy { "yes: a restart could fail a query" } else { "no" }.into(),
        ],
    ];
    if status.max_malicious == Some(0) {
        rows.push(["warning".into(), TRUSTS_EVERY_MEMBER.into()]);
    }
    let CapacityStatus { devices_here, degree_bound, classes, lanes } = status.capacity;
    let widest = format!("degreeBound {degree_bound}, {classes} classes, {lanes} lanes");
    rows.push(["capacity".into(), format!("{devices_here} devices here, at {widest}")]);
    for FailedRuns { analyst, count, limit } in &status.failed_runs {
        rows.push(["failed runs".into(), format!("{count} of {limit}, by {analyst}")]);
    }
    for peer in &status.peers {
        rows.push([
            format!("peer {}", peer.name),
            peer.problem.clone().unwrap_or("reachable".into()),
        ]);
    }
    columns(rows)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_status_says_if_every_member_is_trusted() {
        let described = |max_malicious: usize| {
            let status = json!({
                "member": "north",
                "federation": Digest([1; 32]),
                "maxMalicious": max_malicious,
                "peers": [],
                "budget": {"totalRho": 1, "spentRho": 0, "reservedRho": 0, "leftRho": 1, "leftEpsilon": 8},
                "busy": false,
                "capacity": {"devicesHere": 1, "degreeBound": 1, "classes": 1, "lanes": 1},
            });
            describe_server(&serde_json::from_value(status).unwrap())
        };
        assert!(described(0).contains("trusts every member") && !described(1).contains("trusts"));
    }
}
