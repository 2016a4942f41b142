//! What is kept of a series beside its proposal, and of its runs by date.

use borsh::{BorshDeserialize, BorshSerialize};
use colo_protocol::messages::{Amendment, Sample};
use colo_protocol::{Day, QueryId, Refusal, Signed};
use sqlx::any::AnyRow;
use sqlx::{Any, Executor};

use super::overview::ending;
use super::{Result, Store, Writer, id_bytes, number};

/// Its Borsh is a stored format, as a series outlasts releases.
#[derive(Clone, Debug, Default, PartialEq, BorshSerialize, BorshDeserialize)]
pub(crate) struct SeriesState {
    /// Whether enough members were willing, by its coordinator's word.
    pub(crate) is_certified: bool,
    /// By its spec, or by the amendment if there is one.
    pub(crate) is_suspended: bool,
    pub(crate) amendment: Option<Signed<Amendment>>,
}

impl SeriesState {
    pub(crate) fn revision(&self) -> u32 {
        self.amendment.as_ref().map_or(0, |signed| signed.statement.revision)
    }

    pub(crate) fn sample(&self) -> Option<Sample> {
        self.amendment.as_ref()?.statement.sample
    }
}

/// One run for a date.
pub(crate) struct Attempt {
    pub(crate) id: QueryId,
    pub(crate) date: Day,
    pub(crate) is_signed: bool,
    pub(crate) gave_go_ahead: bool,
    /// Or may have been, before a backup was restored.
    pub(crate) is_answered: bool,
    pub(crate) failure: Option<Refusal>,
    pub(crate) has_ended: bool,
}

impl Attempt {
    async fn all(
        executor: impl Executor<'_, Database = Any>,
        series: QueryId,
    ) -> Result<Vec<Self>> {
        let select = "SELECT id, day, gave_go_ahead, failure, ended,
                CAST(CASE WHEN endorsement IS NULL THEN 0 ELSE 1 END AS BIGINT) AS signed,
                CAST(CASE WHEN answer IS NULL THEN COALESCE(charged, 0) ELSE 1 END AS BIGINT) AS answered
            FROM queries LEFT JOIN ledger ON query = id WHERE series = $1 ORDER BY day, received, id";
        let rows = sqlx::query(select).bind(&series.0[..]).fetch_all(executor).await?;
        rows.iter().map(Self::read).collect()
    }

    fn read(row: &AnyRow) -> Result<Self> {
        let (failure, ended) = ending(row)?;
        let flag = |column| number::<u8>(row, column).map(|flag| flag != 0);
        Ok(Self {
            id: QueryId(id_bytes(row, "id")?),
            date: Day(number(row, "day")?),
            is_signed: flag("signed")?,
            gave_go_ahead: flag("gave_go_ahead")?,
            is_answered: flag("answered")?,
            failure,
            has_ended: ended.is_some(),
        })
    }
}

impl Store {
    /// The runs of a series, by date and then as they were received.
    pub(crate) async fn attempts(&self, series: QueryId) -> Result<Vec<Attempt>> {
        Attempt::all(&self.pool, series).await
    }
}

impl Writer<'_> {
    pub(crate) async fn attempts(&mut self, series: QueryId) -> Result<Vec<Attempt>> {
        Attempt::all(&mut *self.tx, series).await
    }
}
