//! The digests that this member's admins have approved.

use colo_protocol::Digest;

use super::{Result, Store, id_bytes};

impl Store {
    pub(crate) async fn is_certified(&self, digest: Digest) -> Result<bool> {
        let select = sqlx::query("SELECT digest FROM certified WHERE digest = $1");
        Ok(select.bind(&digest.0[..]).fetch_optional(&self.pool).await?.is_some())
    }

    pub(crate) async fn certified(&self) -> Result<Vec<Digest>> {
        let rows = sqlx::query("SELECT digest FROM certified").fetch_all(&self.pool).await?;
        rows.iter().map(|row| id_bytes(row, "digest").map(Digest)).collect()
    }

    /// Says whether that changed anything.
    pub(crate) async fn set_certified(&self, digest: Digest, certified: bool) -> Result<bool> {
        let statement = match certified {
            true => "INSERT INTO certified VALUES ($1) ON CONFLICT DO NOTHING",
            false => "DELETE FROM certified WHERE digest = $1",
        };
        self.transact(|mut writer| async move {
            let done = sqlx::query(statement).bind(&digest.0[..]).execute(&mut *writer.tx).await?;
            // Runs that have yet to open watch their approval.
            writer.changed_query = true;
            writer.commit().await.map(|()| done.rows_affected() > 0)
        })
        .await
    }
}
