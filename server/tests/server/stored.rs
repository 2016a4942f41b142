//! What earlier releases left on disk opens whole. See `testdata/README.md`.

use std::fs;
use std::time::Duration;

use colo_config::ServerConfig;
use colo_control::Analyst;
use colo_protocol::messages::key_digest;
use colo_protocol::status::{Phase, QueryStatus, ServerStatus};
use colo_protocol::{Reason, Roster, SecretKey};
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::database::Database;
use crate::federation::{Federation, Sample, Settings, V1, key};

const SCHEMA_5: Sample = Sample("schema-5");
const QUORUM: Sample = Sample("schema-5/quorum");

fn json<T: DeserializeOwned>(sample: Sample, name: &str) -> T {
    serde_json::from_slice(&fs::read(sample.path(name)).unwrap()).unwrap()
}

/// What north said of itself and of the two queries that had ended, when its database was copied.
fn statuses() -> (ServerStatus, Vec<QueryStatus>) {
    serde_json::from_str(include_str!("../../../crates/protocol/tests/protocol/statuses.json"))
        .unwrap()
}

/// North on its SQLite file, and south if it is given a PostgreSQL database to be restored to.
async fn resume(sample: Sample, south: Option<Database>, last_seen: &QueryStatus) -> Federation {
    let north = Database::sqlite();
    fs::copy(sample.path("north.db"), north.location()).unwrap();
    if let Some(south) = &south {
        south.execute(&fs::read_to_string(sample.path("south.sql")).unwrap()).await;
    }
    let mut server: ServerConfig = Settings::default().server;
    if sample.0 != V1.0 {
        server.policy.budget.epsilon = 10_000.0;
    }
    let (databases, now) =
        ([north].into_iter().chain(south).collect(), last_seen.received + Duration::from_secs(1));
    Federation::start(Settings {
        sample,
        roster: sample.roster(),
        databases,
        server,
        now,
        ..Settings::default()
    })
    .await
}

/// Checks that a member says what it said before, but that its open queries have failed and cost nothing.
async fn assert_is_as_before(
    federation: &Federation,
    member: usize,
    (server, queries): (ServerStatus, Vec<QueryStatus>),
) {
    let admin = &federation.admins[member];
    let status = admin.status().await.unwrap();
    assert_eq!(
        (status.federation, status.keys, status.ceremony),
        (server.federation, server.keys, server.ceremony)
    );
    assert_eq!(status.max_malicious, Some(0));
    let (budget, before) = (status.budget, server.budget);
    // Under a quorum of 2 in 3, that release shrank the total where this one weighs the runs.
    let weight = if federation.roster.dispensable() == 0 { 1.0 } else { 1.5 };
    for (now, then) in [(budget.total_rho, before.total_rho), (budget.spent_rho, before.spent_rho)]
    {
        assert!((now - weight * then).abs() < 1e-9, "{budget:?} {before:?}");
    }
    assert_eq!(budget.reserved_rho, 0.0);

    let shown = admin.queries().await.unwrap();
    for before in queries {
        let query = shown.iter().find(|query| query.id == before.id).unwrap();
        if before.phase.has_ended() {
            assert_eq!(*query, before);
        } else {
            assert_eq!(
                (query.phase, query.failure.as_ref().unwrap().reason),
                (Phase::Failed, Reason::Upgraded)
            );
            assert_eq!((&query.spec, query.schedule), (&before.spec, before.schedule));
        }
    }
    assert!(shown.iter().all(|query| query.phase.has_ended()));
    assert_eq!(federation.databases[member].rows("run_secrets").await, 0);
}

