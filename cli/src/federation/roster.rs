//! `colo roster`.

use std::path::PathBuf;

use colo_protocol::{Member, NamedKey, Roster, RosterFile, read_yaml};
use serde::{Deserialize, Serialize};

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
    /// How many members may be malicious [default: a fifth]
    #[arg(long, value_name = "T")]
    max_malicious: Option<usize>,
    /// For how many lossy rounds the mixnet's noise hides an edge
    #[arg(long, default_value_t = RosterFile::default().lossy_rounds, value_name = "K")]
    lossy_rounds: u32,
    /// The most lanes that a query may have: 1, 2, 4, … 128
    #[arg(long, default_value_t = RosterFile::default().max_lanes, value_name = "L")]
    max_lanes: usize,
}

pub(crate) fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let Arguments { max_malicious, lossy_rounds, max_lanes, .. } = *arguments;
    let mut file = RosterFile { max_malicious, lossy_rounds, max_lanes, ..RosterFile::default() };
    for path in &arguments.records {
        let record: KeyRecord = read_yaml(path)?;
        file.members.extend(record.members);
        file.analysts.extend(record.analysts);
        file.authorities.extend(record.authorities);
    }
    let roster = Roster::new(file)?;
    let (members, malicious) = (roster.members().len(), roster.max_malicious());
    eprintln!(
        "{members} members, of which {malicious} may be malicious. Compare this id with the others:"
    );
    eprintln!("{}", roster.id());
    print(roster.to_yaml())
}
