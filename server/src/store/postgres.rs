//! Connections to PostgreSQL that outlive a failover and a new password.

use parking_lot::Mutex;
use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{Connection, PgConnection, PgPool};
use tokio::time::timeout;

use super::Location;
use super::pool::{CONNECT_TIME, CONNECTIONS};

/// Longer than a lost server's lock lasts: see [`BEGIN_WRITE`].
const STATEMENT_TIME: Duration = Duration::from_secs(45);

/// The SQLSTATE of a write to a standby, which is what a pool's old connections lead to after a failover.
const READ_ONLY: &str = "25006";

/// Takes the one write lock. The settings free it within half a minute if this server's node is
/// lost. They are local, so that they pass through PgBouncer.
pub(super) const BEGIN_WRITE: &str = "BEGIN; SET LOCAL idle_in_transaction_session_timeout = '30s'; \
    SET LOCAL tcp_keepalives_idle = 10; SET LOCAL tcp_keepalives_interval = 5; \
    SET LOCAL tcp_user_timeout = 30000; LOCK TABLE owner IN EXCLUSIVE MODE";

pub(super) struct Postgres {
    location: Location,
    /// The pool, and how many there have been before it.
    current: Mutex<(PgPool, u64)>,
}

fn pool(options: PgConnectOptions) -> PgPool {
    PgPoolOptions::new()
        .max_connections(CONNECTIONS)
        .acquire_timeout(CONNECT_TIME)
        .connect_lazy_with(options)
}

impl Postgres {
    pub(super) async fn connect(location: &Location) -> anyhow::Result<Self> {
        let options = location.postgres()?;
        let pool = pool(options.clone());
        match pool.acquire().await {
            // The pool keeps the cause to itself, so one more attempt finds it.
            Err(sqlx::Error::PoolTimedOut) => {
                let attempt = timeout(CONNECT_TIME, PgConnection::connect_with(&options)).await;
                drop(attempt.unwrap_or(Err(sqlx::Error::PoolTimedOut))?);
            }
            outcome => drop(outcome?),
        }
        Ok(Self { location: location.clone(), current: Mutex::new((pool, 0)) })
    }

    pub(super) fn pool(&self) -> (PgPool, u64) {
        self.current.lock().clone()
    }

    /// Bounds `work` on the pool of this `generation`. sqlx would wait on a dead connection for ever,
    /// even to put it back, so a pool that has one is left behind with all its connections.
    pub(super) async fn guard<T>(
        &self,
        generation: u64,
        work: impl Future<Output = sqlx::Result<T>>,
    ) -> sqlx::Result<T> {
        let outcome = timeout(STATEMENT_TIME, work).await.unwrap_or(Err(sqlx::Error::PoolTimedOut));
        let code = outcome.as_ref().err().and_then(|error| error.as_database_error()?.code());
        let is_dead =
            matches!(outcome, Err(sqlx::Error::PoolTimedOut)) || code.as_deref() == Some(READ_ONLY);
        // Class 28 is PostgreSQL's refusal of a login, and class 08 PgBouncer's.
        if is_dead || code.is_some_and(|code| code.starts_with("28") || code.starts_with("08")) {
            let mut current = self.current.lock();
            let options = self.options_now(&current.0.connect_options());
            if is_dead && current.1 == generation {
                *current = (pool(options), generation + 1);
            } else {
                current.0.set_connect_options(options);
            }
        }
        outcome
    }

    /// Another database may hold another ledger, and is checked only when a server starts.
    fn options_now(&self, old: &PgConnectOptions) -> PgConnectOptions {
        let place = |options: &PgConnectOptions| {
            (
                options.get_host().to_owned(),
                options.get_port(),
                options.get_database().map(String::from),
            )
        };
        match self.location.postgres() {
            Ok(new) if place(&new) == place(old) => return new,
            Ok(_) => {
                tracing::warn!("the URL now names another database: restart the server to use it")
            }
            Err(error) => tracing::warn!(%error, "cannot read the database's URL again"),
        }
        old.clone()
    }
}
