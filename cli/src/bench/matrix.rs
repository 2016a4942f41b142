//! What the full contact matrix costs a device, beside the simplest count.

use std::sync::Arc;

use colo_query::Query;
use colo_sizing::Load;
use serde::Serialize;

use super::comparison::{FEW_SERVERS, count, setting};
use crate::cost::model::Bill;
use crate::cost::rates::Rates;
use crate::mixnet_flags::RouteFlag;
use crate::output::ProgressBars;

const MANIFEST: &str = include_str!("../../../examples/contact-matrix.yaml");

/// A device's part in each, with five servers.
#[derive(Serialize)]
pub(super) struct Matrix {
    pub(super) count: Load,
    pub(super) matrix: Load,
}

impl Matrix {
    pub(super) async fn measure(route: RouteFlag, progress: &ProgressBars) -> anyhow::Result<Self> {
        let matrix = colo_query::parse_manifest("contact-matrix.yaml", MANIFEST)?.compile()?;
        Ok(Self {
            count: device_load(count(2)?, route, progress).await?,
            matrix: device_load(matrix, route, progress).await?,
        })
    }
}

async fn device_load(
    query: Query,
    route: RouteFlag,
    progress: &ProgressBars,
) -> anyhow::Result<Load> {
    let setting = Arc::new(setting(query, FEW_SERVERS, route)?);
    Ok(Bill::of_device(&setting, &Rates::measure(&setting, progress).await?).total)
}
