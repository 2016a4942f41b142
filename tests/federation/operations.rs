//! What an admin sees and does: metrics, health, logs, certificates and shutdown.

use std::collections::BTreeSet;
use std::time::Duration;

use colo_net::http::Request;
use colo_protocol::messages::Step;
use colo_protocol::{Reason, SecretKey};
use colo_tests::{
    Act, DEVICES, EVERYBODY, Federation, Setup, eventually, exact, noisy, refusal, until_answered,
};

use crate::{PROGRAMS, cost};

#[tokio::test]
async fn metrics_and_health_follow_a_query_and_an_outage() {
    let mut federation = Federation::ready().await;
    let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
    play.through(&federation, Act::Send(0)).await;
    let member = &federation.members[0];
    let pause =
        federation.network.pause(|c| c.from == Some(0) && c.path.ends_with("/chunks/2/0/true"));
    federation.advance_to(run.schedule.mix(0).opens);
    pause.reached().await;
    assert_eq!(member.metric("colo_mix_round").await, 1.0);
    assert_eq!(member.metric("colo_mix_hop").await, 2.0);
    member.wait_for_metric(r#"colo_queries{phase="Mixing"}"#, 1.0).await;
    assert!(member.status().await.busy);
    drop(pause);
    play.finish(&federation).await;

    let status = member.status().await;
    assert!(!status.busy && (status.budget.spent_rho - cost(&run)).abs() < 1e-9);
    // Two of the devices use this member's gateway.
    for (series, value) in [
        ("colo_queries_succeeded_total", 1.0),
        (r#"colo_queries{phase="Mixing"}"#, 0.0),
        (r#"colo_mix_rounds_total{outcome="mixed"}"#, 2.0),
        (r#"colo_stage_seconds_count{stage="aggregation"}"#, 1.0),
        (r#"colo_mix_layer_seconds_count{direction="forward"}"#, 4.0),
        ("colo_device_onions_total", 40.0),
        ("colo_uploads_total", 2.0),
        (r#"colo_privacy_budget_rho{part="spent"}"#, status.budget.spent_rho),
        ("colo_ceremony_step", 6.0),
        (r#"colo_peer_up{peer="member-1"}"#, 1.0),
        (r#"colo_gateway_messages_total{step="upload"}"#, 2.0),
    ] {
        member.wait_for_metric(series, value).await;
    }

    let away = &mut federation.members[1];
    assert!(away.is_ready().await && away.is_alive().await);
    away.stop_server().await;
    eventually("the gateway to notice", async || (!away.gateway_is_ready().await).then_some(()))
        .await;
    federation.members[0].wait_for_metric(r#"colo_peer_up{peer="member-1"}"#, 0.0).await;
    federation.members[1].start_server().await;
    federation.members[0].wait_for_metric(r#"colo_peer_up{peer="member-1"}"#, 1.0).await;
}

#[tokio::test]
async fn a_gateway_takes_a_new_certificate_without_a_restart() {
    let federation = Federation::new(Setup::default()).start().await;
    let (member, gateway) = (&federation.members[0], federation.gateway(0));
    let list = Request::get("/v3/queries");
    // A gateway takes no certificate that has expired by the time that it looks.
    let expires = async || {
        member.certify_gateway(Duration::from_secs(3));
        for _ in 0..25 {
            if let Err(error) = gateway.send(&list).await {
                return error.to_string().contains("Expired").then_some(());
            }
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
        None
    };
    eventually("the short certificate to expire", expires).await;
    member.certify_gateway(Duration::from_secs(3600));
    until_answered(|| gateway.send(&list)).await.unwrap();
}

#[tokio::test]
async fn programs_stop_cleanly_in_mid_query_and_log_no_secret_and_no_device() {
    let setup = Setup { programs: Some(PROGRAMS), ..Setup::default() };
    let mut federation = Federation::new(setup).start().await.with_own_keys().await;
    let (crowd, run, mut play) = federation.begin(&exact()).await;
    play.through(&federation, Act::Upload).await;
    let second = crowd.upload(&federation, 1, &run).body;
    let second = federation.sign(&crowd.key(0), &run, Step::Upload, second);
    assert_eq!(refusal(federation.send(0, &second).await).reason, Reason::Conflict);

    let member = &mut federation.members[1];
    for process in member.take_processes() {
        assert!(process.terminate().await.success());
    }
    member.start_server().await;
    member.start_gateway().await;
    assert_eq!(play.finish(&federation).await, EVERYBODY);

    let pem = |key: &SecretKey| key.to_pem().lines().nth(1).unwrap().to_owned();
    let mut secrets: Vec<_> = federation.members.iter().map(|member| pem(&member.key)).collect();
    for key in (0..DEVICES).map(|device| crowd.key(device).public()) {
        secrets.extend([key.to_string()[..12].into(), format!("{:?}", key.0)[1..24].into()]);
    }
    let mut spans = BTreeSet::new();
    for member in &mut federation.members {
        let status = serde_json::to_string(&member.admin.queries().await.unwrap()).unwrap();
        let shown = member.metrics().await + &status;
        let logs = member.take_processes().map(|process| process.log()).concat();
        for line in logs.lines() {
            let event: serde_json::Value = serde_json::from_str(line).unwrap();
            assert!(event["level"].is_string() && event["message"].is_string(), "{line}");
            if let Some(span) = event["span"].as_object() {
                let fields = span.keys().filter(|key| *key != "name").cloned();
                spans.insert((span["name"].to_string(), Vec::from_iter(fields).join(" ")));
            }
        }
        assert!(logs.contains("round mixed") && logs.contains(&run.query_id.to_string()));
        for secret in &secrets {
            assert!(!logs.contains(secret) && !shown.contains(secret), "{secret} got out");
        }
    }
    // A new span or field belongs here only if it says nothing about a device or about noise.
    let known = [
        ("ceremony", "epoch"),
        ("query", "id"),
        ("signing", ""),
        ("roll_call", ""),
        ("round", "round"),
        ("hop", "hop"),
        ("aggregation", ""),
        ("answers", ""),
    ];
    assert_eq!(spans, known.map(|(name, fields)| (format!("{name:?}"), fields.into())).into());
}
