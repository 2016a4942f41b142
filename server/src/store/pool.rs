//! One set of statements for both databases.
//!
//! sqlx's own `AnyPool` takes only a URL, which cannot say all that PostgreSQL needs, and has no limit
//! on a statement's time. So this runs the same `Any` statements on each database's own pool.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use futures::future::BoxFuture;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt, stream};
use sqlx::any::{AnyArguments, AnyQueryResult, AnyRow, AnyStatement, AnyTypeInfo};
use sqlx::pool::PoolConnection;
use sqlx::{Any, Either, Error, Execute, Executor, SqlStr, Sqlite, SqlitePool, Transaction};
use sqlx_core::any::{AnyArgumentBuffer, AnyConnectionBackend, AnyValueKind};

use super::patience::attempt;
use super::postgres::{BEGIN_WRITE, Postgres};

pub(super) const CONNECTIONS: u32 = 4;
pub(super) const CONNECT_TIME: Duration = Duration::from_secs(10);

type Outputs = Vec<Either<AnyQueryResult, AnyRow>>;

pub(super) enum Pool {
    Sqlite(SqlitePool),
    Postgres(Arc<Postgres>),
}

/// A connection from a [`Pool`]. If it is in a transaction, dropping it rolls that back.
pub(super) struct Connection {
    held: Held,
    /// With the generation of the pool that it came from.
    postgres: Option<(Arc<Postgres>, u64)>,
}

enum Held {
    Sqlite(PoolConnection<Sqlite>),
    SqliteTransaction(Transaction<'static, Sqlite>),
    Postgres(PoolConnection<sqlx::Postgres>),
    PostgresTransaction(Transaction<'static, sqlx::Postgres>),
}

impl Pool {
    async fn connect(&self, begin: Option<&'static str>) -> sqlx::Result<Connection> {
        match self {
            Self::Sqlite(pool) => {
                let held = match begin {
                    None => Held::Sqlite(pool.acquire().await?),
                    Some(begin) => Held::SqliteTransaction(pool.begin_with(begin).await?),
                };
                Ok(Connection { held, postgres: None })
            }
            Self::Postgres(postgres) => {
                let (pool, generation) = postgres.pool();
                let held = match begin {
                    None => {
                        Held::Postgres(Box::pin(postgres.guard(generation, pool.acquire())).await?)
                    }
                    Some(begin) => Held::PostgresTransaction(
                        Box::pin(postgres.guard(generation, pool.begin_with(begin))).await?,
                    ),
                };
                Ok(Connection { held, postgres: Some((postgres.clone(), generation)) })
            }
        }
    }

    async fn begin_with(&self, begin: &'static str) -> sqlx::Result<Box<Connection>> {
        // Connecting to PostgreSQL is a large future, which would be part of every writer's.
        Box::pin(self.connect(Some(begin))).await.map(Box::new)
    }

    /// Takes the one write lock, which also holds against a second process on the same database.
    pub(super) async fn begin_write(&self) -> sqlx::Result<Box<Connection>> {
        self.begin_with(if let Self::Sqlite(_) = self { "BEGIN IMMEDIATE" } else { BEGIN_WRITE })
            .await
    }

    async fn run(&self, statement: sqlx::Result<Statement>) -> sqlx::Result<Outputs> {
        let statement = &statement?;
        attempt(|| async { self.connect(None).await?.run(Ok(statement.clone())).await }).await
    }

    /// Runs a SELECT whose order is that of an index.
    pub(super) async fn in_key_order<'q>(
        &self,
        select: impl Execute<'q, Any>,
    ) -> sqlx::Result<Vec<AnyRow>> {
        let statement = &Statement::of(select)?;
        let outputs = match self {
            Self::Sqlite(_) => self.run(Ok(statement.clone())).await?,
            // It has no statistics of a new run, and would sort all that is left for each page.
            Self::Postgres(_) => {
                attempt(|| async {
                    let mut reading = self.begin_with("BEGIN; SET LOCAL enable_sort = off").await?;
                    let outputs = reading.run(Ok(statement.clone())).await?;
                    reading.commit().await.map(|()| outputs)
                })
                .await?
            }
        };
        Ok(outputs.into_iter().filter_map(Either::right).collect())
    }

    pub(super) async fn close(&self) {
        match self {
            Self::Sqlite(pool) => pool.close().await,
            Self::Postgres(postgres) => postgres.pool().0.close().await,
        }
    }
}

async fn guarded<T>(
    postgres: &Option<(Arc<Postgres>, u64)>,
    work: impl Future<Output = sqlx::Result<T>>,
) -> sqlx::Result<T> {
    match postgres {
        Some((postgres, generation)) => postgres.guard(*generation, work).await,
        None => work.await,
    }
}

impl Connection {
    pub(super) async fn commit(self) -> sqlx::Result<()> {
        match self.held {
            Held::SqliteTransaction(transaction) => transaction.commit().await,
            Held::PostgresTransaction(transaction) => {
                Box::pin(guarded(&self.postgres, transaction.commit())).await
            }
            Held::Sqlite(_) | Held::Postgres(_) => Ok(()),
        }
    }

