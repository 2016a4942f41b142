//! What carries the protocol: TLS pinned to identity keys, and the HTTP client.

pub mod http;
pub mod tls;
