//! One suite for SQLite and PostgreSQL. `tests/with-postgres cargo test` runs both halves.

#[path = "../../../tests/server/database.rs"]
mod database;
mod devices;
mod opening;
mod records;
mod transactions;

use colo_protocol::messages::Proposal;
use colo_protocol::{Digest, PublicKey, QueryId, Reason, Refusal, SecretKey, Timestamp};

use super::*;
use database::{Database, on_both};

fn member() -> SecretKey {
    SecretKey::from_pem(include_str!("../../../testdata/v1/test-keys/north.key")).unwrap()
}

async fn open(database: &Database) -> Store {
    Store::open(&at(&database.location()), &member()).await.unwrap()
}

fn at(database: &str) -> Location {
    Location { database: database.to_owned().into(), ..Location::default() }
}

async fn reopen(store: Store, database: &Database) -> Store {
    store.close().await;
    open(database).await
}

/// Records a query that was received at `number`.
async fn add_query(store: &Store, number: u8) -> QueryRow {
    let proposal = member().sign(Proposal {
        federation: Digest([1; 32]),
        analyst: member().public(),
        coordinator: PublicKey([2; 32]),
        nonce: [number; 32],
        name: "'); DROP TABLE queries; --".into(),
        spec: "{}".into(),
        result_key: [3; 32],
        expires: Timestamp(i64::MAX),
        timetable: None,
        occasion: None,
    });
    let mut writer = store.write().await.unwrap();
    writer.insert_query(&proposal, Digest([4; 32]), Timestamp(number.into())).await.unwrap();
    writer.commit().await.unwrap();
    store.query(proposal.statement.id()).await.unwrap().unwrap()
}

async fn save(store: &Store, row: &QueryRow) {
    let mut writer = store.write().await.unwrap();
    writer.save_query(row).await.unwrap();
    writer.commit().await.unwrap();
}

fn id(number: u8) -> QueryId {
    QueryId([number; 32])
}

fn ledger(spent: f64, reserved: f64) -> Used {
    Used { spent: Rho::cost(spent), reserved: Rho::cost(reserved) }
}

fn unweighted(rho: f64) -> Cost {
    Cost { rho: Rho::cost(rho), weighted: Rho::cost(rho) }
}
