//! Rates measured on this machine, by running a little of each kind of work. Times are CPU time.

mod device;
mod intake;
mod mesh;
mod mixing;

use std::sync::Arc;

use serde::Serialize;
use tokio::runtime::Runtime;

use super::clock::{on_one_core, process_cpu, thread_cpu};
use super::model::Scenario;
use crate::output::ProgressBars;
pub(crate) use device::DeviceRates;
pub(crate) use intake::IntakeRates;
use mesh::MeshRates;
use mixing::MixingRates;

/// Slots times lanes in all the uploads that are timed.
const SAMPLED_CLAIMS: usize = 25_000;

#[derive(Serialize)]
pub(crate) struct Rates {
    pub(crate) device: DeviceRates,
    /// For each round.
    pub(crate) mixing: Vec<MixingRates>,
    pub(crate) mesh: MeshRates,
    pub(crate) intake: IntakeRates,
}

impl Rates {
    pub(crate) async fn measure(
        setting: &Arc<Scenario>,
        progress: &ProgressBars,
    ) -> anyhow::Result<Self> {
        let shape = &setting.planned.shape;
        let uploads = (SAMPLED_CLAIMS / (shape.slots() * shape.lanes())).clamp(32, 512);
        let (intake, key) = IntakeRates::measure(&setting.planned, uploads, progress).await?;
        progress.show("timing the network", 0, 1);
        let mesh = MeshRates::measure().await?;
        progress.show("timing the mixnet", 0, 1);
        let lens = setting.planned.message_lens();
        let mixing =
            on_one_core(move || lens.into_iter().map(MixingRates::measure).collect()).await?;
        progress.show("timing a device", 0, 1);
        let setting = setting.clone();
        let device = on_one_core(move || DeviceRates::measure(&setting, &key)).await?;
        Ok(Self { device, mixing, mesh, intake })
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
