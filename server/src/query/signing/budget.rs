//! What a run costs, and whether the ledger has room for it.
//!
//! A run of n members is charged at n − t honest ones or more, of the M − t that there are. Each charges
//! it (M − t)/(n − t) times over, so the honest ledgers hold all that was spent on average. None may pass
//! the budget, so their average does not. The weight is stored, and no later setting changes it.

use std::time::Duration;

use colo_protocol::status::BudgetStatus;
use colo_protocol::{Digest, Planned, PrivacyBudget, Reason, Refusal, Timestamp};

use super::policy::Rules;
use crate::store::{Cost, Ledger, Rho, Used};

/// No quorum allows a weight as large, since 2·q − M > t.
const HEAVIEST: f64 = 2.0;

/// A budget that a member keeps to, and the start of its rule's name.
struct Limit(PrivacyBudget, &'static str);

impl Limit {
    fn allowance(&self) -> Rho {
        Rho::allowance(colo_edge::rho_for(self.0.epsilon, self.0.delta))
    }

    /// In all, or in the fullest period that holds an instant of `span`.
    fn used(&self, ledger: &Ledger, span: [Timestamp; 2]) -> Used {
        let period = self.0.per_days.map(|days| Duration::from_secs(86_400) * days);
        period.map_or_else(|| ledger.total(), |period| ledger.fullest(period, span))
    }

    fn left(&self, ledger: &Ledger, span: [Timestamp; 2]) -> Rho {
        self.used(ledger, span).left_of(self.allowance())
    }
}

impl Rules {
    /// That of a run of so many members.
    pub(super) fn weight(&self, members: usize) -> f64 {
        let honest = |members: usize| (members - self.me.roster.max_malicious()) as f64;
        honest(self.me.roster.members().len()) / honest(members)
    }

    /// That of a run which an earlier release charged, by its roster's id and its size.
    pub(crate) fn weight_of_old_run(&self, run: Option<(Digest, usize)>) -> f64 {
        let known = run.filter(|(federation, _)| *federation == self.me.roster.id());
        known.map_or(HEAVIEST, |(_, members)| self.weight(members))
    }

    /// Its own and the roster's. Where their periods differ, neither stands for the other.
    fn limits(&self) -> impl Iterator<Item = Limit> {
        let floor =
            self.me.roster.policy_floor().map(|floor| Limit(floor.budget, "the roster's policy"));
        [Limit(self.policy.budget, "policy")].into_iter().chain(floor)
    }

    /// The period after which it has all of its budget again, if it ever has.
    pub(crate) fn budget_days(&self) -> Option<u32> {
        self.limits().try_fold(0, |longest, limit| Some(limit.0.per_days?.max(longest)))
    }

    pub(crate) fn budget(&self, ledger: &Ledger, now: Timestamp) -> BudgetStatus {
        let tightest =
            self.limits().min_by_key(|limit| (limit.left(ledger, [now; 2]), limit.allowance()));
        let limit = tightest.expect("a member has a budget of its own");
        let (used, left_rho) = (limit.used(ledger, [now; 2]), limit.left(ledger, [now; 2]).get());
        let for_one_query = left_rho / self.weight(self.me.roster.quorum());
        BudgetStatus {
            total_rho: limit.allowance().get(),
            spent_rho: used.spent.get(),
            reserved_rho: used.reserved.get(),
            left_rho,
            left_epsilon: colo_edge::epsilon_for(for_one_query, self.policy.budget.delta),
            per_days: limit.0.per_days,
        }
    }

    /// What a run of so many members costs. An exact query is outside the ledger.
    pub(crate) fn cost(&self, planned: &Planned, members: usize) -> Option<Cost> {
        let rho = planned.rho()?;
        Some(Cost { rho: Rho::cost(rho), weighted: Rho::cost(rho * self.weight(members)) })
    }

    /// [`Self::cost`], if the rules allow a run at each of `openings`, which are in order.
    pub(crate) fn price(
        &self,
        planned: &Planned,
        members: usize,
        ledger: &Ledger,
        openings: &[Timestamp],
    ) -> Result<Option<Cost>, Refusal> {
        let Some(cost) = self.cost(planned, members) else {
            return self.check_exact().map(|()| None);
        };
        let (Some(first), Some(last)) = (openings.first(), openings.last()) else {
            return Ok(Some(cost));
        };
        let (mut after, span) = (ledger.clone(), [*first, *last]);
        openings.iter().for_each(|opens| after.suppose(cost.weighted, *opens));
        let passed =
            self.limits().filter(|limit| limit.used(&after, span).all() > limit.allowance());
        let Some(limit) = passed.min_by_key(|limit| (limit.left(ledger, span), limit.allowance()))
        else {
            return Ok(Some(cost));
        };
        let (left, each, whose) = (limit.left(ledger, span).get(), cost.weighted.get(), limit.1);
        let period = limit.0.per_days.map_or(String::new(), |days| format!(" in {days} days"));
        let costs = match openings.len() {
            1 => format!("the query costs {each:.6}"),
            dates => format!("the series costs {each:.6} on each of {dates} dates"),
        };
        let detail = format!("has rho {left:.6} left{period}, and {costs} ({whose}.budget)");
        Err(self.me.refuse(Reason::BudgetExhausted, detail))
    }
}
