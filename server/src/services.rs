//! What a server sets up once, and hands out to its parts.

use std::sync::Arc;

use anyhow::Context;
use colo_config::ServerConfig;
use colo_mixnet::Parameters;
use colo_net::http::Traffic;
use colo_net::tls::Credential;
use colo_net::{Clock, Compute};
use colo_sizing::MemberSize;

use crate::membership::Membership;
use crate::metrics::Metrics;
use crate::peers::Peers;
use crate::room::Room;
use crate::store::{Location, Store};
use crate::tasks::Tasks;

/// Only the code that wires parts together sees all of this.
pub(crate) struct Services {
    pub(crate) me: Membership,
    pub(crate) clock: Clock,
    pub(crate) compute: Compute,
    pub(crate) store: Arc<Store>,
    pub(crate) peers: Arc<Peers>,
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) mixnet: Arc<Parameters>,
    pub(crate) room: Arc<Room>,
    pub(crate) tasks: Tasks,
}

impl Services {
    pub(crate) async fn open(
        me: Membership,
        config: &ServerConfig,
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
        let room = Arc::new(Room::new(me.clone(), size, checker_cores));
        let store = Store::open(&Location::of(config), &me.identity).await?.into();

        let metrics = Metrics::new(traffic.clone());
        metrics.noise_means.with_label_values(&["singles"]).set(mixnet.singles_mean());
        metrics.noise_means.with_label_values(&["pairs"]).set(mixnet.pairs_mean());
        metrics.hops.set(2.0 * mixnet.layers() as f64);
        metrics.capacity.set(room.status().devices_here as f64);
        let peers = Peers::new(me.clone(), clock.clone(), credential, traffic).into();
        Ok(Self {
            me,
            clock,
            compute,
            store,
            peers,
            metrics: metrics.into(),
            mixnet: mixnet.into(),
            room,
            tasks,
        })
    }
}
