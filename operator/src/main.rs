//! The Kubernetes operator: turns a ColoCluster into servers and gateways, and takes each
//! ColoQuery through the federation.

mod child;
mod cluster;
mod context;
mod controller;
mod crds;
mod deletions;
mod error;
mod exported;
mod fault;
#[cfg(test)]
mod fixtures;
mod health;
mod installation;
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
use kube::runtime::{Controller, watcher};
use kube::{Api, Client};

use crate::context::{OperatorContext, Stores};
use crate::health::Health;
use crate::installation::Installation;
use crate::leader::Election;
use crate::metrics::Metrics;
use crate::options::Options;

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let options = Options::parse();
    let _logs = init_logs();
    colo_net::tls::prefer_hybrid_exchange();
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
            shutdown.run_until_cancelled(crds::update(&client)).await.transpose()?;
        }
        let installation =
            Installation::find(Api::namespaced(client.clone(), &namespace), options.image);
        let installation = tokio::time::timeout(health::API_TIME, installation).await??;
        let all = watcher::Config::default;
        let clusters = Controller::new(Api::namespaced(client.clone(), &namespace), all());
        let queries = Controller::new(Api::namespaced(client.clone(), &namespace), all());
        let stores = Stores { clusters: clusters.store(), queries: queries.store() };
        let context = Arc::new(OperatorContext::new(
            client,
            namespace,
            options.identity,
            installation,
            metrics,
            health,
            stores,
        ));
        let clusters = cluster::watch_children(clusters, &context);
        tasks.spawn("clusters", controller::run(clusters, context.clone()));
        tasks.spawn("queries", controller::run(queries, context.clone()));
        tasks.spawn("census", controller::count_objects(context, options.export_results));
    }
    let outcome = tasks.wait().await;
    election.resign().await;
    Ok(outcome?)
}
