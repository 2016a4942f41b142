//! Which databases open, and what is said of those that do not.

use std::os::unix::fs::PermissionsExt;

use colo_protocol::transcript::Charter;
use colo_protocol::{Member, Roster, RosterFile};

use super::*;
use crate::membership::Membership;

on_both!(another_members_database_is_refused, a_later_releases_database_is_refused_untouched);

async fn refusal(database: &str, identity: &SecretKey) -> String {
    format!("{:#}", Store::open(&at(database), identity).await.err().expect("it must not open"))
}

async fn another_members_database_is_refused(database: Database) {
    open(&database).await.close().await;
    let refusal = refusal(&database.location(), &SecretKey::generate()).await;
    assert_eq!(refusal, "the database belongs to another member");
    open(&database).await.ping().await.unwrap();
}

async fn a_later_releases_database_is_refused_untouched(database: Database) {
    let store = open(&database).await;
    let row = add_query(&store, 1).await;
    store.close().await;
    let migrate = "INSERT INTO _sqlx_migrations
        SELECT 9999, 'later', installed_on, success, checksum, 0 FROM _sqlx_migrations LIMIT 1";
    database.execute(migrate).await;
    let refusal = refusal(&database.location(), &member()).await;
    assert!(refusal.contains("later release") && refusal.contains("9999"), "{refusal}");

    database.execute("DELETE FROM _sqlx_migrations WHERE version = 9999").await;
    assert_eq!(open(&database).await.query(row.id).await.unwrap(), Some(row));
}

#[tokio::test]
async fn a_file_is_made_exactly_where_its_path_says() {
    for name in ["a b.db", "what?mode=memory", "100%41#.db", "données 年", ":memory:", "it's\\"] {
        let folder = tempfile::tempdir().unwrap();
        let inner = folder.path().join(name);
        std::fs::create_dir(&inner).unwrap();
        let store = Store::open(&at(inner.join(name).to_str().unwrap()), &member()).await.unwrap();
        store.close().await;
        assert!(std::fs::read(inner.join(name)).unwrap().starts_with(b"SQLite format 3"), "{name}");
    }
}

#[tokio::test]
async fn what_is_not_a_database_is_named_and_left_as_it_is() {
    let database = Database::sqlite();
    let (path, notes) = (database.location(), "somebody's notes\n".repeat(100));
    std::fs::write(&path, &notes).unwrap();
    let said = refusal(&path, &member()).await;
    assert!(said.contains(&path) && said.contains("not a database"), "{said}");
    assert_eq!(std::fs::read_to_string(&path).unwrap(), notes);

    let missing = format!("{path}-folder/colo.db");
    assert!(refusal(&missing, &member()).await.contains(&missing));
    let said = refusal("mysql://colo:hunter2@/colo", &member()).await;
    assert!(said.contains("mysql:// is not supported") && !said.contains("hunter2"), "{said}");
}

#[tokio::test]
async fn a_postgres_error_names_the_cause_and_not_the_password() {
    let Some(database) = Database::postgres("a wrong password").await else { return };
    let url = database.location() + "&user=colo_test_nobody&password=hunter2";
    let said = refusal(&url, &member()).await;
    assert!(said.contains("colo_test_nobody") && !said.contains("hunter2"), "{said}");
}

#[tokio::test]
async fn a_new_file_and_one_that_was_open_to_all_are_for_their_owner_alone() {
    let database = Database::sqlite();
    for _ in ["new", "open to all"] {
        let store = open(&database).await;
        for file in ["", "-wal", "-shm"].map(|ending| database.location() + ending) {
            assert_eq!(std::fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o600);
            std::fs::set_permissions(file, std::fs::Permissions::from_mode(0o644)).unwrap();
        }
        store.close().await;
    }
}

/// One of the members a and b.
fn among(keys: [&SecretKey; 2], index: usize) -> Membership {
    let member = |(name, key): (&str, &SecretKey)| Member {
        name: name.into(),
        address: "localhost:1".into(),
        identity_key: key.public(),
    };
    let members = ["a", "b"].into_iter().zip(keys).map(member).collect();
    let roster = Roster::new(RosterFile { members, ..RosterFile::default() }).unwrap();
    Membership::new(roster.into(), keys[index].clone()).unwrap()
}

#[tokio::test]
async fn a_backup_keeps_the_ledger_and_no_key_of_a_run_and_replaces_only_an_unused_database() {
    let (old, new) = (Database::sqlite(), Database::sqlite());
    let store = open(&old).await;
    let (mut row, mut writer) = (add_query(&store, 1).await, store.write().await.unwrap());
    row.endorsement = Some(records::vector("endorsement"));
    writer.save_query(&row).await.unwrap();
    writer.reserve(row.id, unweighted(0.5), Timestamp(0)).await.unwrap();
    writer.put_secret(row.id, RunSecret::KeyShares, &[1; 32]).await.unwrap();
    writer.commit().await.unwrap();
    let series = QueryRow { series_state: Some(Default::default()), ..add_query(&store, 3).await };
    save(&store, &series).await;
    let [own, peer, stand_in] = [member(), SecretKey::generate(), SecretKey::generate()];
    store.begin_ceremony(&Charter::new(&among([&own, &peer], 0).roster, 1)).await.unwrap();
    let mut bytes = Vec::new();
    backup::back_up(&at(&old.location()), &mut bytes).await.unwrap();

    let stage_at = async |database: &Database, me: Membership, mut bytes: &[u8]| {
        let staged = backup::stage(&at(&database.location()), &me, &mut bytes).await;
        staged.map_err(|error| format!("{error:#}"))
    };
    for (me, words) in [
        (among([&own, &peer], 1), "belongs to a,"),
        (among([&stand_in, &peer], 1), "another member"),
    ] {
        assert!(stage_at(&new, me, &bytes).await.unwrap_err().contains(words));
    }
    let stage =
        async |database, bytes| stage_at(database, among([&stand_in, &peer], 0), bytes).await;
    assert!(stage(&old, &bytes).await.unwrap_err().contains("only an unused database"));
    for cut in [0, 100, bytes.len() / 2] {
        assert!(stage(&new, &bytes[..cut]).await.unwrap_err().contains("not a whole backup"));
    }
    stage(&new, &bytes).await.unwrap();
    // A key that was made because the chart was installed before the Secret was restored.
    let stranger = Store::open(&at(&new.location()), &stand_in).await.unwrap();
    assert_eq!(stranger.query(row.id).await.unwrap(), None);
    // A member's offer may arrive before the restart.
    add_query(&stranger, 2).await;
    let restored = reopen(stranger, &new).await;
    assert_eq!(restored.ledger().await.unwrap().total(), ledger(0.5, 0.0));
    assert!(restored.secret(row.id, RunSecret::KeyShares).await.unwrap().is_none());
    let lost = restored.query(row.id).await.unwrap().unwrap();
    assert!(
        lost.failure.as_ref().unwrap().detail.contains("may have been answered")
            && lost.ended.is_some()
    );
    assert_eq!(QueryRow { failure: None, ended: None, ..lost }, row);
    assert_eq!(restored.query(series.id).await.unwrap(), Some(series));
}
