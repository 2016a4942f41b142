//! What both controllers share, and the writes that both make.

use std::fmt::Debug;

use colo_resources::{ColoCluster, ColoQuery};
use k8s_openapi::NamespaceResourceScope;
use kube::api::PostParams;
use kube::core::DeserializeGuard;
use kube::runtime::events::{Event, EventType, Recorder, Reporter};
use kube::runtime::reflector::Store;
use kube::{Api, Client, Resource, ResourceExt};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::deletions::Deletions;
use crate::error::Result;
use crate::health::Health;
use crate::installation::Installation;
use crate::labels::MANAGER;
use crate::metrics::Metrics;
use crate::sent::SentByCluster;

const MAX_NOTE_BYTES: usize = 1024;

/// One of Colo's two kinds.
pub(crate) trait Custom:
    Resource<DynamicType = (), Scope = NamespaceResourceScope>
    + Clone
    + Debug
    + Serialize
    + DeserializeOwned
    + Send
    + Sync
    + 'static
{
}

impl Custom for ColoCluster {}
impl Custom for ColoQuery {}

/// Watched objects. One that does not parse is kept as an error, and the watch goes on.
pub(crate) type Watched<K> = Store<DeserializeGuard<K>>;

pub(crate) struct Stores {
    pub(crate) clusters: Watched<ColoCluster>,
    pub(crate) queries: Watched<ColoQuery>,
}

pub(crate) struct OperatorContext {
    pub(crate) client: Client,
    pub(crate) namespace: String,
    pub(crate) installation: Installation,
    pub(crate) metrics: Metrics,
    pub(crate) health: Health,
    pub(crate) clusters: Watched<ColoCluster>,
    pub(crate) queries: Watched<ColoQuery>,
    pub(crate) sent: SentByCluster,
    pub(crate) deletions: Deletions,
    recorder: Recorder,
}

impl OperatorContext {
    pub(crate) fn new(
        client: Client,
        namespace: String,
        identity: String,
        installation: Installation,
        metrics: Metrics,
        health: Health,
        Stores { clusters, queries }: Stores,
    ) -> Self {
        let reporter = Reporter { controller: MANAGER.into(), instance: Some(identity) };
        let recorder = Recorder::new(client.clone(), reporter);
        let (sent, deletions) = Default::default();
        Self {
            client,
            namespace,
            installation,
            metrics,
            health,
            clusters,
            queries,
            sent,
            deletions,
            recorder,
        }
    }

    pub(crate) fn api<K>(&self) -> Api<K>
    where
        K: Resource<DynamicType = (), Scope = NamespaceResourceScope>,
    {
        Api::namespaced(self.client.clone(), &self.namespace)
    }

    /// [`Self::api`], for one request that changes something.
    pub(crate) fn write<K>(&self) -> Api<K>
    where
        K: Resource<DynamicType = (), Scope = NamespaceResourceScope>,
    {
        self.metrics.writes.inc();
        self.api()
    }

    /// Fails if the object has changed since it was read.
    pub(crate) async fn replace_status<K: Custom>(&self, object: &K) -> Result<()> {
        self.write::<K>()
            .replace_status(&object.name_any(), &PostParams::default(), object)
            .await?;
        Ok(())
    }

    /// Events are a courtesy, so failing to record one fails nothing.
    pub(crate) async fn event(
        &self,
        about: &impl Resource<DynamicType = ()>,
        type_: EventType,
        reason: &str,
        note: &str,
    ) {
        tracing::info!(object = about.name_any(), reason, note);
        let note = Some(note[..note.floor_char_boundary(MAX_NOTE_BYTES)].into());
        let event = Event {
            type_,
            reason: reason.into(),
            note,
            action: "Reconcile".into(),
            secondary: None,
        };
        if let Err(error) = self.recorder.publish(&event, &about.object_ref(&())).await {
            tracing::warn!(%error, "cannot record an event");
        }
    }
}
