//! A query's messages and progress.

use colo_protocol::messages::{
    Announcement, Endorsement, GoAhead, Proposal, SealedAnswer, Tally, Terms,
};
use colo_protocol::{
    Digest, PublicKey, QueryId, Refusal, Schedule, Signed, Timestamp, Turnout, VERSION, encode,
};
use sqlx::any::AnyRow;

use super::overview::{Overview, SeriesOverview, ending};
use super::series::SeriesState;
use super::{Result, Store, Writer, id_bytes, message, number, optional_message};

/// A query in this version of the protocol. Its [`Overview`] outlasts that. Fields are filled from the top down, and stay.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct QueryRow {
    pub(crate) id: QueryId,
    pub(crate) digest: Digest,
    pub(crate) proposal: Signed<Proposal>,
    pub(crate) received: Timestamp,
    /// Only of a series, which has no terms and none of what follows from them.
    pub(crate) series_state: Option<SeriesState>,
    /// The one exception: until there is an endorsement, a draft that its coordinator may withdraw.
    pub(crate) terms: Option<Terms>,
    pub(crate) endorsement: Option<Endorsement>,
    pub(crate) announcement: Option<Announcement>,
    /// From then on devices may have joined it.
    pub(crate) gave_go_ahead: bool,
    pub(crate) go_ahead: Option<GoAhead>,
    pub(crate) rounds_started: u8,
    pub(crate) rounds_mixed: u8,
    /// How many devices sent onions to this member, in each round mixed.
    pub(crate) senders: Vec<u64>,
    pub(crate) uploads_closed: bool,
    pub(crate) tally: Option<Tally>,
    pub(crate) turnout: Option<Turnout>,
    pub(crate) answer: Option<Signed<SealedAnswer>>,
    pub(crate) failure: Option<Refusal>,
    pub(crate) ended: Option<Timestamp>,
}

impl QueryRow {
    pub(crate) fn is_certified_series(&self) -> bool {
        self.series_state.as_ref().is_some_and(|state| state.is_certified)
    }

    pub(crate) fn schedule(&self) -> Option<Schedule> {
        self.terms.as_ref().map(|terms| terms.schedule)
    }

    fn new(proposal: Signed<Proposal>, digest: Digest, received: Timestamp) -> Self {
        let start = || {
            let spec = serde_json::from_str::<colo_query::QuerySpec>(&proposal.statement.spec);
            SeriesState {
                is_suspended: spec.is_ok_and(|spec| spec.suspend),
                ..SeriesState::default()
            }
        };
        Self {
            id: proposal.statement.id(),
            series_state: proposal.statement.is_series().then(start),
            digest,
            proposal,
            received,
            terms: None,
            endorsement: None,
            announcement: None,
            gave_go_ahead: false,
            go_ahead: None,
            rounds_started: 0,
            rounds_mixed: 0,
            senders: Vec::new(),
            uploads_closed: false,
            tally: None,
            turnout: None,
            answer: None,
            failure: None,
            ended: None,
        }
    }

    pub(crate) fn overview(&self) -> Overview {
        let Proposal { name, analyst, coordinator, spec, timetable, occasion, .. } =
            self.proposal.statement.clone();
        let series = |(timetable, state): (_, &SeriesState)| SeriesOverview {
            timetable,
            is_certified: state.is_certified,
            is_suspended: state.is_suspended,
            sample: state.sample().map(|sample| sample.get()),
            revision: state.revision(),
        };
        Overview {
            id: self.id,
            digest: self.digest,
            name,
            analyst,
            coordinator,
            spec,
            received: self.received,
            series: timetable.zip(self.series_state.as_ref()).map(series),
            date: occasion.map(|occasion| occasion.date),
            schedule: self.schedule(),
            members: self.terms.as_ref().and_then(|terms| terms.members.clone()),
            is_signed: self.endorsement.is_some(),
            is_announced: self.announcement.is_some(),
            gave_go_ahead: self.gave_go_ahead,
            rounds_mixed: self.rounds_mixed,
            devices: self.tally.map(|tally| tally.devices),
            turnout: self.turnout,
            failure: self.failure.clone(),
            ended: self.ended,
        }
    }

    fn read(row: AnyRow) -> Result<Self> {
        let (failure, ended) = ending(&row)?;
        Ok(Self {
            id: QueryId(id_bytes(&row, "id")?),
            digest: Digest(id_bytes(&row, "digest")?),
            proposal: message(&row, "proposal")?,
            received: Timestamp(number(&row, "received")?),
            series_state: optional_message(&row, "series_state")?,
            terms: optional_message(&row, "terms")?,
            endorsement: optional_message(&row, "endorsement")?,
            announcement: optional_message(&row, "announcement")?,
            gave_go_ahead: number::<u8>(&row, "gave_go_ahead")? != 0,
            go_ahead: optional_message(&row, "go_ahead")?,
            rounds_started: number(&row, "rounds_started")?,
            rounds_mixed: number(&row, "rounds_mixed")?,
            uploads_closed: number::<u8>(&row, "uploads_closed")? != 0,
            tally: optional_message(&row, "tally")?,
            senders: optional_message(&row, "senders")?.unwrap_or_default(),
            turnout: optional_message(&row, "turnout")?,
            answer: optional_message(&row, "answer")?,
            failure,
            ended,
        })
    }
}

