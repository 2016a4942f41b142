//! Slow, oversized and numerous requests are turned away, and honest devices are served meanwhile.

use std::net::SocketAddr;
use std::num::NonZeroU32;

use colo_config::Limits;
use colo_net::http::Request;
use colo_net::tls::{Credential, Role};
use colo_protocol::messages::{DeviceMessage, Step};
use colo_protocol::{Reason, Run, SecretKey};
use futures::future::join_all;

use crate::federation::{Federation, Settings, enrolment, in_time, key, until};
use crate::stranger::{HANDSHAKE_BEGUN, Stranger, metric};

const HEADERS_BEGUN: &str = "GET /v3/queries HTTP/1.1\r\nx-slow: ";

fn positive(number: u32) -> NonZeroU32 {
    number.try_into().unwrap()
}

fn waiting(seconds: u32) -> Limits {
    let seconds = positive(seconds);
    Limits { header_seconds: seconds, body_seconds: seconds, ..Limits::default() }
}

/// No time limit ends a slow request during the test, so whoever is served is served meanwhile.
fn patient() -> Limits {
    waiting(3600)
}

async fn start(server_limits: Limits, gateway_limits: Limits) -> Federation {
    let mut settings = Settings { gateway_limits, ..Settings::default() };
    settings.server.limits = server_limits;
    Federation::start(settings).await
}

/// A port, and a route on it that takes a body.
#[derive(Clone)]
struct Endpoint {
    address: SocketAddr,
    credential: Option<Credential>,
    route: String,
    status: SocketAddr,
    program: &'static str,
}

/// The gateway, for anybody, and the server, for an analyst.
fn endpoints(federation: &Federation, run: &Run) -> [Endpoint; 2] {
    let gateway = Endpoint {
        address: federation.gateway.devices,
        credential: None,
        route: format!("/v3/queries/{}/messages", run.query_id),
        status: federation.gateway.status,
        program: "gateway",
    };
    let server = Endpoint {
        address: federation.north.mesh,
        credential: Some(Credential::minted(&key("analyst"), Role::Analyst)),
        route: "/v3/queries".into(),
        status: federation.north.status,
        program: "server",
    };
    [gateway, server]
}

impl Endpoint {
    async fn open(&self) -> Stranger {
        Stranger::tls(self.address, self.credential.clone()).await
    }

    async fn post(&self, header: &str) -> Stranger {
        self.open().await.send(format!("POST {} HTTP/1.1\r\n{header}\r\n\r\n", self.route)).await
    }

    /// Returns once a handler waits for the body.
    async fn promise(&self, bytes: usize) -> Stranger {
        let header = format!("expect: 100-continue\r\ncontent-length: {bytes}");
        let mut stranger = self.post(&header).await;
        let reply = stranger.reply().await;
        assert!(reply.starts_with("HTTP/1.1 100"), "{reply}");
        stranger
    }

    /// One that is stuck in the handshake, one in the headers and one in the body.
    async fn slow_strangers(&self) -> [Stranger; 3] {
        [
            Stranger::tcp(self.address).await.send(HANDSHAKE_BEGUN).await,
            self.open().await.send(HEADERS_BEGUN).await,
            self.promise(1000).await.send("a").await,
        ]
    }

    async fn refusals(&self, reason: Reason) -> u64 {
        let name = format!("colo_{}_refusals_total{{reason=\"{reason}\"}}", self.program);
        metric(self.status, &name).await
    }

    async fn received(&self) -> u64 {
        let name = format!("colo_{}_bytes_total{{direction=\"received\"}}", self.program);
        metric(self.status, &name).await
    }
}

async fn count_waiting(strangers: &mut [Stranger]) -> usize {
    let waiting = join_all(strangers.iter_mut().map(Stranger::is_waiting)).await;
    waiting.into_iter().filter(|waiting| *waiting).count()
}

