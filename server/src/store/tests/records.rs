//! Queries, their secrets, approvals and ceremonies.

use colo_protocol::messages::{Announcement, SealedAnswer, Tally, key_digest};
use colo_protocol::{Roster, SealedResult, Signed, Turnout, decode, encode};

use super::*;
use colo_protocol::transcript::{Charter, Transcript};

on_both!(
    every_field_of_a_query_survives_a_restart_and_a_second_insert,
    a_stored_tally_never_changes,
    lists_hold_every_open_query_and_those_that_ended_last,
    a_secret_is_stored_sealed_and_erased_alone,
    an_approval_can_be_repeated_and_revoked,
    a_ceremony_keeps_its_first_contributions_and_its_keys,
    a_damaged_record_is_an_error_that_is_not_waited_out,
);

/// A frozen message.
pub(super) fn vector<T: borsh::BorshDeserialize>(name: &str) -> T {
    let vectors = include_str!("../../../../crates/protocol/tests/protocol/vectors.txt");
    let hex = vectors.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')).unwrap();
    decode(&hex::decode(hex).unwrap()).unwrap()
}

async fn every_field_of_a_query_survives_a_restart_and_a_second_insert(database: Database) {
    let store = open(&database).await;
    let (announcement, answer): (Announcement, Signed<SealedAnswer>) =
        (vector("announcement"), vector("answer"));
    let Announcement { terms, endorsements, .. } = announcement.clone();
    let row = QueryRow {
        terms: Some(terms),
        endorsement: Some(endorsements[0].clone()),
        announcement: Some(announcement),
        rounds_started: 2,
        rounds_mixed: 1,
        senders: vec![7],
        uploads_closed: true,
        turnout: Some(Turnout {
            round1: Some(9),
            round2: None,
            uploads: Some(6),
            invalid: Some(2),
            counted: 4,
            last_run: Some(1),
        }),
        tally: Some(answer.statement.tally),
        answer: Some(answer),
        failure: Some(Refusal::new(Reason::Cancelled, "it's \"über\" \\ $1 \0")),
        ended: Some(Timestamp(i64::MAX)),
        ..add_query(&store, 1).await
    };
    save(&store, &row).await;
    let (mut writer, result) = (store.write().await.unwrap(), vector::<SealedResult>("answers"));
    writer.put_result(row.id, &result).await.unwrap();
    writer.commit().await.unwrap();
    let store = reopen(store, &database).await;
    assert_eq!(add_query(&store, 1).await, row);
    assert_eq!(store.overview(row.id).await.unwrap(), Some(row.overview()));
    assert_eq!(store.result(row.id).await.unwrap(), Some(encode(&result)));
    assert_eq!(store.query(id(1)).await.unwrap(), None);
}

async fn a_stored_tally_never_changes(database: Database) {
    let store = open(&database).await;
    let first: Tally = vector("tally");
    let mut row = add_query(&store, 1).await;
    for tally in [Some(first), Some(Tally { devices: 1, ..first }), None] {
        row.tally = tally;
        save(&store, &row).await;
        assert_eq!(store.query(row.id).await.unwrap().unwrap().tally, Some(first));
    }
}

async fn lists_hold_every_open_query_and_those_that_ended_last(database: Database) {
    let store = open(&database).await;
    for (number, ended) in [(1, None), (2, Some(30)), (3, Some(10)), (4, None), (5, Some(20))] {
        let row = QueryRow { ended: ended.map(Timestamp), ..add_query(&store, number).await };
        save(&store, &row).await;
    }
    let open = store.open_queries().await.unwrap();
    assert_eq!(Vec::from_iter(open.iter().map(|row| row.received.0)), [4, 1]);
    for number in 6..204 {
        save(&store, &QueryRow { ended: Some(Timestamp(40)), ..add_query(&store, number).await })
            .await;
    }
    let page = async |analyst, page: u32| {
        let queries = store.page_of_queries(analyst, page.try_into().unwrap()).await.unwrap();
        Vec::from_iter(queries.iter().map(|query| query.received.0))
    };
    for analyst in [None, Some(member().public())] {
        assert_eq!(page(analyst, 1).await[197..], [6, 5, 4, 2, 1]);
        assert_eq!((page(analyst, 2).await, page(analyst, u32::MAX).await), (vec![3], vec![]));
    }
    assert!(page(Some(PublicKey([9; 32])), 1).await.is_empty());
    let mut writer = store.write().await.unwrap();
    assert_eq!(writer.count_open_queries(member().public()).await.unwrap(), 2);
    assert_eq!(writer.count_open_queries(PublicKey([9; 32])).await.unwrap(), 0);
}

async fn sealed_secrets(store: &Store) -> Vec<Vec<u8>> {
    let select = sqlx::query_scalar("SELECT sealed FROM run_secrets ORDER BY query, purpose");
    select.fetch_all(&store.pool).await.unwrap()
}

