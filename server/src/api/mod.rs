//! The routes, and who may use which. TLS has already said who is calling.

mod admin;
mod analyst;
mod approvals;
mod checker;
mod gateway;
mod handler;
mod peer;
mod signed_queries;

use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use axum::middleware::{self, Next};
use colo_net::tls::{Admission, Peer, Role};
use colo_protocol::{Reason, Refusal};
use colo_service::Problem;

use crate::membership::Membership;
use crate::query::Parts;
use handler::Routes;

/// One of a server's two TLS ports.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Port {
    Mesh,
    Admin,
}

impl Port {
    /// Who gets through the handshake.
    pub(crate) fn admission(self, me: &Membership) -> Admission {
        let (roster, own) = (me.roster.clone(), me.identity.public());
        Arc::new(move |peer| match (peer.role, self) {
            (Role::Analyst, _) => roster.analyst(&peer.identity).is_some(),
            (Role::Server, Self::Mesh) => {
                peer.identity != own && roster.index_of(&peer.identity).is_some()
            }
            (Role::Admin | Role::Gateway | Role::Checker, Self::Admin) => peer.identity == own,
            _ => false,
        })
    }
}

pub(crate) fn routes(parts: &Arc<Parts>) -> Router {
    Router::new()
        .merge(only(Role::Analyst, analyst::routes()))
        .merge(only(Role::Admin, admin::routes()))
        .merge(only(Role::Gateway, gateway::routes()))
        .merge(only(Role::Checker, checker::routes()))
        .merge(only(Role::Server, peer::routes()))
        .with_state(parts.clone())
}

fn only(role: Role, routes: Routes) -> Routes {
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
