//! Relays that end TLS in front of every server and gateway, and do to a call what a test says.

use std::collections::HashMap;
use std::io::Error;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::{Method, header};
use axum::response::{IntoResponse, Response};
use axum::routing::any;
use colo_config::Limits;
use colo_net::http::{Client, ClientError, Request};
use colo_net::tls::{self, Admission, Credential, Peer, Role};
use colo_protocol::messages::DeviceMessage;
use colo_protocol::{PublicKey, QueryId, Roster, SecretKey, decode};
use colo_service::{Listener, Problem};
use futures::{StreamExt, stream};
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::{eventually, in_time};

const MAX_BODY_BYTES: usize = 64 << 20;

/// A request on its way to a member's server or gateway.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Call {
    /// The member that sends it; none for an analyst or a device.
    pub from: Option<usize>,
    /// The member that it is for.
    pub to: usize,
    /// Its path.
    pub path: String,
    /// Its body, which a rule may change.
    pub body: Vec<u8>,
}

impl Call {
    /// What a device sends in it, if that is what it is.
    pub fn device_message(&self) -> Option<DeviceMessage> {
        self.path.ends_with("/messages").then(|| decode(&self.body).ok())?
    }

    /// Whether it is about this query, and has `part` in its path.
    pub fn is(&self, id: QueryId, part: &str) -> bool {
        self.path.contains(&id.to_string()) && self.path.contains(part)
    }
}

type Change = Box<dyn FnOnce(&mut Vec<u8>) + Send>;

/// What a relay does with a call. Only a reply that is no refusal is ever touched.
pub enum Fate {
    /// The request never arrives.
    LoseRequest,
    /// The relay gives this reply itself.
    Answer(Vec<u8>),
    /// The request takes effect, and the connection breaks before the reply.
    LoseReply,
    /// The connection breaks half-way through the reply.
    CutReply,
    /// The reply is changed.
    Rewrite(Change),
    /// The reply cancels the first token, and waits for the second.
    Hold(CancellationToken, CancellationToken),
}

impl Fate {
    /// Shorthand for [`Self::Rewrite`].
    pub fn rewrite(change: impl FnOnce(&mut Vec<u8>) + Send + 'static) -> Self {
        Self::Rewrite(Box::new(change))
    }
}

type Decide = dyn Fn(&mut Call) -> Option<Fate> + Send + Sync;

/// A rule is in force until this is dropped.
#[must_use]
pub struct Rule {
    _decide: Arc<Decide>,
}

/// Replies are held back until this is dropped.
#[must_use]
pub struct Pause {
    reached: CancellationToken,
    _rule: Rule,
    _release: DropGuard,
}

impl Pause {
    /// Waits until a reply is being held.
    pub async fn reached(&self) {
        in_time("a call to pause at", self.reached.cancelled()).await;
    }
}

/// All the relays of one federation.
#[derive(Default)]
pub struct Network {
    rules: Mutex<Vec<Weak<Decide>>>,
    sent: Mutex<Vec<Call>>,
}

impl Network {
    /// Shows every call to `decide`. The first rule that gives it a fate wins.
    pub fn rule(&self, decide: impl Fn(&mut Call) -> Option<Fate> + Send + Sync + 'static) -> Rule {
        let decide: Arc<Decide> = Arc::new(decide);
        self.rules.lock().unwrap().push(Arc::downgrade(&decide));
        Rule { _decide: decide }
    }

    /// Holds the replies to matching calls, which have taken effect by then.
    pub fn pause(&self, matches: impl Fn(&Call) -> bool + Send + Sync + 'static) -> Pause {
        let (reached, release) = (CancellationToken::new(), CancellationToken::new());
        let tokens = (reached.clone(), release.clone());
        let hold = move || Fate::Hold(tokens.0.clone(), tokens.1.clone());
        let _rule = self.rule(move |call| matches(call).then(&hold));
        Pause { reached, _rule, _release: release.drop_guard() }
    }

    /// Waits until there has been a matching call.
    pub async fn seen(&self, matches: impl Fn(&Call) -> bool) {
        let look = async || self.sent.lock().unwrap().iter().any(&matches).then_some(());
        eventually("a call", look).await;
    }

    /// The calls so far, which are then forgotten.
    pub fn take_sent(&self) -> Vec<Call> {
        std::mem::take(&mut self.sent.lock().unwrap())
    }

    /// Every call so far.
    pub fn sent(&self) -> Vec<Call> {
        self.sent.lock().unwrap().clone()
    }

