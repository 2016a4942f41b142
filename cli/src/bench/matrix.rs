//! What the full contact matrix costs a device, beside the simplest count.

use std::sync::Arc;

use colo_protocol::RosterFile;
use colo_query::Query;
use colo_sizing::Load;
use serde::Serialize;

use super::comparison::{DEVICES, count};
use crate::cost::model::{Bill, Scenario};
use crate::cost::rates::Rates;
use crate::output::ProgressBars;

const MANIFEST: &str = include_str!("../../../examples/contact-matrix.yaml");

/// A device's part in each, with five servers.
#[derive(Serialize)]
pub(super) struct Matrix {
    pub(super) count: Load,
    pub(super) matrix: Load,
}

impl Matrix {
    pub(super) async fn measure(progress: &ProgressBars) -> anyhow::Result<Self> {
        let matrix = colo_query::parse_manifest("contact-matrix.yaml", MANIFEST)?.compile()?;
        Ok(Self {
            count: device_load(count(2)?, progress).await?,
            matrix: device_load(matrix, progress).await?,
        })
    }
}

async fn device_load(query: Query, progress: &ProgressBars) -> anyhow::Result<Load> {
    let lossy_rounds = RosterFile::default().lossy_rounds;
    let setting = Arc::new(Scenario::new(query, DEVICES, (5, 1), lossy_rounds)?);
    Ok(Bill::of_device(&setting, &Rates::measure(&setting, progress).await?).total)
}
