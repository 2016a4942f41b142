//! The non-private baseline: each device sends its data in the clear, through one coordinator, to
//! its neighbours, who upload their local sums.

use colo_graph::Population;
use colo_query::{Estimate, Query, StatementPlan, Sums};

use crate::cost::timed;
use crate::{Control, Cost, Error, Outcome};

/// An address, an attribute or a sum.
const WORD: usize = 8;

/// Evaluates one of a query's statements over the pairs that the private protocol would count, and makes the same
/// estimate from them.
///
/// The CPU is *measured*: for the coordinator, copying each sender's attributes to its neighbour;
/// for devices, evaluating the SQL. The bytes are *computed*, at 8 for each address, node attribute
/// and local sum.
pub fn run(
    query: &Query,
    plan: &StatementPlan,
    population: &Population,
    control: Control,
) -> Result<Outcome, Error> {
    control.report("relaying", 0, 1)?;
    let (inboxes, server_cpu_seconds) = timed(|| {
        let pairs = population.surviving_pairs(plan.chooser());
        pairs.map(|(this, neighbor, edge)| (this, neighbor.clone(), edge)).collect::<Vec<_>>()
    });
    control.report("evaluating", 0, 1)?;
    let pairs = inboxes.iter().map(|(this, neighbor, edge)| (*this, neighbor, *edge));
    let (sums, device_seconds) = timed(|| Sums::over(plan, pairs, population.surviving_devices()));
    let Estimate { answer, coverage } = population.estimate_from(plan, &sums);
    control.report("evaluating", 1, 1)?;

    let devices = population.devices();
    let uploads = (0..devices).filter(|&device| population.drop_point(device).is_none()).count();
    // One device sends each message and another receives it. The coordinator does both.
    let relayed = 2 * inboxes.len() * (1 + query.spec().node.len());
    let bytes = (WORD * (relayed + uploads * plan.lane_bounds().len())) as f64;
    let cost = Cost {
        device_cpu_seconds: device_seconds / devices.max(1) as f64,
        device_bytes: bytes / devices.max(1) as f64,
        server_cpu_seconds,
        server_bytes: bytes,
    };
    Ok(Outcome { answer, coverage, cost, warning: None })
}
