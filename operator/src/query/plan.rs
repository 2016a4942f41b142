//! Compiles a query, off the I/O threads.

use colo_net::Compute;
use colo_protocol::{Digest, Planned, Roster};
use colo_query::{Query, QuerySpec};
use colo_resources::PlanReport;

/// Checks what can be checked without a federation.
pub(super) async fn compile(spec: QuerySpec) -> Result<Query, String> {
    Compute::default().run(move || Query::compile(&spec).map_err(|error| error.to_string())).await
}

/// The plan on this federation and the digest to certify, or why the query cannot run there.
pub(crate) async fn of(spec: QuerySpec, roster: &Roster) -> Result<(PlanReport, Digest), String> {
    let query = compile(spec).await?;
    let (lanes, most) = (query.plan().lane_bounds().len(), roster.max_lanes());
    if lanes > most {
        return Err(format!(
            "the plan has {lanes} lanes, and the cluster's ceremony.maxLanes is {most}"
        ));
    }
    let planned = Planned::new(query, roster.members().len(), roster.max_malicious())
        .map_err(|refusal| refusal.detail)?;
    let (plan, noise) = (planned.query.plan(), planned.noise.as_ref());
    let report = PlanReport {
        chooser: plan.chooser().to_string(),
        classes: plan.classes() as u32,
        lanes: lanes as u32,
        layers: roster.layers() as u32,
        rho: noise.map(|noise| noise.rho()),
        noise_std_dev: noise.map(|noise| noise.total_sigma()),
    };
    Ok((report, planned.digest()))
}
