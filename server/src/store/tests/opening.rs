//! Which databases open, and what is said of those that do not.

use super::*;

on_both!(another_members_database_is_refused, a_later_releases_database_is_refused_untouched);

async fn refusal(database: &str, identity: &SecretKey) -> String {
    format!("{:#}", Store::open(database, identity).await.err().expect("it must not open"))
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
        let store = Store::open(inner.join(name).to_str().unwrap(), &member()).await.unwrap();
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
