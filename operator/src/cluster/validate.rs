//! From a spec and its keys to member records, a roster and a size.

use colo_config::MESH_PORT;
use colo_protocol::{NamedKey, PublicKey, Roster};
use colo_resources::{ColoCluster, Defaults, MemberRecord, names};
use kube::ResourceExt;

use super::children::Children;
use super::servers::LocalServer;
use super::size::Size;
use crate::fault::Fault;
use crate::keys::authority_name;

/// What the servers here run with.
#[derive(Debug)]
pub(super) struct Valid {
    pub(super) roster: Roster,
    pub(super) size: Size,
}

pub(super) fn inner_address(cluster: &ColoCluster, member: &str) -> String {
    names::mesh_address(&cluster.namespace().unwrap_or_default(), &cluster.name_any(), member)
}

/// The records of the servers here. They do not depend on the other members.
pub(super) fn records(
    cluster: &ColoCluster,
    servers: &[LocalServer],
    generated: Option<PublicKey>,
    children: &Children,
) -> Vec<MemberRecord> {
    let generated = generated.map(|key| NamedKey { name: authority_name(cluster), key });
    let record = |LocalServer { spec, keys, .. }: &LocalServer| {
        let balancer =
            children.load_balancer(&names::child(&cluster.name_any(), &spec.name, "mesh"));
        let address = spec.address.clone().or(balancer.map(|host| format!("{host}:{MESH_PORT}")));
        let operator = NamedKey { name: spec.name.clone(), key: keys.analyst.public() };
        MemberRecord {
            name: spec.name.clone(),
            address: address.unwrap_or_else(|| inner_address(cluster, &spec.name)),
            identity_key: keys.identity.public(),
            analysts: [operator].into_iter().chain(cluster.spec.analysts.clone()).collect(),
            authorities: cluster.spec.authorities.iter().chain(&generated).cloned().collect(),
        }
    };
    servers.iter().map(record).collect()
}

/// The oldest rules among the servers' keys, so that adding a server leaves them as the other members know them.
pub(super) fn defaults(servers: &[LocalServer]) -> Defaults {
    let rules = servers.iter().map(|server| server.keys.defaults);
    rules.min().unwrap_or(Defaults::V2)
}

/// What the servers run with, or why none can start.
pub(super) fn spec(
    cluster: &ColoCluster,
    records: &[MemberRecord],
    defaults: Defaults,
) -> Result<Valid, Fault> {
    let roster = roster(cluster, records, defaults)?;
    let size = Size::of(&cluster.spec, &roster)
        .map_err(|message| Fault::new("InvalidCapacity", message))?;
    Ok(Valid { roster, size })
}

/// The roster for the pods here, which reach each other without leaving the cluster.
pub(super) fn roster(
    cluster: &ColoCluster,
    records: &[MemberRecord],
    defaults: Defaults,
) -> Result<Roster, Fault> {
    let spec = &cluster.spec;
    spec.policy.check().map_err(|message| Fault::new("InvalidPolicy", message))?;
    let (listed, needed) =
        (records.len() + spec.members.len(), spec.expected_members.max(spec.quorum).unwrap_or(2));
    if listed < needed as usize {
        let message = format!(
            "{listed} of {needed} members are listed: add the others with kubectl colo import"
        );
        return Err(Fault::new("AwaitingMembers", message));
    }
    let inner = |record: &MemberRecord| MemberRecord {
        address: inner_address(cluster, &record.name),
        ..record.clone()
    };
    spec.roster(&records.iter().map(inner).collect::<Vec<_>>(), defaults)
        .map_err(|error| Fault::new("InvalidRoster", error.to_string()))
}

#[cfg(test)]
mod tests {
    use colo_protocol::SecretKey;

    use super::super::servers::tests::servers;
    use super::*;
    use crate::fixtures::cluster;

    fn roster(cluster: &ColoCluster, records: &[MemberRecord]) -> Result<Roster, Fault> {
        super::roster(cluster, records, Defaults::V2)
    }

    fn published(cluster: &ColoCluster) -> Vec<MemberRecord> {
        let authority = Some(SecretKey::generate().public());
        records(cluster, &servers(cluster), authority, &Children::default())
    }

    #[test]
    fn two_organisations_that_swap_records_reach_one_roster() {
        let (mut one, mut two) = (cluster(&["c", "a"]), cluster(&["b"]));
        one.spec.servers[1].address = Some("a.example:443".into());
        let (ones, twos) = (published(&one), published(&two));
        assert_eq!(roster(&two, &twos).unwrap_err().reason, "AwaitingMembers");

        (one.spec.members, two.spec.members) = (twos.clone(), ones.clone());
        let (first, second) = (roster(&one, &ones).unwrap(), roster(&two, &twos).unwrap());
        assert_eq!(first.id(), second.id());
        assert_eq!(first.members()[0].address, "colo-a-mesh.health.svc:7400");
        assert_eq!(second.members()[0].address, "a.example:443");
        assert_eq!(second.analyst(&ones[0].analysts[0].key), Some("c"));
        assert!(first.is_authority(&twos[0].authorities[0].key));
    }

    #[test]
    fn a_bad_roster_names_its_cause() {
        let mut cluster = cluster(&["a", "b"]);
        let records = published(&cluster);
        cluster.spec.expected_members = Some(3);
        assert!(roster(&cluster, &records).unwrap_err().message.starts_with("2 of 3"));
        cluster.spec.members = vec![MemberRecord { name: "copy".into(), ..records[0].clone() }];
        assert!(
            roster(&cluster, &records).unwrap_err().message.contains("\"copy\" has the same key")
        );
    }
}
