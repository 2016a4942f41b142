//! Which ColoQueries the operator has seen being deleted while their ColoCluster lived on.
//!
//! That is what tells an owner's delete and apply from a restore. A deletion that it missed makes the
//! query show its earlier result, which costs nothing.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use colo_protocol::QueryId;
use colo_resources::{ColoCluster, ColoQuery};
use kube::core::DeserializeGuard;
use kube::{Resource, ResourceExt};

/// An id takes 67 bytes of the ColoCluster's status.
const MOST_REMEMBERED: usize = 500;

/// By the uid of each ColoCluster.
#[derive(Default)]
pub(crate) struct Deletions(Mutex<HashMap<String, Witnessed>>);

#[derive(Default)]
struct Witnessed {
    /// The run of each ColoQuery, by its uid.
    present: HashMap<String, QueryId>,
    deleted: Vec<QueryId>,
}

impl Deletions {
    /// Notes the queries that there are now, and so which have gone.
    pub(crate) fn witness(
        &self,
        cluster: &ColoCluster,
        queries: &[Arc<DeserializeGuard<ColoQuery>>],
    ) {
        let mut all = self.lock();
        let new = || Witnessed { deleted: recorded(cluster), ..Witnessed::default() };
        let Witnessed { present, deleted } =
            all.entry(cluster.uid().unwrap_or_default()).or_insert_with(new);
        let gone = present.extract_if(|uid, _| {
            queries.iter().all(|query| query.meta().uid.as_ref() != Some(uid))
        });
        for (_, id) in gone {
            deleted.retain(|earlier| *earlier != id);
            deleted.push(id);
        }
        deleted.drain(..deleted.len().saturating_sub(MOST_REMEMBERED));
        let own = queries
            .iter()
            .filter_map(|query| query.0.as_ref().ok())
            .filter(|query| query.spec.cluster() == cluster.name_any());
        present.extend(own.filter_map(|query| {
            let status = query.status.as_ref().filter(|status| status.origin.is_none())?;
            query.uid().zip(status.id)
        }));
        // One that has come back from a backup counts as deleted no longer.
        deleted.retain(|id| !present.values().any(|run| run == id));
    }

    /// The runs of the queries that have gone, oldest first.
    pub(crate) fn of(&self, cluster: &ColoCluster) -> Vec<QueryId> {
        let uid = cluster.uid().unwrap_or_default();
        self.lock().get(&uid).map_or_else(|| recorded(cluster), |seen| seen.deleted.clone())
    }

    /// Forgets every cluster but these.
    pub(crate) fn keep(&self, uids: &[String]) {
        self.lock().retain(|uid, _| uids.contains(uid));
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<String, Witnessed>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn recorded(cluster: &ColoCluster) -> Vec<QueryId> {
    cluster.status.iter().flat_map(|status| status.deleted_queries.clone()).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::fixtures::cluster;

    const RUN: QueryId = QueryId([8; 32]);

    fn query(uid: &str, id: Option<QueryId>) -> Arc<DeserializeGuard<ColoQuery>> {
        let query = json!({"metadata": {"name": "q", "uid": uid}, "spec": {"cluster": "colo"}, "status": {"id": id}});
        Arc::new(serde_json::from_value(query).unwrap())
    }

    fn after(
        deletions: &Deletions,
        cluster: &ColoCluster,
        queries: &[Arc<DeserializeGuard<ColoQuery>>],
    ) -> Vec<QueryId> {
        deletions.witness(cluster, queries);
        deletions.of(cluster)
    }

    #[test]
    fn a_deletion_counts_only_if_it_is_seen_under_the_same_cluster() {
        let (mut cluster, deletions) = (cluster(&["a"]), Deletions::default());
        assert_eq!(after(&deletions, &cluster, &[query("1", Some(RUN))]), []);
        let mut rebuilt = cluster.clone();
        rebuilt.metadata.uid = Some("another".into());
        assert_eq!(after(&deletions, &rebuilt, &[query("2", None)]), []);
        assert_eq!(after(&deletions, &cluster, &[query("2", None)]), [RUN]);

        let restarted = Deletions::default();
        cluster.status.insert(Default::default()).deleted_queries = vec![RUN];
        assert_eq!(restarted.of(&cluster), [RUN]);
        assert_eq!(after(&restarted, &cluster, &[]), [RUN]);
        assert_eq!(after(&restarted, &cluster, &[query("3", Some(RUN))]), []);
    }
}