const SELECT_QUERY: &str = "SELECT * FROM queries WHERE id = $1 AND protocol = $2";

impl Store {
    pub(crate) async fn query(&self, id: QueryId) -> Result<Option<QueryRow>> {
        let select = sqlx::query(SELECT_QUERY).bind(&id.0[..]).bind(i64::from(VERSION));
        select.fetch_optional(&self.pool).await?.map(QueryRow::read).transpose()
    }

    /// The queries that have not ended, newest first.
    pub(crate) async fn open_queries(&self) -> Result<Vec<QueryRow>> {
        let select =
            "SELECT * FROM queries WHERE ended IS NULL AND protocol = $1 ORDER BY received DESC";
        let rows = sqlx::query(select).bind(i64::from(VERSION)).fetch_all(&self.pool).await?;
        rows.into_iter().map(QueryRow::read).collect()
    }

    pub(crate) async fn count_failed_runs(&self, analyst: PublicKey) -> Result<i64> {
        let count = "SELECT COUNT(*) FROM queries WHERE analyst = $1 AND counts_as_failed = 1";
        Ok(sqlx::query_scalar(count).bind(&analyst.0[..]).fetch_one(&self.pool).await?)
    }
}

impl Writer<'_> {
    pub(crate) async fn query(&mut self, id: QueryId) -> Result<Option<QueryRow>> {
        let select = sqlx::query(SELECT_QUERY).bind(&id.0[..]).bind(i64::from(VERSION));
        select.fetch_optional(&mut *self.tx).await?.map(QueryRow::read).transpose()
    }

    pub(crate) async fn count_open_queries(&mut self, analyst: PublicKey) -> Result<i64> {
        let count = "SELECT COUNT(*) FROM queries WHERE ended IS NULL AND analyst = $1";
        Ok(sqlx::query_scalar(count).bind(&analyst.0[..]).fetch_one(&mut *self.tx).await?)
    }

    /// Records a proposal, unless it is there already.
    pub(crate) async fn insert_query(
        &mut self,
        proposal: &Signed<Proposal>,
        digest: Digest,
        received: Timestamp,
    ) -> Result<()> {
        let row = QueryRow::new(proposal.clone(), digest, received);
        sqlx::query(
            "INSERT INTO queries
                 (id, analyst, digest, proposal, received, protocol, overview, series_state, series, day)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10) ON CONFLICT DO NOTHING",
        )
        .bind(&proposal.statement.id().0[..])
        .bind(&proposal.statement.analyst.0[..])
        .bind(&digest.0[..])
        .bind(encode(proposal))
        .bind(received.0)
        .bind(i64::from(VERSION))
        .bind(row.overview().to_json())
        .bind(row.series_state.as_ref().map(encode))
        .bind(proposal.statement.series().map(|series| series.0.to_vec()))
        .bind(proposal.statement.occasion.map(|occasion| i64::from(occasion.date.0)))
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }

    /// A stored tally stays, whatever `row` has: other members may have agreed to it.
    pub(crate) async fn save_query(&mut self, row: &QueryRow) -> Result<()> {
        self.changed_query = true;
        sqlx::query(
            "UPDATE queries SET terms = $2, endorsement = $3, announcement = $4,
                 rounds_started = $5, rounds_mixed = $6, uploads_closed = $7,
                 tally = COALESCE(tally, $8),
                 answer = $9, overview = $10, failure = $11, ended = $12,
                 senders = $13, turnout = $14, gave_go_ahead = $15, go_ahead = $16,
                 series_state = $17
             WHERE id = $1",
        )
        .bind(&row.id.0[..])
        .bind(row.terms.as_ref().map(encode))
        .bind(row.endorsement.as_ref().map(encode))
        .bind(row.announcement.as_ref().map(encode))
        .bind(i64::from(row.rounds_started))
        .bind(i64::from(row.rounds_mixed))
        .bind(i64::from(row.uploads_closed))
        .bind(row.tally.as_ref().map(encode))
        .bind(row.answer.as_ref().map(encode))
        .bind(row.overview().to_json())
        .bind(row.failure.as_ref().map(Refusal::to_json))
        .bind(row.ended.map(|time| time.0))
        .bind(encode(&row.senders))
        .bind(row.turnout.as_ref().map(encode))
        .bind(i64::from(row.gave_go_ahead))
        .bind(row.go_ahead.as_ref().map(encode))
        .bind(row.series_state.as_ref().map(encode))
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }

    pub(crate) async fn count_as_failed(&mut self, id: QueryId) -> Result<()> {
        let update = sqlx::query("UPDATE queries SET counts_as_failed = 1 WHERE id = $1");
        Ok(update.bind(&id.0[..]).execute(&mut *self.tx).await.map(drop)?)
    }
}
