//! A device's side of a round.

use colo_primitives::{Hasher, SecretRng};
use rand::Rng;
use rand::seq::SliceRandom;
use zeroize::Zeroizing;

use crate::Round;
use crate::onion::{self, DeadDrop, KEY_LEN, KeyBytes, TAG_LEN};

/// An edge's place in the order by which a device keeps its neighbours, lowest first. Both ends
/// get the same.
pub fn rank(edge_secret: &[u8; 32], run: &[u8; 32]) -> [u8; 32] {
    // rank = Hash(edge rank; edge secret, run)
    Hasher::new("colo v1 mixnet edge rank").bytes(edge_secret).bytes(run).finish()
}

/// A rank as a number from 0 up to but not including 1, in the same order.
pub fn rank_fraction([a, b, c, d, ..]: &[u8; 32]) -> f64 {
    f64::from(u32::from_be_bytes([*a, *b, *c, *d])) / (1u64 << 32) as f64
}

/// What one slot says to its neighbour.
#[derive(Clone, Copy)]
pub struct Talk<'a> {
    /// The secret that the two ends of the edge share.
    pub secret: &'a [u8; 32],
    /// True at exactly one end of the edge.
    pub first_end: bool,
    /// The message, of the round's length.
    pub message: &'a [u8],
}

/// A device's round, between its submission and the replies.
pub struct Exchange {
    round: Round,
    /// For each onion as sent: twice its slot, plus which half it carries.
    order: Zeroizing<Vec<usize>>,
    /// For each onion as sent, a key per layer.
    reply_keys: Zeroizing<Vec<KeyBytes>>,
    /// For each slot that talks, the key of the neighbour's message.
    neighbour_keys: Zeroizing<Vec<Option<KeyBytes>>>,
}

