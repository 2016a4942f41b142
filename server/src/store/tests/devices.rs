//! Onions, replies and uploads.

use super::*;

on_both!(
    pages_give_each_submission_of_a_round_once_and_in_order,
    a_repeat_is_recognised_even_after_replies_replace_the_onions,
    a_device_counts_once_with_the_upload_of_the_first_member,
    a_purge_takes_only_what_is_due_and_keeps_the_record,
);

type Page = Vec<(PublicKey, Vec<u8>)>;

/// In the order of `number`, with zero bytes and high bytes that a text comparison would misplace.
fn device(number: u8) -> PublicKey {
    let mut key = [0; 32];
    (key[0], key[31]) = (number / 2 * 51, number % 2 * 0xff);
    PublicKey(key)
}

async fn all(rows: usize, page: impl AsyncFn(Option<PublicKey>) -> Result<Page>) -> Page {
    let mut all = Page::new();
    loop {
        let page = page(all.last().map(|(device, _)| *device)).await.unwrap();
        assert!(page.len() <= rows && all.len() < 100);
        if page.is_empty() {
            return all;
        }
        all.extend(page);
    }
}

async fn pages_give_each_submission_of_a_round_once_and_in_order(database: Database) {
    let store = open(&database).await;
    let mut writer = store.write().await.unwrap();
    for number in (0..12).map(|number| number * 5 % 12) {
        writer.put_submission(id(1), 0, device(number), &[0, number]).await.unwrap();
        writer.put_submission(id(1), 1, device(number), b"other round").await.unwrap();
        writer.put_submission(id(2), 0, device(number), b"other query").await.unwrap();
    }
    writer.commit().await.unwrap();
    let expected: Page = (0..12).map(|number| (device(number), vec![0, number])).collect();
    for rows in [1, 5, 12, 13] {
        let page = async |after| store.submissions(id(1), 0, after, rows).await;
        assert_eq!(all(rows, page).await, expected);
    }
    assert_eq!(store.count_submissions(id(1), 0).await.unwrap(), 12);
    assert_eq!([0, 1 << 20, 32 << 20].map(Store::page_rows), [1024, 2, 1]);
}

async fn a_repeat_is_recognised_even_after_replies_replace_the_onions(database: Database) {
    let store = open(&database).await;
    let (onions, replies) = (vec![0xab; 3 << 20], b"replies");
    let mut writer = store.write().await.unwrap();
    let found = writer.find_submission(id(1), 0, device(1), &onions).await.unwrap();
    assert_eq!(found, Stored::Nothing);
    writer.put_submission(id(1), 0, device(1), &onions).await.unwrap();
    writer.put_replies(id(1), 0, device(1), replies).await.unwrap();
    for (offered, found) in [(&onions[..], Stored::TheSame), (replies, Stored::Another)] {
        assert_eq!(writer.find_submission(id(1), 0, device(1), offered).await.unwrap(), found);
    }
    writer.commit().await.unwrap();
    assert_eq!(store.replies(id(1), 0, device(1)).await.unwrap().unwrap(), replies);
    assert_eq!(store.replies(id(1), 1, device(1)).await.unwrap(), None);
    assert_eq!(store.replies(id(1), 0, device(2)).await.unwrap(), None);
}

async fn a_device_counts_once_with_the_upload_of_the_first_member(database: Database) {
    let store = open(&database).await;
    let sources: [&[u8]; 5] = [&[2], &[2, 0, 1], &[10, 2], &[0], &[1, 2]];
    let mut writer = store.write().await.unwrap();
    for (device, sources) in (0..).map(device).zip(sources) {
        for &source in sources {
            let member = usize::from(source);
            let mut found = vec![writer.find_upload(id(1), member, device, &[source]).await];
            writer.put_upload(id(1), member, device, &[source]).await.unwrap();
            writer.put_upload(id(1), member, device, b"second").await.unwrap();
            writer.put_upload(id(2), member, device, b"other query").await.unwrap();
            found.push(writer.find_upload(id(1), member, device, &[source]).await);
            found.push(writer.find_upload(id(1), member, device, b"second").await);
            let found: Vec<_> = found.into_iter().flatten().collect();
            assert_eq!(found, [Stored::Nothing, Stored::TheSame, Stored::Another]);
        }
    }
    writer.commit().await.unwrap();
    let counted: Page = (0..).map(device).zip([2, 0, 2, 0, 1].map(|first| vec![first])).collect();
    // Small pages end in the middle of one device's uploads.
    for rows in 1..=10 {
        let page = async |after| store.counted_uploads(id(1), after, rows).await;
        assert_eq!(all(rows, page).await, counted);
        let page = async |after| store.uploads_from(id(1), 2, after, rows).await;
        assert_eq!(all(rows, page).await, [0, 1, 2, 4].map(|number| (device(number), vec![2])));
    }
}

async fn a_purge_takes_only_what_is_due_and_keeps_the_record(database: Database) {
    let store = open(&database).await;
    let mut rows = Vec::new();
    for (number, due) in [(1, Some(100)), (2, Some(101)), (3, None)] {
        let row = add_query(&store, number).await;
        let mut writer = store.write().await.unwrap();
        writer.put_submission(row.id, 0, device(1), b"onions").await.unwrap();
        writer.put_upload(row.id, 0, device(1), b"upload").await.unwrap();
        writer.reserve(row.id, Rho::cost(0.25)).await.unwrap();
        writer.charge(row.id).await.unwrap();
        if let Some(due) = due {
            writer.purge_at(row.id, Timestamp(due)).await.unwrap();
        }
        writer.commit().await.unwrap();
        rows.push(row);
    }
    for (now, kept) in [(99, [1, 1, 1]), (100, [0, 1, 1]), (i64::MAX, [0, 0, 1])] {
        store.purge(Timestamp(now)).await.unwrap();
        for (row, kept) in rows.iter().zip(kept) {
            assert_eq!(store.counted_uploads(row.id, None, 9).await.unwrap().len(), kept);
            assert_eq!(store.count_submissions(row.id, 0).await.unwrap(), kept as i64);
            assert_eq!(store.query(row.id).await.unwrap().as_ref(), Some(row));
        }
    }
    assert_eq!((database.rows("uploads").await, database.rows("submissions").await), (1, 1));
    assert_eq!(store.ledger().await.unwrap(), ledger(0.75, 0.0));
}
