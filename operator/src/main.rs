//! The Kubernetes operator: turns a ColoCluster into servers and gateways, and takes each
//! ColoQuery through the federation.

mod child;
mod cluster;
mod context;
mod controller;
mod error;
#[cfg(test)]
mod fixtures;
mod health;
mod keys;
mod labels;
mod leader;
mod metrics;
mod options;
mod query;
mod sent;

use std::sync::Arc;

use anyhow::Context as _;
use clap::Parser;
use colo_service::{Listener, Supervisor, init_logs, shutdown_signal, status_routes};
use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::CustomResourceDefinition;
use kube::api::{ApiResource, DynamicObject, Patch, PatchParams};
use kube::runtime::{Controller, watcher};
use kube::{Api, Client};

use crate::context::OperatorContext;
use crate::health::Health;
use crate::leader::Election;
use crate::metrics::Metrics;
use crate::options::Options;

/// Helm 4 applies the CRDs again at every install, and fails on fields that another manager owns.
const CRD_MANAGER: &str = "helm";

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let options = Options::parse();
    init_logs();
    let shutdown = shutdown_signal()?;
    let client = Client::try_default().await.context("cannot find a Kubernetes API server")?;
    let namespace = options.namespace.clone().unwrap_or_else(|| client.default_namespace().into());
    let (metrics, health) = (Metrics::new(), Health::default());
    let election = Election::new(client.clone(), &namespace, &options.identity, health.clone());

    let mut tasks = Supervisor::new(shutdown.clone());
    let (alive, ready) = (health.clone(), health.clone());
    let ready = move || std::future::ready(ready.ready());
    let routes = status_routes(metrics.registry.clone(), move || alive.alive(), ready);
    tasks.spawn_draining("status", Listener::bind(options.listen)?.serve(routes, shutdown.clone()));

    if let Some(renewed) = shutdown.run_until_cancelled(election.win()).await {
        tracing::info!(%namespace, "leading");
        metrics.leader.set(1.0);
        // When the lease is lost this task ends, and the supervisor drops the controllers.
        tasks.spawn("lease", election.clone().hold(renewed));
        if options.update_crds {
            shutdown.run_until_cancelled(update_crds(&client)).await.transpose()?;
        }
        let all = watcher::Config::default;
        let clusters = Controller::new(Api::namespaced(client.clone(), &namespace), all());
        let queries = Controller::new(Api::namespaced(client.clone(), &namespace), all());
        let stores = (clusters.store(), queries.store());
        let context =
            Arc::new(OperatorContext::new(client, namespace, options, metrics, health, stores));
        let clusters = cluster::watch_children(clusters, &context);
        tasks.spawn("clusters", controller::run(clusters, context.clone()));
        tasks.spawn("queries", controller::run(queries, context.clone()));
        tasks.spawn("census", controller::count_objects(context));
    }
    let outcome = tasks.wait().await;
    election.resign().await;
    Ok(outcome?)
}

async fn update_crds(client: &Client) -> anyhow::Result<()> {
    let resource = ApiResource::erase::<CustomResourceDefinition>(&());
    let api = Api::<DynamicObject>::all_with(client.clone(), &resource);
    for crd in colo_resources::definitions() {
        let name = crd["metadata"]["name"].as_str().unwrap_or_default();
        let (params, patch) = (PatchParams::apply(CRD_MANAGER).force(), Patch::Apply(&crd));
        let request = api.patch(name, &params, &patch);
        let applied = async { anyhow::Ok(tokio::time::timeout(health::API_TIME, request).await??) };
        applied.await.with_context(|| {
            format!("cannot update the CRD {name}; apply crds/ and pass --update-crds=false")
        })?;
    }
    Ok(())
}
