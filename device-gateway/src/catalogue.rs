//! The queries and keys that devices ask for. However many ask, the server hears of it rarely.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock, PoisonError, RwLock};
use std::time::Duration;

use bytes::Bytes;
use colo_net::http::{ClientError, Request};
use colo_protocol::messages::{Announcement, Listing, MAX_PROVING_KEY_BYTES};
use colo_protocol::routes::gateway;
use colo_protocol::{Digest, QueryId, Reason, Refusal, Run, Timestamp, decode, encode};
use colo_runtime::Compute;
use tokio::sync::{Mutex, OnceCell};
use tokio::time::{Instant, sleep_until};

use crate::{GatewayState, upstream};

const MAX_LIST_BYTES: usize = 1 << 20;
const LIST_LIFETIME: Duration = Duration::from_secs(1);
const PAUSE_BETWEEN_REFRESHES: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(crate) struct Catalogue {
    /// What the server last listed, and nothing else, so strangers cannot make it grow.
    entries: RwLock<BTreeMap<QueryId, Arc<ListedQuery>>>,
    /// When the last refresh began, and how it went.
    refreshed: Mutex<Option<(Instant, Result<(), Refusal>)>>,
}

struct ListedQuery {
    joinable_until: Timestamp,
    announced: OnceCell<Arc<Announced>>,
    go_ahead: OnceLock<Bytes>,
}

pub(crate) struct Announced {
    pub(crate) bytes: Bytes,
    pub(crate) run: Run,
    key: OnceCell<Bytes>,
}

impl GatewayState {
    /// The queries that a device can still join, the most urgent first.
    pub(crate) async fn joinable(&self) -> Result<Vec<QueryId>, Refusal> {
        self.refresh(LIST_LIFETIME).await?;
        let (now, entries) = (self.clock.now(), self.catalogue.snapshot());
        let mut open: Vec<_> =
            entries.iter().filter(|(_, entry)| now < entry.joinable_until).collect();
        open.sort_by_key(|(_, entry)| entry.joinable_until);
        Ok(open.into_iter().map(|(id, _)| *id).collect())
    }

    pub(crate) async fn announced(&self, id: QueryId) -> Result<Arc<Announced>, Refusal> {
        if self.catalogue.get(id).is_err() {
            self.refresh(Duration::ZERO).await?;
        }
        let entry = self.catalogue.get(id)?;
        let fetch = || async {
            let request = Request::get(gateway::announcement(id));
            let reply = self.server.send(&request.reply_limit(Announcement::MAX_BYTES)).await;
            let (bytes, roster) = (Bytes::from(reply.map_err(upstream)?), self.roster.clone());
            let announcement = decode(&bytes)?;
            let run = Compute::default().run(move || Run::verify(&announcement, &roster)).await?;
            Ok(Arc::new(Announced { bytes, run, key: OnceCell::new() }))
        };
        entry.announced.get_or_try_init(fetch).await.cloned()
    }

    pub(crate) async fn go_ahead(&self, id: QueryId) -> Result<Bytes, Refusal> {
        let is_known = self.catalogue.get(id).is_ok_and(|entry| entry.go_ahead.get().is_some());
        self.refresh(if is_known { LIST_LIFETIME } else { Duration::ZERO }).await?;
        let go_ahead = self.catalogue.get(id)?.go_ahead.get().cloned();
        go_ahead.ok_or_else(|| {
            Refusal::new(Reason::NotReady, "not every member has given its go-ahead")
        })
    }

    pub(crate) async fn proving_key(&self, announced: &Announced) -> Result<Bytes, Refusal> {
        let digest: Digest = announced.run.proving_key;
        let request = Request::get(gateway::proving_key(digest)).reply_limit(MAX_PROVING_KEY_BYTES);
        let fetch =
            || async { self.server.send(&request).await.map(Bytes::from).map_err(upstream) };
        announced.key.get_or_try_init(fetch).await.cloned()
    }

    /// Makes the list no older than `age`. Callers who wait together share one request.
    async fn refresh(&self, age: Duration) -> Result<(), Refusal> {
        let asked = Instant::now();
        let mut refreshed = self.catalogue.refreshed.lock().await;
        if let Some((began, outcome)) = &*refreshed {
            if *began + age >= asked {
                return outcome.clone();
            }
            sleep_until(*began + PAUSE_BETWEEN_REFRESHES).await;
        }
        let began = Instant::now();
        let outcome = self.ask_for_list().await.map_err(upstream);
        let outcome = outcome.map(|listed| self.catalogue.replace(listed));
        *refreshed = Some((began, outcome.clone()));
        outcome
    }

    pub(crate) async fn ask_for_list(&self) -> Result<Vec<Listing>, ClientError> {
        self.server.message(&Request::get(gateway::QUERIES).reply_limit(MAX_LIST_BYTES)).await
    }
}

impl Catalogue {
    fn get(&self, id: QueryId) -> Result<Arc<ListedQuery>, Refusal> {
        let entry = self.entries.read().unwrap_or_else(PoisonError::into_inner).get(&id).cloned();
        entry.ok_or_else(|| Refusal::new(Reason::NotFound, "no such query is running"))
    }

    fn snapshot(&self) -> BTreeMap<QueryId, Arc<ListedQuery>> {
        self.entries.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn replace(&self, listed: Vec<Listing>) {
        let mut entries = self.entries.write().unwrap_or_else(PoisonError::into_inner);
        let mut known = std::mem::take(&mut *entries);
        for Listing { id, joinable_until, go_ahead } in listed {
            let entry = known.remove(&id).unwrap_or_else(|| {
                Arc::new(ListedQuery {
                    joinable_until,
                    announced: OnceCell::new(),
                    go_ahead: OnceLock::new(),
                })
            });
            if let Some(go_ahead) = go_ahead {
                entry.go_ahead.get_or_init(|| encode(&go_ahead).into());
            }
            entries.insert(id, entry);
        }
    }
}
