use std::hash::Hash;
use std::net::{IpAddr, Ipv6Addr};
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

/// What callers share a limit by: an IPv4 address, or the /64 in which an IPv6 host can pick any address.
pub(crate) fn subscriber(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ipv6_prefix_is_one_caller_and_ipv4_callers_stay_apart_on_an_ipv6_socket() {
        let of = |address: &str| subscriber(address.parse().unwrap());
        assert_eq!(of("2001:db8:0:1::1"), of("2001:db8:0:1:ffff::2"));
        assert_ne!(of("2001:db8:0:1::1"), of("2001:db8:0:2::1"));
        assert_eq!(of("::ffff:192.0.2.1"), of("192.0.2.1"));
        assert_ne!(of("::ffff:192.0.2.1"), of("::ffff:192.0.2.2"));
    }
}
