//! Objects for tests.

use colo_protocol::status::{MemberStanding, Phase, QueryStatus, RoundProgress, Standing};
use colo_protocol::{Digest, QueryId, Schedule, Timestamp};
use colo_query::QuerySpec;
use colo_resources::{ColoCluster, ColoClusterSpec, ServerSpec};

pub(crate) fn cluster(servers: &[&str]) -> ColoCluster {
    let server = |name: &&str| ServerSpec { name: name.to_string(), ..ServerSpec::default() };
    let spec =
        ColoClusterSpec { servers: servers.iter().map(server).collect(), ..Default::default() };
    let mut cluster = ColoCluster::new("colo", spec);
    cluster.metadata.namespace = Some("health".into());
    cluster.metadata.uid = Some("1234".into());
    cluster
}

/// A server's view of a query that the members a and b have signed.
pub(crate) fn seen(phase: Phase) -> QueryStatus {
    let spec = QuerySpec::new("SELECT COUNT(*) FROM neigh(1)");
    let member = |name: &str| MemberStanding { name: name.into(), standing: Standing::Signed };
    QueryStatus {
        id: QueryId([8; 32]),
        name: "pairs".into(),
        analyst: "b".into(),
        coordinator: "b".into(),
        digest: Digest([9; 32]),
        received: Timestamp(0),
        phase,
        members: vec![member("a"), member("b")],
        schedule: Some(Schedule::new(Timestamp(0), &spec.schedule)),
        spec,
        progress: RoundProgress::default(),
        devices: None,
        turnout: None,
        waiting_for: Vec::new(),
        failure: None,
        retryable: false,
        series: None,
        date: None,
    }
}
