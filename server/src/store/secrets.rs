//! A server's secret keys for a run, sealed under a key that is derived from its identity.

use colo_protocol::{QueryId, seal};
use zeroize::Zeroizing;

use super::{Result, Store, Writer, damaged};

/// One of a server's secret keys for a run.
#[derive(Clone, Copy)]
pub(crate) enum RunSecret {
    KeyShares,
    Onion(u8),
}

impl RunSecret {
    fn purpose(self) -> i64 {
        match self {
            Self::KeyShares => 0,
            Self::Onion(round) => 1 + i64::from(round),
        }
    }
}

impl Store {
    pub(crate) async fn secret(
        &self,
        id: QueryId,
        which: RunSecret,
    ) -> Result<Option<Zeroizing<Vec<u8>>>> {
        let sealed: Option<Vec<u8>> =
            sqlx::query_scalar("SELECT sealed FROM run_secrets WHERE query = $1 AND purpose = $2")
                .bind(&id.0[..])
                .bind(which.purpose())
                .fetch_optional(&self.pool)
                .await?;
        let open = |sealed: Vec<u8>| seal::open(&self.secrets_key, &sealed);
        sealed.map(|sealed| open(sealed).ok_or_else(|| damaged("sealed"))).transpose()
    }
}

impl Writer<'_> {
    pub(crate) async fn put_secret(
        &mut self,
        id: QueryId,
        which: RunSecret,
        secret: &[u8],
    ) -> Result<()> {
        sqlx::query("INSERT INTO run_secrets VALUES ($1, $2, $3)")
            .bind(&id.0[..])
            .bind(which.purpose())
            .bind(seal::seal(&self.store.secrets_key, secret))
            .execute(&mut *self.tx)
            .await?;
        Ok(())
    }

    pub(crate) async fn erase_secret(&mut self, id: QueryId, which: RunSecret) -> Result<()> {
        self.erased_secret = true;
        let delete = sqlx::query("DELETE FROM run_secrets WHERE query = $1 AND purpose = $2");
        delete.bind(&id.0[..]).bind(which.purpose()).execute(&mut *self.tx).await?;
        Ok(())
    }

    pub(crate) async fn erase_secrets(&mut self, id: QueryId) -> Result<()> {
        self.erased_secret = true;
        let delete = sqlx::query("DELETE FROM run_secrets WHERE query = $1");
        Ok(delete.bind(&id.0[..]).execute(&mut *self.tx).await.map(drop)?)
    }
}
