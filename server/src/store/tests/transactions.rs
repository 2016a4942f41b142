//! Transactions, and the ledger that rests on them.

use futures::future::join_all;
use tokio::time::timeout;

use super::*;

on_both!(
    a_transaction_is_unseen_until_it_commits_and_undone_if_dropped,
    a_failed_statement_undoes_its_transaction_and_the_next_one_works,
    two_processes_never_reserve_more_than_the_budget,
    a_writer_that_gives_up_waiting_leaves_no_lock_behind,
    a_charge_is_made_once_and_outlives_release_and_restart,
);

async fn a_transaction_is_unseen_until_it_commits_and_undone_if_dropped(database: Database) {
    let store = open(&database).await;
    let before = add_query(&store, 1).await;
    let after = QueryRow { rounds_started: 1, ..before.clone() };
    let changes = store.query_changes.subscribe();
    let visible = async || {
        let secret = store.secret(before.id, RunSecret::KeyShares).await.unwrap();
        let row = store.query(before.id).await.unwrap().unwrap();
        (
            row,
            store.ledger().await.unwrap().total(),
            secret.is_some(),
            changes.has_changed().unwrap(),
        )
    };
    let untouched = (before.clone(), Used::default(), false, false);
    for commit in [false, true] {
        let mut writer = store.write().await.unwrap();
        writer.save_query(&after).await.unwrap();
        writer.reserve(before.id, unweighted(0.5), Timestamp(0)).await.unwrap();
        writer.put_secret(before.id, RunSecret::KeyShares, &[7; 32]).await.unwrap();
        assert_eq!(writer.query(before.id).await.unwrap().as_ref(), Some(&after));
        assert_eq!(visible().await, untouched);
        if commit {
            writer.commit().await.unwrap();
        } else {
            drop(writer);
            assert_eq!(visible().await, untouched);
        }
    }
    assert_eq!(visible().await, (after, ledger(0.0, 0.5), true, true));
}

async fn a_failed_statement_undoes_its_transaction_and_the_next_one_works(database: Database) {
    let store = open(&database).await;
    // More often than the pool has connections.
    for _ in 0..6 {
        let mut writer = store.write().await.unwrap();
        writer.reserve(id(1), unweighted(0.5), Timestamp(0)).await.unwrap();
        assert!(writer.reserve(id(1), unweighted(0.5), Timestamp(0)).await.is_err());
    }
    assert_eq!(store.ledger().await.unwrap().total(), Used::default());
}

async fn two_processes_never_reserve_more_than_the_budget(database: Database) {
    let stores = [open(&database).await, open(&database).await];
    let (budget, cost) = (Rho::allowance(1.25), Rho::cost(0.25));
    let reserve = async |number: u8| {
        let mut writer = stores[usize::from(number % 2)].write().await.unwrap();
        let fits = writer.ledger().await.unwrap().total().left_of(budget) >= cost;
        // Capacity for the other process to slip in, if it could.
        tokio::time::sleep(Duration::from_millis(10)).await;
        if fits {
            writer
                .reserve(id(number), Cost { rho: cost, weighted: cost }, Timestamp(0))
                .await
                .unwrap();
        }
        writer.commit().await.unwrap();
    };
    join_all((0..12).map(reserve)).await;
    assert_eq!(stores[0].ledger().await.unwrap().total(), ledger(0.0, 1.25));
}

async fn a_writer_that_gives_up_waiting_leaves_no_lock_behind(database: Database) {
    let (first, second) = (open(&database).await, open(&database).await);
    let holder = first.write().await.unwrap();
    for _ in 0..3 {
        assert!(timeout(Duration::from_millis(100), second.write()).await.is_err());
    }
    holder.commit().await.unwrap();
    for (number, store) in (0..8).zip([&first, &second].into_iter().cycle()) {
        let mut writer = timeout(Duration::from_secs(20), store.write()).await.unwrap().unwrap();
        writer.reserve(id(number), unweighted(0.25), Timestamp(0)).await.unwrap();
        writer.commit().await.unwrap();
    }
    assert_eq!(first.ledger().await.unwrap().total(), ledger(0.0, 2.0));
}

async fn a_charge_is_made_once_and_outlives_release_and_restart(database: Database) {
    let store = open(&database).await;
    let mut writer = store.write().await.unwrap();
    // The first is the most that a policy can allow.
    for (number, cost) in [(1, 1e6), (2, 0.25), (3, 0.5)] {
        writer.reserve(id(number), unweighted(cost), Timestamp(0)).await.unwrap();
    }
    for _ in 0..2 {
        writer.charge(id(1)).await.unwrap();
        writer.release(id(1)).await.unwrap();
        writer.release(id(2)).await.unwrap();
    }
    writer.commit().await.unwrap();
    let kept = reopen(store, &database).await.ledger().await.unwrap().total();
    assert_eq!(kept, ledger(1e6, 0.5));
    assert_eq!(kept.left_of(Rho::allowance(1.0)), Rho::default());
}

#[test]
fn rounding_never_favours_the_analyst() {
    assert!(Rho::cost(1e-15) > Rho::default());
    assert!(Rho::cost(1.0 / 3.0) > Rho::allowance(1.0 / 3.0));
}

#[tokio::test]
async fn work_resumes_after_postgres_cuts_every_connection() {
    let Some(database) = Database::postgres("cut connections").await else { return };
    let store = open(&database).await;
    let mut cut = store.write().await.unwrap();
    cut.reserve(id(1), unweighted(0.5), Timestamp(0)).await.unwrap();
    let terminate = "SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity
        WHERE datname = current_database() AND pid <> pg_backend_pid()";
    database.execute(terminate).await;
    let refusal = Refusal::from(cut.commit().await.unwrap_err());
    assert_eq!(refusal, Refusal::new(Reason::Unavailable, "the database does not answer"));

    store.set_certified(Digest([1; 32]), true).await.unwrap();
    assert_eq!(store.ledger().await.unwrap().total(), Used::default());
}
