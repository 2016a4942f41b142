//! Ceremonies, their contributions and the keys that they end in.

use colo_protocol::messages::key_digest;
use colo_protocol::transcript::{Attestation, Charter};
use colo_protocol::{Digest, Signed, encode};
use sqlx::Row;
use sqlx::any::AnyRow;

use super::{Result, Store, message, optional_message};

#[derive(Clone, Debug)]
pub(crate) struct CeremonyRow {
    pub(crate) charter: Charter,
    pub(crate) own_attestation: Option<Signed<Attestation>>,
    /// Every member's, by index: the ceremony is complete.
    pub(crate) all_attestations: Option<Vec<Signed<Attestation>>>,
    pub(crate) failure: Option<String>,
}

impl CeremonyRow {
    fn read(row: AnyRow) -> Result<Self> {
        Ok(Self {
            charter: message(&row, "charter")?,
            own_attestation: optional_message(&row, "own_attestation")?,
            all_attestations: optional_message(&row, "all_attestations")?,
            failure: row.try_get("failure")?,
        })
    }
}

impl Store {
    pub(crate) async fn ceremony(&self, epoch: u32) -> Result<Option<CeremonyRow>> {
        let select =
            sqlx::query("SELECT * FROM ceremonies WHERE epoch = $1").bind(i64::from(epoch));
        select.fetch_optional(&self.pool).await?.map(CeremonyRow::read).transpose()
    }

    pub(crate) async fn latest_ceremony(&self) -> Result<Option<CeremonyRow>> {
        let select = sqlx::query("SELECT * FROM ceremonies ORDER BY epoch DESC LIMIT 1");
        select.fetch_optional(&self.pool).await?.map(CeremonyRow::read).transpose()
    }

    pub(crate) async fn latest_complete_ceremony(&self) -> Result<Option<CeremonyRow>> {
        let select = sqlx::query(
            "SELECT * FROM ceremonies WHERE all_attestations IS NOT NULL ORDER BY epoch DESC LIMIT 1",
        );
        select.fetch_optional(&self.pool).await?.map(CeremonyRow::read).transpose()
    }

    pub(crate) async fn begin_ceremony(&self, charter: &Charter) -> Result<()> {
        self.transact(|mut writer| async move {
            sqlx::query(
                "INSERT INTO ceremonies (epoch, charter) VALUES ($1, $2) ON CONFLICT DO NOTHING",
            )
            .bind(i64::from(charter.epoch))
            .bind(encode(charter))
            .execute(&mut *writer.tx)
            .await?;
            writer.commit().await
        })
        .await
    }

    /// Saves `row`, together with any proving keys that it speaks of.
    pub(crate) async fn save_ceremony(
        &self,
        row: &CeremonyRow,
        keys: &[(usize, Vec<u8>)],
    ) -> Result<()> {
        self.transact(|mut writer| async move {
            for (_, key) in keys {
                let insert =
                    sqlx::query("INSERT INTO proving_keys VALUES ($1, $2) ON CONFLICT DO NOTHING");
                insert.bind(&key_digest(key).0[..]).bind(&key[..]).execute(&mut *writer.tx).await?;
            }
            sqlx::query(
                "UPDATE ceremonies SET own_attestation = $2, all_attestations = $3, failure = $4
             WHERE epoch = $1",
            )
            .bind(i64::from(row.charter.epoch))
            .bind(row.own_attestation.as_ref().map(encode))
            .bind(row.all_attestations.as_ref().map(encode))
            .bind(row.failure.clone())
            .execute(&mut *writer.tx)
            .await?;
            writer.commit().await
        })
        .await
    }

    pub(crate) async fn count_contributions(&self, epoch: u32) -> Result<i64> {
        let count = sqlx::query_scalar("SELECT COUNT(*) FROM contributions WHERE epoch = $1");
        Ok(count.bind(i64::from(epoch)).fetch_one(&self.pool).await?)
    }

    /// A verified contribution, signed and encoded.
    pub(crate) async fn contribution(&self, epoch: u32, step: u32) -> Result<Option<Vec<u8>>> {
        let select =
            sqlx::query_scalar("SELECT signed FROM contributions WHERE epoch = $1 AND step = $2");
        Ok(select.bind(i64::from(epoch)).bind(i64::from(step)).fetch_optional(&self.pool).await?)
    }

    pub(crate) async fn put_contribution(
        &self,
        epoch: u32,
        step: u32,
        signed: &[u8],
    ) -> Result<()> {
        self.transact(|mut writer| async move {
            let insert =
                sqlx::query("INSERT INTO contributions VALUES ($1, $2, $3) ON CONFLICT DO NOTHING");
            let insert = insert.bind(i64::from(epoch)).bind(i64::from(step)).bind(signed);
            insert.execute(&mut *writer.tx).await?;
            writer.commit().await
        })
        .await
    }

    pub(crate) async fn proving_key(&self, digest: Digest) -> Result<Option<Vec<u8>>> {
        let select = sqlx::query_scalar("SELECT content FROM proving_keys WHERE digest = $1");
        Ok(select.bind(&digest.0[..]).fetch_optional(&self.pool).await?)
    }
}
