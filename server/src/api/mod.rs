//! The routes, and who may use which. TLS has already said who is calling.

mod admin;
mod analyst;
mod gateway;
mod peer;

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::middleware::{self, Next};
use borsh::BorshDeserialize;
use colo_service::{Path, Problem, read_body};
use colo_wire::tls::{Admission, Peer, Role};
use colo_wire::{Reason, Refusal, decode};

use crate::node::Node;

type Shared = State<Arc<Node>>;

/// One of a server's two TLS ports.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Port {
    Mesh,
    Admin,
}

impl Port {
    /// Who gets through the handshake.
    pub(crate) fn admission(self, node: &Node) -> Admission {
        let (roster, own) = (node.roster.clone(), node.identity.public());
        Arc::new(move |peer| match (peer.role, self) {
            (Role::Analyst, _) => roster.analyst(&peer.identity).is_some(),
            (Role::Server, Self::Mesh) => {
                peer.identity != own && roster.index_of(&peer.identity).is_some()
            }
            (Role::Admin | Role::Gateway, Self::Admin) => peer.identity == own,
            _ => false,
        })
    }
}

pub(crate) fn routes(node: &Arc<Node>) -> Router {
    Router::new()
        .nest("/v1/queries", only(Role::Analyst, analyst::routes()))
        .nest("/v1/admin", only(Role::Admin, admin::routes()))
        .nest("/v1/gateway", only(Role::Gateway, gateway::routes()))
        .nest("/v1/peer", only(Role::Server, peer::routes()))
        .with_state(node.clone())
}

fn only(role: Role, routes: Router<Arc<Node>>) -> Router<Arc<Node>> {
    routes.route_layer(middleware::from_fn(move |request: Request, next: Next| async move {
        match request.extensions().get::<Peer>() {
            Some(peer) if peer.role == role => Ok(next.run(request).await),
            _ => Err(Problem(Refusal::new(
                Reason::Forbidden,
                format!("this needs the {role:?} role"),
            ))),
        }
    }))
}

async fn read_message<T: BorshDeserialize>(
    node: &Node,
    body: Body,
    max_bytes: usize,
) -> Result<T, Refusal> {
    Ok(decode(&read_body(body, max_bytes, &node.config.limits).await?)?)
}
