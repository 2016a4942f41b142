//! What devices send: onions, which become replies, and uploads. All of it is read in pages.

use colo_primitives::Hasher;
use colo_protocol::{PublicKey, QueryId, Timestamp};
use sqlx::Row;
use sqlx::any::AnyRow;

use super::{Result, Store, Writer, id_bytes};

const PAGE_BYTES: usize = 2 << 20;
const MAX_PAGE_ROWS: usize = 1024;

/// A device and what it sent, in the order of device ids.
type Page = Vec<(PublicKey, Vec<u8>)>;

/// What the database already holds of a device for one step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stored {
    Nothing,
    TheSame,
    Another,
}

impl Stored {
    fn compare(stored: Option<Vec<u8>>, offered: &[u8]) -> Self {
        match stored {
            None => Self::Nothing,
            Some(stored) if stored == offered => Self::TheSame,
            Some(_) => Self::Another,
        }
    }
}

fn submission_digest(onions: &[u8]) -> [u8; 32] {
    Hasher::new("colo v1 stored submission").bytes(onions).finish()
}

/// The empty string sorts before every id.
fn cursor(after: Option<PublicKey>) -> Vec<u8> {
    after.map_or_else(Vec::new, |device| device.0.to_vec())
}

fn page(rows: Vec<AnyRow>) -> Result<Page> {
    rows.iter().map(|row| Ok((PublicKey(id_bytes(row, "device")?), row.try_get(1)?))).collect()
}

impl Store {
    /// How many rows of `row_bytes` make a page.
    pub(crate) fn page_rows(row_bytes: usize) -> usize {
        (PAGE_BYTES / row_bytes.max(1)).clamp(1, MAX_PAGE_ROWS)
    }

    pub(crate) async fn count_submissions(&self, id: QueryId, round: u8) -> Result<i64> {
        let count = "SELECT COUNT(*) FROM submissions WHERE query = $1 AND round = $2";
        let count = sqlx::query_scalar(count).bind(&id.0[..]).bind(i64::from(round));
        Ok(count.fetch_one(&self.pool).await?)
    }

    pub(crate) async fn submissions(
        &self,
        id: QueryId,
        round: u8,
        after: Option<PublicKey>,
        rows: usize,
    ) -> Result<Page> {
        let select = sqlx::query(
            "SELECT device, content FROM submissions WHERE query = $1 AND round = $2 AND device > $3
             ORDER BY device LIMIT $4",
        );
        let select = select.bind(&id.0[..]).bind(i64::from(round)).bind(cursor(after));
        page(select.bind(rows as i64).fetch_all(&self.pool).await?)
    }

    /// A device's replies, provided that the round has been mixed.
    pub(crate) async fn replies(
        &self,
        id: QueryId,
        round: u8,
        device: PublicKey,
    ) -> Result<Option<Vec<u8>>> {
        let select =
            "SELECT content FROM submissions WHERE query = $1 AND round = $2 AND device = $3";
        let select = sqlx::query_scalar(select).bind(&id.0[..]).bind(i64::from(round));
        Ok(select.bind(&device.0[..]).fetch_optional(&self.pool).await?)
    }

    /// The uploads that the member `source` took from devices.
    pub(crate) async fn uploads_from(
        &self,
        id: QueryId,
        source: usize,
        after: Option<PublicKey>,
        rows: usize,
    ) -> Result<Page> {
        let select = sqlx::query(
            "SELECT device, message FROM uploads WHERE query = $1 AND source = $2 AND device > $3
             ORDER BY device LIMIT $4",
        );
        let select = select.bind(&id.0[..]).bind(source as i64).bind(cursor(after));
        page(select.bind(rows as i64).fetch_all(&self.pool).await?)
    }

    /// One upload for each device: of several, that of the first member on the roster.
    pub(crate) async fn counted_uploads(
        &self,
        id: QueryId,
        after: Option<PublicKey>,
        rows: usize,
    ) -> Result<Page> {
        let select = sqlx::query(
            "SELECT device, message FROM uploads WHERE query = $1 AND device > $2
             ORDER BY device, source LIMIT $3",
        );
        let select = select.bind(&id.0[..]).bind(cursor(after)).bind(rows as i64);
        let mut uploads = page(select.fetch_all(&self.pool).await?)?;
        uploads.dedup_by_key(|(device, _)| *device);
        Ok(uploads)
    }