    async fn run(&mut self, statement: sqlx::Result<Statement>) -> sqlx::Result<Outputs> {
        let Statement { sql, is_persistent, arguments } = statement?;
        let arguments = arguments.map(|values| AnyArguments { values: AnyArgumentBuffer(values) });
        let backend: &mut dyn AnyConnectionBackend = match &mut self.held {
            Held::Sqlite(connection) => &mut **connection,
            Held::SqliteTransaction(transaction) => &mut **transaction,
            Held::Postgres(connection) => &mut **connection,
            Held::PostgresTransaction(transaction) => &mut **transaction,
        };
        guarded(&self.postgres, backend.fetch_many(sql, is_persistent, arguments).try_collect())
            .await
    }
}

#[derive(Clone)]
struct Statement {
    sql: SqlStr,
    is_persistent: bool,
    arguments: Option<Vec<AnyValueKind>>,
}

impl Statement {
    fn of<'q>(mut query: impl Execute<'q, Any>) -> sqlx::Result<Self> {
        let arguments = query.take_arguments().map_err(Error::Encode)?.map(|all| all.values.0);
        Ok(Self { is_persistent: query.persistent(), sql: query.sql(), arguments })
    }
}

/// sqlx's `Executor` for `$type`, where `$run` gives all the outputs of a statement.
macro_rules! executor {
    ($type:ty, |$this:ident, $statement:ident| $run:expr) => {
        impl<'c> Executor<'c> for $type {
            type Database = Any;

            fn fetch_many<'e, 'q: 'e, E>(
                self,
                query: E,
            ) -> BoxStream<'e, sqlx::Result<Either<AnyQueryResult, AnyRow>>>
            where
                'c: 'e,
                E: 'q + Execute<'q, Any>,
            {
                let ($this, $statement) = (self, Statement::of(query));
                let outputs = async move { $run };
                outputs
                    .map_ok(|all: Outputs| stream::iter(all).map(Ok))
                    .try_flatten_stream()
                    .boxed()
            }

            fn fetch_optional<'e, 'q: 'e, E>(
                self,
                query: E,
            ) -> BoxFuture<'e, sqlx::Result<Option<AnyRow>>>
            where
                'c: 'e,
                E: 'q + Execute<'q, Any>,
            {
                let ($this, $statement) = (self, Statement::of(query));
                let outputs = async move { $run };
                outputs.map_ok(|all: Outputs| all.into_iter().find_map(Either::right)).boxed()
            }

            fn prepare_with<'e>(
                self,
                _: SqlStr,
                _: &'e [AnyTypeInfo],
            ) -> BoxFuture<'e, sqlx::Result<AnyStatement>>
            where
                'c: 'e,
            {
                async { Err(Error::InvalidArgument("statements are prepared as they run".into())) }
                    .boxed()
            }
        }
    };
}

executor!(&'c Pool, |pool, statement| pool.run(statement).await);
executor!(&'c mut Connection, |connection, statement| connection.run(statement).await);

impl fmt::Debug for Pool {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Pool").finish_non_exhaustive()
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Connection").finish_non_exhaustive()
    }
}
