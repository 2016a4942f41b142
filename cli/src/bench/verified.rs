//! The verified protocol beside the first, on the arithmetic that every phone and server has.

use std::sync::Arc;

use colo_batch::Backend;
use serde::Serialize;

use super::comparison::{Figures, grouped_setting};
use crate::cost::clock::on_one_core;
use crate::cost::model::Bill;
use crate::cost::rates::{DeviceRates, Rates};
use crate::output::ProgressBars;

const CLASSES: usize = 256;
pub(super) const WIDE_LANES: usize = 8;

/// In each pair of figures, the first protocol comes first.
#[derive(Serialize)]
pub(super) struct Verified {
    pub(super) one_lane: [Figures; 2],
    pub(super) wide: [Figures; 2],
    /// A verified device's CPU time with no contacts, and with one in each slot.
    pub(super) idle_and_busy_seconds: [f64; 2],
    /// For checking the proving key, once for each ceremony.
    pub(super) key_seconds: f64,
    pub(super) device: Bill,
    pub(super) server: Bill,
}

impl Verified {
    pub(super) async fn measure(progress: &ProgressBars) -> anyhow::Result<Self> {
        Backend::detect_portable_only(true);
        let measured = Self::measure_each(progress).await;
        Backend::detect_portable_only(false);
        measured
    }

    async fn measure_each(progress: &ProgressBars) -> anyhow::Result<Self> {
        let measure = async |lanes, verified| {
            let setting = Arc::new(grouped_setting(CLASSES, lanes, verified)?);
            let rates = Rates::measure(&setting, progress).await?;
            let device = Bill::of_device(&setting, &rates).total;
            anyhow::Ok((
                Figures::new(device, Bill::of_server(&setting, &rates).total),
                setting,
                rates,
            ))
        };
        let (first, (figures, setting, rates)) =
            (measure(1, false).await?.0, measure(1, true).await?);
        let (device, server) =
            (Bill::of_device(&setting, &rates), Bill::of_server(&setting, &rates));
        // All but the edge protocol, which is the same with any contacts.
        let rest = figures.device.cpu_seconds - rates.device.edge_seconds(setting.neighbours);
        let key_seconds = rates.device.key_seconds;
        progress.show("timing a device with no contacts", 0, 1);
        let extremes = on_one_core(move || DeviceRates::extremes(&setting, &rates.key)).await?;
        Ok(Self {
            one_lane: [first, figures],
            wide: [measure(WIDE_LANES, false).await?.0, measure(WIDE_LANES, true).await?.0],
            idle_and_busy_seconds: extremes.map(|seconds| seconds + rest),
            key_seconds,
            device,
            server,
        })
    }
}
