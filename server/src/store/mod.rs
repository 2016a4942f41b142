//! The database: SQLite or PostgreSQL, through one set of statements.
//!
//! Writers take turns on both, so a transaction that reads and then writes sees no change between.

pub(crate) mod backup;
mod bulk;
mod ceremonies;
mod devices;
mod disk;
mod ledger;
mod location;
mod pool;
mod postgres;
mod purge;
mod queries;
mod run_records;
mod schema;
mod shards;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use borsh::BorshDeserialize;
use colo_protocol::{DecodeError, Reason, Refusal, SecretKey, decode};
use sqlx::Row;
use sqlx::any::AnyRow;
use tokio::sync::{Mutex, OwnedMutexGuard, watch};
use zeroize::Zeroizing;

pub(crate) use ceremonies::CeremonyRow;
pub(crate) use devices::submission_digest;
pub(crate) use ledger::{Ledger, Rho};
pub(crate) use location::Location;
use pool::{Connection, Pool};
pub(crate) use queries::{QueryRow, RunSecret};
pub(crate) use run_records::RunRecord;
use schema::Dialect;
pub(crate) use shards::Listed;

const RETRY_PAUSE: Duration = Duration::from_millis(250);

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("the database failed: {0}")]
    Database(#[source] sqlx::Error),
    #[error("the database's disk is full")]
    Full,
    #[error("the database holds a damaged record: {0}")]
    Damaged(#[from] DecodeError),
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        // SQLite's SQLITE_FULL, and PostgreSQL's disk_full.
        match error.as_database_error().and_then(|error| error.code()).as_deref() {
            Some("13" | "53100") => Self::Full,
            _ => Self::Database(error),
        }
    }
}

pub(crate) type Result<T, E = StoreError> = std::result::Result<T, E>;

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Self {
        // The detail goes to the log alone: a caller has no business with the database's address.
        tracing::warn!(%error, "storage fault");
        match error {
            StoreError::Database(_) => {
                Self::new(Reason::Unavailable, "the database does not answer")
            }
            StoreError::Full => Self::new(Reason::DiskFull, "the database's disk is full"),
            StoreError::Damaged(_) => Self::new(Reason::Internal, "a stored record is damaged"),
        }
    }
}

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
        Ok(store)
    }

    pub(crate) async fn write(&self) -> Result<Writer<'_>> {
        let turn = self.writer.clone().lock_owned().await;
        let tx = self.pool.begin_write().await?;
        Ok(Writer { store: self, tx, changed_query: false, erased_secret: false, _turn: turn })
    }

    pub(crate) async fn ping(&self) -> Result<()> {
        Ok(sqlx::query("SELECT 1 FROM owner").execute(&self.pool).await.map(drop)?)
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

/// Repeats `work` while the database is away. A commit that reported a failure may still have
/// happened, so `work` must be safe to repeat; the caller's deadline bounds the wait.
pub(crate) async fn retry_while_unavailable<
    T,
    E: Into<Refusal>,
    F: Future<Output = Result<T, E>>,
>(
    mut work: impl FnMut() -> F,
) -> Result<T, Refusal> {
    loop {
        match work().await.map_err(Into::into) {
            Err(Refusal { reason: Reason::Unavailable, .. }) => {}
            outcome => return outcome,
        }
        tokio::time::sleep(RETRY_PAUSE).await;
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
