//! Opening a database and bringing its schema up to date.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use colo_config::check_database;
use colo_protocol::PublicKey;
use sqlx::any::AnyPoolOptions;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::{AnyConnection, AnyPool, AssertSqlSafe, Connection, Executor, SqlSafeStr};

/// Released migrations never change: sqlx refuses a database whose checksums differ.
const MIGRATIONS: &[(i64, &str, &str)] = &[
    (1, "initial", include_str!("../../migrations/0001_initial.sql")),
    (2, "turnout", include_str!("../../migrations/0002_turnout.sql")),
    (3, "failed runs", include_str!("../../migrations/0003_failed_runs.sql")),
    (4, "postgres storage", include_str!("../../migrations/0004_postgres_storage.sql")),
    (5, "verified", include_str!("../../migrations/0005_verified.sql")),
];

const CONNECT_TIME: Duration = Duration::from_secs(10);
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
    /// Takes the one write lock, which also holds against a second process on the same database.
    pub(super) fn begin_write(self) -> &'static str {
        match self {
            Self::Sqlite => "BEGIN IMMEDIATE",
            Self::Postgres => "BEGIN; LOCK TABLE owner IN EXCLUSIVE MODE",
        }
    }

    async fn set_up(self, connection: &mut AnyConnection) -> sqlx::Result<()> {
        if self == Self::Sqlite {
            connection.execute(SQLITE_SETTINGS).await?;
        }
        Ok(())
    }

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

pub(super) async fn open(database: &str) -> anyhow::Result<(AnyPool, Dialect)> {
    sqlx::any::install_default_drivers();
    check_database(database).map_err(|problem| anyhow!("database: {problem}"))?;
    let (dialect, url, what) = match database.contains("://") {
        true => (Dialect::Postgres, database.into(), "PostgreSQL"),
        false => (Dialect::Sqlite, sqlite_url(Path::new(database))?, database),
    };
    let pool = connect(&url, dialect).await;
    let pool = pool.with_context(|| format!("cannot open the database ({what})"))?;
    match dialect.migrator().run(&pool).await {
        Err(MigrateError::VersionMissing(version)) => {
            bail!("a later release has brought the database to version {version}; run that release")
        }
        outcome => outcome.context("cannot migrate the database")?,
    }
    Ok((pool, dialect))
}

async fn connect(url: &str, dialect: Dialect) -> sqlx::Result<AnyPool> {
    let options = AnyPoolOptions::new()
        .max_connections(4)
        .acquire_timeout(CONNECT_TIME)
        .after_connect(move |connection, _| Box::pin(dialect.set_up(connection)));
    let pool = options.connect(url).await;
    if let Err(sqlx::Error::PoolTimedOut) = pool {
        // The pool keeps the cause to itself, so one more attempt finds it.
        let attempt = async { dialect.set_up(&mut AnyConnection::connect(url).await?).await };
        tokio::time::timeout(CONNECT_TIME, attempt).await.unwrap_or(Ok(()))?;
    }
    pool
}

fn sqlite_url(path: &Path) -> anyhow::Result<String> {
    let path = std::path::absolute(path)?;
    let escaped = |byte: &u8| match byte {
        b'/' | b'.' | b'-' | b'_' => char::from(*byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    let path: String = path.as_os_str().as_encoded_bytes().iter().map(escaped).collect();
    Ok(format!("sqlite://{path}?mode=rwc"))
}

/// Two members on one database would mix up their ledgers.
pub(super) async fn claim(connection: &mut AnyConnection, member: PublicKey) -> anyhow::Result<()> {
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
