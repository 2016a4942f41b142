//! Tags, which let what a builder sends count once, in one slot of one device.

use colo_primitives::Hasher;

use crate::labels;

pub(crate) const SEED_LEN: usize = 32;
pub(crate) const TAG_LEN: usize = 32;

pub(crate) type Tag = [u8; TAG_LEN];

/// Whose upload it is, and the public seed of that upload's tags.
#[derive(Clone, Copy)]
pub(crate) struct Uploader {
    pub(crate) device: [u8; 32],
    pub(crate) seed: [u8; SEED_LEN],
}

impl Uploader {
    pub(crate) fn tag(&self, run: &[u8; 32], slot: usize) -> Tag {
        let Self { device, seed } = self;
        // tag = Hash(run, device id, slot, seed)
        Hasher::new(labels::TAG).bytes(run).bytes(device).number(slot as u64).bytes(seed).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tag_depends_on_the_run_the_device_the_slot_and_the_seed() {
        let tag = |run, device, slot, seed| Uploader { device, seed }.tag(&run, slot);
        let (run, device, seed, other) = ([1; 32], [2; 32], [3; 32], [4; 32]);
        let original = tag(run, device, 0, seed);
        assert_ne!(tag(other, device, 0, seed), original, "the run");
        assert_ne!(tag(run, other, 0, seed), original, "the device");
        assert_ne!(tag(run, device, 0, other), original, "the seed");
        // The device's own capsule can be in slot 65,536.
        for slot in [1, 1 << 8, 1 << 16] {
            assert_ne!(tag(run, device, slot, seed), original, "slot {slot}");
        }
    }
}
