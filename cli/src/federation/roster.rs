//! `colo roster`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use colo_config::{Approval, Policy, ServerConfig};
use colo_files::{FileError, read_yaml};
use colo_protocol::{Member, NamedKey, PolicyFloor, Roster, RosterFile, TRUSTS_EVERY_MEMBER};
use colo_service::tell;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use crate::mixnet_flags::RouteFlag;
use crate::output::print;

/// The public entries that one party hands to the others.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct KeyRecord {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) members: Vec<Member>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) analysts: Vec<NamedKey>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) authorities: Vec<NamedKey>,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  colo roster records/*.yaml > roster.yaml")]
pub(crate) struct Arguments {
    /// The records that `colo keygen` printed
    #[arg(required = true, value_name = "RECORD")]
    records: Vec<PathBuf>,
    /// How many members may be malicious [default: a fifth, and at least 1]. 0 trusts every member
    #[arg(long, value_name = "T")]
    max_malicious: Option<usize>,
    #[command(flatten)]
    route: RouteFlag,
    /// For how many lossy rounds the mixnet's noise hides an edge [default: 2000 in a chain, 245 in a mesh]
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..))]
    lossy_rounds: Option<u32>,
    /// The most lanes that a query may have: 1, 2, 4, … 128
    #[arg(long, default_value_t = RosterFile::default().max_lanes, value_name = "L")]
    max_lanes: usize,
    /// How many members a run needs [default: all]. A member that refuses a query is then left out
    /// of it, and it takes M − Q + 1 of the M members to stop one
    #[arg(long, value_name = "Q")]
    quorum: Option<usize>,
    /// With --quorum, the least that every member demands of a query, written like a server's
    /// policy [default: the default policy]
    #[arg(long, value_name = "FILE", requires = "quorum")]
    policy: Option<PathBuf>,
}

/// The rules in `path`, which holds a policy alone or a server's whole configuration.
fn read_floor(path: &Path) -> anyhow::Result<PolicyFloor> {
    let fields: BTreeMap<String, IgnoredAny> = read_yaml(path)?;
    let policy: Policy = if fields.contains_key("policy") {
        read_yaml::<ServerConfig>(path)?.policy
    } else {
        read_yaml(path)?
    };
    policy.check().map_err(|problem| FileError::new(path, problem))?;
    let Policy { approval, certified, max_run_seconds, max_failed_runs, .. } = &policy;
    if *approval != Approval::Manual
        || !certified.is_empty()
        || max_run_seconds.or(*max_failed_runs).is_some()
    {
        tell!(
            "note: approval, certified, maxRunSeconds and maxFailedRuns stay each member's own, and are not in the roster"
        );
    }
    Ok(policy.floor())
}

pub(crate) fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let Arguments { max_malicious, lossy_rounds, max_lanes, quorum, .. } = *arguments;
    let policy = arguments.policy.as_deref().map(read_floor).transpose()?;
    let mut file = RosterFile { max_lanes, quorum, policy, ..RosterFile::default() };
    for path in &arguments.records {
        let record: KeyRecord = read_yaml(path)?;
        file.members.extend(record.members);
        file.analysts.extend(record.analysts);
        file.authorities.extend(record.authorities);
    }
    file.max_malicious = max_malicious.or(Some(colo_mixnet::default_malicious(file.members.len())));
    file.route = arguments.route.among(file.members.len());
    file.lossy_rounds = lossy_rounds.unwrap_or(file.route.usual_lossy_rounds());
    let roster = Roster::new(file)?;
    let (members, malicious) = (roster.members().len(), roster.max_malicious());
    if malicious == 0 {
        tell!("warning: {TRUSTS_EVERY_MEMBER}");
    }
    if let Some(quorum) = quorum {
        let veto = roster.dispensable() + 1;
        tell!("A run needs {quorum} members, so it takes {veto} to stop a query.");
    }
    tell!(
        "{members} members, of which {malicious} may be malicious. Compare this id with the others:"
    );
    tell!("{}", roster.id());
    print(roster.to_yaml())
}
