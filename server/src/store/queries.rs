//! A query's record, its secrets, and admins' approvals.

use colo_protocol::messages::{
    Announcement, Endorsement, Proposal, SealedAnswer, Terms, UploadManifest,
};
use colo_protocol::status::Phase;
use colo_protocol::{
    Digest, PublicKey, QueryId, ROUNDS, Refusal, Schedule, Signed, Timestamp, Turnout, encode, seal,
};
use sqlx::Row;
use sqlx::any::AnyRow;
use zeroize::Zeroizing;

use super::{Result, Store, Writer, damaged, id_bytes, message, number, optional_message};

/// All that a server knows of a query. Fields are filled from the top down, and stay.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct QueryRow {
    pub(crate) id: QueryId,
    pub(crate) digest: Digest,
    pub(crate) proposal: Signed<Proposal>,
    pub(crate) received: Timestamp,
    /// The one exception: until there is an endorsement, a draft that its coordinator may withdraw.
    pub(crate) terms: Option<Terms>,
    pub(crate) endorsement: Option<Endorsement>,
    pub(crate) announcement: Option<Announcement>,
    pub(crate) rounds_started: u8,
    pub(crate) rounds_mixed: u8,
    /// How many devices sent onions to this member, in each round mixed.
    pub(crate) senders: Vec<u64>,
    pub(crate) uploads_closed: bool,
    pub(crate) manifest: Option<UploadManifest>,
    pub(crate) turnout: Option<Turnout>,
    pub(crate) answer: Option<Signed<SealedAnswer>>,
    /// At the coordinator only.
    pub(crate) all_answers: Option<Vec<Signed<SealedAnswer>>>,
    pub(crate) failure: Option<Refusal>,
    pub(crate) ended: Option<Timestamp>,
}

/// One of a server's secret keys for a run.
#[derive(Clone, Copy)]
pub(crate) enum RunSecret {
    /// Its key for vouchers, or in a verified run its key shares.
    Totals,
    Onion(u8),
}

impl RunSecret {
    fn purpose(self) -> i64 {
        match self {
            Self::Totals => 0,
            Self::Onion(round) => 1 + i64::from(round),
        }
    }
}

impl QueryRow {
    pub(crate) fn schedule(&self) -> Option<Schedule> {
        self.terms.as_ref().map(|terms| terms.schedule)
    }

    pub(crate) fn phase(&self, now: Timestamp) -> Phase {
        match &self.announcement {
            _ if self.failure.is_some() => Phase::Failed,
            _ if self.ended.is_some() => Phase::Succeeded,
            None => Phase::Certifying,
            Some(announced) if now < announced.terms.schedule.opens => Phase::Scheduled,
            Some(_) if self.rounds_mixed < ROUNDS => Phase::Mixing,
            Some(_) => Phase::Aggregating,
        }
    }

    fn read(row: AnyRow) -> Result<Self> {
        let failure: Option<String> = row.try_get("failure")?;
        Ok(Self {
            id: QueryId(id_bytes(&row, "id")?),
            digest: Digest(id_bytes(&row, "digest")?),
            proposal: message(&row, "proposal")?,
            received: Timestamp(number(&row, "received")?),
            terms: optional_message(&row, "terms")?,
            endorsement: optional_message(&row, "endorsement")?,
            announcement: optional_message(&row, "announcement")?,
            rounds_started: number(&row, "rounds_started")?,
            rounds_mixed: number(&row, "rounds_mixed")?,
            uploads_closed: number::<u8>(&row, "uploads_closed")? != 0,
            manifest: optional_message(&row, "manifest")?,
            senders: optional_message(&row, "senders")?.unwrap_or_default(),
            turnout: optional_message(&row, "turnout")?,
            answer: optional_message(&row, "answer")?,
            all_answers: optional_message(&row, "all_answers")?,
            failure: failure.map(|json| Refusal::from_json(json.as_bytes())).transpose()?,
            ended: row.try_get::<Option<i64>, _>("ended")?.map(Timestamp),
        })
    }
}

const SELECT_QUERY: &str = "SELECT * FROM queries WHERE id = $1";

impl Store {
    pub(crate) async fn query(&self, id: QueryId) -> Result<Option<QueryRow>> {
        let row = sqlx::query(SELECT_QUERY).bind(&id.0[..]).fetch_optional(&self.pool).await?;
        row.map(QueryRow::read).transpose()
    }

    /// The queries that have not ended, newest first.
    pub(crate) async fn open_queries(&self) -> Result<Vec<QueryRow>> {
        let select =
            sqlx::query("SELECT * FROM queries WHERE ended IS NULL ORDER BY received DESC");
        select.fetch_all(&self.pool).await?.into_iter().map(QueryRow::read).collect()
    }

    /// The open queries and the `ended` that ended last, newest first.
    pub(crate) async fn recent_queries(&self, ended: i64) -> Result<Vec<QueryRow>> {
        let select = sqlx::query(
            "SELECT * FROM queries WHERE ended IS NULL OR id IN
                 (SELECT id FROM queries WHERE ended IS NOT NULL ORDER BY ended DESC LIMIT $1)
             ORDER BY received DESC",
        );
        select.bind(ended).fetch_all(&self.pool).await?.into_iter().map(QueryRow::read).collect()
    }

