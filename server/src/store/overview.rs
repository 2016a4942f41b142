//! What is kept of a query for good: its overview and its result. Neither holds a message of the wire,
//! so every later release reads them. The overview's JSON is a stored format: a new field needs a default.

use std::num::NonZeroU32;

use colo_protocol::routes::ENDED_PER_PAGE;
use colo_protocol::status::Phase;
use colo_protocol::{
    Day, DecodeError, Digest, PublicKey, QueryId, Refusal, Schedule, SealedResult, Timestamp,
    Timetable, Turnout, encode,
};
use serde::{Deserialize, Serialize};
use sqlx::any::{AnyArguments, AnyRow};
use sqlx::query::Query;
use sqlx::{Any, AssertSqlSafe, Row};

use super::{Result, Store, Writer};

/// All that is shown of a query.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Overview {
    pub(crate) id: QueryId,
    pub(crate) digest: Digest,
    pub(crate) name: String,
    pub(crate) analyst: PublicKey,
    pub(crate) coordinator: PublicKey,
    /// As the analyst signed it.
    pub(crate) spec: String,
    pub(crate) received: Timestamp,
    /// Only of a series.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) series: Option<SeriesOverview>,
    /// Only of a run of a series.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) date: Option<Day>,
    /// Of its terms, which may be a draft.
    pub(crate) schedule: Option<Schedule>,
    /// Under a quorum, the indices of the members that its terms list.
    pub(crate) members: Option<Vec<u8>>,
    /// By this member.
    pub(crate) is_signed: bool,
    /// Whether this member has seen every signature.
    pub(crate) is_announced: bool,
    /// Whether devices may have joined it.
    #[serde(default)]
    pub(crate) gave_go_ahead: bool,
    pub(crate) rounds_mixed: u8,
    /// Once this member has fixed its tally.
    pub(crate) devices: Option<u64>,
    pub(crate) turnout: Option<Turnout>,
    /// This and the next have columns of their own.
    #[serde(skip)]
    pub(crate) failure: Option<Refusal>,
    #[serde(skip)]
    pub(crate) ended: Option<Timestamp>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct SeriesOverview {
    pub(crate) timetable: Timetable,
    pub(crate) is_certified: bool,
    pub(crate) is_suspended: bool,
    pub(crate) sample: Option<f64>,
    pub(crate) revision: u32,
}

impl Overview {
    pub(crate) fn phase(&self, now: Timestamp) -> Phase {
        match self.schedule.filter(|_| self.is_announced) {
            _ if self.failure.is_some() => Phase::Failed,
            _ if self.ended.is_some() => Phase::Succeeded,
            None => match self.series.filter(|series| series.is_certified) {
                Some(series) if series.is_suspended => Phase::Suspended,
                Some(_) => Phase::Repeating,
                None => Phase::Certifying,
            },
            Some(schedule) if now < schedule.opens => Phase::Scheduled,
            Some(schedule) if schedule.rounds().contains(&self.rounds_mixed) => Phase::Mixing,
            Some(_) => Phase::Aggregating,
        }
    }

    /// Whether it has been announced without the member with this index.
    pub(crate) fn leaves_out(&self, member: usize) -> bool {
        let lacks = |listed: &Vec<u8>| listed.iter().all(|index| usize::from(*index) != member);
        self.is_announced && self.members.as_ref().is_some_and(lacks)
    }

    pub(super) fn to_json(&self) -> String {
        serde_json::to_string(self).expect("an overview is plain data")
    }

    fn read(row: &AnyRow) -> Result<Self> {
        let overview = serde_json::from_str(row.try_get("overview")?);
        let overview = overview.map_err(|error| DecodeError::Malformed(error.to_string()))?;
        let (failure, ended) = ending(row)?;
        Ok(Self { failure, ended, ..overview })
    }
}

/// Why a query failed, and when it ended.
pub(super) fn ending(row: &AnyRow) -> Result<(Option<Refusal>, Option<Timestamp>)> {
    let failure: Option<String> = row.try_get("failure")?;
    let failure = failure.map(|json| Refusal::from_json(json.as_bytes())).transpose()?;
    Ok((failure, row.try_get::<Option<i64>, _>("ended")?.map(Timestamp)))
}

