//! `colo query` when replies are lost, and when its user gives up.

use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use colo_tests::{Fate, Federation, Setup, in_time};
use rustix::process::{Pid, Signal, kill_process};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::process::Command;

use crate::PROGRAMS;

const MANIFEST: &str = "apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: commented}
spec:
  sql: |
    SELECT COUNT(*) FROM neigh(1) -- everybody
    WHERE self.inf
  node: {inf: {type: bool}}
";

fn colo(federation: &Federation, line: &str) -> Command {
    let mut command = Command::new(PROGRAMS.0);
    command.args(line.split(' ')).current_dir(&federation.members[0].folder).env_clear();
    command.kill_on_drop(true);
    command
}

async fn printed(federation: &Federation, line: &str) -> String {
    let output = in_time(line, colo(federation, line).output()).await.unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[tokio::test]
async fn a_lost_reply_makes_no_second_query_and_an_interrupted_one_can_be_found() {
    // Without keys, queries stay open.
    let federation = Federation::new(Setup::default()).start().await;
    federation.members[0].write("analyst.key", &federation.analysts[0].to_pem());
    federation.members[0].write("query.yaml", MANIFEST);
    let is_first = AtomicBool::new(true);
    let _lost = federation.network.rule(move |call| {
        (call.path == "/v3/queries" && is_first.swap(false, Relaxed)).then_some(Fate::LoseReply)
    });
    let id = printed(&federation, "query submit query.yaml --via member-2").await;
    let listed = printed(&federation, "query list").await;
    assert!(listed.contains(id.trim()) && listed.matches("commented").count() == 1, "{listed}");

    let status = printed(&federation, &format!("query status {}", id.trim())).await;
    assert!(status.contains("-- everybody\n        WHERE self.inf\n"), "{status}");
    federation.wait(0, id.trim().parse().unwrap(), |_| true).await;
    let early = colo(&federation, &format!("query result {}", id.trim())).output().await.unwrap();
    assert!(
        String::from_utf8_lossy(&early.stderr).contains("member-2 does not have every answer"),
        "{early:?}"
    );

    let mut waiting =
        colo(&federation, "query submit query.yaml --wait").stderr(Stdio::piped()).spawn().unwrap();
    let (mut said, mut lines) = (BufReader::new(waiting.stderr.take().unwrap()), String::new());
    while !lines.contains("Certifying") {
        assert_ne!(said.read_line(&mut lines).await.unwrap(), 0, "{lines}");
    }
    let id = lines.lines().next().unwrap().strip_prefix("Submitting as ").unwrap().to_owned();
    kill_process(Pid::from_raw(waiting.id().unwrap().cast_signed()).unwrap(), Signal::INT).unwrap();
    said.read_to_string(&mut lines).await.unwrap();
    assert_eq!(waiting.wait().await.unwrap().code(), Some(130));
    assert!(
        lines.contains("goes on") && lines.contains(&format!("colo query cancel {id}")),
        "{lines}"
    );
}
