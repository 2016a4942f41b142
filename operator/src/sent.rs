//! What was already sent for each cluster. Losing it costs only repeated requests.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, PoisonError};

use colo_protocol::Digest;

use crate::child::ChildKind;

/// For each child, the hash of what was last applied and the resource version that came of it.
/// While both stand there is no drift, and nothing to send.
pub(crate) type Applied = HashMap<(ChildKind, String), (String, Option<String>)>;

/// For each server, its pod's uid and whether that pod was told to approve or revoke each digest.
pub(crate) type SentApprovals = HashMap<String, (Option<String>, BTreeMap<Digest, bool>)>;

#[derive(Default)]
pub(crate) struct SentRequests {
    pub(crate) applied: Applied,
    pub(crate) approvals: SentApprovals,
}

#[derive(Default)]
pub(crate) struct SentByCluster(Mutex<HashMap<String, Arc<tokio::sync::Mutex<SentRequests>>>>);

impl SentByCluster {
    pub(crate) fn of(&self, uid: String) -> Arc<tokio::sync::Mutex<SentRequests>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(uid).or_default().clone()
    }

    /// Forgets every cluster but these.
    pub(crate) fn keep(&self, uids: &[String]) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).retain(|uid, _| uids.contains(uid));
    }
}