/// Two devices hand in their first onions, which the server stores.
async fn assert_served(federation: &Federation, devices: Vec<colo_device::Participation>) {
    federation.step(devices).await;
    assert_eq!(federation.databases[0].rows("submissions").await, 2);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_whole_query_runs_while_slow_requests_hang_on_gateway_and_server() {
    let federation = start(patient(), patient()).await;
    let run = federation.announce(1).await;
    let mut strangers = Vec::new();
    for endpoint in endpoints(&federation, &run).iter().cycle().take(20) {
        strangers.extend(endpoint.slow_strangers().await);
    }
    federation.take_part(&run).await;
    federation.aggregate(&run).await;
    assert_eq!(federation.result(run.query_id).await, (2.0, 2));
    assert_eq!(count_waiting(&mut strangers).await, 60);
    drop(strangers);
    federation.stop().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_slow_handshake_header_or_body_is_cut_off_although_bytes_keep_coming() {
    let federation = start(waiting(5), waiting(5)).await;
    let run = federation.announce(1).await;
    let cut_off = async |endpoint: Endpoint| {
        let mut silent = endpoint.promise(1000).await;
        join_all(endpoint.slow_strangers().await.map(Stranger::drip)).await;
        let reply = silent.reply().await;
        assert!(reply.starts_with("HTTP/1.1 408") && reply.contains("TooSlow"), "{reply}");
        assert!(endpoint.refusals(Reason::TooSlow).await >= 3);
    };
    join_all(endpoints(&federation, &run).map(cut_off)).await;
    federation.stop().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn bodies_that_are_only_promised_take_none_of_the_gateways_memory() {
    let federation = start(patient(), patient()).await;
    let run = federation.announce(4096).await;
    let [gateway, _] = endpoints(&federation, &run);
    let mut strangers = Vec::new();
    while strangers.len() * run.max_body_len() < 600 << 20 {
        strangers.push(gateway.promise(run.max_body_len()).await);
    }
    let (device, step) = (SecretKey::generate(), Step::Replies(0));
    let message = DeviceMessage::new(&device, enrolment(device.public()), &run, step, Vec::new());
    let reply = federation.as_device().send(&Request::post_message(gateway.route, &message)).await;
    assert_eq!(reply.unwrap_err().to_string(), "NotReady: north is still mixing this round");
    assert_eq!(count_waiting(&mut strangers).await, strangers.len());
    drop(strangers);
    federation.stop().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn oversized_bodies_and_headers_are_refused_before_much_is_read() {
    let federation = start(patient(), patient()).await;
    let run = federation.announce(1).await;
    for endpoint in endpoints(&federation, &run) {
        let reply = endpoint.post("content-length: 1000000000000").await.reply().await;
        assert!(reply.starts_with("HTTP/1.1 413") && reply.contains("the limit is"), "{reply}");

        let before = endpoint.received().await;
        let (chunk, header) = (format!("8000\r\n{}\r\n", "a".repeat(0x8000)), "a".repeat(0x8000));
        let endless_body = endpoint.post("transfer-encoding: chunked").await;
        let endless_header = endpoint.open().await.send(HEADERS_BEGUN).await;
        for (mut stranger, piece) in [(endless_body, chunk), (endless_header, header)] {
            let flood = async { while stranger.try_send(&piece).await.is_ok() {} };
            in_time("an endless request to be cut off", flood).await;
        }
        assert_eq!(endpoint.refusals(Reason::TooLarge).await, 2);
        let received = endpoint.received().await - before;
        assert!(received < 2 << 20, "the {} read {received} bytes", endpoint.program);
    }
    assert_served(&federation, federation.join(&run).await).await;
    federation.stop().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn idle_connections_stay_within_their_limit_and_make_way() {
    let few = Limits { max_connections: positive(8), ..patient() };
    let federation = start(few, few).await;
    let run = federation.announce(1).await;
    let devices = federation.join(&run).await;
    let mut crowds = Vec::new();
    for address in [federation.gateway.devices, federation.north.admin, federation.north.mesh] {
        let crowd = tokio::sync::Mutex::new(join_all([address; 30].map(Stranger::tcp)).await);
        until("the limit to hold", async || count_waiting(&mut crowd.lock().await).await <= 8)
            .await;
        let mut crowd = crowd.into_inner();
        assert!(count_waiting(&mut crowd).await > 0);
        crowds.push(crowd);
    }
    assert_served(&federation, devices).await;
    assert!((1..8).contains(&count_waiting(&mut crowds[0]).await));
    drop(crowds);
    federation.stop().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_caller_over_its_rate_is_refused_and_others_are_not() {
    let rate = |per_second| Limits { requests_per_second: positive(per_second), ..patient() };
    let federation = start(rate(100), rate(10)).await;
    let run = federation.announce(1).await;
    let flood = async |endpoint: &Endpoint| {
        let mut stranger = endpoint.open().await;
        loop {
            stranger.try_send("GET /nothing HTTP/1.1\r\n\r\n".repeat(50)).await.unwrap();
            for _ in 0..50 {
                let reply = stranger.reply().await;
                let refused = reply.starts_with("HTTP/1.1 429") && reply.contains("a second");
                assert!(refused || reply.starts_with("HTTP/1.1 404"), "{reply}");
            }
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        }
    };
    let endpoints = endpoints(&federation, &run);
    let honest = async {
        for endpoint in &endpoints {
            until("refusals", async || endpoint.refusals(Reason::RateLimited).await > 0).await;
        }
        // Joining does not try again, so one refusal would fail it.
        assert_served(&federation, federation.join(&run).await).await;
    };
    tokio::select! { _ = join_all(endpoints.iter().map(flood)) => {}, () = honest => {} }
    federation.stop().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn every_bad_request_gets_a_reason() {
    let federation = start(patient(), patient()).await;
    let run = federation.announce(1).await;
    let [gateway, _] = endpoints(&federation, &run);
    let (device, server) = (federation.as_device(), federation.as_gateway());
    let cases = [
        (&device, Request::get("/v3/queries/7"), Reason::Malformed),
        (&device, Request::get(format!("/v3/queries/{}", run.id)), Reason::NotFound),
        (&device, Request::delete("/v3/queries"), Reason::NotFound),
        (&device, Request::get("/v9/queries"), Reason::VersionMismatch),
        (&device, Request::get("/v2/queries"), Reason::VersionMismatch),
        (&device, Request::post(gateway.route, [1, 2, 3].to_vec()), Reason::Malformed),
        (&server, Request::get("/v1/admin/status"), Reason::Forbidden),
        (&server, Request::post("/v3/gateway/messages", [2].to_vec()), Reason::Malformed),
    ];
    for (client, request, reason) in cases {
        assert_eq!(client.send(&request).await.unwrap_err().reason(), Some(reason), "{request:?}");
    }
    federation.stop().await;
}
