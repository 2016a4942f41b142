//! Certificates that expire while they are in use.

use std::time::Duration;

use colo_control::Admin;
use colo_net::tls::{Credential, Role, issue};
use colo_protocol::Timestamp;
use colo_tests::{Federation, Setup, eventually};

const BRIEF: Duration = Duration::from_secs(8);

#[tokio::test]
async fn an_admin_is_shut_out_even_on_an_open_connection_and_a_gateway_says_that_it_has_expired() {
    let federation = Federation::new(Setup { members: 2, ..Setup::default() }).start().await;
    let member = &federation.members[0];
    let file = member.write("admin.pem", &issue(&member.key, Role::Admin, BRIEF));
    let credential = Credential::from_file(&file).unwrap();
    let admin = Admin::new(&member.config.listen.admin.to_string(), credential.clone());
    admin.status().await.unwrap();
    member.certify_gateway(BRIEF);

    // These requests keep the one connection from falling idle.
    eventually("a refusal", async || admin.status().await.err()).await;
    assert!(credential.expiry() < Timestamp::now());
    eventually("the gateway to expire", async || (!member.gateway_is_ready().await).then_some(()))
        .await;
    let expiry = member.metric("colo_certificate_expiry_timestamp_seconds").await;
    assert!((0.0..60.0).contains(&(expiry - credential.expiry().0 as f64 / 1000.0)), "{expiry}");

    member.certify_gateway(Duration::from_secs(3600));
    eventually("the gateway to renew", async || member.gateway_is_ready().await.then_some(()))
        .await;
}
