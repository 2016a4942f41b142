//! Who holds a listener's connections.
//!
//! Refusing newcomers at the limit would let a few slow strangers lock everybody out, so the
//! oldest stranger makes way instead. Peers with a certificate have a quota each.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use colo_net::tls::Peer;
use tokio_util::sync::CancellationToken;

/// Without it, a crowd of honest devices would only evict each other.
const GRACE: Duration = Duration::from_secs(1);
const CONNECTIONS_PER_PEER: usize = 256;

#[derive(Clone, Default)]
pub(crate) struct Connections(Arc<Mutex<OpenConnections>>);

#[derive(Default)]
struct OpenConnections {
    next: u64,
    strangers: BTreeMap<u64, (Instant, CancellationToken)>,
    peers: HashMap<Peer, usize>,
}

/// One connection's place in the table, given up on drop.
pub(crate) struct ConnectionPermit {
    connections: Connections,
    number: u64,
    peer: Option<Peer>,
    pub(crate) evicted: CancellationToken,
}

impl Connections {
    pub(crate) fn admit(&self, limit: usize) -> Option<ConnectionPermit> {
        let mut table = self.lock();
        if table.strangers.len() >= limit {
            let oldest = table.strangers.first_entry()?;
            if oldest.get().0.elapsed() < GRACE {
                return None;
            }
            oldest.remove().1.cancel();
        }
        table.next += 1;
        let (number, evicted) = (table.next, CancellationToken::new());
        table.strangers.insert(number, (Instant::now(), evicted.clone()));
        Some(ConnectionPermit { connections: self.clone(), number, peer: None, evicted })
    }

    fn lock(&self) -> MutexGuard<'_, OpenConnections> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl ConnectionPermit {
    /// Moves the connection to `peer`'s quota, if there is room.
    pub(crate) fn claim_for(&mut self, peer: Peer) -> bool {
        let mut table = self.connections.lock();
        table.strangers.remove(&self.number);
        let held = table.peers.entry(peer).or_default();
        *held += 1;
        self.peer = Some(peer);
        *held <= CONNECTIONS_PER_PEER
    }
}

impl Drop for ConnectionPermit {
    fn drop(&mut self) {
        let mut table = self.connections.lock();
        table.strangers.remove(&self.number);
        if let Some(held) = self.peer.and_then(|peer| table.peers.get_mut(&peer)) {
            *held -= 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn at_the_limit_the_oldest_stranger_makes_way_after_its_grace() {
        let connections = Connections::default();
        let (old, young) = (connections.admit(2).unwrap(), connections.admit(2).unwrap());
        connections.lock().strangers.get_mut(&old.number).unwrap().0 += 60 * GRACE;
        assert!(connections.admit(2).is_none());

        connections.lock().strangers.get_mut(&old.number).unwrap().0 -= 62 * GRACE;
        assert!(connections.admit(2).is_some());
        assert!(old.evicted.is_cancelled() && !young.evicted.is_cancelled());
    }
}
