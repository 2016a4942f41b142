//! A server whose log cannot be written.

use colo_tests::{Federation, Setup};

use crate::PROGRAMS;

#[tokio::test]
async fn a_query_is_answered_although_every_log_is_on_a_full_disk() {
    let federation =
        Federation::new(Setup { members: 2, programs: Some(PROGRAMS), ..Setup::default() });
    for member in &federation.members {
        for log in ["server.log", "gateway.log"] {
            std::os::unix::fs::symlink("/dev/full", member.folder.join(log)).unwrap();
        }
    }
    let federation = federation.start().await.with_keys().await;
    federation.assert_works().await;
}
