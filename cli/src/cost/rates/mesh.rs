//! Requests between two servers, over TLS on loopback.

use std::net::Ipv4Addr;
use std::num::NonZeroU32;
use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::routing::post;
use colo_config::Limits;
use colo_net::http::{Client, Request, Traffic};
use colo_net::tls::{self, Credential, Role};
use colo_protocol::{QueryId, SecretKey, routes};
use colo_service::{Listener, Reply, read_body};
use serde::Serialize;
use tokio_util::sync::CancellationToken;

use super::{ServerThreads, ThreadTimes};

const EMPTY_REQUESTS: usize = 256;
const FULL_REQUESTS: usize = 32;
const FULL_BYTES: usize = 2 << 20;

/// Times are for both ends together.
#[derive(Serialize)]
pub(crate) struct MeshRates {
    /// A request with no body, and its reply.
    pub(crate) request_seconds: f64,
    pub(crate) request_bytes: f64,
    /// Each byte of a body.
    pub(crate) byte_seconds: f64,
}

impl MeshRates {
    pub(super) async fn measure() -> anyhow::Result<Self> {
        let (threads, identity) = (ServerThreads::new()?, SecretKey::generate());
        let credential = Credential::minted(&identity, Role::Server);
        let path = routes::peer::chunk(QueryId([0; 32]), 0, 10, 0, true);
        let limits = Limits { requests_per_second: NonZeroU32::MAX, ..Limits::default() };
        let take = move |body: Body| async move {
            Reply::Ok(read_body(body, FULL_BYTES, &limits).await.map(|_| Vec::<u8>::new())?)
        };
        let address = threads.enter(|| {
            let own = identity.public();
            let admit = Arc::new(move |peer: &tls::Peer| peer.identity == own);
            let listener = Listener::bind((Ipv4Addr::LOCALHOST, 0).into())?
                .tls(tls::server_config(credential.clone(), Some(admit)), limits);
            let (address, routes) = (listener.address(), Router::new().route(&path, post(take)));
            tokio::spawn(listener.serve(routes, CancellationToken::new()));
            anyhow::Ok(address.to_string())
        })?;

        let traffic = Traffic::default();
        let client =
            Client::for_server(&address, identity.public(), credential).metered(traffic.clone());
        let seconds_each = async |count: usize, len: usize| {
            let request = Request::post(&path, vec![0; len]);
            let send = async {
                for _ in 0..count {
                    client.send(&request).await?;
                }
                Ok(())
            };
            ThreadTimes::each(count, send).await.map(|spent| spent.client + spent.servers)
        };
        // The first request also pays for the handshake.
        seconds_each(1, 0).await?;
        let before = traffic.sent() + traffic.received();
        let request_seconds = seconds_each(EMPTY_REQUESTS, 0).await?;
        let request_bytes =
            (traffic.sent() + traffic.received() - before) as f64 / EMPTY_REQUESTS as f64;
        let byte_seconds = seconds_each(FULL_REQUESTS, FULL_BYTES).await? / FULL_BYTES as f64;
        Ok(Self { request_seconds, request_bytes, byte_seconds })
    }
}
