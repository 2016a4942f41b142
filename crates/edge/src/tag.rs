//! Tags, which let what a builder sends count once, in one slot of one device.

use colo_primitives::Hasher;

use crate::labels;

pub(crate) const SEED_LEN: usize = 32;
pub(crate) const TAG_LEN: usize = 32;

pub(crate) type Tag = [u8; TAG_LEN];

pub(crate) fn tag(run: &[u8; 32], device: &[u8; 32], slot: usize, seed: &[u8; SEED_LEN]) -> Tag {
    // tag = Hash(run, device id, slot, seed)
    Hasher::new(labels::TAG).bytes(run).bytes(device).number(slot as u64).bytes(seed).finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tag_depends_on_the_run_the_device_the_slot_and_the_seed() {
        let (run, device, seed, other) = (&[1; 32], &[2; 32], &[3; 32], &[4; 32]);
        let original = tag(run, device, 0, seed);
        assert_ne!(tag(other, device, 0, seed), original, "the run");
        assert_ne!(tag(run, other, 0, seed), original, "the device");
        assert_ne!(tag(run, device, 0, other), original, "the seed");
        // The device's own voucher can be in slot 65,536.
        for slot in [1, 1 << 8, 1 << 16] {
            assert_ne!(tag(run, device, slot, seed), original, "slot {slot}");
        }
    }
}
