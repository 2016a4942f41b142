//! The client, against a listener on loopback that replies as it is told.

use std::cell::Cell;
use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use colo_net::http::{Client, ClientError, Gateways, Request, retry};
use colo_net::tls::{self, Admission, Credential, Role};
use colo_protocol::{Reason, Refusal, Timestamp};
use colo_runtime::{Clock, ManualClock};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;

use crate::federation::{key, roster};

pub(crate) fn reply(status: u16, body: &str) -> String {
    format!("HTTP/1.1 {status} X\r\ncontent-length: {}\r\n\r\n{body}", body.len())
}

/// Answers one request on each connection and hangs up. Returns its address.
pub(crate) async fn listen(own: Credential, admission: Option<Admission>, reply: String) -> String {
    let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = socket.local_addr().unwrap().to_string();
    let acceptor = TlsAcceptor::from(tls::server_config(own, admission));
    let answer = async move |socket| {
        let mut lines = BufReader::new(acceptor.accept(socket).await?).lines();
        while lines.next_line().await?.is_some_and(|line| !line.is_empty()) {}
        lines.get_mut().write_all(reply.as_bytes()).await?;
        lines.get_mut().shutdown().await
    };
    let answer = Arc::new(answer);
    tokio::spawn(async move {
        while let Ok((socket, _)) = socket.accept().await {
            drop(answer(socket).await);
        }
    });
    address
}

async fn client_of(reply: String) -> Client {
    let address = listen(Credential::minted(&key("north"), Role::Server), None, reply).await;
    let own = Credential::minted(&key("south"), Role::Server);
    Client::for_server(&address, key("north").public(), own)
}

#[tokio::test]
async fn a_reply_may_reach_its_limit_and_not_pass_it() {
    let client = client_of(reply(200, &"x".repeat(100_000))).await;
    let within = async |limit| client.send(&Request::get("/").reply_limit(limit)).await;
    assert_eq!(within(100_000).await.unwrap().len(), 100_000);
    let error = within(99_999).await.unwrap_err();
    assert_eq!(error.to_string(), "bad reply: it is over 99999 bytes");
    assert!(!error.is_transient());

    let unannounced = client_of(format!("HTTP/1.1 200 OK\r\n\r\n{}", "x".repeat(65_537))).await;
    assert!(matches!(unannounced.send(&Request::get("/")).await, Err(ClientError::BadReply(_))));
}

#[tokio::test]
async fn a_cut_reply_is_never_taken_for_a_whole_one() {
    let client = client_of(reply(200, "whole").replace("whole", "who")).await;
    assert!(matches!(client.send(&Request::get("/")).await, Err(ClientError::Unreachable(_))));
}

#[tokio::test]
async fn a_refusal_arrives_whole_and_another_error_page_is_a_bad_reply() {
    let (refusal, request) = (Refusal::new(Reason::TooLate, "closed"), Request::get("/"));
    let outcome = client_of(reply(410, &refusal.to_json())).await.send(&request).await;
    assert!(matches!(outcome, Err(ClientError::Refused(said)) if said == refusal));
    let outcome = client_of(reply(502, "<html>")).await.send(&request).await;
    assert!(matches!(outcome, Err(ClientError::BadReply(_))));
}

#[tokio::test]
async fn a_kept_connection_that_the_peer_closed_is_replaced() {
    let client = client_of(reply(200, "ok")).await;
    for _ in 0..3 {
        assert_eq!(client.send(&Request::get("/")).await.unwrap(), b"ok");
    }
}

#[tokio::test]
async fn a_kept_connection_reacts_to_nothing_while_idle_and_closes_when_its_spell_ends() {
    let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut gateways = Gateways::default();
    gateways.add(Client::for_gateway(&socket.local_addr().unwrap().to_string(), roster().into()));
    let (spell, clock, request) =
        (gateways.keep_connections(), Clock::default(), Request::get("/"));
    let answer = async {
        let acceptor = TlsAcceptor::from(tls::server_config(
            Credential::minted(&key("north"), Role::Gateway),
            None,
        ));
        let mut lines =
            BufReader::new(acceptor.accept(socket.accept().await.unwrap().0).await.unwrap())
                .lines();
        while lines.next_line().await.unwrap().is_some_and(|line| !line.is_empty()) {}
        lines.get_mut().write_all(reply(200, "ok").as_bytes()).await.unwrap();
        lines.into_inner()
    };
    let ask = gateways.insist(0, &clock, Timestamp(i64::MAX), |gateway| gateway.send(&request));
    let (mut stream, asked) = tokio::join!(answer, ask);
    asked.unwrap();

    stream.shutdown().await.unwrap();
    let mut is_open = async |seconds| {
        tokio::time::timeout(Duration::from_secs(seconds), stream.read_u8()).await.is_err()
    };
    assert!(is_open(1).await);
    drop(spell);
    assert!(!is_open(60).await);
}

#[tokio::test]
async fn retry_repeats_what_is_transient_and_nothing_else() {
    let clock = Clock::default();
    let mut outcomes = [
        Err(ClientError::Unreachable("lost".into())),
        Err(Refusal::new(Reason::NotReady, "").into()),
        Ok(1),
        Err(Refusal::new(Reason::Conflict, "").into()),
        Err(ClientError::BadReply("odd".into())),
    ]
    .into_iter();
    let mut next = async || {
        let deadline = clock.now() + Duration::from_secs(60);
        retry(&clock, deadline, || std::future::ready(outcomes.next().unwrap())).await
    };
    assert_eq!(next().await.unwrap(), 1);
    assert_eq!(next().await.unwrap_err().reason(), Some(Reason::Conflict));
    assert!(matches!(next().await, Err(ClientError::BadReply(_))));
}

#[tokio::test]
async fn retry_gives_up_at_the_deadline_with_the_last_error_even_if_an_attempt_hangs() {
    let (manual, attempts) = (ManualClock::new(Timestamp(0)), Cell::new(0));
    let attempt = || async {
        attempts.set(attempts.get() + 1);
        if attempts.get() == 3 {
            manual.advance_to(Timestamp(100));
            std::future::pending::<()>().await;
        }
        Err::<(), _>(Refusal::new(Reason::Overloaded, attempts.get()).into())
    };
    let error = retry(&manual.clock(), Timestamp(100), attempt).await.unwrap_err();
    assert_eq!((error.to_string().as_str(), attempts.get()), ("Overloaded: 2", 3));
}

#[tokio::test]
async fn a_failure_keeps_the_error_behind_it_and_says_it_once() {
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let client = Client::for_gateway(&socket.local_addr().unwrap().to_string(), roster().into());
    let error = client.send(&Request::get("/")).await.unwrap_err();
    let source = error.source().unwrap().downcast_ref::<std::io::Error>().unwrap();
    assert_eq!(source.kind(), std::io::ErrorKind::ConnectionRefused);
    assert_eq!(colo_primitives::with_sources(&error), error.to_string());
}
