//! The cluster and namespace to work in, found as kubectl finds them.

use std::fmt::Debug;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use clap::Args;
use colo_resources::{ColoCluster, ColoClusterSpec, ColoQuery};
use colo_service::tell;
use k8s_openapi::api::core::v1::ConfigMap;
use kube::api::{ListParams, Patch, PatchParams};
use kube::config::{KubeConfigOptions, Kubeconfig};
use kube::core::{DeserializeGuard, NamespaceResourceScope};
use kube::{Api, Client, Config, Resource, ResourceExt};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

const READ_TIME: Duration = Duration::from_secs(30);
const EDIT_TRIES: usize = 10;

#[derive(Debug, Args)]
pub(crate) struct ClusterChoice {
    /// The namespace [default: the context's]
    #[arg(long, short)]
    namespace: Option<String>,
    /// The kubeconfig's context [default: the current one]
    #[arg(long)]
    context: Option<String>,
    /// The kubeconfig file [default: $KUBECONFIG, or ~/.kube/config]
    #[arg(long)]
    kubeconfig: Option<PathBuf>,
    /// The user to act as
    #[arg(long = "as", value_name = "USER")]
    user: Option<String>,
}

impl ClusterChoice {
    pub(super) async fn connect(self) -> Result<Session> {
        let options = KubeConfigOptions { context: self.context, ..KubeConfigOptions::default() };
        let mut config = match self.kubeconfig {
            Some(path) => {
                Config::from_custom_kubeconfig(Kubeconfig::read_from(path)?, &options).await?
            }
            None if options.context.is_some() => Config::from_kubeconfig(&options).await?,
            None => Config::infer().await?,
        };
        config.read_timeout = Some(READ_TIME);
        config.auth_info.impersonate = self.user.or(config.auth_info.impersonate);
        let namespace = self.namespace.unwrap_or_else(|| config.default_namespace.clone());
        colo_net::tls::prefer_hybrid_exchange();
        Ok(Session { client: config.try_into()?, namespace })
    }
}

pub(super) struct Session {
    client: Client,
    namespace: String,
}

impl Session {
    fn api<K: Resource<DynamicType = (), Scope = NamespaceResourceScope>>(&self) -> Api<K> {
        Api::namespaced(self.client.clone(), &self.namespace)
    }

    /// Every object that can be read, with a warning for each that cannot.
    pub(super) async fn list<K>(&self) -> Result<Vec<K>>
    where
        K: Resource<DynamicType = (), Scope = NamespaceResourceScope>
            + Clone
            + Debug
            + DeserializeOwned,
    {
        let list = self.api::<DeserializeGuard<K>>().list(&ListParams::default()).await;
        let readable = |object: DeserializeGuard<K>| {
            let name = object.name_any();
            object.0.inspect_err(|error| tell!("warning: cannot read {name}: {error}")).ok()
        };
        Ok(list.map_err(plain)?.into_iter().filter_map(readable).collect())
    }

    pub(super) async fn list_labelled(&self, selector: &str) -> Result<Vec<ConfigMap>> {
        Ok(self.api().list(&ListParams::default().labels(selector)).await.map_err(plain)?.items)
    }

    pub(super) async fn query(&self, name: &str) -> Result<ColoQuery> {
        let found = self.api().get_opt(name).await.map_err(plain)?;
        found.with_context(|| format!("the namespace {} has no ColoQuery {name}", self.namespace))
    }

    /// The cluster of this name, or the only one.
    pub(super) async fn cluster(&self, name: Option<&str>) -> Result<ColoCluster> {
        if let Some(name) = name {
            return self.api().get(name).await.map_err(plain);
        }
        match <[ColoCluster; 1]>::try_from(self.list().await?) {
            Ok([only]) => Ok(only),
            Err(none) if none.is_empty() => {
                bail!("the namespace {} has no ColoCluster", self.namespace)
            }
            Err(_) => bail!("the namespace has several ColoClusters: name one with --cluster"),
        }
    }

    /// Merges `change` into a cluster's spec, without overwriting anybody's edit in between.
    pub(super) async fn edit(
        &self,
        name: Option<&str>,
        change: impl Fn(ColoClusterSpec, &ColoCluster) -> Result<Value>,
    ) -> Result<()> {
        for _ in 0..EDIT_TRIES {
            let cluster = self.cluster(name).await?;
            let spec = change(cluster.spec.clone(), &cluster)?;
            let patch =
                json!({"metadata": {"resourceVersion": cluster.resource_version()}, "spec": spec});
            let params =
                PatchParams { field_manager: Some("kubectl-colo".into()), ..Default::default() };
            match self
                .api::<ColoCluster>()
                .patch(&cluster.name_any(), &params, &Patch::Merge(patch))
                .await
            {
                Err(kube::Error::Api(status)) if status.is_conflict() => {}
                outcome => return outcome.map(drop).map_err(plain),
            }
        }
        bail!("the ColoCluster keeps changing: try again")
    }
}

fn plain(error: kube::Error) -> anyhow::Error {
    match error {
        kube::Error::Api(status) => anyhow!("{}", status.message.trim()),
        other => anyhow!(other).context("cannot talk to the Kubernetes API server"),
    }
}
