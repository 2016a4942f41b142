//! The client and the pinning of TLS, against listeners on loopback.

#![allow(clippy::unwrap_used, reason = "helpers of tests")]

mod client;
mod federation;
mod tls;
