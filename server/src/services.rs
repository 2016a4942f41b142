//! What a server sets up once, and all its parts share.

use std::sync::Arc;

use anyhow::Context;
use colo_config::ServerConfig;
use colo_mixnet::Parameters;
use colo_net::http::Traffic;
use colo_net::tls::Credential;
use colo_runtime::{Clock, Compute};
use colo_sizing::MemberSize;

use crate::capacity::Capacity;
use crate::membership::Membership;
use crate::metrics::Metrics;
use crate::peers::Peers;
use crate::query::live::LiveQueries;
use crate::query::records::Records;
use crate::query::signing::policy::Rules;
use crate::store::{Location, Store};
use crate::tasks::Tasks;

pub(crate) struct Services {
    pub(crate) me: Membership,
    pub(crate) clock: Clock,
    pub(crate) compute: Compute,
    pub(crate) store: Arc<Store>,
    pub(crate) config: ServerConfig,
    pub(crate) peers: Arc<Peers>,
    pub(crate) metrics: Metrics,
    pub(crate) mixnet: Parameters,
    pub(crate) capacity: Capacity,
    pub(crate) records: Records,
    pub(crate) rules: Rules,
    pub(crate) live: LiveQueries,
    pub(crate) tasks: Tasks,
}

impl Services {
    pub(crate) async fn open(
        me: Membership,
        config: ServerConfig,
        clock: Clock,
        credential: &Credential,
        traffic: &Traffic,
        tasks: Tasks,
    ) -> anyhow::Result<Self> {
        let (compute, roster) = (Compute::default(), me.roster.clone());
        let accountant = compute.run(move || colo_protocol::mixnet_of(&roster));
        let mixnet = accountant.await.context("the roster's mixnet settings cannot be met")?;
        let size = MemberSize::new(
            mixnet.heaviest(me.roster.quorum())?,
            config.capacity,
            config.max_batch_bytes,
        )?;
        let checker_cores = config.checker_cores.map_or(0, |cores| cores.get() as usize);
        let capacity = Capacity::new(me.clone(), size, checker_cores);
        let store = Arc::new(Store::open(&Location::of(&config), &me.identity).await?);

        let metrics = Metrics::new(traffic.clone());
        metrics.noise_means.with_label_values(&["singles"]).set(mixnet.singles_mean());
        metrics.noise_means.with_label_values(&["pairs"]).set(mixnet.pairs_mean());
        metrics.hops.set(2.0 * mixnet.layers() as f64);
        metrics.capacity.set(capacity.status().devices_here as f64);
        let peers = Peers::new(me.clone(), clock.clone(), credential, traffic).into();
        let records = Records {
            me: me.clone(),
            compute: compute.clone(),
            store: store.clone(),
            tasks: tasks.clone(),
        };
        let (rules, live) =
            (Rules { me: me.clone(), policy: config.policy.clone() }, LiveQueries::default());
        store.weigh_old_charges(|run| rules.weight_of_old_run(run)).await?;
        Ok(Self {
            me,
            clock,
            compute,
            store,
            config,
            peers,
            metrics,
            mixnet,
            capacity,
            records,
            rules,
            live,
            tasks,
        })
    }
}
