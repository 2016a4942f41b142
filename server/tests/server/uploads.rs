//! A whole query on either database: its uploads pass through in pages, and are deleted in time.

use std::sync::Arc;
use std::time::Duration;

use colo_edge::ProvingKey;
use colo_net::http::Request;
use colo_protocol::messages::{DeviceMessage, MAX_PROVING_KEY_BYTES, Step, Verdict};
use colo_protocol::{Run, SecretKey};
use rayon::prelude::*;

use crate::database::{Database, on_both};
use crate::federation::{Federation, Settings, enrolment, until};

on_both!(uploads_of_several_pages_survive_a_restart_count_once_and_are_deleted);

/// More than a page holds.
const LONERS: usize = 1100;

/// The signed uploads of devices that have no neighbours, all in the shard that south leads.
async fn loners(federation: &Federation, run: &Run) -> Vec<DeviceMessage> {
    let request = Request::get(format!("/v3/queries/{}/key", run.query_id));
    let key = federation.as_device().send(&request.reply_limit(MAX_PROVING_KEY_BYTES)).await;
    let key = Arc::new(ProvingKey::from_bytes(&key.unwrap(), 2).unwrap());
    let context = run.context(key).unwrap();
    let upload = |_| {
        let mut keys = std::iter::repeat_with(SecretKey::generate);
        let device = keys.find(|key| run.shards.of(&key.public()) == 1).unwrap();
        let body = context.idle_upload(&device.public().0);
        DeviceMessage::new(&device, enrolment(device.public()), run, Step::Upload, body)
    };
    (0..LONERS).into_par_iter().map(upload).collect()
}

async fn hand_in(federation: &Federation, uploads: &[DeviceMessage]) {
    let gateway = federation.as_gateway();
    for batch in uploads.chunks(DeviceMessage::MAX_BATCH_LEN) {
        let request = Request::post_message("/v3/gateway/messages", &batch);
        let verdicts: Vec<Verdict> = gateway.message(&request).await.unwrap();
        assert_eq!(verdicts, vec![Verdict::Accepted(Vec::new()); batch.len()]);
    }
}

async fn uploads_of_several_pages_survive_a_restart_count_once_and_are_deleted(north: Database) {
    let south = match north {
        Database::Sqlite(_) => Database::sqlite(),
        Database::Postgres { .. } => Database::postgres("uploads").await.unwrap(),
    };
    let mut settings = Settings { databases: vec![north, south], ..Settings::default() };
    settings.server.retention_seconds = 100;
    let server = settings.server.clone();
    let federation = Federation::start(settings).await;
    let run = federation.announce(1).await;
    federation.take_part(&run).await;
    let uploads = loners(&federation, &run).await;
    hand_in(&federation, &uploads).await;

    let (now, databases) = (federation.clock.clock().now(), federation.stop().await);
    let settings = Settings { databases, server, now, ..Settings::default() };
    let federation = Federation::start(settings).await;
    hand_in(&federation, &uploads[..10]).await;
    federation.aggregate(&run).await;
    let devices = LONERS as u64 + 2;
    assert_eq!(federation.result(run.query_id).await, (2.0, devices));

    let due = run.schedule.aggregate().closes + Duration::from_secs(100);
    federation.clock.advance_to(run.schedule.aggregate().closes + Duration::from_secs(99));
    // Chores come round every two seconds.
    tokio::time::sleep(Duration::from_secs(3)).await;
    for database in &federation.databases {
        until("the replies to go", async || database.rows("submissions").await == 0).await;
        assert!(database.rows("uploads").await >= LONERS as i64);
        assert_eq!(database.rows("run_secrets").await, 0);
    }
    federation.clock.advance_to(due);
    for database in &federation.databases {
        until("the uploads to go", async || database.rows("uploads").await == 0).await;
    }
    assert_eq!(federation.result(run.query_id).await, (2.0, devices));
    federation.stop().await;
}