    /// Deletes what devices sent for queries whose time has come.
    pub(crate) async fn purge(&self, now: Timestamp) -> Result<()> {
        let due = sqlx::query("SELECT id FROM queries WHERE purge_at <= $1").bind(now.0);
        for row in due.fetch_all(&self.pool).await? {
            let id = QueryId(id_bytes(&row, "id")?);
            let mut writer = self.write().await?;
            writer.delete_submissions(id).await?;
            for statement in [
                "DELETE FROM uploads WHERE query = $1",
                "UPDATE queries SET purge_at = NULL WHERE id = $1",
            ] {
                sqlx::query(statement).bind(&id.0[..]).execute(&mut *writer.tx).await?;
            }
            writer.commit().await?;
        }
        self.scrub_log().await
    }
}

impl Writer<'_> {
    pub(crate) async fn find_submission(
        &mut self,
        id: QueryId,
        round: u8,
        device: PublicKey,
        onions: &[u8],
    ) -> Result<Stored> {
        let select =
            "SELECT digest FROM submissions WHERE query = $1 AND round = $2 AND device = $3";
        let select = sqlx::query_scalar(select).bind(&id.0[..]).bind(i64::from(round));
        let stored = select.bind(&device.0[..]).fetch_optional(&mut *self.tx).await?;
        Ok(Stored::compare(stored, &submission_digest(onions)))
    }

    pub(crate) async fn put_submission(
        &mut self,
        id: QueryId,
        round: u8,
        device: PublicKey,
        onions: &[u8],
    ) -> Result<()> {
        let insert = sqlx::query("INSERT INTO submissions VALUES ($1, $2, $3, $4, $5)");
        let insert = insert.bind(&id.0[..]).bind(i64::from(round)).bind(&device.0[..]);
        insert.bind(&submission_digest(onions)[..]).bind(onions).execute(&mut *self.tx).await?;
        Ok(())
    }

    pub(crate) async fn put_replies(
        &mut self,
        id: QueryId,
        round: u8,
        device: PublicKey,
        replies: &[u8],
    ) -> Result<()> {
        let update =
            "UPDATE submissions SET content = $4 WHERE query = $1 AND round = $2 AND device = $3";
        let update = sqlx::query(update).bind(&id.0[..]).bind(i64::from(round));
        Ok(update.bind(&device.0[..]).bind(replies).execute(&mut *self.tx).await.map(drop)?)
    }

    pub(crate) async fn delete_submissions(&mut self, id: QueryId) -> Result<()> {
        let delete = sqlx::query("DELETE FROM submissions WHERE query = $1");
        Ok(delete.bind(&id.0[..]).execute(&mut *self.tx).await.map(drop)?)
    }

    pub(crate) async fn find_upload(
        &mut self,
        id: QueryId,
        source: usize,
        device: PublicKey,
        message: &[u8],
    ) -> Result<Stored> {
        let select = "SELECT message FROM uploads WHERE query = $1 AND device = $2 AND source = $3";
        let select = sqlx::query_scalar(select).bind(&id.0[..]).bind(&device.0[..]);
        let stored = select.bind(source as i64).fetch_optional(&mut *self.tx).await?;
        Ok(Stored::compare(stored, message))
    }

    /// Stores an upload, unless this source has one of this device already.
    pub(crate) async fn put_upload(
        &mut self,
        id: QueryId,
        source: usize,
        device: PublicKey,
        message: &[u8],
    ) -> Result<()> {
        let insert =
            sqlx::query("INSERT INTO uploads VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING");
        let insert = insert.bind(&id.0[..]).bind(&device.0[..]).bind(source as i64);
        Ok(insert.bind(message).execute(&mut *self.tx).await.map(drop)?)
    }

    pub(crate) async fn purge_at(&mut self, id: QueryId, time: Timestamp) -> Result<()> {
        let update = sqlx::query("UPDATE queries SET purge_at = $2 WHERE id = $1");
        Ok(update.bind(&id.0[..]).bind(time.0).execute(&mut *self.tx).await.map(drop)?)
    }
}