fn contains(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

async fn a_secret_is_stored_sealed_and_erased_alone(database: Database) {
    let store = open(&database).await;
    let places = [RunSecret::KeyShares, RunSecret::Onion(0), RunSecret::Onion(1)]
        .map(|which| (id(1), which));
    let places = [&places[..], &[(id(2), RunSecret::Onion(0))]].concat();
    let mut writer = store.write().await.unwrap();
    for (byte, (id, which)) in (1..).zip(&places) {
        writer.put_secret(*id, *which, &[byte; 32]).await.unwrap();
    }
    writer.erase_secret(id(1), RunSecret::Onion(0)).await.unwrap();
    writer.commit().await.unwrap();

    let store = reopen(store, &database).await;
    for ((id, which), byte) in places.iter().zip([Some(1), None, Some(3), Some(4)]) {
        let secret = store.secret(*id, *which).await.unwrap();
        assert_eq!(secret.map(|secret| secret.to_vec()), byte.map(|byte| vec![byte; 32]));
    }
    assert!(!contains(&sealed_secrets(&store).await[0], &[1; 8]));
}

#[tokio::test]
async fn an_erased_secret_is_in_none_of_sqlites_files() {
    let database = Database::sqlite();
    let in_files = |sealed: &[u8]| {
        ["", "-wal"].iter().any(|ending| {
            contains(&std::fs::read(database.location() + ending).unwrap_or_default(), sealed)
        })
    };
    let mut store = open(&database).await;
    // Either in the log alone when it is erased, or already moved to the main file.
    for moved in [false, true] {
        let mut writer = store.write().await.unwrap();
        writer.put_secret(id(1), RunSecret::KeyShares, &[1; 32]).await.unwrap();
        writer.commit().await.unwrap();
        if moved {
            store = reopen(store, &database).await;
        }
        store.purge(Timestamp(0)).await.unwrap();
        let mut writer = store.write().await.unwrap();
        writer.put_secret(id(2), RunSecret::KeyShares, &[2; 32]).await.unwrap();
        writer.commit().await.unwrap();
        let sealed = sealed_secrets(&store).await;
        assert!(sealed.iter().all(|sealed| in_files(sealed)));

        let mut writer = store.write().await.unwrap();
        writer.erase_secret(id(1), RunSecret::KeyShares).await.unwrap();
        writer.erase_secret(id(2), RunSecret::KeyShares).await.unwrap();
        writer.commit().await.unwrap();
        store.purge(Timestamp(0)).await.unwrap();
        assert!(!sealed.iter().any(|sealed| in_files(sealed)));
    }
}

async fn an_approval_can_be_repeated_and_revoked(database: Database) {
    let store = open(&database).await;
    let (digest, other) = (Digest([1; 32]), Digest([2; 32]));
    store.set_certified(other, true).await.unwrap();
    for certified in [false, true, true, false] {
        store.set_certified(digest, certified).await.unwrap();
        assert_eq!(store.is_certified(digest).await.unwrap(), certified);
    }
    assert!(store.is_certified(other).await.unwrap());
}

async fn a_ceremony_keeps_its_first_contributions_and_its_keys(database: Database) {
    let store = open(&database).await;
    let Transcript { charter, attestations, .. } =
        decode(include_bytes!("../../../testdata/v1/epoch-1.transcript")).unwrap();
    let roster = Roster::from_yaml(include_str!("../../../testdata/v1/roster.yaml")).unwrap();
    let later = Charter::new(&roster, u32::MAX);
    store.begin_ceremony(&charter).await.unwrap();
    assert!(store.latest_complete_ceremony().await.unwrap().is_none());
    for (step, content) in [(0, "first"), (0, "again"), (1, "second")] {
        store.put_contribution(1, step, content.as_bytes()).await.unwrap();
    }
    let mut row = store.ceremony(1).await.unwrap().unwrap();
    row.own_attestation = Some(attestations[0].clone());
    store.save_ceremony(&row, &[(1, b"key".to_vec())]).await.unwrap();
    row.all_attestations = Some(attestations.clone());
    store.save_ceremony(&row, &[(1, b"key".to_vec())]).await.unwrap();
    store.begin_ceremony(&charter).await.unwrap();
    store.begin_ceremony(&later).await.unwrap();

    let store = reopen(store, &database).await;
    assert_eq!(store.latest_ceremony().await.unwrap().unwrap().charter, later);
    let complete = store.latest_complete_ceremony().await.unwrap().unwrap();
    assert_eq!((complete.charter, complete.all_attestations), (charter, Some(attestations)));
    assert_eq!(store.count_contributions(1).await.unwrap(), 2);
    assert_eq!(store.contribution(1, 0).await.unwrap().unwrap(), b"first");
    assert_eq!(store.contribution(u32::MAX, 0).await.unwrap(), None);
    assert_eq!(store.proving_key(key_digest(b"key")).await.unwrap().unwrap(), b"key");
}

async fn a_damaged_record_is_an_error_that_is_not_waited_out(database: Database) {
    let store = open(&database).await;
    let id = add_query(&store, 1).await.id;
    for damage in ["rounds_mixed = 256", "rounds_mixed = 0, terms = digest"] {
        database.execute(&format!("UPDATE queries SET {damage}")).await;
        assert_eq!(Refusal::from(store.query(id).await.unwrap_err()).reason, Reason::Internal);
    }
}