    /// Passes calls from `front` on to a member's server at `back`, as whichever of `callers` made them.
    pub(crate) fn relay_server(
        self: &Arc<Self>,
        (front, back): (SocketAddr, SocketAddr),
        (roster, key): (&Roster, &SecretKey),
        callers: &[(SecretKey, Role)],
    ) {
        let client = |(caller, role): &(SecretKey, Role)| {
            let credential = Credential::minted(caller, *role);
            let client = Client::for_server(&back.to_string(), key.public(), credential);
            (Some(caller.public()), (roster.index_of(&caller.public()), client))
        };
        let (own, anybody): (_, Admission) =
            (Credential::minted(key, Role::Server), Arc::new(|_| true));
        self.relay(front, roster, own, Some(anybody), callers.iter().map(client).collect());
    }

    /// Passes devices' calls from `front` on to a member's gateway at `back`.
    pub(crate) fn relay_gateway(
        self: &Arc<Self>,
        (front, back): (SocketAddr, SocketAddr),
        (roster, key): (&Arc<Roster>, &SecretKey),
    ) {
        let client = Client::for_gateway(&back.to_string(), roster.clone());
        let own = Credential::minted(key, Role::Gateway);
        self.relay(front, roster, own, None, [(None, (None, client))].into());
    }

    fn relay(
        self: &Arc<Self>,
        front: SocketAddr,
        roster: &Roster,
        own: Credential,
        admission: Option<Admission>,
        clients: HashMap<Option<PublicKey>, (Option<usize>, Client)>,
    ) {
        let (network, to) = (self.clone(), roster.index_of(&own.peer().identity).unwrap());
        let clients = Arc::new(clients);
        let handle = move |request: axum::extract::Request| async move {
            let (head, body) = request.into_parts();
            let (from, client) = &clients[&head.extensions.get::<Peer>().map(|peer| peer.identity)];
            let Ok(body) = to_bytes(body, MAX_BODY_BYTES).await else { return broken(Vec::new()) };
            let call = Call { from: *from, to, path: head.uri.to_string(), body: body.into() };
            network.carry(call, head.method, client).await
        };
        let listener = Listener::bind(front).unwrap();
        let listener = listener.tls(tls::server_config(own, admission), patient_limits());
        let routes = Router::new().route("/{*path}", any(handle));
        tokio::spawn(listener.serve(routes, CancellationToken::new()));
    }

    async fn carry(&self, mut call: Call, method: Method, client: &Client) -> Response {
        let rules: Vec<_> = self.rules.lock().unwrap().iter().filter_map(Weak::upgrade).collect();
        let fate = rules.into_iter().find_map(|decide| decide(&mut call));
        self.sent.lock().unwrap().push(call.clone());
        let request = match (&fate, method) {
            (Some(Fate::LoseRequest), _) => return broken(Vec::new()),
            (Some(Fate::Answer(reply)), _) => return reply.clone().into_response(),
            (_, Method::GET) => Request::get(&call.path),
            (_, Method::DELETE) => Request::delete(&call.path),
            _ => Request::post(&call.path, call.body.clone()),
        };
        let mut reply = match client.send(&request.reply_limit(MAX_BODY_BYTES)).await {
            Ok(reply) => reply,
            Err(ClientError::Refused(refusal)) => return Problem(refusal).into_response(),
            Err(_) => return broken(Vec::new()),
        };
        match fate {
            Some(Fate::LoseReply) => return broken(Vec::new()),
            Some(Fate::CutReply) => return broken(reply),
            Some(Fate::Rewrite(change)) => change(&mut reply),
            Some(Fate::Hold(reached, release)) => {
                reached.cancel();
                release.cancelled().await;
            }
            _ => {}
        }
        reply.into_response()
    }
}

/// A response that breaks the connection after half of `reply`.
fn broken(mut reply: Vec<u8>) -> Response {
    let promised = [(header::CONTENT_LENGTH, reply.len().max(1))];
    reply.truncate(reply.len() / 2);
    let begun = !reply.is_empty();
    let end = async move {
        if begun {
            // Lets the first half leave.
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        Err(Error::other("the relay breaks the connection"))
    };
    let body = stream::iter(begun.then_some(Ok(reply))).chain(stream::once(end));
    (promised, Body::from_stream(body)).into_response()
}

/// A busy machine makes every client slow.
pub(crate) fn patient_limits() -> Limits {
    let seconds = 120.try_into().unwrap();
    Limits { header_seconds: seconds, body_seconds: seconds, ..Limits::default() }
}
