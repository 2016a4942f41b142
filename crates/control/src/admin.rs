use std::num::NonZeroU32;

use colo_net::http::{Client, ClientError, Request};
use colo_net::tls::Credential;
use colo_protocol::routes::{admin as routes, paged};
use colo_protocol::status::{ApprovalStatus, QueryStatus, ServerStatus};
use colo_protocol::{Digest, PublicKey, QueryId};

const MAX_LIST_BYTES: usize = 256 << 20;
const MAX_TRANSCRIPT_BYTES: usize = 2 << 30;

/// A member's admin, talking to its own server's admin port.
#[derive(Clone)]
pub struct Admin(Client);

impl Admin {
    /// Talks to the server at `address` that has the identity which issued `credential`.
    pub fn new(address: &str, credential: Credential) -> Self {
        Self(Client::for_server(address, credential.peer().identity, credential))
    }

    /// Peers, ceremony and budget.
    pub async fn status(&self) -> Result<ServerStatus, ClientError> {
        self.0.json(&Request::get(routes::STATUS).reply_limit(1 << 20)).await
    }

    /// The queries that are under way and the 200 that ended last, newest first.
    pub async fn queries(&self) -> Result<Vec<QueryStatus>, ClientError> {
        self.page_of_queries(NonZeroU32::MIN).await
    }

    /// [`Self::queries`], or on a later page 200 that ended earlier.
    pub async fn page_of_queries(&self, page: NonZeroU32) -> Result<Vec<QueryStatus>, ClientError> {
        self.0.json(&Request::get(paged(routes::QUERIES, page)).reply_limit(MAX_LIST_BYTES)).await
    }

    /// One query, however old.
    pub async fn query(&self, id: QueryId) -> Result<QueryStatus, ClientError> {
        self.0.json(&Request::get(routes::query(id)).reply_limit(MAX_LIST_BYTES)).await
    }

    /// Every digest that is certified.
    pub async fn approvals(&self) -> Result<Vec<ApprovalStatus>, ClientError> {
        self.0.json(&Request::get(routes::APPROVALS).reply_limit(MAX_LIST_BYTES)).await
    }

    /// The latest queries that any of `analysts` gave this name, however long ago they ran, newest first.
    pub async fn queries_named(
        &self,
        name: &str,
        analysts: &[PublicKey],
    ) -> Result<Vec<QueryStatus>, ClientError> {
        let request = Request::post_message(routes::NAMED_QUERIES, &(name, analysts));
        self.0.json(&request.reply_limit(MAX_LIST_BYTES)).await
    }

    /// Certifies every query with this digest, until [`Self::revoke`].
    pub async fn approve(&self, digest: Digest) -> Result<ApprovalStatus, ClientError> {
        self.0.json(&Request::post(routes::approval(digest), "")).await
    }

    /// Takes an approval back. That also stops the signed runs that have not opened.
    pub async fn revoke(&self, digest: Digest) -> Result<(), ClientError> {
        self.0.send(&Request::delete(routes::approval(digest))).await.map(drop)
    }

    /// Refuses or stops a query. Under a quorum, one that this member has not signed goes on without it.
    pub async fn reject(&self, id: QueryId) -> Result<(), ClientError> {
        self.0.send(&Request::delete(routes::query(id))).await.map(drop)
    }

    /// Joins the ceremony for `epoch`, which runs once every member's admin has done the same.
    /// Asking again changes nothing; any other epoch than the next is refused.
    pub async fn start_ceremony(&self, epoch: u32) -> Result<(), ClientError> {
        self.0.send(&Request::post(routes::ceremony(epoch), "")).await.map(drop)
    }

    /// The transcript of a finished ceremony.
    pub async fn transcript(&self, epoch: u32) -> Result<Vec<u8>, ClientError> {
        let request = Request::get(routes::ceremony(epoch));
        self.0.send(&request.reply_limit(MAX_TRANSCRIPT_BYTES)).await
    }
}
