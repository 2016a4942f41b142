//! Opening a database and bringing its schema up to date.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use colo_protocol::PublicKey;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::sqlite::{SqliteConnectOptions, SqlitePoolOptions};
use sqlx::{
    AssertSqlSafe, Connection as _, Executor, PgPool, SqlSafeStr, SqliteConnection, SqlitePool,
};

use super::Location;
use super::pool::{CONNECT_TIME, CONNECTIONS, Connection, Pool};
use super::postgres::Postgres;

/// Released migrations never change: sqlx refuses a database whose checksums differ.
const MIGRATIONS: &[(i64, &str, &str)] = &[
    (1, "initial", include_str!("../../migrations/0001_initial.sql")),
    (2, "turnout", include_str!("../../migrations/0002_turnout.sql")),
    (3, "failed runs", include_str!("../../migrations/0003_failed_runs.sql")),
    (4, "postgres storage", include_str!("../../migrations/0004_postgres_storage.sql")),
    (5, "verified", include_str!("../../migrations/0005_verified.sql")),
    (6, "overviews", include_str!("../../migrations/0006_overviews.sql")),
    (7, "go-ahead", include_str!("../../migrations/0007_go_ahead.sql")),
    (8, "series", include_str!("../../migrations/0008_series.sql")),
];

/// The usual upload is just over half of a default page, and would have one to itself. A database
/// keeps the page size that it was made with.
const SQLITE_SETTINGS: &str = "PRAGMA busy_timeout = 10000; PRAGMA page_size = 16384;
    PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 256;
    PRAGMA synchronous = FULL; PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY;
    PRAGMA journal_size_limit = 16777216";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    Sqlite,
    Postgres,
}

impl Dialect {
    fn migrator(self) -> Migrator {
        let blob = if self == Self::Postgres { "BYTEA" } else { "BLOB" };
        let applies = |sql: &str| self == Self::Postgres || !sql.starts_with("-- PostgreSQL only.");
        let migrations =
            MIGRATIONS.iter().filter(|(.., sql)| applies(sql)).map(|&(version, name, sql)| {
                let sql =
                    AssertSqlSafe(sql.replace("\r\n", "\n").replace("BLOB", blob)).into_sql_str();
                Migration::new(version, name.into(), MigrationType::Simple, sql, false)
            });
        Migrator::with_migrations(migrations.collect())
    }
}

pub(super) async fn open(location: &Location) -> anyhow::Result<(Pool, Dialect)> {
    let (pool, dialect, migrated) = match location.sqlite_file()? {
        Some(file) => {
            let pool = connect_to_sqlite(&file).await;
            let pool =
                pool.with_context(|| format!("cannot open the database ({})", file.display()))?;
            let migrated = Dialect::Sqlite.migrator().run(&pool).await;
            (Pool::Sqlite(pool), Dialect::Sqlite, migrated)
        }
        None => {
            let postgres = Postgres::connect(location)
                .await
                .context("cannot open the database (PostgreSQL)")?;
            let migrated = migrate_postgres(&postgres.pool().0).await;
            (Pool::Postgres(postgres.into()), Dialect::Postgres, migrated)
        }
    };
    match migrated {
        Err(MigrateError::VersionMissing(version)) => {
            bail!("a later release has brought the database to version {version}; run that release")
        }
        outcome => outcome.context("cannot migrate the database")?,
    }
    Ok((pool, dialect))
}

/// Under a lock of the transaction. sqlx's own is the session's, which PgBouncer or a lost node would keep.
async fn migrate_postgres(pool: &PgPool) -> Result<(), MigrateError> {
    let begin = "BEGIN; SET LOCAL idle_in_transaction_session_timeout = '30s'; SELECT pg_advisory_xact_lock(7400)";
    let mut transaction = pool.begin_with(begin).await?;
    Dialect::Postgres
        .migrator()
        .set_locking(false)
        .run_direct(None, &mut *transaction, false)
        .await?;
    Ok(transaction.commit().await?)
}

/// The file with `ending` added to its name.
pub(super) fn beside(file: &Path, ending: &str) -> PathBuf {
    let mut name = file.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

/// Makes the database if need be, for its owner alone. SQLite gives a new log the database's mode.
fn make_private(file: &Path) -> std::io::Result<()> {
    if !file.exists() {
        File::options().create(true).append(true).mode(0o600).open(file)?;
    }
    for part in ["", "-wal", "-shm"].map(|ending| beside(file, ending)) {
        // A volume that has passed to another user is reached through its group, and cannot be changed.
        if part.exists()
            && let Err(error) = fs::set_permissions(&part, Permissions::from_mode(0o600))
        {
            tracing::warn!(%error, "cannot keep {} from other users", part.display());
        }
    }
    Ok(())
}

async fn connect_to_sqlite(file: &Path) -> anyhow::Result<SqlitePool> {
    make_private(file)?;
    // An absolute path cannot be taken for a URI or for `:memory:`.
    let options = SqliteConnectOptions::new().filename(std::path::absolute(file)?);
    let pool = SqlitePoolOptions::new()
        .max_connections(CONNECTIONS)
        .acquire_timeout(CONNECT_TIME)
        .after_connect(|connection, _| {
            Box::pin(async { connection.execute(SQLITE_SETTINGS).await.map(drop) })
        });
    // The pool would keep the cause of a failure to itself.
    let mut first = SqliteConnection::connect_with(&options).await?;
    first.execute(SQLITE_SETTINGS).await?;
    first.close().await?;
    Ok(pool.connect_with(options).await?)
}

/// Two members on one database would mix up their ledgers.
pub(super) async fn claim(connection: &mut Connection, member: PublicKey) -> anyhow::Result<()> {
    let owner = sqlx::query_scalar::<_, Vec<u8>>("SELECT identity_key FROM owner");
    match owner.fetch_optional(&mut *connection).await? {
        Some(owner) => ensure!(owner == member.0, "the database belongs to another member"),
        None => {
            let insert = sqlx::query("INSERT INTO owner VALUES ($1)").bind(&member.0[..]);
            insert.execute(connection).await?;
        }
    }
    Ok(())
}