/// Compares a member of a sample of schema 5, and the two results that it holds, with what 8d615ab printed.
async fn assert_shows_the_same(federation: &Federation, sample: Sample, member: usize) {
    let host = &federation.roster.members()[member];
    let queries: Vec<QueryStatus> = json(sample, &format!("{}-queries.json", host.name));
    let status = json(sample, &format!("{}-status.json", host.name));
    assert_is_as_before(federation, member, (status, queries.clone())).await;

    let analyst = Analyst::new(
        sample.key("analyst"),
        federation.roster.clone(),
        host.identity_key,
        &host.address,
    );
    let is_held =
        |query: &&QueryStatus| query.phase == Phase::Succeeded && query.coordinator == host.name;
    assert_eq!(queries.iter().filter(is_held).count(), 2);
    for query in queries.iter().filter(is_held) {
        let (result, printed) = (
            analyst.result(query.id).await.unwrap().sole().unwrap().clone(),
            json::<Value>(sample, &format!("{}.json", query.name)),
        );
        let field = |name: &str| printed[name].clone();
        let answer: colo_query::Answer = serde_json::from_value(printed.clone()).unwrap();
        assert_eq!(result.answer.rows, answer.rows, "{}", query.name);
        // An interval may differ in its last digits.
        assert_eq!(format!("{:.7?}", result.answer), format!("{answer:.7?}"));
        assert_eq!(result.turnout, serde_json::from_value(field("turnout")).unwrap());
        let coverage: Option<colo_query::Coverage> =
            serde_json::from_value(field("coverage")).unwrap();
        assert_eq!(format!("{:.7?}", result.coverage), format!("{coverage:.7?}"));
        assert_eq!(
            (field("devices"), field("leftOut")),
            (result.devices.into(), result.left_out.into())
        );
    }
}

fn last_query(sample: Sample) -> QueryStatus {
    json::<Vec<QueryStatus>>(sample, "north-queries.json").remove(0)
}

#[test]
fn keys_the_roster_and_the_transcript() {
    let roster = Roster::read(&V1.path("roster.yaml")).unwrap();
    assert_eq!(roster.id(), statuses().0.federation);
    assert_eq!(roster.index_of(&key("south").public()), Some(1));
    assert_eq!(roster.analyst(&key("analyst").public()), Some("agency"));
    assert!(roster.is_authority(&key("authority").public()));
    let pem = fs::read_to_string(V1.path("test-keys/north.key")).unwrap();
    assert_eq!(*SecretKey::from_pem(&pem).unwrap().to_pem(), pem);

    let transcript = fs::read(V1.path("epoch-1.transcript")).unwrap();
    let verified = colo_protocol::transcript::verify_transcript(&transcript, &roster).unwrap();
    assert_eq!((verified.epoch, verified.hash), (1, statuses().0.keys.unwrap().hash));
    let keys = verified.keys.iter().map(|(size, key)| format!("{size} {}", key_digest(key)));
    let frozen = "1 001f956ae8da4787c688ac020427ac9c7c382ecfd5de29d5b93f76263223f1e1";
    assert_eq!(keys.collect::<Vec<_>>(), [frozen]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn schema_1_on_sqlite_keeps_its_keys_ledger_queries_and_result() {
    let (federation, queries) = (resume(V1, None, &statuses().1[0]).await, statuses().1);
    assert_is_as_before(&federation, 0, statuses()).await;
    let north = &federation.admins[0];
    assert_eq!(north.queries().await.unwrap().len(), 3);
    assert_eq!(
        north.transcript(1).await.unwrap(),
        fs::read(V1.path("epoch-1.transcript")).unwrap()
    );
    // Among four devices the count is mostly noise.
    assert_eq!(federation.result(queries[1].id).await, (-10.0, 4));
    assert_eq!(federation.databases[0].rows("certified").await, 1);
    federation.stop().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn schema_1_on_postgres_keeps_its_keys_and_ledger() {
    let Some(south) = Database::postgres("schema 1").await else { return };
    let federation = resume(V1, Some(south), &statuses().1[0]).await;
    assert_is_as_before(&federation, 1, (statuses().0, Vec::new())).await;
    federation.stop().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn schema_5_on_sqlite_shows_what_it_did_with_and_without_a_quorum() {
    for sample in [SCHEMA_5, QUORUM] {
        let federation = resume(sample, None, &last_query(sample)).await;
        assert_shows_the_same(&federation, sample, 0).await;
        federation.stop().await;
    }
}

/// The new run needs the stored proving key of both members.
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn schema_5_on_postgres_shows_what_it_did_and_runs_a_new_query() {
    let Some(south) = Database::postgres("schema 5").await else { return };
    let federation = resume(SCHEMA_5, Some(south), &last_query(SCHEMA_5)).await;
    assert_shows_the_same(&federation, SCHEMA_5, 1).await;

    federation.clock.advance_to(Settings::default().now);
    let run = federation.announce(1).await;
    federation.take_part(&run).await;
    federation.aggregate(&run).await;
    assert_eq!(federation.result(run.query_id).await, (2.0, 2));
    federation.stop().await;
}
