//! Member records on their way between organisations.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use colo_primitives::printable;
use colo_protocol::{PolicyFloor, Topology};
use colo_resources::{
    ColoCluster, ColoClusterSpec, Defaults, MemberRecord, MixnetSpec, ServiceType,
};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::agreement::Settings;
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
    #[serde(skip_serializing_if = "Option::is_none")]
    defaults: Option<Defaults>,
    #[serde(skip_serializing_if = "Option::is_none")]
    route: Option<Topology>,
    #[serde(skip_serializing_if = "Option::is_none")]
    lossy_rounds: Option<u32>,
    max_lanes: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    quorum: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    policy_floor: Option<PolicyFloor>,
    members: Vec<MemberRecord>,
}

/// What to tell whoever exports the records, if they are of no use to another organisation.
pub(super) fn warning(cluster: &ColoCluster) -> Option<&'static str> {
    let spec = &cluster.spec;
    let is_local = spec.mesh.kind == ServiceType::ClusterIP
        && spec.servers.iter().any(|s| s.address.is_none());
    is_local.then_some("these addresses work only inside this Kubernetes cluster: set spec.mesh")
}

pub(super) fn export(cluster: &ColoCluster, roster: bool) -> Result<String> {
    let (spec, status) = (&cluster.spec, cluster.status.clone().unwrap_or_default());
    match status.conditions.get("RecordsPublished") {
        Some(published) if !published.holds() => bail!("{}", published.message),
        Some(_) if Some(status.observed_generation) == cluster.metadata.generation => {}
        _ => bail!("the operator has not published the records yet: see kubectl colo status"),
    }
    if roster {
        let roster = cluster.roster().context("the roster is not complete")?;
        ensure!(
            status.federation.is_none_or(|id| id == roster.id()),
            "this roster would not have the servers' id: bring the CRDs and kubectl colo to the operator's release"
        );
        return Ok(roster.to_yaml());
    }
    let records = SharedRecords {
        version: VERSION,
        max_malicious: spec.max_malicious,
        defaults: Some(cluster.defaults()).filter(|rules| *rules != Defaults::UNSTATED),
        route: spec.mixnet.route,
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
    let edit = session
        .edit(cluster, |_, cluster| Ok(json!({"members": merge(cluster, records, replace_keys)?})));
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
    cluster: &ColoCluster,
    records: &SharedRecords,
    replace_keys: bool,
) -> Result<Vec<MemberRecord>> {
    ensure!(
        records.version == VERSION,
        "the records have version {}, not {VERSION}",
        records.version
    );
    let mut spec = cluster.spec.clone();
    let local = cluster.status.as_ref().map_or(&[][..], |status| &status.records);
    // The defaults are published with the records.
    ensure!(
        spec.max_malicious.is_some() && spec.mixnet.route.is_some() || !local.is_empty(),
        "the operator has not published this cluster's records yet: see kubectl colo status"
    );
    for (field, ours, theirs) in [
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
    let ours = Settings {
        max_malicious: spec.max_malicious,
        mixnet: spec.mixnet,
        defaults: cluster.defaults(),
    };
    let theirs = Settings {
        max_malicious: records.max_malicious,
        mixnet: MixnetSpec { route: records.route, lossy_rounds: records.lossy_rounds },
        defaults: records.defaults.unwrap_or(Defaults::UNSTATED),
    };
    ours.check_against(theirs, &spec)?;
    // With members still to come, maxMalicious and quorum may not fit yet; names and keys must.
    let partial = ColoClusterSpec {
        max_malicious: Some(0),
        quorum: None,
        policy_floor: None,
        ..spec.clone()
    };
    if local.len() + spec.members.len() > 1 {
        partial
            .roster(local, cluster.defaults())
            .context("the records do not fit this cluster's roster")?;
    }
    Ok(spec.members)
}

#[cfg(test)]
mod tests {
    use colo_protocol::SecretKey;
    use colo_resources::Defaults::{V1, V2};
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

    /// `rule` is none in the status of an earlier release.
    fn published(name: &str, stated: Option<u32>, rule: Option<Defaults>) -> ColoCluster {
        let servers = vec![ServerSpec { name: name.into(), ..ServerSpec::default() }];
        let spec = ColoClusterSpec { servers, max_malicious: stated, ..Default::default() };
        let mut cluster = ColoCluster::new("colo", spec);
        assert!(export(&cluster, false).is_err());
        cluster.metadata.generation = Some(0);
        let status = cluster.status.insert(Default::default());
        (status.records, status.defaults) = (vec![record(name)], rule);
        status.conditions.set("RecordsPublished", true, "", "", colo_protocol::Timestamp(0));
        cluster
    }

    fn records_of(cluster: &ColoCluster) -> SharedRecords {
        serde_json::from_str(&export(cluster, false).expect("it is published"))
            .expect("import reads what export writes")
    }

    fn exported(name: &str) -> (ColoCluster, SharedRecords) {
        let cluster = published(name, None, Some(V2));
        let records = records_of(&cluster);
        (cluster, records)
    }

    #[test]
    fn importing_twice_changes_nothing_and_a_new_key_needs_consent() {
        let ((mut cluster, _), (_, theirs)) = (exported("a"), exported("b"));
        cluster.spec.members = merge(&cluster, &theirs, false).unwrap();
        assert_eq!(merge(&cluster, &theirs, false).unwrap(), theirs.members);
        let (_, rekeyed) = exported("b");
        assert!(merge(&cluster, &rekeyed, false).is_err());
        assert_eq!(merge(&cluster, &rekeyed, true).unwrap(), rekeyed.members);
    }

    #[test]
    fn two_clusters_swap_records_exactly_if_they_reach_one_id() {
        let rules = [None, Some(V1), Some(V2)];
        let settings =
            [None, Some(0), Some(1)].map(|stated| rules.map(|rule| (stated, rule))).concat();
        let mixnets = [(None, None), (Some(Topology::Mesh), None), (None, Some(245))];
        let settings = Vec::from_iter(settings.into_iter().flat_map(|(stated, rule)| {
            mixnets.map(|(route, lossy_rounds)| (stated, rule, MixnetSpec { route, lossy_rounds }))
        }));
        let pairs = settings.iter().flat_map(|one| settings.iter().map(move |two| [one, two]));
        for (pair, members) in
            pairs.flat_map(|pair| [2, 4, 5, 10, 13].map(|members| (pair, members)))
        {
            let mut clusters = [0, 1].map(|i| published(["a", "b"][i], pair[i].0, pair[i].1));
            [0, 1].into_iter().for_each(|i| clusters[i].spec.mixnet = pair[i].2);
            let records = clusters.each_ref().map(records_of);
            let others = Vec::from_iter((2..members).map(|i| record(&format!("m{i}"))));
            let outcomes = [0, 1].map(|i| {
                let (cluster, theirs) = (&mut clusters[i], &records[1 - i]);
                cluster.spec.expected_members = Some(members);
                let is_taken = merge(cluster, theirs, false).is_ok();
                cluster.spec.members = [&theirs.members[..], &others].concat();
                (is_taken, cluster.roster().unwrap().id())
            });
            let agree = outcomes[0].1 == outcomes[1].1;
            assert_eq!(outcomes.map(|(is_taken, _)| is_taken), [agree; 2], "{pair:?} of {members}");
        }
    }

    #[test]
    fn a_new_cluster_is_told_how_to_meet_an_older_one() {
        let older = published("b", None, Some(V1));
        assert!(!export(&older, false).unwrap().contains("defaults"));
        let (mut new, theirs) = (exported("a").0, records_of(&older));
        let refusal = |new: &ColoCluster| merge(new, &theirs, false).unwrap_err().to_string();
        assert!(
            refusal(&new)
                .contains("is 1 (the default) here and 0 (an earlier release's default) there")
        );
        new.spec.max_malicious = Some(0);
        assert!(refusal(&new).contains("more members would part them: set spec.expectedMembers"));
        new.spec.expected_members = Some(2);
        assert!(refusal(&new).contains("route is chain (the default) here and mesh (an earlier"));
        new.spec.mixnet.route = Some(Topology::Mesh);
        assert_eq!(merge(&new, &theirs, false).unwrap(), theirs.members);
        (new.spec.max_malicious, new.status) = (None, None);
        assert!(refusal(&new).contains("has not published"));
    }

    #[test]
    fn a_roster_is_exported_with_its_number_and_only_with_the_servers_id() {
        let (mut cluster, _) = exported("a");
        cluster.spec.members.push(record("b"));
        let id = cluster.roster().unwrap().id();
        cluster.status.as_mut().unwrap().federation = Some(id);
        assert!(export(&cluster, true).unwrap().contains("maxMalicious: 1\n"));
        // As under a CRD that lacks the field.
        cluster.status.as_mut().unwrap().defaults = None;
        assert!(export(&cluster, true).unwrap_err().to_string().contains("CRDs"));
    }

    #[test]
    fn records_that_do_not_fit_are_refused_with_the_cause() {
        let ((cluster, ours), (_, mut theirs)) = (exported("a"), exported("b"));
        let refusal =
            |records: &SharedRecords| format!("{:#}", merge(&cluster, records, false).unwrap_err());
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
