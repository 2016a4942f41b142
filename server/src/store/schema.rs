//! Opening a database and bringing its schema up to date.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use colo_wire::PublicKey;
use sqlx::any::AnyPoolOptions;
use sqlx::migrate::{Migration, MigrationType, Migrator};
use sqlx::{AnyConnection, AnyPool, AssertSqlSafe, Executor, SqlSafeStr};

/// Released migrations never change: sqlx refuses a database whose checksums differ.
const MIGRATIONS: &[(i64, &str, &str)] =
    &[(1, "initial", include_str!("../../migrations/0001_initial.sql"))];

const SQLITE_SETTINGS: &str = "PRAGMA busy_timeout = 10000; PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL; PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY";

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

    fn migrator(self) -> Migrator {
        let blob = if self == Self::Postgres { "BYTEA" } else { "BLOB" };
        let migrations = MIGRATIONS.iter().map(|&(version, name, sql)| {
            let sql = AssertSqlSafe(sql.replace("\r\n", "\n").replace("BLOB", blob)).into_sql_str();
            Migration::new(version, name.into(), MigrationType::Simple, sql, false)
        });
        Migrator::with_migrations(migrations.collect())
    }
}

pub(super) async fn open(database: &str) -> anyhow::Result<(AnyPool, Dialect)> {
    sqlx::any::install_default_drivers();
    let (dialect, url, what) = match database.split_once("://") {
        Some(("postgres" | "postgresql", _)) => (Dialect::Postgres, database.into(), "PostgreSQL"),
        Some((scheme, _)) => {
            bail!("database: {scheme}:// is not supported; give a file or a postgres:// URL")
        }
        None => (Dialect::Sqlite, sqlite_url(Path::new(database))?, database),
    };
    let pool = AnyPoolOptions::new()
        .max_connections(4)
        .acquire_timeout(Duration::from_secs(10))
        .after_connect(move |connection, _| {
            Box::pin(async move {
                if dialect == Dialect::Sqlite {
                    connection.execute(SQLITE_SETTINGS).await?;
                }
                Ok(())
            })
        })
        .connect(&url)
        .await
        .with_context(|| format!("cannot open the database ({what})"))?;
    dialect.migrator().run(&pool).await.context("cannot migrate the database")?;
    Ok((pool, dialect))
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
