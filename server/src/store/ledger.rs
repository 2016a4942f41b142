//! The privacy ledger. Signing a query reserves its cost; answering charges it.

use std::time::Duration;

use colo_protocol::{QueryId, Timestamp};
use sqlx::any::AnyRow;
use sqlx::{Any, Executor, Row};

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

/// How much of a budget is taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Used {
    pub(crate) spent: Rho,
    pub(crate) reserved: Rho,
}

impl Used {
    pub(crate) fn all(self) -> Rho {
        Rho(self.spent.0.saturating_add(self.reserved.0))
    }

    pub(crate) fn left_of(self, total: Rho) -> Rho {
        Rho(total.0.saturating_sub(self.all().0).max(0))
    }
}

#[derive(Clone, Copy)]
struct Entry {
    /// One that has no time counts in every period.
    opens: Option<Timestamp>,
    weighted: Rho,
    is_charged: bool,
}

/// Every charge and reservation.
#[derive(Clone, Default)]
pub(crate) struct Ledger {
    entries: Vec<Entry>,
    /// How much later than it says an entry may open.
    lateness: Duration,
}

impl Ledger {
    /// Reserves a cost in this copy alone.
    pub(crate) fn suppose(&mut self, weighted: Rho, opens: Timestamp) {
        self.entries.push(Entry { opens: Some(opens), weighted, is_charged: false });
    }

    /// Lengthens every period of this copy by a day, since a series' run can open that long after it is due.
    pub(crate) fn allow_for_late_runs(&mut self) {
        self.lateness = Duration::from_secs(86_400);
    }

    pub(crate) fn total(&self) -> Used {
        running_totals(self.entries.iter())[self.entries.len()]
    }

    /// The most that is taken in any one `period` that holds an instant from `first` to `last`.
    pub(crate) fn fullest(&self, period: Duration, [first, last]: [Timestamp; 2]) -> Used {
        let (mut entries, period) = (self.entries.clone(), period + self.lateness);
        entries.sort_unstable_by_key(|entry| entry.opens);
        let totals = running_totals(entries.iter());
        let before = |time| totals[entries.partition_point(|entry| entry.opens < Some(time))];
        let timeless = before(Timestamp(i64::MIN));
        let from = |start: Timestamp| {
            let (earlier, all) = (before(start), before(start + period));
            Used {
                spent: Rho(all.spent.0 - earlier.spent.0 + timeless.spent.0),
                reserved: Rho(all.reserved.0 - earlier.reserved.0 + timeless.reserved.0),
            }
        };
        // A period holds no less once it is moved on to its first entry, or to the last instant.
        let starts = entries.iter().filter_map(|entry| entry.opens).chain([last]);
        let starts = starts.filter(|start| first < *start + period && *start <= last);
        starts.map(from).max_by_key(|used| used.all()).unwrap_or(timeless)
    }

    async fn read(executor: impl Executor<'_, Database = Any>) -> Result<Self> {
        let select = "SELECT opens, COALESCE(weighted_cost, cost) AS weighted, charged FROM ledger";
        let entry = |row: &AnyRow| {
            Ok(Entry {
                opens: row.try_get::<Option<i64>, _>("opens")?.map(Timestamp),
                weighted: Rho(number(row, "weighted")?),
                is_charged: number::<u8>(row, "charged")? != 0,
            })
        };
        sqlx::query(select)
            .fetch_all(executor)
            .await?
            .iter()
            .map(entry)
            .collect::<Result<_>>()
            .map(|entries| Self { entries, lateness: Duration::ZERO })
    }
}

/// What no entry adds up to, what the first does, and so on.
fn running_totals<'a>(entries: impl Iterator<Item = &'a Entry>) -> Vec<Used> {
    let (mut totals, mut used) = (vec![Used::default()], Used::default());
    for entry in entries {
        let part = if entry.is_charged { &mut used.spent } else { &mut used.reserved };
        part.0 = part.0.saturating_add(entry.weighted.0);
        totals.push(used);
    }
    totals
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

    pub(crate) async fn reserve(
        &mut self,
        id: QueryId,
        cost: Cost,
        opens: Timestamp,
    ) -> Result<()> {
        let insert =
            "INSERT INTO ledger (query, cost, weighted_cost, opens) VALUES ($1, $2, $3, $4)";
        let insert = sqlx::query(insert).bind(&id.0[..]).bind(cost.rho.0).bind(cost.weighted.0);
        Ok(insert.bind(opens.0).execute(&mut *self.tx).await.map(drop)?)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fullest_period_is_the_one_that_trying_every_start_finds() {
        let (times, period) = ([0, 3, 4, 9, 10, 10, 19, 30], 7);
        let mut ledger = Ledger {
            entries: vec![Entry { opens: None, weighted: Rho(1000), is_charged: true }],
            lateness: Duration::ZERO,
        };
        times
            .iter()
            .zip(0..)
            .for_each(|(time, bit)| ledger.suppose(Rho(1 << bit), Timestamp(*time)));
        let from = |start: i64| {
            let inside =
                times.iter().zip(0..).filter(|(time, _)| (start..start + period).contains(time));
            1000 + inside.map(|(_, bit)| 1i64 << bit).sum::<i64>()
        };
        for (first, length) in (-10..40).flat_map(|first| [0, 1, 12].map(|length| (first, length)))
        {
            let span = [first, first + length].map(Timestamp);
            let found = ledger.fullest(Duration::from_millis(period as u64), span).all();
            assert_eq!(
                Some(found.0),
                (first - period + 1..=first + length).map(from).max(),
                "{span:?}"
            );
        }
    }
}
