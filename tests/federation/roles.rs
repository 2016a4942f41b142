//! Who is heard, on which port, about what.

use colo_control::Analyst;
use colo_net::http::{Client, ClientError, Request};
use colo_net::tls::{Credential, Role};
use colo_protocol::messages::{DeviceMessage, Enrolment, Step, Verdict};
use colo_protocol::{Reason, Refusal, SecretKey};
use colo_tests::{Federation, Setup, assert_names, exact, refusal};

#[tokio::test]
async fn each_port_admits_only_listed_keys_and_each_route_only_its_role() {
    let federation = Federation::new(Setup::default()).start().await;
    let (member, peer) = (&federation.members[0], &federation.members[1].key);
    let (mesh, admin) = (member.config.listen.mesh, member.config.listen.admin);
    let (stranger, analyst) = (&SecretKey::generate(), &federation.analysts[0]);
    let query = format!("/v3/queries/{}", "0".repeat(64));
    let routes = [
        (Role::Server, "/v3/peer/federation"),
        (Role::Gateway, "/v3/gateway/queries"),
        (Role::Admin, "/v1/admin/status"),
        (Role::Analyst, &query),
    ];
    let admitted = [
        (mesh, peer.public(), Role::Server),
        (mesh, analyst.public(), Role::Analyst),
        (admin, analyst.public(), Role::Analyst),
        (admin, member.key.public(), Role::Admin),
        (admin, member.key.public(), Role::Gateway),
    ];
    for port in [mesh, admin] {
        for (key, (role, _)) in [stranger, analyst, peer, &member.key]
            .into_iter()
            .flat_map(|key| routes.map(|r| (key, r)))
        {
            let is_admitted = admitted.contains(&(port, key.public(), role));
            let client = member.client(port, key, role);
            for (needed, path) in routes {
                match client.send(&Request::get(path)).await.map_err(|error| error.reason()) {
                    Err(None) => assert!(!is_admitted, "{role:?} at {port} was shut out"),
                    _ if !is_admitted => panic!("{role:?} at {port} was let in"),
                    Err(Some(Reason::Forbidden)) => assert_ne!(role, needed),
                    _ => assert_eq!(role, needed),
                }
            }
        }
    }

    // A client with no certificate at all, and one that expects another member there.
    let roster = federation.roster.clone();
    let unexpected = Credential::minted(analyst, Role::Analyst);
    for client in [
        Client::for_gateway(&admin.to_string(), roster),
        Client::for_server(&mesh.to_string(), peer.public(), unexpected),
    ] {
        let outcome = client.send(&Request::get("/v1/admin/status")).await;
        assert!(matches!(outcome, Err(ClientError::Unreachable(_))), "{outcome:?}");
    }
}

#[tokio::test]
async fn an_analyst_must_be_on_every_roster_and_sees_only_its_own_queries() {
    let mut federation = Federation::new(Setup::default());
    federation.members[2].roster.analysts.pop();
    let federation = federation.start().await.with_keys().await;
    let (first, roster) = (&federation.roster.members()[0], federation.roster.clone());
    let other =
        Analyst::new(federation.analysts[1].clone(), roster, first.identity_key, &first.address);

    let id = federation.schedule(&exact()).await.query_id;
    assert_eq!(refusal(other.status(id).await).reason, Reason::Forbidden);
    assert_eq!(refusal(other.answers(id).await).reason, Reason::Forbidden);
    assert_eq!(refusal(other.cancel(id).await).reason, Reason::Forbidden);

    let mut proposal = other.propose("q1", &exact(), [0; 32], federation.clock().now());
    assert_eq!(refusal(federation.analyst.submit(&proposal).await).reason, Reason::Forbidden);
    let id = other.submit(&proposal).await.unwrap().id;
    let failure = federation.wait(0, id, |_| false).await.failure.unwrap();
    assert_names(&failure, Reason::UnknownAnalyst, &["member-2 does not list the analyst"]);
    proposal.statement.nonce = [1; 32];
    assert_eq!(refusal(other.submit(&proposal).await).reason, Reason::BadSignature);
}

#[tokio::test]
async fn gateway_and_server_each_hear_only_enrolled_devices() {
    let federation = Federation::ready().await;
    let run = federation.schedule(&exact()).await;
    let (device, authority, opens) =
        (SecretKey::generate(), &federation.authority, run.schedule.opens);
    let (step, later) = (Step::Onions(0), run.schedule.aggregate().closes);
    let body = colo_mixnet::Exchange::start(run.round(0), &[None; 5]).1;
    let member = &federation.members[0];
    let as_gateway = member.client(member.config.listen.admin, &member.key, Role::Gateway);

    let mut forged = Enrolment::issue(&device, device.public(), later);
    forged.statement.authority = authority.public();
    for (enrolment, reason) in [
        (Enrolment::issue(&device, device.public(), later), Some(Reason::NotEnrolled)),
        (forged, Some(Reason::NotEnrolled)),
        (Enrolment::issue(authority, device.public(), opens), Some(Reason::NotEnrolled)),
        (Enrolment::issue(authority, authority.public(), later), Some(Reason::BadSignature)),
        (Enrolment::issue(authority, device.public(), later), None),
    ] {
        let message = DeviceMessage::new(&device, enrolment, &run, step, body.clone());
        assert_eq!(federation.send(0, &message).await.err().map(|e| e.reason().unwrap()), reason);
        let batch = Request::post_message("/v3/gateway/messages", &vec![message]);
        let verdict = match as_gateway.message::<Vec<Verdict>>(&batch).await.unwrap().remove(0) {
            Verdict::Accepted(_) => None,
            Verdict::Refused(json) => Some(Refusal::from_json(json.as_bytes()).unwrap().reason),
        };
        assert_eq!(verdict, reason);
    }
    assert_eq!(member.metric("colo_device_onions_total").await, 10.0);
}

#[tokio::test]
async fn a_member_with_other_settings_is_reported_and_signs_nothing() {
    let mut federation = Federation::new(Setup::default());
    federation.members[2].roster.lossy_rounds = 3;
    let federation = federation.start().await.with_keys().await;
    let id = federation.submit(&exact()).await;
    let failure = federation.wait(0, id, |_| false).await.failure.unwrap();
    assert_names(&failure, Reason::RosterMismatch, &["member-2"]);
    let reported = async || {
        let problem = federation.members[0].status().await.peers.pop()?.problem?;
        problem.contains("other settings").then_some(())
    };
    colo_tests::eventually("the probe", reported).await;
}
