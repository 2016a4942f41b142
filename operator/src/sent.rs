//! What was already sent for each cluster. Losing it costs only repeated requests.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, PoisonError};

use colo_protocol::Digest;

use crate::child::ChildId;

pub(crate) type Applied = HashMap<ChildId, LastApplied>;

/// The hash of what was last applied to a child, and the resource version that came of it. While both
/// stand there is no drift, and nothing to send.
#[derive(PartialEq)]
pub(crate) struct LastApplied {
    pub(crate) digest: String,
    pub(crate) resource_version: Option<String>,
}

/// By the name of each server.
pub(crate) type SentApprovals = HashMap<String, SentVerdicts>;

#[derive(Default)]
pub(crate) struct SentVerdicts {
    pub(crate) pod_uid: Option<String>,
    /// Whether that pod was told to approve or to revoke each digest.
    pub(crate) sent: BTreeMap<Digest, bool>,
}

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
