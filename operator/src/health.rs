//! Liveness follows progress: each loop promises its next beat, and a broken promise fails the probe.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// The time for a request outside a reconciliation. The client has no limit of its own.
pub(crate) const API_TIME: Duration = Duration::from_secs(30);

#[derive(Clone, Default)]
pub(crate) struct Health(Arc<Mutex<Vitals>>);

#[derive(Default)]
struct Vitals {
    due: BTreeMap<String, Instant>,
    lease_read: Option<Instant>,
}

impl Health {
    fn state(&self) -> MutexGuard<'_, Vitals> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn beat(&self, task: &str, next_within: Duration) {
        self.state().due.insert(task.into(), Instant::now() + next_within);
    }

    pub(crate) fn lease_was_read(&self) {
        self.state().lease_read = Some(Instant::now());
    }

    pub(crate) fn alive(&self) -> Result<(), String> {
        match self.state().due.iter().find(|(_, due)| **due <= Instant::now()) {
            Some((task, _)) => Err(format!("the {task} loop makes no progress")),
            None => Ok(()),
        }
    }

    /// A standby is ready too, or a rolling update would wait for a lease that it cannot get.
    pub(crate) fn ready(&self) -> Result<(), String> {
        let recent = self.state().lease_read.is_some_and(|read| read.elapsed() < API_TIME);
        if recent { self.alive() } else { Err("cannot read the leader's lease".into()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loop_that_misses_its_beat_fails_both_probes() {
        let health = Health::default();
        health.beat("ColoQuery", Duration::from_secs(3600));
        assert!(health.alive().is_ok() && health.ready().is_err());
        health.lease_was_read();
        assert!(health.ready().is_ok());
        health.beat("ColoQuery", Duration::ZERO);
        assert!(health.alive().unwrap_err().contains("ColoQuery") && health.ready().is_err());
    }
}
