//! An empty database of either kind, deleted on drop. The store's own tests include this file too.

use std::io::Write;

use sqlx::any::AnyRow;
use sqlx::{AnyConnection, AssertSqlSafe, Connection, Row};
use tempfile::TempDir;

const VARIABLE: &str = "COLO_TEST_POSTGRES_URL";

pub(crate) enum Database {
    Sqlite(TempDir),
    Postgres { server: String, name: String },
}

impl Database {
    pub(crate) fn sqlite() -> Self {
        Self::Sqlite(tempfile::tempdir().expect("a temporary folder"))
    }

    /// Nothing if there is no PostgreSQL to test on, which CI does not accept.
    pub(crate) async fn postgres(test: &str) -> Option<Self> {
        let Ok(server) = std::env::var(VARIABLE) else {
            assert!(std::env::var_os("CI").is_none(), "CI must set {VARIABLE}");
            let notice = format!("SKIPPED {test} on PostgreSQL: use tests/with-postgres\n");
            // The test harness would hide what `eprintln` prints.
            drop(std::io::stderr().write_all(notice.as_bytes()));
            return None;
        };
        let name = format!("colo_test_{:x}", u64::from_le_bytes(colo_primitives::random_bytes()));
        execute(&server, &format!("CREATE DATABASE {name}")).await;
        Some(Self::Postgres { server, name })
    }

    /// What a server's configuration calls it.
    pub(crate) fn location(&self) -> String {
        match self {
            Self::Sqlite(folder) => folder.path().join("colo.db").display().to_string(),
            Self::Postgres { server, name } => {
                format!("{server}{}dbname={name}", if server.contains('?') { '&' } else { '?' })
            }
        }
    }

    /// Runs statements on a connection of their own.
    pub(crate) async fn execute(&self, sql: &str) {
        execute(&self.url(), sql).await;
    }

    pub(crate) async fn rows(&self, table: &str) -> i64 {
        let count = execute(&self.url(), &format!("SELECT COUNT(*) FROM {table}")).await;
        count[0].get(0)
    }

    fn url(&self) -> String {
        match self {
            Self::Sqlite(_) => format!("sqlite://{}", self.location()),
            Self::Postgres { .. } => self.location(),
        }
    }
}

async fn execute(url: &str, sql: &str) -> Vec<AnyRow> {
    sqlx::any::install_default_drivers();
    let mut connection = AnyConnection::connect(url).await.expect("the test database answers");
    let rows = sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all(&mut connection).await;
    drop(connection.close().await);
    rows.expect("the SQL runs")
}

impl Drop for Database {
    fn drop(&mut self) {
        if let Self::Postgres { server, name } = self {
            let (server, sql) = (server.clone(), format!("DROP DATABASE {name} WITH (FORCE)"));
            let runtime = || tokio::runtime::Runtime::new().expect("a runtime");
            drop(std::thread::spawn(move || runtime().block_on(execute(&server, &sql))).join());
        }
    }
}

/// Makes two tests of each `async fn(Database)`.
macro_rules! on_both {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use super::Database;

            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn sqlite() {
                super::$test(Database::sqlite()).await;
            }

            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn postgres() {
                if let Some(database) = Database::postgres(stringify!($test)).await {
                    super::$test(database).await;
                }
            }
        }
    )*};
}
pub(crate) use on_both;
