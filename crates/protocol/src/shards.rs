//! Who reviews which uploads.

use colo_primitives::Hasher;

use crate::{Digest, PublicKey, Roster};

/// There is a shard of the devices for each member, which leads it and shares its number.
#[derive(Clone, Copy)]
pub struct Shards {
    run: Digest,
    members: usize,
    reviewers: usize,
}

impl Shards {
    pub(crate) fn new(run: Digest, roster: &Roster) -> Self {
        let members = roster.members().len();
        Self { run, members, reviewers: Self::reviewers_of_each(members, roster.max_malicious()) }
    }

    /// Enough that one is honest. Where nobody is said to be malicious, nobody is left out either.
    pub fn reviewers_of_each(members: usize, max_malicious: usize) -> usize {
        if max_malicious == 0 { members } else { max_malicious + 1 }
    }

    /// The shard that a device belongs to.
    pub fn of(&self, device: &PublicKey) -> usize {
        let hash = Hasher::new("colo v1 shard").bytes(self.run.0).bytes(device.0).finish();
        (u64::from_le_bytes(hash) % self.members as u64) as usize
    }

    /// The members that review a shard, checking each of its uploads, its leader first.
    pub fn reviewers(self, shard: usize) -> impl Iterator<Item = usize> {
        (0..self.reviewers).map(move |step| (shard + step) % self.members)
    }

    /// The shards that a member reviews, its own first.
    pub fn reviewed_by(self, member: usize) -> impl Iterator<Item = usize> {
        (0..self.reviewers).map(move |step| (member + self.members - step) % self.members)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shard_has_one_reviewer_more_than_may_be_malicious_or_else_all() {
        for (malicious, expected) in [(1, &[4, 0][..]), (2, &[4, 0, 1]), (0, &[4, 0, 1, 2, 3])] {
            let reviewers = Shards::reviewers_of_each(5, malicious);
            let shards = Shards { run: Digest([0; 32]), members: 5, reviewers };
            assert_eq!(Vec::from_iter(shards.reviewers(4)), expected);
            for (member, shard) in (0..25).map(|both| (both / 5, both % 5)) {
                let reviews = shards.reviewers(shard).any(|reviewer| reviewer == member);
                assert_eq!(shards.reviewed_by(member).any(|own| own == shard), reviews);
            }
        }
    }

    #[test]
    fn devices_spread_over_the_shards_anew_in_each_run() {
        let of = |run, device| {
            Shards { run: Digest([run; 32]), members: 5, reviewers: 2 }.of(&PublicKey([device; 32]))
        };
        for shard in 0..5 {
            assert!((30..75).contains(&(0..=255).filter(|device| of(0, *device) == shard).count()));
        }
        assert!((0..=255).filter(|device| of(0, *device) == of(1, *device)).count() < 75);
    }
}
