//! What a server does, as it starts, with the queries that another release has left.

use colo_protocol::{Digest, QueryId, Refusal, Timestamp, VERSION};

use super::overview::select;
use super::{Result, Store, StoreError, id_bytes, number, stored};

impl Store {
    /// Gives each row from before schema 6 its overview and its result. Its messages stay.
    pub(super) async fn add_overviews(&self) -> Result<()> {
        let lacking = sqlx::query("SELECT id FROM queries WHERE overview IS NULL");
        for row in lacking.fetch_all(&self.pool).await? {
            let id = QueryId(id_bytes(&row, "id")?);
            match self.add_overview(id).await {
                // It could not be shown before either, and must not keep the server from starting.
                Err(error @ StoreError::Damaged(_)) => {
                    tracing::error!(query = %id, %error, "not shown")
                }
                outcome => outcome?,
            }
        }
        Ok(())
    }

    async fn add_overview(&self, id: QueryId) -> Result<()> {
        let mut writer = self.write().await?;
        let select = sqlx::query("SELECT * FROM queries WHERE id = $1").bind(&id.0[..]);
        let row = select.fetch_one(&mut *writer.tx).await?;
        let update = sqlx::query("UPDATE queries SET overview = $2 WHERE id = $1").bind(&id.0[..]);
        update.bind(stored::overview(&row)?.to_json()).execute(&mut *writer.tx).await?;
        if let Some(expires) = stored::unsigned_until(&row)? {
            writer.forget_after(id, expires.max(Timestamp::now())).await?;
        }
        if let Some(result) = stored::result(&row)? {
            writer.put_result(id, &result).await?;
        }
        writer.commit().await
    }

    /// Gives each charge from before schema 7 its weight. `weight` gets its roster's id and the size of
    /// its run, if that was under a quorum. Where those cannot be read, it gets neither.
    pub(crate) async fn weigh_old_charges(
        &self,
        weight: impl Fn(Option<(Digest, usize)>) -> f64,
    ) -> Result<()> {
        let lacking = "SELECT id, cost, proposal, terms FROM ledger JOIN queries ON id = query
                       WHERE weighted_cost IS NULL";
        let mut writer = self.write().await?;
        for row in sqlx::query(lacking).fetch_all(&mut *writer.tx).await? {
            let cost: i64 = number(&row, "cost")?;
            let weighted = match stored::quorum_run(&row) {
                Ok(None) => cost,
                run => (cost as f64 * weight(run.ok().flatten())).ceil() as i64,
            };
            let update = sqlx::query("UPDATE ledger SET weighted_cost = $2 WHERE query = $1");
            let id = id_bytes(&row, "id")?;
            update.bind(&id[..]).bind(weighted).execute(&mut *writer.tx).await?;
        }
        writer.commit().await
    }

    /// Fails each open query of another version of the protocol, frees what it has reserved and erases
    /// its keys. That is no analyst's fault, so it does not count as a failed run. Returns their ids.
    /// A series holds no message of the wire, and goes on.
    pub(crate) async fn fail_other_versions(
        &self,
        failure: &Refusal,
        now: Timestamp,
    ) -> Result<Vec<QueryId>> {
        let open = select("ended IS NULL AND series_state IS NULL AND protocol <> $1")
            .bind(i64::from(VERSION));
        let open = self.overviews(open).await?;
        let mut writer = self.write().await?;
        let carry_on =
            sqlx::query("UPDATE queries SET protocol = $1 WHERE series_state IS NOT NULL");
        carry_on.bind(i64::from(VERSION)).execute(&mut *writer.tx).await?;
        for query in &open {
            let update = sqlx::query("UPDATE queries SET failure = $2, ended = $3 WHERE id = $1");
            let update = update.bind(&query.id.0[..]).bind(failure.to_json()).bind(now.0);
            update.execute(&mut *writer.tx).await?;
            writer.release(query.id).await?;
            writer.erase_secrets(query.id).await?;
            // Until then the calendar keeps the time of a run that devices may have joined.
            let over = query.schedule.map_or(now, |schedule| schedule.aggregate().closes);
            writer.purge_at(query.id, over).await?;
        }
        writer.commit().await?;
        Ok(open.iter().map(|query| query.id).collect())
    }
}
