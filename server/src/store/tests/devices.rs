//! Onions, replies and uploads.

use super::*;

on_both!(
    pages_give_each_submission_of_a_round_once_and_in_order,
    a_repeat_is_recognised_even_after_replies_replace_the_onions,
    the_first_upload_of_a_device_from_each_member_is_kept,
    a_purge_takes_only_what_is_due_and_keeps_the_record,
    thousands_of_devices_are_written_found_and_purged_in_pages,
);

type Page = Vec<(PublicKey, Vec<u8>)>;

/// In the order of `number`, with zero bytes and high bytes that a text comparison would misplace.
fn device(number: u8) -> PublicKey {
    let mut key = [0; 32];
    (key[0], key[31]) = (number / 2 * 51, number % 2 * 0xff);
    PublicKey(key)
}

fn one(device: PublicKey, content: &[u8]) -> Page {
    vec![(device, content.into())]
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
        writer.put_submissions(id(1), 1, &one(device(number), b"other round")).await.unwrap();
        writer.put_submissions(id(1), 0, &one(device(number), &[0, number])).await.unwrap();
        writer.put_submissions(id(2), 0, &one(device(number), b"other query")).await.unwrap();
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
    assert!(writer.find_submissions(id(1), 0, &[device(1)]).await.unwrap().is_empty());
    writer.put_submissions(id(1), 0, &one(device(1), &onions)).await.unwrap();
    writer.put_replies(id(1), 0, &one(device(1), replies)).await.unwrap();
    let found = writer.find_submissions(id(1), 0, &[device(1), device(2)]).await.unwrap();
    assert_eq!(Page::from_iter(found), one(device(1), &submission_digest(&onions)));
    writer.commit().await.unwrap();
    assert_eq!(store.replies(id(1), 0, device(1)).await.unwrap().unwrap(), replies);
    assert_eq!(store.replies(id(1), 1, device(1)).await.unwrap(), None);
    assert_eq!(store.replies(id(1), 0, device(2)).await.unwrap(), None);
}

async fn the_first_upload_of_a_device_from_each_member_is_kept(database: Database) {
    let store = open(&database).await;
    let sources: [&[u8]; 5] = [&[2], &[2, 0, 1], &[10, 2], &[0], &[1, 2]];
    let mut writer = store.write().await.unwrap();
    for (device, sources) in (0..).map(device).zip(sources) {
        for &source in sources {
            let member = usize::from(source);
            assert!(writer.find_uploads(id(1), member, &[device]).await.unwrap().is_empty());
            writer.put_uploads(id(1), member, &one(device, &[source])).await.unwrap();
            writer.put_uploads(id(1), member, &one(device, b"second")).await.unwrap();
            writer.put_uploads(id(2), member, &one(device, b"other query")).await.unwrap();
            let found = writer.find_uploads(id(1), member, &[device]).await.unwrap();
            assert_eq!(Page::from_iter(found), one(device, &[source]));
        }
    }
}

async fn a_purge_takes_only_what_is_due_and_keeps_the_record(database: Database) {
    let store = open(&database).await;
    let mut rows = Vec::new();
    for (number, due) in [(1, Some(100)), (2, Some(101)), (3, None)] {
        let row = add_query(&store, number).await;
        let mut writer = store.write().await.unwrap();
        writer.put_submissions(row.id, 0, &one(device(1), b"onions")).await.unwrap();
        writer.put_uploads(row.id, 0, &one(device(1), b"upload")).await.unwrap();
        writer.reserve(row.id, unweighted(0.25), Timestamp(0)).await.unwrap();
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
            let uploads = store.write().await.unwrap().find_uploads(row.id, 0, &[device(1)]).await;
            assert_eq!(uploads.unwrap().len(), kept);
            // Onions stay only while their query is open.
            assert_eq!(
                store.count_submissions(row.id, 0).await.unwrap(),
                i64::from(*row == rows[2])
            );
            assert_eq!(store.query(row.id).await.unwrap().as_ref(), Some(row));
        }
    }
    assert_eq!((database.rows("uploads").await, database.rows("submissions").await), (1, 1));
    assert_eq!(store.ledger().await.unwrap().total(), ledger(0.75, 0.0));
}

async fn thousands_of_devices_are_written_found_and_purged_in_pages(database: Database) {
    let store = open(&database).await;
    let id = add_query(&store, 1).await.id;
    let nth = |number: u16| {
        let mut key = [0; 32];
        key[..2].copy_from_slice(&number.to_be_bytes());
        PublicKey(key)
    };
    let devices: Vec<_> = (0..2500).map(nth).collect();
    let with = |tag: u8| Page::from_iter(devices.iter().map(|d| (*d, vec![tag, d.0[0], d.0[1]])));
    let mut writer = store.write().await.unwrap();
    writer.put_submissions(id, 0, &with(0)[..2000]).await.unwrap();
    writer.put_replies(id, 0, &with(1)).await.unwrap();
    writer.put_submissions(id, 1, &with(2)[..300]).await.unwrap();
    writer.turn_away(id, 0, &devices[1990..]).await.unwrap();
    writer.put_uploads(id, 3, &with(3)).await.unwrap();
    assert_eq!(Page::from_iter(writer.find_uploads(id, 3, &devices).await.unwrap()), with(3));
    writer.purge_at(id, Timestamp(1)).await.unwrap();
    writer.commit().await.unwrap();
    // Onions of round 2 replace their senders' replies, and a device that got in is not turned away.
    assert_eq!(store.submissions(id, 0, None, 9999).await.unwrap(), with(1)[300..2000]);
    assert_eq!(store.turned_away(id, 0, None, 9999).await.unwrap(), devices[2000..]);

    // A purge that is stopped keeps what it has done.
    store.purge(Timestamp(0)).await.unwrap();
    assert_eq!(database.rows("submissions").await + database.rows("turned_away").await, 0);
    let interrupt = async {
        loop {
            // Writers take turns, so this one comes between two pages.
            let mut writer = store.write().await.unwrap();
            let left = writer.find_uploads(id, 3, &devices).await.unwrap().len();
            if left < devices.len() {
                return left;
            }
        }
    };
    let left = tokio::select! {
        _ = store.purge(Timestamp(1)) => 0,
        left = interrupt => left,
    };
    assert!(0 < left && left < devices.len(), "{left}");
    store.purge(Timestamp(1)).await.unwrap();
    assert_eq!(database.rows("uploads").await, 0);
}
