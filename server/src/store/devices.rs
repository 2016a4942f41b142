//! What devices send: onions, which become replies, and uploads. All of it is read in pages.

use std::collections::BTreeMap;

use colo_primitives::Hasher;
use colo_protocol::{PublicKey, QueryId};
use sqlx::Row;
use sqlx::any::AnyRow;

use super::bulk::Bulk;
use super::{Result, Store, Writer, id_bytes};

const PAGE_BYTES: usize = 2 << 20;
const MAX_PAGE_ROWS: usize = 1024;

/// A device and what it sent, in the order of device ids.
pub(super) type Page = Vec<(PublicKey, Vec<u8>)>;
type Found = BTreeMap<PublicKey, Vec<u8>>;

pub(super) const DEVICE: &str = "?";

/// What a repeat is recognised by, once replies have replaced the onions.
pub(crate) fn submission_digest(onions: &[u8]) -> [u8; 32] {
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
        let select = "SELECT device, content FROM submissions WHERE query = $1 AND round = $2 AND device > $3
                      ORDER BY device LIMIT $4";
        self.by_device(select, (id, round.into()), after, rows).await
    }

    /// One page of a `select` that takes a query, a number, the last device seen and a limit.
    pub(super) async fn by_device(
        &self,
        select: &'static str,
        (id, number): (QueryId, usize),
        after: Option<PublicKey>,
        rows: usize,
    ) -> Result<Page> {
        let select = sqlx::query(select).bind(&id.0[..]).bind(number as i64).bind(cursor(after));
        page(self.pool.in_key_order(select.bind(rows as i64)).await?)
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

    /// The devices that this member had no room for in a round, and has not taken since.
    pub(crate) async fn turned_away(
        &self,
        id: QueryId,
        round: u8,
        after: Option<PublicKey>,
        rows: usize,
    ) -> Result<Vec<PublicKey>> {
        let select = sqlx::query(
            "SELECT device FROM turned_away AS away WHERE query = $1 AND round = $2 AND device > $3
               AND NOT EXISTS (SELECT 1 FROM submissions
                               WHERE query = $1 AND round = $2 AND device = away.device)
             ORDER BY device LIMIT $4",
        );
        let select = select.bind(&id.0[..]).bind(i64::from(round)).bind(cursor(after));
        let rows = self.pool.in_key_order(select.bind(rows as i64)).await?;
        rows.iter().map(|row| Ok(PublicKey(id_bytes(row, "device")?))).collect()
    }
}

impl Writer<'_> {
    /// The [`submission_digest`] of each of `devices` that has sent onions in a round.
    pub(crate) async fn find_submissions(
        &mut self,
        id: QueryId,
        round: u8,
        devices: &[PublicKey],
    ) -> Result<Found> {
        let sql = "SELECT device, digest FROM submissions
                   WHERE query = $1 AND round = $2 AND device IN (ROWS)";
        self.over_devices(Bulk { sql, row: DEVICE }, (id, round.into()), devices).await
    }

    /// Stores onions. Their senders have had their replies from the round before, so those go.
    pub(crate) async fn put_submissions(
        &mut self,
        id: QueryId,
        round: u8,
        onions: &[(PublicKey, impl AsRef<[u8]>)],
    ) -> Result<()> {
        if let Some(before) = round.checked_sub(1) {
            let sql =
                "DELETE FROM submissions WHERE query = $1 AND round = $2 AND device IN (ROWS)";
            let devices: Vec<_> = onions.iter().map(|(device, _)| *device).collect();
            self.over_devices(Bulk { sql, row: DEVICE }, (id, before.into()), &devices).await?;
        }
        let digests: Vec<_> =
            onions.iter().map(|(_, onions)| submission_digest(onions.as_ref())).collect();
        let rows = onions.iter().zip(&digests);
        let rows: Vec<_> = rows
            .map(|((device, onions), digest)| [&device.0[..], digest, onions.as_ref()])
            .collect();
        let insert = Bulk { sql: "INSERT INTO submissions VALUES ROWS", row: "($1, $2, ?, ?, ?)" };
        insert.run(&mut self.tx, (id, round.into()), &rows).await.map(drop)
    }

    /// Puts replies in the place of their devices' onions.
    pub(crate) async fn put_replies(
        &mut self,
        id: QueryId,
        round: u8,
        replies: &[(PublicKey, Vec<u8>)],
    ) -> Result<()> {
        // Without the range, PostgreSQL may scan the whole round for each page.
        let sql = "WITH new AS (VALUES ROWS) UPDATE submissions SET content = new.column2 FROM new
                   WHERE query = $1 AND round = $2 AND device = new.column1
                     AND device BETWEEN (SELECT column1 FROM new ORDER BY 1 LIMIT 1)
                                    AND (SELECT column1 FROM new ORDER BY 1 DESC LIMIT 1)";
        let update = Bulk { sql, row: "(?, ?)" };
        update.run(&mut self.tx, (id, round.into()), &pairs(replies)).await.map(drop)
    }

    pub(crate) async fn turn_away(
        &mut self,
        id: QueryId,
        round: u8,
        devices: &[PublicKey],
    ) -> Result<()> {
        let sql = "INSERT INTO turned_away VALUES ROWS ON CONFLICT DO NOTHING";
        self.over_devices(Bulk { sql, row: "($1, $2, ?)" }, (id, round.into()), devices)
            .await
            .map(drop)
    }

    /// The upload that the member `source` took from each of `devices` that gave it one.
    pub(crate) async fn find_uploads(
        &mut self,
        id: QueryId,
        source: usize,
        devices: &[PublicKey],
    ) -> Result<Found> {
        let sql = "SELECT device, message FROM uploads
                   WHERE query = $1 AND source = $2 AND device IN (ROWS)";
        self.over_devices(Bulk { sql, row: DEVICE }, (id, source as i64), devices).await
    }

    /// Stores uploads, but for those of devices of which this source has one already.
    pub(crate) async fn put_uploads(
        &mut self,
        id: QueryId,
        source: usize,
        uploads: &[(PublicKey, Vec<u8>)],
    ) -> Result<()> {
        let sql = "INSERT INTO uploads VALUES ROWS ON CONFLICT DO NOTHING";
        let insert = Bulk { sql, row: "($1, ?, $2, ?)" };
        insert.run(&mut self.tx, (id, source as i64), &pairs(uploads)).await.map(drop)
    }

    pub(super) async fn over_devices(
        &mut self,
        statement: Bulk,
        place: (QueryId, i64),
        devices: &[PublicKey],
    ) -> Result<Found> {
        let rows: Vec<_> = devices.iter().map(|device| [&device.0[..]]).collect();
        Ok(page(statement.run(&mut self.tx, place, &rows).await?)?.into_iter().collect())
    }
}

fn pairs(page: &[(PublicKey, Vec<u8>)]) -> Vec<[&[u8]; 2]> {
    page.iter().map(|(device, content)| [&device.0[..], content]).collect()
}
