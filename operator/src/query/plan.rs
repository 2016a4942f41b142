//! Compiles a query, off the I/O threads.

use colo_protocol::{Digest, Planned, Roster};
use colo_query::{Query, QuerySpec};
use colo_resources::PlanReport;
use colo_runtime::Compute;

pub(crate) struct Plan {
    pub(crate) report: PlanReport,
    /// What members certify.
    pub(crate) digest: Digest,
}

/// Checks what can be checked without a federation.
pub(super) async fn compile(spec: QuerySpec) -> Result<Query, String> {
    Compute::default().run(move || Query::compile(&spec).map_err(|error| error.to_string())).await
}

/// The plan on this federation, or why the query cannot run there.
pub(crate) async fn of(spec: QuerySpec, roster: &Roster) -> Result<Plan, String> {
    let planned = Planned::on(compile(spec).await?, roster);
    let planned = planned
        .map_err(|refusal| refusal.detail.replace("maxLanes", "the cluster's ceremony.maxLanes"))?;
    let report = PlanReport {
        chooser: planned.query.statements()[0].chooser().to_string(),
        classes: planned.shape.classes() as u32,
        lanes: planned.shape.pair_lanes() as u32,
        layers: roster.layers() as u32,
        rho: planned.rho(),
        noise_std_dev: planned.largest_sigma(),
    };
    Ok(Plan { report, digest: planned.digest() })
}
