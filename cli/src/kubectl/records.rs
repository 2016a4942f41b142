//! Member records on their way between organisations.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use colo_primitives::printable;
use colo_protocol::PolicyFloor;
use colo_resources::{ColoCluster, ColoClusterSpec, MemberRecord, ServiceType};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::target::Session;

const VERSION: u32 = 1;
const MAX_BYTES: u64 = 1 << 20;

/// One organisation's members, and the settings that every organisation must share.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct SharedRecords {
    version: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_malicious: Option<u32>,
    lossy_rounds: u32,
    max_lanes: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    quorum: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    policy_floor: Option<PolicyFloor>,
    members: Vec<MemberRecord>,
}

pub(super) fn export(cluster: &ColoCluster, roster: bool) -> Result<String> {
    let (spec, status) = (&cluster.spec, cluster.status.clone().unwrap_or_default());
    match status.conditions.get("RecordsPublished") {
        Some(published) if !published.holds() => bail!("{}", published.message),
        Some(_) if Some(status.observed_generation) == cluster.metadata.generation => {}
        _ => bail!("the operator has not published the records yet: see kubectl colo status"),
    }
    if roster {
        return Ok(spec.roster(&status.records).context("the roster is not complete")?.to_yaml());
    }
    if spec.mesh.kind == ServiceType::ClusterIP && spec.servers.iter().any(|s| s.address.is_none())
    {
        eprintln!(
            "warning: these addresses work only inside this Kubernetes cluster: set spec.mesh"
        );
    }
    let records = SharedRecords {
        version: VERSION,
        max_malicious: spec.max_malicious,
        lossy_rounds: spec.mixnet.lossy_rounds,
        max_lanes: spec.ceremony.max_lanes,
        quorum: spec.quorum,
        policy_floor: spec.floor(),
        members: status.records,
    };
    Ok(serde_json::to_string_pretty(&records)? + "\n")
}

