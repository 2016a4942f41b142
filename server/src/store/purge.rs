//! Deleting what devices sent, and queries that never opened. Each page is a transaction, so a
//! purge that is stopped keeps its progress, and other writers never wait for long.

use std::time::Duration;

use colo_protocol::{QueryId, Timestamp};

use super::schema::Dialect;
use super::{Result, Store, Writer, id_bytes};

const SUBMISSIONS: &str = "DELETE FROM submissions WHERE query = $1 AND (round, device) IN
    (SELECT round, device FROM submissions WHERE query = $1 LIMIT 64)";
const TURNED_AWAY: &str = "DELETE FROM turned_away WHERE query = $1 AND (round, device) IN
    (SELECT round, device FROM turned_away WHERE query = $1 LIMIT 4096)";
const UPLOADS: &str = "DELETE FROM uploads WHERE query = $1 AND device IN
    (SELECT device FROM uploads WHERE query = $1 LIMIT 1024)";
const ARRIVALS: &str = "DELETE FROM arrivals WHERE query = $1 AND place IN
    (SELECT place FROM arrivals WHERE query = $1 LIMIT 4096)";
const LISTS: &str = "DELETE FROM lists WHERE query = $1 AND (shard, device) IN
    (SELECT shard, device FROM lists WHERE query = $1 LIMIT 4096)";
const RUN_RECORDS: &str = "DELETE FROM run_records WHERE query = $1";
const UNOPENED: &str = "DELETE FROM queries WHERE id = $1 AND gave_go_ahead = 0";
/// How long the failure of a query that never opened can be read, once its proposal has expired.
const UNOPENED_SHOWN: Duration = Duration::from_secs(7 * 86_400);

impl Store {
    /// Deletes onions and replies as soon as a run has no use for them, and uploads when they are due.
    pub(crate) async fn purge(&self, now: Timestamp) -> Result<()> {
        self.scrub_log().await?;
        let past_rounds = sqlx::query(
            "SELECT id FROM queries
             WHERE (purge_at IS NOT NULL OR (ended IS NULL AND uploads_closed = 1))
               AND (EXISTS (SELECT 1 FROM submissions WHERE query = id)
                 OR EXISTS (SELECT 1 FROM turned_away WHERE query = id))",
        );
        for row in past_rounds.fetch_all(&self.pool).await? {
            let id = QueryId(id_bytes(&row, "id")?);
            self.delete_pages(SUBMISSIONS, id).await?;
            self.delete_pages(TURNED_AWAY, id).await?;
            self.reclaim_submissions().await?;
        }
        let due = sqlx::query("SELECT id FROM queries WHERE purge_at <= $1").bind(now.0);
        for row in due.fetch_all(&self.pool).await? {
            let id = QueryId(id_bytes(&row, "id")?);
            // The first two again, for a run that ended after the list above was made.
            for page in [SUBMISSIONS, TURNED_AWAY, UPLOADS, ARRIVALS, LISTS, RUN_RECORDS] {
                self.delete_pages(page, id).await?;
            }
            let mut writer = self.write().await?;
            let done = sqlx::query("UPDATE queries SET purge_at = NULL WHERE id = $1");
            done.bind(&id.0[..]).execute(&mut *writer.tx).await?;
            writer.commit().await?;
        }
        self.forget_unopened(now).await
    }

    async fn forget_unopened(&self, now: Timestamp) -> Result<()> {
        let due = "SELECT id FROM queries WHERE forget_at <= $1 AND ended IS NOT NULL AND purge_at IS NULL";
        for row in sqlx::query(due).bind(now.0).fetch_all(&self.pool).await? {
            self.delete_pages(UNOPENED, QueryId(id_bytes(&row, "id")?)).await?;
        }
        Ok(())
    }

    /// PostgreSQL reuses the space of old rows only after a vacuum, which may be minutes away.
    pub(crate) async fn reclaim_submissions(&self) -> Result<()> {
        if self.dialect == Dialect::Postgres {
            let vacuum = sqlx::raw_sql("VACUUM (SKIP_LOCKED, TRUNCATE false) submissions");
            vacuum.execute(&self.pool).await?;
        }
        Ok(())
    }

    async fn delete_pages(&self, page: &'static str, id: QueryId) -> Result<()> {
        loop {
            let mut writer = self.write().await?;
            let deleted = sqlx::query(page).bind(&id.0[..]).execute(&mut *writer.tx).await?;
            writer.commit().await?;
            if deleted.rows_affected() == 0 {
                return Ok(());
            }
        }
    }
}

impl Writer<'_> {
    /// For a query that never opened here, and whose id nobody can propose after `expiry`.
    pub(crate) async fn forget_after(&mut self, id: QueryId, expiry: Timestamp) -> Result<()> {
        let time = expiry + UNOPENED_SHOWN;
        let update = sqlx::query("UPDATE queries SET forget_at = $2 WHERE id = $1");
        Ok(update.bind(&id.0[..]).bind(time.0).execute(&mut *self.tx).await.map(drop)?)
    }

    pub(crate) async fn purge_at(&mut self, id: QueryId, time: Timestamp) -> Result<()> {
        let update = sqlx::query("UPDATE queries SET purge_at = $2 WHERE id = $1");
        Ok(update.bind(&id.0[..]).bind(time.0).execute(&mut *self.tx).await.map(drop)?)
    }
}
