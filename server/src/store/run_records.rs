//! What a server notes of a run, beside the query's row. None of it is secret.

use borsh::{BorshDeserialize, BorshSerialize};
use colo_protocol::{QueryId, encode};

use super::{Result, Store, Writer, message};

const SELECT: &str = "SELECT content FROM run_records WHERE query = $1 AND kind = $2";

#[derive(Clone, Copy)]
pub(crate) enum RunRecord {
    /// This member's key shares, as it publishes them.
    Shares,
    /// The digest of each member's.
    ShareDigests,
    Report,
    /// What all members' reports add up to, once this member has fixed its tally.
    Sums,
    /// How far the checking of a shard has come.
    Progress(usize),
}

impl RunRecord {
    fn kind(self) -> i64 {
        match self {
            Self::Shares => -1,
            Self::ShareDigests => -2,
            Self::Report => -3,
            Self::Sums => -4,
            Self::Progress(shard) => shard as i64,
        }
    }
}

impl Store {
    pub(crate) async fn record<T: BorshDeserialize>(
        &self,
        id: QueryId,
        which: RunRecord,
    ) -> Result<Option<T>> {
        let select = sqlx::query(SELECT).bind(&id.0[..]).bind(which.kind());
        select.fetch_optional(&self.pool).await?.map(|row| message(&row, "content")).transpose()
    }
}

impl Writer<'_> {
    pub(crate) async fn record<T: BorshDeserialize>(
        &mut self,
        id: QueryId,
        which: RunRecord,
    ) -> Result<Option<T>> {
        let select = sqlx::query(SELECT).bind(&id.0[..]).bind(which.kind());
        select.fetch_optional(&mut *self.tx).await?.map(|row| message(&row, "content")).transpose()
    }

    pub(crate) async fn put_record(
        &mut self,
        id: QueryId,
        which: RunRecord,
        content: &(impl BorshSerialize + Sync),
    ) -> Result<()> {
        // Other members wait for a report.
        self.changed_query |= matches!(which, RunRecord::Report);
        let upsert = "INSERT INTO run_records VALUES ($1, $2, $3)
                      ON CONFLICT (query, kind) DO UPDATE SET content = excluded.content";
        let upsert = sqlx::query(upsert).bind(&id.0[..]).bind(which.kind()).bind(encode(content));
        Ok(upsert.execute(&mut *self.tx).await.map(drop)?)
    }
}
