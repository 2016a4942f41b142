use std::hash::Hash;
use std::num::NonZeroU32;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use colo_protocol::{Reason, Refusal};
use governor::{DefaultKeyedRateLimiter, Quota};

const CHECKS_BETWEEN_SWEEPS: u32 = 1 << 14;

/// A token bucket for each key, which holds one second's worth.
pub struct RateLimit<K: Hash + Eq + Clone> {
    buckets: DefaultKeyedRateLimiter<K>,
    per_second: NonZeroU32,
    checks: AtomicU32,
}

impl<K: Hash + Eq + Clone> RateLimit<K> {
    /// Allows each key `per_second` requests a second.
    pub fn new(per_second: NonZeroU32) -> Self {
        let buckets = DefaultKeyedRateLimiter::keyed(Quota::per_second(per_second));
        Self { buckets, per_second, checks: AtomicU32::new(1) }
    }

    /// Takes one of `key`'s tokens.
    pub fn check(&self, key: &K) -> Result<(), Refusal> {
        // Forgetting full buckets keeps the table as small as the traffic of a few seconds.
        if self.checks.fetch_add(1, Ordering::Relaxed).is_multiple_of(CHECKS_BETWEEN_SWEEPS) {
            self.buckets.retain_recent();
        }
        self.buckets.check_key(key).map_err(|_| {
            let detail = format!("the limit is {} requests a second", self.per_second);
            let mut refusal = Refusal::new(Reason::RateLimited, detail);
            refusal.retry_after = Some(Duration::from_secs(1));
            refusal
        })
    }
}
