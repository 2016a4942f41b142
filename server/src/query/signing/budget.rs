//! What a run costs, and whether the ledger has room for it.
//!
//! A run of n members is charged at n − t honest ones or more, of the M − t that there are. Each charges
//! it (M − t)/(n − t) times over, so the honest ledgers hold all that was spent on average. None may pass
//! the budget, so their average does not. The weight is stored, and no later setting changes it.

use colo_protocol::status::BudgetStatus;
use colo_protocol::{Digest, Planned, PrivacyBudget, Reason, Refusal};

use super::policy::Rules;
use crate::store::{Cost, Ledger, Rho};

/// No quorum allows a weight as large, since 2·q − M > t.
const HEAVIEST: f64 = 2.0;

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

    /// How far the ledger may go, and whose rule says so.
    fn allowance(&self) -> (Rho, &'static str) {
        let rho = |budget: PrivacyBudget| colo_edge::rho_for(budget.epsilon, budget.delta);
        let (negated, whose) = self.stricter(|rules| -rho(rules.budget));
        (Rho::allowance(-negated), whose)
    }

    pub(crate) fn budget(&self, ledger: Ledger) -> BudgetStatus {
        let total = self.allowance().0;
        let left_rho = ledger.left_of(total).get();
        let for_one_query = left_rho / self.weight(self.me.roster.quorum());
        BudgetStatus {
            total_rho: total.get(),
            spent_rho: ledger.spent.get(),
            reserved_rho: ledger.reserved.get(),
            left_rho,
            left_epsilon: colo_edge::epsilon_for(for_one_query, self.policy.budget.delta),
        }
    }

    /// Whether the rules allow the query's privacy, however few members its run turns out to have.
    pub(crate) fn check_price(&self, planned: &Planned, ledger: Ledger) -> Result<(), Refusal> {
        self.price(planned, self.me.roster.quorum(), ledger).map(drop)
    }

    /// What a run of so many members costs, if the rules allow it. An exact query is outside the ledger.
    pub(crate) fn price(
        &self,
        planned: &Planned,
        members: usize,
        ledger: Ledger,
    ) -> Result<Option<Cost>, Refusal> {
        let Some(rho) = planned.rho() else { return self.check_exact().map(|()| None) };
        let (allowance, whose) = self.allowance();
        let cost = Cost { rho: Rho::cost(rho), weighted: Rho::cost(rho * self.weight(members)) };
        let left = ledger.left_of(allowance);
        if cost.weighted > left {
            let (cost, left) = (cost.weighted.get(), left.get());
            let detail =
                format!("has rho {left:.6} left, and the query costs {cost:.6} ({whose}.budget)");
            return Err(self.me.refuse(Reason::BudgetExhausted, detail));
        }
        Ok(Some(cost))
    }
}