impl Exchange {
    /// Wraps two onions for each slot, idle (`None`) or not, on the calling thread. The bytes are
    /// the submission, [`Round::submission_len`] long.
    ///
    /// Start a round once, and resend the same bytes if need be: a second submission would reuse
    /// the edges' keys and drops.
    ///
    /// # Panics
    /// If a message does not have the round's length.
    pub fn start(round: &Round, slots: &[Option<Talk<'_>>]) -> (Self, Vec<u8>) {
        let mut rng = SecretRng::new();
        let half_len = round.reply_len();
        let mut halves = Zeroizing::new(vec![0; round.replies_len(slots.len())]);
        let mut drops = Zeroizing::new(Vec::with_capacity(2 * slots.len()));
        for (slot, sealed) in slots.iter().zip(halves.chunks_exact_mut(2 * half_len)) {
            if let Some(talk) = slot {
                sealed[..round.message_len()].copy_from_slice(talk.message);
                // payload 0 ‖ payload 1 = Seal(message key, padded message)
                onion::seal(&message_key(round, talk.secret, talk.first_end), sealed);
                drops.extend([0, 1].map(|half| meeting_place(round, talk.secret, half)));
            } else {
                rng.fill_bytes(sealed);
                drops.extend([DeadDrop::fresh(round, &mut rng); 2]);
            }
        }
        let neighbour_keys = slots
            .iter()
            .map(|slot| slot.map(|talk| *message_key(round, talk.secret, !talk.first_end)));
        let neighbour_keys = Zeroizing::new(neighbour_keys.collect());

        let mut order = Zeroizing::new((0..drops.len()).collect::<Vec<_>>());
        order.shuffle(&mut rng);
        let requests = order.iter().map(|&i| (&drops[i], &halves[i * half_len..][..half_len]));
        let requests: Vec<_> = requests.collect();
        let mut submission = vec![0; round.submission_len(slots.len())];
        let reply_keys = onion::wrap(round, 0, &requests, &mut submission, &mut rng, |_, _, _| ());
        (Self { round: round.clone(), order, reply_keys, neighbour_keys }, submission)
    }

    /// Each slot's message from its neighbour: `None` for a slot that was idle, and for a loss,
    /// which is any reply but the neighbour's own. If `replies` is not [`Round::replies_len`] long,
    /// every slot has a loss.
    pub fn finish(self, replies: &[u8]) -> Vec<Option<Vec<u8>>> {
        self.open(replies)
    }

    /// [`Self::finish`] for a submission that several servers took. A mix answers only one copy of an
    /// onion, and gives the others random bytes.
    pub fn finish_copies(self, copies: &[Vec<u8>]) -> Vec<Option<Vec<u8>>> {
        let none = vec![None; self.neighbour_keys.len()];
        copies.iter().fold(none, |heard, replies| {
            heard.into_iter().zip(self.open(replies)).map(|(known, new)| known.or(new)).collect()
        })
    }

    /// Its secrets, for a device that will not live until the replies come.
    pub fn into_bytes(self) -> Zeroizing<Vec<u8>> {
        let length = self.neighbour_keys.len() * stored_slot_len(&self.round);
        let mut bytes = Zeroizing::new(Vec::with_capacity(length));
        bytes.extend(self.order.iter().flat_map(|&place| (place as u32).to_le_bytes()));
        bytes.extend(self.reply_keys.as_flattened());
        for key in self.neighbour_keys.iter() {
            bytes.push(key.is_some().into());
            bytes.extend(key.as_ref().unwrap_or(&[0; KEY_LEN]));
        }
        bytes
    }

    /// Undoes [`Self::into_bytes`], or gives nothing if the bytes do not fit the round and the slots.
    pub fn from_bytes(round: &Round, slots: usize, bytes: &[u8]) -> Option<Self> {
        if bytes.len() != slots * stored_slot_len(round) {
            return None;
        }
        let (order, keys) = bytes.split_at(2 * slots * size_of::<u32>());
        let (reply_keys, neighbour_keys) = keys.split_at(2 * slots * round.layers() * KEY_LEN);
        let order = order.as_chunks().0.iter().map(|place| u32::from_le_bytes(*place) as usize);
        let neighbour_keys = neighbour_keys.as_chunks::<{ 1 + KEY_LEN }>().0.iter();
        let neighbour_keys = neighbour_keys.map(|[talks, key @ ..]| (*talks == 1).then_some(*key));
        let exchange = Self {
            round: round.clone(),
            order: Zeroizing::new(order.collect()),
            reply_keys: Zeroizing::new(reply_keys.as_chunks().0.to_vec()),
            neighbour_keys: Zeroizing::new(neighbour_keys.collect()),
        };
        exchange.order.iter().all(|place| *place < 2 * slots).then_some(exchange)
    }

    fn open(&self, replies: &[u8]) -> Vec<Option<Vec<u8>>> {
        let (round, slots) = (&self.round, self.neighbour_keys.len());
        if replies.len() != round.replies_len(slots) {
            return vec![None; slots];
        }
        let half_len = round.reply_len();
        let mut halves = Zeroizing::new(vec![0; replies.len()]);
        let keys = self.reply_keys.chunks_exact(round.layers());
        for ((reply, keys), place) in replies.chunks_exact(half_len).zip(keys).zip(&*self.order) {
            let half = &mut halves[place * half_len..][..half_len];
            half.copy_from_slice(reply);
            keys.iter().for_each(|key| onion::mask_reply(key, half));
        }
        let open = |(sealed, key): (&mut [u8], &Option<KeyBytes>)| {
            let (text, tag) = sealed.split_at_mut(2 * half_len - TAG_LEN);
            onion::open(key.as_ref()?, text, tag).then(|| text[..round.message_len()].to_vec())
        };
        halves.chunks_exact_mut(2 * half_len).zip(&*self.neighbour_keys).map(open).collect()
    }
}

impl std::fmt::Debug for Exchange {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Exchange").finish_non_exhaustive()
    }
}