    /// The latest `most` queries that any of `analysts` gave this name, newest first.
    pub(crate) async fn queries_named(
        &self,
        name: &str,
        analysts: &[PublicKey],
        most: usize,
    ) -> Result<Vec<QueryRow>> {
        let (mut named, mut after) = (Vec::new(), Vec::new());
        loop {
            let select = sqlx::query(
                "SELECT id, received, proposal FROM queries WHERE id > $1 ORDER BY id LIMIT 64",
            );
            let page = select.bind(&after[..]).fetch_all(&self.pool).await?;
            let Some(last) = page.last() else { break };
            after = last.try_get("id")?;
            for row in &page {
                let proposal = message::<Signed<Proposal>>(row, "proposal")?.statement;
                if proposal.name == name && analysts.contains(&proposal.analyst) {
                    named.push((number::<i64>(row, "received")?, QueryId(id_bytes(row, "id")?)));
                }
            }
        }
        named.sort_unstable();
        let mut rows = Vec::new();
        for (_, id) in named.into_iter().rev().take(most) {
            rows.extend(self.query(id).await?);
        }
        Ok(rows)
    }

    /// The query that this member answered last.
    pub(crate) async fn last_answered_query(&self) -> Result<Option<QueryRow>> {
        let select = sqlx::query(
            "SELECT * FROM queries WHERE ended IS NOT NULL AND failure IS NULL
             ORDER BY ended DESC LIMIT 1",
        );
        select.fetch_optional(&self.pool).await?.map(QueryRow::read).transpose()
    }

    /// The failed queries whose schedule has not run out, and perhaps some whose has.
    pub(crate) async fn recently_failed_queries(&self, now: Timestamp) -> Result<Vec<QueryRow>> {
        let select = "SELECT * FROM queries WHERE purge_at > $1 AND failure IS NOT NULL";
        let rows = sqlx::query(select).bind(now.0).fetch_all(&self.pool).await?;
        rows.into_iter().map(QueryRow::read).collect()
    }

    pub(crate) async fn count_failed_runs(&self, analyst: PublicKey) -> Result<i64> {
        let count = "SELECT COUNT(*) FROM queries WHERE analyst = $1 AND counts_as_failed = 1";
        Ok(sqlx::query_scalar(count).bind(&analyst.0[..]).fetch_one(&self.pool).await?)
    }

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

    pub(crate) async fn is_certified(&self, digest: Digest) -> Result<bool> {
        let select = sqlx::query("SELECT digest FROM certified WHERE digest = $1");
        Ok(select.bind(&digest.0[..]).fetch_optional(&self.pool).await?.is_some())
    }

    pub(crate) async fn set_certified(&self, digest: Digest, certified: bool) -> Result<()> {
        let statement = match certified {
            true => "INSERT INTO certified VALUES ($1) ON CONFLICT DO NOTHING",
            false => "DELETE FROM certified WHERE digest = $1",
        };
        let mut writer = self.write().await?;
        sqlx::query(statement).bind(&digest.0[..]).execute(&mut *writer.tx).await?;
        writer.commit().await
    }
}

impl Writer<'_> {
    pub(crate) async fn query(&mut self, id: QueryId) -> Result<Option<QueryRow>> {
        let row = sqlx::query(SELECT_QUERY).bind(&id.0[..]).fetch_optional(&mut *self.tx).await?;
        row.map(QueryRow::read).transpose()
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
        sqlx::query(
            "INSERT INTO queries (id, analyst, digest, proposal, received)
             VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING",
        )
        .bind(&proposal.statement.id().0[..])
        .bind(&proposal.statement.analyst.0[..])
        .bind(&digest.0[..])
        .bind(encode(proposal))
        .bind(received.0)
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }

    /// A stored manifest stays, whatever `row` has: other members may have agreed to it.
    pub(crate) async fn save_query(&mut self, row: &QueryRow) -> Result<()> {
        self.changed_query = true;
        sqlx::query(
            "UPDATE queries SET terms = $2, endorsement = $3, announcement = $4,
                 rounds_started = $5, rounds_mixed = $6, uploads_closed = $7,
                 manifest = COALESCE(manifest, $8),
                 answer = $9, all_answers = $10, failure = $11, ended = $12,
                 senders = $13, turnout = $14
             WHERE id = $1",
        )
        .bind(&row.id.0[..])
        .bind(row.terms.as_ref().map(encode))
        .bind(row.endorsement.as_ref().map(encode))
        .bind(row.announcement.as_ref().map(encode))
        .bind(i64::from(row.rounds_started))
        .bind(i64::from(row.rounds_mixed))
        .bind(i64::from(row.uploads_closed))
        .bind(row.manifest.as_ref().map(encode))
        .bind(row.answer.as_ref().map(encode))
        .bind(row.all_answers.as_ref().map(encode))
        .bind(row.failure.as_ref().map(Refusal::to_json))
        .bind(row.ended.map(|time| time.0))
        .bind(encode(&row.senders))
        .bind(row.turnout.as_ref().map(encode))
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }

    pub(crate) async fn count_as_failed(&mut self, id: QueryId) -> Result<()> {
        let update = sqlx::query("UPDATE queries SET counts_as_failed = 1 WHERE id = $1");
        Ok(update.bind(&id.0[..]).execute(&mut *self.tx).await.map(drop)?)
    }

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
}
