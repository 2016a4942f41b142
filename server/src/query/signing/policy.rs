//! This member's own rules, and its roster's floor. Each refusal names the member and the rule.

use std::num::NonZeroU32;
use std::time::Duration;

use colo_config::{Approval, Policy};
use colo_protocol::status::BudgetStatus;
use colo_protocol::{Digest, Planned, PolicyFloor, PrivacyBudget, Reason, Refusal};

use crate::membership::Membership;
use crate::store::{Ledger, Rho};

const DEFAULT_MAX_RUN_SECONDS: u32 = 7 * 86_400;
/// A floor that is raised for slow phones says nothing about what servers need.
const MOST_ASKED_FOR_SERVERS: u32 = 600;

/// A policy, and whose it is.
pub(crate) struct Rules {
    pub(crate) me: Membership,
    pub(crate) policy: Policy,
}

impl Rules {
    /// Whichever of a rule's two values is stricter, and the start of its name.
    fn stricter<T: PartialOrd>(&self, strictness: impl Fn(PolicyFloor) -> T) -> (T, &'static str) {
        let own = strictness(self.policy.floor());
        match self.me.roster.policy_floor().map(strictness) {
            Some(floor) if floor > own => (floor, "the roster's policy"),
            _ => (own, "policy"),
        }
    }

    /// Every run counts at q − t honest members or more, of the M − t that there are. So what each
    /// holds to this share of a limit, all runs together hold to the limit.
    fn share_of_a_limit(&self) -> f64 {
        let roster = &self.me.roster;
        let honest = |members: usize| (members - roster.max_malicious()) as f64;
        honest(roster.quorum()) / honest(roster.members().len())
    }

    /// How far the ledger may go, and the rule that says so.
    fn allowance(&self) -> (Rho, &'static str) {
        let rho = |budget: PrivacyBudget| colo_edge::rho_for(budget.epsilon, budget.delta);
        let own = Rho::allowance(rho(self.policy.budget));
        let floor = self
            .me
            .roster
            .policy_floor()
            .map(|floor| Rho::allowance(self.share_of_a_limit() * rho(floor.budget)));
        match floor {
            Some(floor) if floor < own => (floor, "its share of the roster's policy.budget"),
            _ => (own, "policy.budget"),
        }
    }

    pub(crate) fn budget(&self, ledger: Ledger) -> BudgetStatus {
        let total = self.allowance().0;
        let left_rho = ledger.left_of(total).get();
        BudgetStatus {
            total_rho: total.get(),
            spent_rho: ledger.spent.get(),
            reserved_rho: ledger.reserved.get(),
            left_rho,
            left_epsilon: colo_edge::epsilon_for(left_rho, self.policy.budget.delta),
        }
    }

    /// A digest leaves out the windows, so an approval says nothing about them.
    pub(crate) fn check_windows(&self, planned: &Planned) -> Result<(), Refusal> {
        let asked = &planned.query.spec().schedule;
        let (least, whose) = self.stricter(|rules| rules.min_window_seconds);
        let windows = [
            ("collectSeconds", asked.collect_seconds, least),
            ("mixSeconds", asked.mix_seconds, least.min(MOST_ASKED_FOR_SERVERS)),
            ("uploadSeconds", asked.upload_seconds, least),
            ("aggregateSeconds", asked.aggregate_seconds, least.min(MOST_ASKED_FOR_SERVERS)),
        ];
        let most = self.policy.max_run_seconds.map_or(DEFAULT_MAX_RUN_SECONDS, NonZeroU32::get);
        let length = planned.length().as_secs();
        let detail = if let Some((name, _, least)) =
            windows.iter().find(|(_, asked, least)| asked < least)
        {
            format!("needs {name} of {least} or more ({whose}.minWindowSeconds)")
        } else if length > most.into() {
            format!(
                "allows a run {most} seconds, and this one takes {length} (policy.maxRunSeconds)"
            )
        } else {
            return Ok(());
        };
        Err(self.me.refuse(Reason::InvalidQuery, detail))
    }

    pub(crate) fn check_columns(&self, planned: &Planned) -> Result<(), Refusal> {
        let checked = self.policy.columns.iter().try_for_each(|known| known.check(&planned.query));
        let detail = |error| format!("finds that {error} (policy.columns)");
        checked.map_err(|error| self.me.refuse(Reason::InvalidQuery, detail(error)))
    }

    /// No run that is longer can have been signed under this policy or the default one.
    pub(crate) fn longest_run(&self) -> Duration {
        let set = self.policy.max_run_seconds.map_or(0, NonZeroU32::get);
        Duration::from_secs(set.max(DEFAULT_MAX_RUN_SECONDS).into())
    }

    /// A failed run costs no budget, so nothing else keeps an analyst from retiring every edge.
    /// The default lets one use a quarter of the losses that an edge can pay for.
    pub(crate) fn check_failed_runs(&self, failed: i64) -> Result<(), Refusal> {
        let usual = (f64::from(self.me.roster.lossy_rounds()) / 8.0 * self.share_of_a_limit())
            .ceil() as u32;
        let most = self.policy.max_failed_runs.map_or(usual, NonZeroU32::get);
        if failed >= most.into() {
            let detail = format!(
                "has seen {failed} signed runs of this analyst fail, and stops at {most} \
                 (policy.maxFailedRuns)"
            );
            return Err(self.me.refuse(Reason::TooManyFailedRuns, detail));
        }
        Ok(())
    }

    /// What the query costs, if the rules allow its privacy. An exact query is outside the ledger.
    pub(crate) fn price(&self, planned: &Planned, ledger: Ledger) -> Result<Option<Rho>, Refusal> {
        let Some(rho) = planned.rho() else {
            return match self.stricter(|rules| !rules.allow_exact) {
                (false, _) => Ok(None),
                (true, whose) => Err(self.me.refuse(
                    Reason::ExactNotAllowed,
                    format!("refuses exact results ({whose}.allowExact)"),
                )),
            };
        };
        let (allowance, rule) = self.allowance();
        let (cost, left) = (Rho::cost(rho), ledger.left_of(allowance));
        if cost > left {
            let (cost, left) = (cost.get(), left.get());
            let detail = format!("has rho {left:.6} left, and the query costs {cost:.6} ({rule})");
            return Err(self.me.refuse(Reason::BudgetExhausted, detail));
        }
        Ok(Some(cost))
    }

    /// Whether the policy certifies a query, with no admin's approval.
    pub(crate) fn certifies(&self, digest: Digest) -> bool {
        self.policy.approval == Approval::Automatic || self.policy.certified.contains(&digest)
    }

    pub(crate) fn check_cohort(&self, planned: &Planned, devices: u64) -> Result<(), Refusal> {
        let (least, whose) = self.stricter(|rules| rules.min_devices);
        let rules = [
            (least, &*format!("{whose}.minDevices")),
            (planned.query.spec().min_devices.unwrap_or(0), "the query's minDevices"),
        ];
        match rules.into_iter().find(|(minimum, _)| devices < u64::from(*minimum)) {
            None => Ok(()),
            Some((minimum, rule)) => {
                let detail = format!("counts {devices} devices and needs {minimum} ({rule})");
                Err(self.me.refuse(Reason::TooFewDevices, detail))
            }
        }
    }
}
