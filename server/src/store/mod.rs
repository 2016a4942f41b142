//! The database: SQLite or PostgreSQL, through one set of statements.
//!
//! Writers take turns on both, so a transaction that reads and then writes sees no change between.

mod approvals;
pub(crate) mod backup;
mod bulk;
mod ceremonies;
mod devices;
mod disk;
mod error;
mod ledger;
mod location;
mod overview;
mod patience;
mod pool;
mod postgres;
mod purge;
mod queries;
mod run_records;
mod schema;
mod secrets;
mod series;
mod shards;
mod stored;
#[cfg(test)]
mod tests;
mod upgrade;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use borsh::BorshDeserialize;
use colo_protocol::{DecodeError, SecretKey, decode};
use sqlx::Row;
use sqlx::any::AnyRow;
use tokio::sync::{Mutex, OwnedMutexGuard, watch};
use zeroize::Zeroizing;

pub(crate) use ceremonies::CeremonyRow;
pub(crate) use devices::submission_digest;
pub(crate) use error::{Result, StoreError};
pub(crate) use ledger::{Cost, Ledger, Rho, Used};
pub(crate) use location::Location;
pub(crate) use overview::{Overview, SeriesOverview};
use patience::Outage;
pub(crate) use patience::{patiently, until_there_is_room};
use pool::{Connection, Pool};
pub(crate) use queries::QueryRow;
pub(crate) use run_records::RunRecord;
use schema::Dialect;
pub(crate) use secrets::RunSecret;
pub(crate) use series::{Attempt, SeriesState};
pub(crate) use shards::Listed;

pub(crate) struct Store {
    pool: Pool,
    dialect: Dialect,
    /// SQLite's file.
    file: Option<PathBuf>,
    writer: Arc<Mutex<()>>,
    secrets_key: Zeroizing<[u8; 32]>,
    /// Set while SQLite's write-ahead log may still hold a secret that was deleted.
    log_holds_secrets: AtomicBool,
    /// Signals each committed change to a query's row.
    pub(crate) query_changes: watch::Sender<()>,
}

/// A write transaction. Dropping it rolls it back.
pub(crate) struct Writer<'a> {
    store: &'a Store,
    tx: Box<Connection>,
    changed_query: bool,
    erased_secret: bool,
    _turn: OwnedMutexGuard<()>,
}

impl Store {
    /// Connects, migrates, and checks that the database is this member's.
    pub(crate) async fn open(location: &Location, identity: &SecretKey) -> anyhow::Result<Self> {
        let file = location.sqlite_file()?;
        if let Some(file) = &file {
            backup::adopt(file, identity.public()).await?;
        }
        let (pool, dialect) = schema::open(location).await?;
        let store = Self {
            pool,
            dialect,
            file,
            writer: Arc::default(),
            secrets_key: identity.derive("colo v1 secrets at rest", &[]),
            log_holds_secrets: AtomicBool::new(true),
            query_changes: watch::Sender::new(()),
        };
        let mut writer = store.write().await?;
        schema::claim(&mut writer.tx, identity.public()).await?;
        writer.commit().await?;
        store.add_overviews().await?;
        Ok(store)
    }

    /// Gives `work` a transaction, which it commits or drops. In a [patient](patiently) task it is
    /// repeated while the database is away. A commit that reported a failure may still have happened,
    /// so `work` must be safe to repeat.
    pub(crate) async fn transact<'s, T, E, F>(
        &'s self,
        work: impl Fn(Writer<'s>) -> F,
    ) -> Result<T, E>
    where
        E: From<StoreError> + Outage,
        F: Future<Output = Result<T, E>>,
    {
        patience::attempt(|| async { work(self.write().await?).await }).await
    }

    async fn write(&self) -> Result<Writer<'_>> {
        let turn = self.writer.clone().lock_owned().await;
        let tx = self.pool.begin_write().await?;
        Ok(Writer { store: self, tx, changed_query: false, erased_secret: false, _turn: turn })
    }

    /// Fails unless the database answers, and would take a write.
    pub(crate) async fn ping(&self) -> Result<()> {
        // A standby refuses to lock rows, even none.
        let probe = match self.dialect {
            Dialect::Sqlite => "SELECT 1 FROM owner",
            Dialect::Postgres => "SELECT 1 FROM certified WHERE false FOR SHARE",
        };
        Ok(sqlx::query(probe).execute(&self.pool).await.map(drop)?)
    }

    pub(crate) async fn close(&self) {
        drop(tokio::time::timeout(Duration::from_secs(5), self.pool.close()).await);
    }

    async fn scrub_log(&self) -> Result<()> {
        if self.dialect == Dialect::Sqlite && self.log_holds_secrets.load(Ordering::Relaxed) {
            let _turn = self.writer.lock().await;
            let row = sqlx::query("PRAGMA wal_checkpoint(TRUNCATE)").fetch_one(&self.pool).await?;
            let blocked = row.try_get::<i64, _>(0)? != 0;
            self.log_holds_secrets.store(blocked, Ordering::Relaxed);
        }
        Ok(())
    }
}

impl Writer<'_> {
    pub(crate) async fn commit(self) -> Result<()> {
        self.commit_and(|| ()).await
    }

    /// Commits, and if that succeeds calls `then` while it is still this writer's turn.
    pub(crate) async fn commit_and(self, then: impl FnOnce()) -> Result<()> {
        let outcome = self.tx.commit().await;
        self.store.log_holds_secrets.fetch_or(self.erased_secret, Ordering::Relaxed);
        if self.changed_query {
            self.store.query_changes.send_replace(());
        }
        Ok(outcome.map(|()| then())?)
    }
}

fn message<T: BorshDeserialize>(row: &AnyRow, column: &str) -> Result<T> {
    Ok(decode(&row.try_get::<Vec<u8>, _>(column)?)?)
}

fn optional_message<T: BorshDeserialize>(row: &AnyRow, column: &str) -> Result<Option<T>> {
    let bytes: Option<Vec<u8>> = row.try_get(column)?;
    Ok(bytes.map(|bytes| decode(&bytes)).transpose()?)
}

fn id_bytes(row: &AnyRow, column: &str) -> Result<[u8; 32]> {
    row.try_get::<Vec<u8>, _>(column)?.try_into().map_err(|_| damaged(column))
}

fn number<T: TryFrom<i64>>(row: &AnyRow, column: &str) -> Result<T> {
    row.try_get::<i64, _>(column)?.try_into().map_err(|_| damaged(column))
}

fn damaged(column: &str) -> StoreError {
    DecodeError::Malformed(format!("bad value in column {column}")).into()
}
