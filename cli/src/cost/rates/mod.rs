//! Rates measured on this machine, by running a little of each kind of work. Times are CPU time.

mod device;
mod intake;
mod mesh;
mod mixing;

use std::sync::Arc;

use colo_sizing::{LayerSpeeds, Speeds, device_payload};
use serde::Serialize;
use tokio::runtime::Runtime;

use super::clock::{on_one_core, process_cpu, thread_cpu};
use super::model::{Bill, Scenario};
use crate::output::ProgressBars;
pub(crate) use device::DeviceRates;
pub(crate) use intake::IntakeRates;
use mesh::MeshRates;

/// Slots times lanes in all the uploads that are timed.
const SAMPLED_CLAIMS: usize = 25_000;

#[derive(Serialize)]
pub(crate) struct Rates {
    pub(crate) device: DeviceRates,
    /// For each round.
    pub(crate) mixing: Vec<LayerSpeeds>,
    pub(crate) mesh: MeshRates,
    pub(crate) intake: IntakeRates,
    /// The proving key that they were measured with.
    #[serde(skip)]
    pub(crate) key: Vec<u8>,
}

impl Rates {
    pub(crate) async fn measure(
        setting: &Arc<Scenario>,
        progress: &ProgressBars,
    ) -> anyhow::Result<Self> {
        let shape = &setting.planned.shape;
        let uploads = (SAMPLED_CLAIMS / (shape.slots() * shape.pair_lanes()).max(1)).clamp(32, 512);
        let (intake, key) = IntakeRates::measure(&setting.planned, uploads, progress).await?;
        progress.show("timing the network", 0, 1);
        let mesh = MeshRates::measure().await?;
        progress.show("timing the mixnet", 0, 1);
        let lengths = setting.planned.shape.message_lens();
        let mixing =
            on_one_core(move || lengths.into_iter().map(mixing::measure).collect()).await?;
        progress.show("timing a device", 0, 1);
        let setting = setting.clone();
        let (device, key) =
            on_one_core(move || Ok((DeviceRates::measure(&setting, &key)?, key))).await?;
        Ok(Self { device, mixing, mesh, intake, key })
    }

    /// The rates of a member's work.
    pub(crate) fn speeds(&self, setting: &Scenario) -> Speeds {
        let Self { mesh, intake, .. } = self;
        let payload = device_payload(&setting.planned.shape, setting.mixnet.layers());
        Speeds {
            layers: self.mixing.clone(),
            mesh_request_seconds: mesh.request_seconds,
            mesh_request_bytes: mesh.request_bytes,
            mesh_byte_seconds: mesh.byte_seconds,
            get_seconds: intake.get_seconds,
            post_seconds: intake.post_seconds,
            post_byte_seconds: intake.post_byte_seconds,
            device_overhead_bytes: Bill::of_device(setting, self).total.bytes - payload as f64,
            exchange_seconds: intake.exchange_seconds,
            check_seconds: intake.check_seconds,
        }
    }
}

/// Threads for servers, apart from the calling thread, which plays their clients.
struct ServerThreads(Option<Runtime>);

impl ServerThreads {
    fn new() -> anyhow::Result<Self> {
        Ok(Self(Some(Runtime::new()?)))
    }

    /// The tasks that `start` spawns run on these threads.
    fn enter<T>(&self, start: impl FnOnce() -> T) -> T {
        let _entered = self.0.as_ref().map(Runtime::enter);
        start()
    }
}

impl Drop for ServerThreads {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

/// CPU time on the calling thread and on all others.
struct ThreadTimes {
    client: f64,
    servers: f64,
}

impl ThreadTimes {
    /// The time for each of `count` items, which `work` does together.
    async fn each(
        count: usize,
        work: impl Future<Output = anyhow::Result<()>>,
    ) -> anyhow::Result<Self> {
        let (thread, process) = (thread_cpu(), process_cpu());
        work.await?;
        let (client, all) = (thread_cpu() - thread, process_cpu() - process);
        Ok(Self { client: client / count as f64, servers: (all - client) / count as f64 })
    }
}
