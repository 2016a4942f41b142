//! The uploads of a run by shard: as they arrived here, and as they were listed.

use std::collections::BTreeSet;

use colo_protocol::{Digest, PublicKey, QueryId};
use sqlx::Row;

use super::bulk::{Bulk, Value};
use super::devices::{DEVICE, Page};
use super::{Result, Store, Writer, damaged, number};

/// Uploads, each with its place.
type Placed = Vec<(u64, Vec<u8>)>;

/// An upload that counts.
pub(crate) struct Listed {
    pub(crate) device: PublicKey,
    pub(crate) place: u64,
    pub(crate) digest: Digest,
}

impl Store {
    /// The uploads of a shard that this member took, from a place on.
    pub(crate) async fn arrivals(
        &self,
        id: QueryId,
        shard: usize,
        from: u64,
        rows: usize,
    ) -> Result<Placed> {
        let select = "SELECT place, (SELECT message FROM uploads WHERE query = $1
                                       AND device = arrivals.device AND source = arrivals.source)
                      FROM arrivals WHERE query = $1 AND shard = $2 AND place >= $3
                      ORDER BY place LIMIT $4";
        self.placed(select, (id, shard), from, rows).await
    }

    /// The uploads that this member has listed as a shard's leader, from a place on.
    pub(crate) async fn list(
        &self,
        id: QueryId,
        shard: usize,
        from: u64,
        rows: usize,
    ) -> Result<Placed> {
        let select = "SELECT place, (SELECT message FROM uploads WHERE query = $1
                                       AND device = lists.device AND source = lists.source)
                      FROM lists WHERE query = $1 AND shard = $2 AND place >= $3
                      ORDER BY place LIMIT $4";
        self.placed(select, (id, shard), from, rows).await
    }

    async fn placed(
        &self,
        select: &'static str,
        (id, shard): (QueryId, usize),
        from: u64,
        rows: usize,
    ) -> Result<Placed> {
        let select = sqlx::query(select).bind(&id.0[..]).bind(shard as i64);
        let select = select.bind(i64::try_from(from).unwrap_or(i64::MAX)).bind(rows as i64);
        let read = |row: &sqlx::any::AnyRow| {
            let message: Option<Vec<u8>> = row.try_get(1)?;
            Ok((number(row, "place")?, message.ok_or_else(|| damaged("message"))?))
        };
        self.pool.in_key_order(select).await?.iter().map(read).collect()
    }

    /// The digest of each upload on a shard's list.
    pub(crate) async fn listed_digests(
        &self,
        id: QueryId,
        shard: usize,
        after: Option<PublicKey>,
        rows: usize,
    ) -> Result<Page> {
        let select =
            "SELECT device, digest FROM lists WHERE query = $1 AND shard = $2 AND device > $3
                      ORDER BY device LIMIT $4";
        self.by_device(select, (id, shard), after, rows).await
    }
}

impl Writer<'_> {
    /// How many uploads this member has taken.
    pub(crate) async fn count_arrivals(&mut self, id: QueryId) -> Result<u64> {
        let count = "SELECT COALESCE(MAX(place) + 1, 0) AS count FROM arrivals WHERE query = $1";
        number(&sqlx::query(count).bind(&id.0[..]).fetch_one(&mut *self.tx).await?, "count")
    }

    /// Numbers the uploads that this member, `source`, has just taken from devices of these shards.
    pub(crate) async fn put_arrivals(
        &mut self,
        id: QueryId,
        source: usize,
        devices: &[(PublicKey, usize)],
    ) -> Result<()> {
        let first = self.count_arrivals(id).await? as i64;
        let rows = devices.iter().zip(first..).map(|((device, shard), place)| {
            [Value::Number(place), Value::Number(*shard as i64), Value::Bytes(&device.0)]
        });
        let rows: Vec<_> = rows.collect();
        let insert = Bulk { sql: "INSERT INTO arrivals VALUES ROWS", row: "($1, $2, ?, ?, ?)" };
        insert.run(&mut self.tx, (id, source as i64), &rows).await.map(drop)
    }

    /// Those of `devices` that are on a shard's list.
    pub(crate) async fn find_listed(
        &mut self,
        id: QueryId,
        shard: usize,
        devices: &[PublicKey],
    ) -> Result<BTreeSet<PublicKey>> {
        let sql =
            "SELECT device, digest FROM lists WHERE query = $1 AND shard = $2 AND device IN (ROWS)";
        let found =
            self.over_devices(Bulk { sql, row: DEVICE }, (id, shard as i64), devices).await?;
        Ok(found.into_keys().collect())
    }

    /// Adds uploads that came from the member `source` to a shard's list.
    pub(crate) async fn put_listed(
        &mut self,
        id: QueryId,
        (shard, source): (usize, usize),
        uploads: &[Listed],
    ) -> Result<()> {
        let rows = uploads.iter().map(|Listed { device, place, digest }| {
            let [place, source] = [*place as i64, source as i64].map(Value::Number);
            [Value::Bytes(&device.0), place, source, Value::Bytes(&digest.0)]
        });
        let rows: Vec<_> = rows.collect();
        let insert = Bulk { sql: "INSERT INTO lists VALUES ROWS", row: "($1, $2, ?, ?, ?, ?)" };
        insert.run(&mut self.tx, (id, shard as i64), &rows).await.map(drop)
    }
}
