//! Leader election on a Lease. Expiry is judged by how long this process has seen the lease
//! unchanged, so no two clocks have to agree.

use std::time::Duration;

use k8s_openapi::api::coordination::v1::{Lease, LeaseSpec};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::MicroTime;
use k8s_openapi::jiff;
use kube::api::{ObjectMeta, PostParams};
use kube::{Api, Client};
use tokio::time::{Instant, sleep, timeout, timeout_at};

use crate::health::Health;
use crate::labels::MANAGER;

const LEASE_TIME: Duration = Duration::from_secs(15);
/// A leader gives up well before anybody else may take over.
const RENEW_WITHIN: Duration = Duration::from_secs(10);
const RETRY_EVERY: Duration = Duration::from_secs(2);
const REQUEST_TIME: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(crate) struct Election {
    leases: Api<Lease>,
    identity: String,
    health: Health,
}

/// The lease as last read, and since when it has been so.
#[derive(Default)]
struct Watch(Option<(LeaseSpec, Instant)>);

impl Watch {
    /// The lease to write, unless it is somebody else's.
    fn claim(&mut self, found: LeaseSpec, identity: &str, now: Instant) -> Option<LeaseSpec> {
        self.0.take_if(|(seen, _)| *seen != found);
        let (_, since) = self.0.get_or_insert_with(|| (found.clone(), now));
        let holder = found.holder_identity.as_deref().unwrap_or_default();
        let (own, time) = (holder == identity, Some(MicroTime(jiff::Timestamp::now())));
        (own || holder.is_empty() || now - *since >= LEASE_TIME).then(|| LeaseSpec {
            holder_identity: Some(identity.into()),
            lease_duration_seconds: Some(LEASE_TIME.as_secs() as i32),
            acquire_time: if own { found.acquire_time.clone() } else { time.clone() },
            renew_time: time,
            lease_transitions: Some(
                found.lease_transitions.unwrap_or(0).saturating_add(!own as i32),
            ),
            ..LeaseSpec::default()
        })
    }
}

impl Election {
    pub(crate) fn new(client: Client, namespace: &str, identity: &str, health: Health) -> Self {
        Self { leases: Api::namespaced(client, namespace), identity: identity.into(), health }
    }

    /// Waits for the lease, and says from when it counts.
    pub(crate) async fn win(&self) -> Instant {
        let mut watch = Watch::default();
        loop {
            let started = Instant::now();
            if self.holds(&mut watch).await == Some(true) {
                return started;
            }
            sleep(RETRY_EVERY).await;
        }
    }

    /// Renews the lease. Returns when it cannot in time, or finds that another has it.
    pub(crate) async fn hold(self, mut renewed: Instant) {
        loop {
            sleep(RETRY_EVERY).await;
            let started = Instant::now();
            match timeout_at(renewed + RENEW_WITHIN, self.holds(&mut Watch::default())).await {
                Ok(Some(true)) => renewed = started,
                Ok(None) => {}
                Ok(Some(false)) | Err(_) => return tracing::error!("lost the lease"),
            }
        }
    }

    /// Whether the lease is this replica's after one more claim, if the API server says.
    async fn holds(&self, watch: &mut Watch) -> Option<bool> {
        self.health.beat("lease", 4 * LEASE_TIME);
        match timeout(REQUEST_TIME, self.try_claim(watch)).await {
            Ok(Ok(held)) => return Some(held),
            Ok(Err(error)) => tracing::warn!(%error, "cannot claim the lease"),
            Err(_) => tracing::warn!("the API server is slow to answer for the lease"),
        }
        None
    }

    /// Frees the lease if it is this replica's, so that the next need not wait.
    pub(crate) async fn resign(&self) {
        let release = async {
            let mut lease = self.leases.get(MANAGER).await?;
            let holder = &mut lease.spec.get_or_insert_default().holder_identity;
            if holder.take_if(|holder| *holder == self.identity).is_some() {
                self.leases.replace(MANAGER, &PostParams::default(), &lease).await?;
            }
            kube::Result::<()>::Ok(())
        };
        if !matches!(timeout(REQUEST_TIME, release).await, Ok(Ok(()))) {
            tracing::warn!("cannot free the lease; it will expire");
        }
    }

    async fn try_claim(&self, watch: &mut Watch) -> kube::Result<bool> {
        let found = self.leases.get_opt(MANAGER).await?;
        self.health.lease_was_read();
        let spec = found.as_ref().and_then(|lease| lease.spec.clone()).unwrap_or_default();
        let spec @ Some(_) = watch.claim(spec, &self.identity, Instant::now()) else {
            return Ok(false);
        };
        // The resource version, or the name being taken, makes one of two claimants fail.
        let params = PostParams::default();
        match found {
            Some(lease) => self.leases.replace(MANAGER, &params, &Lease { spec, ..lease }).await?,
            None => {
                let metadata = ObjectMeta { name: Some(MANAGER.into()), ..ObjectMeta::default() };
                self.leases.create(&params, &Lease { metadata, spec }).await?
            }
        };
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lease_is_taken_only_after_standing_still_for_its_whole_time() {
        let (start, mut watch) = (Instant::now(), Watch::default());
        let first = Watch::default().claim(LeaseSpec::default(), "one", start).unwrap();
        let renewed = LeaseSpec { renew_time: None, ..first.clone() };
        assert!(watch.claim(first, "two", start).is_none());
        assert!(watch.claim(renewed.clone(), "two", start + LEASE_TIME).is_none());
        assert!(watch.claim(renewed.clone(), "two", start + LEASE_TIME + RENEW_WITHIN).is_none());
        let taken = watch.claim(renewed, "two", start + 2 * LEASE_TIME).unwrap();
        assert_eq!(
            (taken.holder_identity.as_deref(), taken.lease_transitions),
            (Some("two"), Some(2))
        );
        assert!(Watch::default().claim(taken, "one", start).is_none());
    }
}
