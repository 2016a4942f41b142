//! Statements over many devices at once. A round trip for each would fill a window by itself.

use colo_protocol::QueryId;
use sqlx::AssertSqlSafe;
use sqlx::any::AnyRow;

use super::Result;
use super::pool::Connection;

/// SQLite's time to prepare a statement grows with the square of its parameters.
const ROWS_AT_ONCE: usize = 128;

/// A statement in which `$1` is a query, `$2` a round, a source or a shard, and `ROWS` a list.
#[derive(Clone, Copy)]
pub(super) struct Bulk {
    pub(super) sql: &'static str,
    /// One item of that list. Each `?` takes one of a row's values.
    pub(super) row: &'static str,
}

/// What a `?` takes.
#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    Bytes(&'a [u8]),
    Number(i64),
}

impl<'a> From<&'a [u8]> for Value<'a> {
    fn from(bytes: &'a [u8]) -> Self {
        Self::Bytes(bytes)
    }
}

impl Bulk {
    /// Runs it over all of `rows`, and returns whatever it selects.
    pub(super) async fn run<'a, const N: usize>(
        self,
        connection: &mut Connection,
        (id, number): (QueryId, i64),
        rows: &[[impl Into<Value<'a>> + Copy; N]],
    ) -> Result<Vec<AnyRow>> {
        let mut selected = Vec::new();
        for rows in rows.chunks(ROWS_AT_ONCE) {
            let mut statement = sqlx::query(self.for_rows(rows.len())).bind(&id.0[..]).bind(number);
            for value in rows.iter().flatten() {
                statement = match (*value).into() {
                    Value::Bytes(bytes) => statement.bind(bytes),
                    Value::Number(number) => statement.bind(number),
                };
            }
            selected.extend(statement.fetch_all(&mut *connection).await?);
        }
        Ok(selected)
    }

    /// Safe, as it is made of constants and numbers alone.
    fn for_rows(self, count: usize) -> AssertSqlSafe<String> {
        let list = vec![self.row; count].join(", ");
        let mut parts = list.split('?');
        let first = parts.next().unwrap_or_default().to_owned();
        let list =
            parts.zip(3..).fold(first, |list, (part, place)| list + &format!("${place}{part}"));
        AssertSqlSafe(self.sql.replace("ROWS", &list))
    }
}
