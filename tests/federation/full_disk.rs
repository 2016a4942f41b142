//! A full disk fails the run under its own name, and the member works again once there is room.

use std::io::Write;
use std::path::Path;
use std::process::Command;

use colo_protocol::Reason;
use colo_tests::{Act, Federation, Postgres, Setup, assert_names, noisy};
use sqlx::{Connection, Executor, PgConnection};
use tempfile::TempDir;

/// A small file system in memory, unmounted on drop.
struct SmallDisk(TempDir);

impl SmallDisk {
    fn mount(&self, options: &str) -> bool {
        let mut mount = Command::new("mount");
        mount.args(["-t", "tmpfs", "-o", options, "tmpfs"]).arg(self.path());
        mount.output().is_ok_and(|output| output.status.success())
    }

    fn path(&self) -> &Path {
        self.0.path()
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        drop(Command::new("umount").arg("--lazy").arg(self.path()).output());
    }
}

async fn assert_fails_at_member_1(federation: &Federation, last: Act) {
    let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
    play.through(federation, last).await;
    let failure = federation.failure(run.query_id).await;
    assert_names(&failure, Reason::DiskFull, &["member-1 has no room left"]);
    federation.assert_spent(0.0).await;
}

#[tokio::test]
async fn on_sqlite() {
    let disk = SmallDisk(tempfile::tempdir().unwrap());
    if !disk.mount("size=48m") {
        // The test harness would hide what `eprintln` prints.
        return drop(
            std::io::stderr().write_all(b"SKIPPED a full disk: only root can mount one\n"),
        );
    }
    let mut federation = Federation::new(Setup::default());
    federation.members[1].config.database = disk.path().join("colo.db").display().to_string();
    let federation = federation.start().await.with_keys().await;
    federation.members[1].wait_for_metric("colo_database_full", 1.0).await;
    assert_fails_at_member_1(&federation, Act::Send(0)).await;

    assert!(disk.mount("remount,size=128m"));
    federation.members[1].wait_for_metric("colo_database_full", 0.0).await;
    federation.assert_works().await;
}

#[tokio::test]
async fn on_postgres() {
    let (postgres, mut federation) = (Postgres::start().await, Federation::new(Setup::default()));
    let url = postgres.create("member1").await;
    federation.members[1].config.database = url.clone();
    let federation = federation.start().await.with_keys().await;
    let mut database = PgConnection::connect(&url).await.unwrap();
    // The error that PostgreSQL gives when it cannot extend a table.
    let full = "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
                CREATE TRIGGER no_room BEFORE INSERT ON uploads FOR EACH ROW EXECUTE FUNCTION no_room()";
    database.execute(full).await.unwrap();
    assert_fails_at_member_1(&federation, Act::Upload).await;

    database.execute("DROP TRIGGER no_room ON uploads").await.unwrap();
    federation.assert_works().await;
}
