//! This member's own rules. Each refusal names the member and the rule.

use colo_mixnet::Sizes;
use colo_service::config::Approval;
use colo_wire::control::Budget;
use colo_wire::{Digest, Planned, Reason, Refusal};

use crate::node::Node;
use crate::store::{Ledger, Rho};

fn allowance(node: &Node) -> Rho {
    let budget = node.config.policy.budget;
    Rho::allowance(colo_edge::rho_for(budget.epsilon, budget.delta))
}

pub(crate) fn budget(node: &Node, ledger: Ledger) -> Budget {
    let total = allowance(node);
    let left_rho = ledger.left_of(total).get();
    Budget {
        total_rho: total.get(),
        spent_rho: ledger.spent.get(),
        reserved_rho: ledger.reserved.get(),
        left_rho,
        left_epsilon: colo_edge::epsilon_for(left_rho, node.config.policy.budget.delta),
    }
}

/// A digest leaves out the windows, so an approval says nothing about them.
pub(super) fn check_windows(node: &Node, planned: &Planned) -> Result<(), Refusal> {
    let (schedule, least) = (&planned.query.spec().schedule, node.config.policy.min_window_seconds);
    if schedule.collect_seconds.min(schedule.upload_seconds) < least {
        let detail = format!(
            "needs collectSeconds and uploadSeconds of {least} or more (policy.minWindowSeconds)"
        );
        return Err(node.refuse(Reason::InvalidQuery, detail));
    }
    Ok(())
}

/// Noise gets half of each batch, as devices do. Its onions grow with a query's classes and lanes.
pub(super) fn check_noise_fits(node: &Node, planned: &Planned) -> Result<(), Refusal> {
    let [_, longest] = planned.message_lens();
    let onion_len = Sizes::new(node.mixnet.layers(), longest).onion_len(1);
    let onions = (node.mixnet.singles_mean() + 2.0 * node.mixnet.pairs_mean()) as usize;
    let needed = 2 * onions * onion_len / node.roster.members().len();
    if needed > node.config.max_batch_bytes {
        let detail = format!(
            "would need batches of {needed} bytes for this query's mixnet noise (maxBatchBytes): \
             use fewer classes or lanes"
        );
        return Err(node.refuse(Reason::InvalidQuery, detail));
    }
    Ok(())
}

/// What the query costs, if the privacy rules allow it. An exact query is outside the ledger.
pub(super) fn price(
    node: &Node,
    planned: &Planned,
    ledger: Ledger,
) -> Result<Option<Rho>, Refusal> {
    let Some(noise) = &planned.noise else {
        return match node.config.policy.allow_exact {
            true => Ok(None),
            false => {
                Err(node
                    .refuse(Reason::ExactNotAllowed, "refuses exact results (policy.allowExact)"))
            }
        };
    };
    let (cost, left) = (Rho::cost(noise.rho()), ledger.left_of(allowance(node)));
    if cost > left {
        let (cost, left) = (cost.get(), left.get());
        let detail =
            format!("has rho {left:.6} left, and the query costs {cost:.6} (policy.budget)");
        return Err(node.refuse(Reason::BudgetExhausted, detail));
    }
    Ok(Some(cost))
}

pub(super) async fn is_certified(node: &Node, digest: Digest) -> Result<bool, Refusal> {
    let policy = &node.config.policy;
    Ok(policy.approval == Approval::Automatic
        || policy.certified.contains(&digest)
        || node.store.is_certified(digest).await?)
}

pub(super) fn check_cohort(node: &Node, planned: &Planned, devices: u64) -> Result<(), Refusal> {
    let rules = [
        (node.config.policy.min_devices, "policy.minDevices"),
        (planned.query.spec().min_devices.unwrap_or(0), "the query's minDevices"),
    ];
    match rules.into_iter().find(|(minimum, _)| devices < u64::from(*minimum)) {
        None => Ok(()),
        Some((minimum, rule)) => {
            let detail = format!("counts {devices} devices and needs {minimum} ({rule})");
            Err(node.refuse(Reason::TooFewDevices, detail))
        }
    }
}
