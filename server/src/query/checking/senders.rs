//! Keeps an entry from making a leader check one upload again and again.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use colo_protocol::decode;
use colo_protocol::messages::DeviceMessage;

/// A thousand times what one of 40 entries has for one shard of a million devices.
const MOST_UPLOADS: usize = 1 << 20;

/// The devices whose uploads one entry has passed on. An honest entry holds one upload of each.
#[derive(Default)]
pub(crate) struct Senders {
    seen: HashSet<u64>,
    /// Secret, so that no two devices can collide on purpose and have their entry blamed.
    hasher: RandomState,
}

impl Senders {
    /// Says what the entry has passed on, unless each upload claims to be from a new device.
    pub(crate) fn admit(&mut self, uploads: &[Vec<u8>]) -> Result<(), &'static str> {
        if self.seen.len() + uploads.len() > MOST_UPLOADS {
            return Err("more than 2^20 uploads for one shard");
        }
        uploads.iter().try_for_each(|upload| {
            let message: DeviceMessage = decode(upload).map_err(|_| "what is no upload")?;
            let is_new = self.seen.insert(self.hasher.hash_one(message.device()));
            is_new.then_some(()).ok_or("two uploads of one device")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn made_up_ids_cannot_push_real_ones_out_of_memory() {
        let mut senders =
            Senders { seen: (1..MOST_UPLOADS as u64).collect(), ..Senders::default() };
        assert_eq!(senders.admit(&[vec![]]), Err("what is no upload"));
        assert_eq!(senders.admit(&[vec![], vec![]]), Err("more than 2^20 uploads for one shard"));
    }
}