pub(super) fn select(condition: &'static str) -> Query<'static, Any, AnyArguments> {
    sqlx::query(AssertSqlSafe(format!(
        "SELECT overview, failure, ended FROM queries WHERE overview IS NOT NULL AND {condition}"
    )))
}

impl Store {
    pub(super) async fn overviews(
        &self,
        select: Query<'_, Any, AnyArguments>,
    ) -> Result<Vec<Overview>> {
        select.fetch_all(&self.pool).await?.iter().map(Overview::read).collect()
    }

    pub(crate) async fn overview(&self, id: QueryId) -> Result<Option<Overview>> {
        Ok(self.overviews(select("id = $1").bind(&id.0[..])).await?.pop())
    }

    pub(crate) async fn open_overviews(&self) -> Result<Vec<Overview>> {
        self.overviews(select("ended IS NULL")).await
    }

    /// A page of everybody's queries, or of one analyst's, newest first. Those that ended earlier are on
    /// later pages. A series stands for its runs.
    pub(crate) async fn page_of_queries(
        &self,
        analyst: Option<PublicKey>,
        page: NonZeroU32,
    ) -> Result<Vec<Overview>> {
        let wanted = "series IS NULL AND (analyst = $1 OR LENGTH($1) = 0) AND (ended IS NULL AND $3 = 0 OR id IN
                 (SELECT id FROM queries
                  WHERE series IS NULL AND ended IS NOT NULL AND (analyst = $1 OR LENGTH($1) = 0)
                  ORDER BY ended DESC, id LIMIT $2 OFFSET $3))
             ORDER BY received DESC";
        let (analyst, length) =
            (analyst.map_or(Vec::new(), |key| key.0.into()), ENDED_PER_PAGE as i64);
        let skipped = i64::from(page.get() - 1) * length;
        self.overviews(select(wanted).bind(analyst).bind(length).bind(skipped)).await
    }

    pub(crate) async fn latest_with_digest(&self, digest: Digest) -> Result<Option<Overview>> {
        let latest = select("digest = $1 ORDER BY received DESC LIMIT 1").bind(&digest.0[..]);
        Ok(self.overviews(latest).await?.pop())
    }

    /// The latest `most` queries that any of `analysts` gave this name, newest first.
    pub(crate) async fn queries_named(
        &self,
        name: &str,
        analysts: &[PublicKey],
        most: usize,
    ) -> Result<Vec<Overview>> {
        let (mut named, mut after) = (Vec::new(), Vec::new());
        loop {
            let page = self
                .overviews(select("series IS NULL AND id > $1 ORDER BY id LIMIT 64").bind(after))
                .await?;
            let Some(last) = page.last() else { return Ok(named) };
            after = last.id.0.into();
            let is_wanted =
                |query: &Overview| query.name == name && analysts.contains(&query.analyst);
            named.extend(page.into_iter().filter(is_wanted));
            named.sort_by_key(|query| std::cmp::Reverse((query.received, query.id)));
            named.truncate(most);
        }
    }

    /// The run that this member answered last in a series, or else outside any.
    pub(crate) async fn last_answered_in(
        &self,
        series: Option<QueryId>,
    ) -> Result<Option<Overview>> {
        let last = "answer IS NOT NULL AND failure IS NULL AND ended IS NOT NULL
            AND (series = $1 OR series IS NULL AND LENGTH($1) = 0) ORDER BY ended DESC LIMIT 1";
        Ok(self
            .overviews(select(last).bind(series.map_or(Vec::new(), |id| id.0.into())))
            .await?
            .pop())
    }

    /// The run that this member answered last.
    pub(crate) async fn last_answered_query(&self) -> Result<Option<Overview>> {
        let last = "series_state IS NULL AND ended IS NOT NULL AND failure IS NULL ORDER BY ended DESC LIMIT 1";
        Ok(self.overviews(select(last)).await?.pop())
    }

    /// The open queries, the failed ones whose schedule has not run out, and perhaps some whose has.
    pub(crate) async fn open_or_recently_failed_queries(
        &self,
        now: Timestamp,
    ) -> Result<Vec<Overview>> {
        let wanted = "(ended IS NULL OR (purge_at > $1 AND failure IS NOT NULL))";
        self.overviews(select(wanted).bind(now.0)).await
    }

    /// An encoded [`SealedResult`], at the coordinator of a query that has succeeded.
    pub(crate) async fn result(&self, id: QueryId) -> Result<Option<Vec<u8>>> {
        let select =
            sqlx::query_scalar("SELECT result FROM queries WHERE id = $1 AND result IS NOT NULL");
        Ok(select.bind(&id.0[..]).fetch_optional(&self.pool).await?)
    }
}

impl Writer<'_> {
    pub(crate) async fn put_result(&mut self, id: QueryId, result: &SealedResult) -> Result<()> {
        let update = sqlx::query("UPDATE queries SET result = $2 WHERE id = $1");
        Ok(update.bind(&id.0[..]).bind(encode(result)).execute(&mut *self.tx).await.map(drop)?)
    }
}