/// Two onions' places and reply keys, and a flag with the neighbour's key.
fn stored_slot_len(round: &Round) -> usize {
    2 * (size_of::<u32>() + round.layers() * KEY_LEN) + 1 + KEY_LEN
}

/// Each direction has its own key, so a device's own message, reflected, does not open.
fn message_key(round: &Round, secret: &[u8; 32], from_first_end: bool) -> Zeroizing<KeyBytes> {
    let label = "colo v1 mixnet message key";
    let context = [round.number, from_first_end.into()];
    // message key = Hash(message key; edge secret, run, [round, end])
    Zeroizing::new(Hasher::new(label).bytes(secret).bytes(round.run).bytes(context).finish())
}

fn meeting_place(round: &Round, secret: &[u8; 32], half: u8) -> DeadDrop {
    let mut hash = Zeroizing::new([[0; 16]; 2]);
    // drop id ‖ n = Hash(dead drop; edge secret, run, [round, half]), and n picks among the last layer's servers
    Hasher::new("colo v1 mixnet dead drop")
        .bytes(secret)
        .bytes(round.run)
        .bytes([round.number, half])
        .fill(hash.as_flattened_mut());
    let servers = round.drop_servers();
    let pick = (u128::from_le_bytes(hash[1]) % servers.len() as u128) as usize;
    DeadDrop { id: hash[0], server: (servers.start + pick) as u8 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::onion::{DROP_ID_LEN, HOP_LEN};
    use crate::{OnionSecret, Topology};

    const SERVER_SECRET: KeyBytes = [1; 32];

    /// What the dead drops see of each onion: the server, then the drop's id and the payload.
    fn accesses(topology: Topology, slots: &[Option<Talk<'_>>]) -> Vec<(u8, Vec<u8>)> {
        let keys = vec![OnionSecret::from_bytes(SERVER_SECRET).public(); 40];
        let round = Round::new([0; 32], 1, (topology, 2), keys, 1000).unwrap();
        let peel = |entry: Vec<u8>, layer| {
            let (server, onion) = (entry[0], &entry[HOP_LEN..]);
            let mut content = vec![0; onion.len() - KEY_LEN - TAG_LEN];
            onion::peel(&round, layer, server, &SERVER_SECRET, onion, &mut content, &mut [None]);
            content
        };
        let (_, submission) = Exchange::start(&round, slots);
        let inner = submission.chunks(round.entry_len(0)).map(|entry| peel(entry.to_vec(), 0));
        inner.map(|entry| (entry[0], peel(entry, 1))).collect()
    }

    #[test]
    fn talking_and_idle_slots_look_alike_at_the_drops() {
        let talk = |first_end| Some(Talk { secret: &[2; 32], first_end, message: &[0; 1000] });
        let cases = [[talk(true), talk(false)], [None, None]]
            .map(|slots| Topology::ALL.map(|topology| (topology, slots)));
        for (topology, slots) in cases.concat() {
            let mut accesses = accesses(topology, &slots);
            accesses.sort();
            let drops =
                accesses.chunk_by(|a, b| a.0 == b.0 && a.1[..DROP_ID_LEN] == b.1[..DROP_ID_LEN]);
            assert_eq!(drops.map(<[_]>::len).collect::<Vec<_>>(), [2, 2]);
            for (_, content) in accesses {
                let ones: u32 = content.iter().map(|byte| byte.count_ones()).sum();
                assert!(ones.abs_diff(4 * content.len() as u32) < 220, "payloads look random");
            }
        }
    }

    #[test]
    fn the_two_onions_of_a_slot_do_not_go_out_side_by_side() {
        let accesses = accesses(Topology::Chain, &[None; 50]);
        let same_drop =
            |pair: &&[(u8, Vec<u8>)]| pair[0].1[..DROP_ID_LEN] == pair[1].1[..DROP_ID_LEN];
        assert!(accesses.windows(2).filter(same_drop).count() < 15);
    }
}
