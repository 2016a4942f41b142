//! The privacy ledger. Signing a query reserves its cost; answering charges it.

use colo_protocol::QueryId;
use sqlx::{Any, Executor};

use super::{Result, Store, Writer, number};

const UNITS_PER_RHO: f64 = 1e12;

/// An amount of zero-concentrated privacy, in whole units so that sums are exact.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Rho(i64);

impl Rho {
    /// A cost, rounded up.
    pub(crate) fn cost(rho: f64) -> Self {
        Self((rho * UNITS_PER_RHO).ceil() as i64)
    }

    /// An allowance, rounded down.
    pub(crate) fn allowance(rho: f64) -> Self {
        Self((rho * UNITS_PER_RHO) as i64)
    }

    pub(crate) fn get(self) -> f64 {
        self.0 as f64 / UNITS_PER_RHO
    }
}

/// What a noisy run costs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cost {
    pub(crate) rho: Rho,
    /// What counts against the budget.
    pub(crate) weighted: Rho,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Ledger {
    pub(crate) spent: Rho,
    pub(crate) reserved: Rho,
}

impl Ledger {
    pub(crate) fn left_of(self, total: Rho) -> Rho {
        Rho(total.0.saturating_sub(self.spent.0).saturating_sub(self.reserved.0).max(0))
    }

    async fn read(executor: impl Executor<'_, Database = Any>) -> Result<Self> {
        let row = sqlx::query(
            "SELECT CAST(COALESCE(SUM(weighted_cost * charged), 0) AS BIGINT) AS spent,
                    CAST(COALESCE(SUM(weighted_cost * (1 - charged)), 0) AS BIGINT) AS reserved
             FROM ledger",
        );
        let row = row.fetch_one(executor).await?;
        Ok(Self { spent: Rho(number(&row, "spent")?), reserved: Rho(number(&row, "reserved")?) })
    }
}

impl Store {
    pub(crate) async fn ledger(&self) -> Result<Ledger> {
        Ledger::read(&self.pool).await
    }
}

impl Writer<'_> {
    pub(crate) async fn ledger(&mut self) -> Result<Ledger> {
        Ledger::read(&mut *self.tx).await
    }

    pub(crate) async fn reserve(&mut self, id: QueryId, cost: Cost) -> Result<()> {
        let insert = "INSERT INTO ledger (query, cost, weighted_cost) VALUES ($1, $2, $3)";
        let insert = sqlx::query(insert).bind(&id.0[..]).bind(cost.rho.0).bind(cost.weighted.0);
        Ok(insert.execute(&mut *self.tx).await.map(drop)?)
    }

    pub(crate) async fn charge(&mut self, id: QueryId) -> Result<()> {
        let update = sqlx::query("UPDATE ledger SET charged = 1 WHERE query = $1");
        Ok(update.bind(&id.0[..]).execute(&mut *self.tx).await.map(drop)?)
    }

    /// Frees a reservation. A charge stays.
    pub(crate) async fn release(&mut self, id: QueryId) -> Result<()> {
        let delete = sqlx::query("DELETE FROM ledger WHERE query = $1 AND charged = 0");
        Ok(delete.bind(&id.0[..]).execute(&mut *self.tx).await.map(drop)?)
    }
}
