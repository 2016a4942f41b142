//! What format 1 left on disk opens whole. See `testdata/README.md`.

use std::fs;

use colo_config::ServerConfig;
use colo_protocol::messages::key_digest;
use colo_protocol::status::{Phase, QueryStatus, ServerStatus};
use colo_protocol::{Roster, SecretKey};

use crate::database::Database;
use crate::federation::{Federation, Settings, key, stored};

/// What north said of itself and of the two queries that had ended, when its database was copied.
fn statuses() -> (ServerStatus, Vec<QueryStatus>) {
    serde_json::from_str(include_str!("../../../crates/protocol/tests/protocol/statuses.json"))
        .unwrap()
}

async fn resume(south: Option<Database>) -> Federation {
    let north = Database::sqlite();
    fs::copy(stored("north.db"), north.location()).unwrap();
    let mut server = ServerConfig::default();
    server.policy.min_devices = 1;
    let (databases, now) = ([north].into_iter().chain(south).collect(), statuses().1[0].received);
    Federation::start(Settings { databases, server, now, ..Settings::default() }).await
}

async fn scheduled(federation: &Federation) -> QueryStatus {
    let queries = federation.admins[0].queries().await.unwrap();
    queries.into_iter().find(|query| query.phase == Phase::Scheduled).unwrap()
}

#[test]
fn keys_the_roster_and_the_transcript() {
    let roster = Roster::read(&stored("roster.yaml")).unwrap();
    assert_eq!(roster.id(), statuses().0.federation);
    assert_eq!(roster.index_of(&key("south").public()), Some(1));
    assert_eq!(roster.analyst(&key("analyst").public()), Some("agency"));
    assert!(roster.is_authority(&key("authority").public()));
    let pem = fs::read_to_string(stored("test-keys/north.key")).unwrap();
    assert_eq!(*SecretKey::from_pem(&pem).unwrap().to_pem(), pem);

    let transcript = fs::read(stored("epoch-1.transcript")).unwrap();
    let verified = colo_protocol::transcript::verify_transcript(&transcript, &roster).unwrap();
    assert_eq!((verified.epoch, verified.hash), (1, statuses().0.keys.unwrap().hash));
    let keys = verified.keys.iter().map(|(size, key)| format!("{size} {}", key_digest(key)));
    let frozen = "1 001f956ae8da4787c688ac020427ac9c7c382ecfd5de29d5b93f76263223f1e1";
    assert_eq!(keys.collect::<Vec<_>>(), [frozen]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_sqlite_database_keeps_its_keys_ledger_queries_and_result() {
    let (federation, (server, queries)) = (resume(None).await, statuses());
    let north = &federation.admins[0];
    // Neither of these is stored.
    let (peers, capacity) = (server.peers.clone(), None);
    let status = ServerStatus { peers, capacity, ..north.status().await.unwrap() };
    assert_eq!(status, ServerStatus { max_malicious: Some(0), ..server });
    let (open, ended): (Vec<_>, Vec<_>) =
        north.queries().await.unwrap().into_iter().partition(|query| !query.phase.has_ended());
    assert_eq!((open.len(), &ended), (1, &queries));
    assert_eq!(north.transcript(1).await.unwrap(), fs::read(stored("epoch-1.transcript")).unwrap());
    // Among four devices the count is mostly noise.
    assert_eq!(federation.result(queries[1].id).await, (-10.0, 4));
    for (table, rows) in [("uploads", 4), ("certified", 1), ("run_secrets", 3)] {
        assert_eq!(federation.databases[0].rows(table).await, rows);
    }
    federation.stop().await;
}

/// The run needs the stored keys of both members, sealed as they are, and the stored proving key.
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_query_that_was_signed_on_sqlite_and_postgres_runs_to_its_end() {
    let Some(south) = Database::postgres("format 1").await else { return };
    south.execute(&fs::read_to_string(stored("south.sql")).unwrap()).await;
    let (federation, (before, _)) = (resume(Some(south)).await, statuses());
    let south = federation.admins[1].status().await.unwrap();
    assert_eq!((south.budget, south.keys), (before.budget, before.keys));

    let run = federation.run(scheduled(&federation).await.id).await;
    federation.take_part(&run).await;
    federation.aggregate(&run).await;
    assert_eq!(federation.result(run.query_id).await.1, 2);
    for admin in &federation.admins {
        let budget = admin.status().await.unwrap().budget;
        assert_eq!((budget.reserved_rho, budget.left_rho), (0.0, before.budget.left_rho));
    }
    federation.stop().await;
}