pub(super) fn read(path: &Path) -> Result<SharedRecords> {
    let read = || {
        let source: Box<dyn Read> = if path == Path::new("-") {
            Box::new(io::stdin())
        } else {
            Box::new(File::open(path)?)
        };
        let mut text = String::new();
        source.take(MAX_BYTES + 1).read_to_string(&mut text)?;
        ensure!(text.len() as u64 <= MAX_BYTES, "it is over 1 MiB");
        match serde_json::from_str(text.trim_start_matches('\u{feff}')) {
            Ok(records) => Ok(records),
            Err(error) => {
                bail!("it is not from kubectl colo export: {}", printable(&error.to_string()))
            }
        }
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}

pub(super) async fn import(
    session: &Session,
    cluster: Option<&str>,
    records: &SharedRecords,
    replace_keys: bool,
) -> Result<String> {
    let edit = session.edit(cluster, |spec, cluster| {
        let local = cluster.status.as_ref().map_or(&[][..], |status| &status.records);
        Ok(json!({"members": merge(spec, local, records, replace_keys)?}))
    });
    edit.await?;
    let mut lines = Vec::new();
    for member in &records.members {
        lines
            .push(format!("member {} at {}: {}", member.name, member.address, member.identity_key));
        for (role, keys) in [("analyst", &member.analysts), ("authority", &member.authorities)] {
            lines
                .extend(keys.iter().map(|named| format!("  {role} {}: {}", named.name, named.key)));
        }
    }
    lines.push("imported; compare these keys with their owners by another channel".into());
    Ok(lines.iter().map(|line| printable(line) + "\n").collect())
}

/// The members elsewhere, with `records` added.
fn merge(
    mut spec: ColoClusterSpec,
    local: &[MemberRecord],
    records: &SharedRecords,
    replace_keys: bool,
) -> Result<Vec<MemberRecord>> {
    ensure!(
        records.version == VERSION,
        "the records have version {}, not {VERSION}",
        records.version
    );
    for (field, ours, theirs) in [
        ("maxMalicious", spec.max_malicious, records.max_malicious),
        ("mixnet.lossyRounds", Some(spec.mixnet.lossy_rounds), Some(records.lossy_rounds)),
        ("ceremony.maxLanes", Some(spec.ceremony.max_lanes), Some(records.max_lanes)),
        ("quorum", spec.quorum, records.quorum),
    ] {
        let [here, there] = [ours, theirs].map(|n| n.map_or("unset".into(), |n| n.to_string()));
        ensure!(
            ours == theirs,
            "spec.{field} is {here} here and {there} there: agree on one value"
        );
    }
    let (here, there) = (json!(spec.floor()), json!(records.policy_floor));
    ensure!(here == there, "spec.policyFloor is {here} here and {there} there: agree on one value");
    for record in &records.members {
        let name = printable(&record.name);
        let ours = spec.servers.iter().any(|server| server.name == record.name);
        ensure!(!ours, "{name} is a server of this cluster; members' names must differ");
        match spec.members.iter_mut().find(|known| known.name == record.name) {
            Some(known) if known.identity_key != record.identity_key && !replace_keys => {
                bail!(
                    "{name} is listed with another key; if its owner confirms this one, pass --replace-keys"
                )
            }
            Some(known) => *known = record.clone(),
            None => spec.members.push(record.clone()),
        }
    }
    // With members still to come, maxMalicious and quorum may not fit yet; names and keys must.
    let partial = ColoClusterSpec {
        max_malicious: Some(0),
        quorum: None,
        policy_floor: None,
        ..spec.clone()
    };
    if local.len() + spec.members.len() > 1 {
        partial.roster(local).context("the records do not fit this cluster's roster")?;
    }
    Ok(spec.members)
}

#[cfg(test)]
mod tests {
    use colo_protocol::SecretKey;
    use colo_resources::ServerSpec;

    use super::*;

    fn record(name: &str) -> MemberRecord {
        MemberRecord {
            name: name.into(),
            address: format!("{name}.example:7400"),
            identity_key: SecretKey::generate().public(),
            analysts: Vec::new(),
            authorities: Vec::new(),
        }
    }

    fn exported(name: &str) -> (ColoClusterSpec, SharedRecords) {
        let servers = vec![ServerSpec { name: name.into(), ..ServerSpec::default() }];
        let mut cluster =
            ColoCluster::new("colo", ColoClusterSpec { servers, ..Default::default() });
        assert!(export(&cluster, false).is_err());
        cluster.metadata.generation = Some(0);
        let status = cluster.status.insert(Default::default());
        status.records.push(record(name));
        status.conditions.set("RecordsPublished", true, "", "", colo_protocol::Timestamp(0));
        let records = serde_json::from_str(&export(&cluster, false).expect("it is published"));
        (cluster.spec, records.expect("import reads what export writes"))
    }

    #[test]
    fn importing_twice_changes_nothing_and_a_new_key_needs_consent() {
        let ((mut spec, ours), (_, theirs)) = (exported("a"), exported("b"));
        spec.members = merge(spec.clone(), &ours.members, &theirs, false).unwrap();
        assert_eq!(merge(spec.clone(), &ours.members, &theirs, false).unwrap(), theirs.members);
        let (_, rekeyed) = exported("b");
        assert!(merge(spec.clone(), &ours.members, &rekeyed, false).is_err());
        assert_eq!(merge(spec, &ours.members, &rekeyed, true).unwrap(), rekeyed.members);
    }

    #[test]
    fn records_that_do_not_fit_are_refused_with_the_cause() {
        let ((spec, ours), (_, mut theirs)) = (exported("a"), exported("b"));
        let refusal = |records: &SharedRecords| {
            format!("{:#}", merge(spec.clone(), &ours.members, records, false).unwrap_err())
        };
        assert!(refusal(&ours).contains("a server of this cluster"));
        theirs.members[0].identity_key = ours.members[0].identity_key;
        assert!(refusal(&theirs).contains("the same key"));
        theirs.policy_floor = Some(PolicyFloor::default());
        assert!(refusal(&theirs).contains("policyFloor is null here"));
        theirs.quorum = Some(2);
        assert!(refusal(&theirs).contains("quorum is unset here and 2 there"));
        theirs.max_lanes = 8;
        assert!(refusal(&theirs).contains("maxLanes is 64 here and 8 there"));
    }
}
