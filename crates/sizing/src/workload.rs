//! The counts and sizes of one run, and the memory and disk that follow from them.

use colo_edge::Shape;
use colo_mixnet::{Parameters, Sizes, Topology};
use colo_protocol::messages::DeviceMessage;

/// A device lists the queries, fetches one, and fetches its go-ahead.
pub const DEVICE_GETS: f64 = 3.0;

const MIB: f64 = (1 << 20) as f64;
/// A server between runs, and the chunks and database pages that are on their way.
const FIXED_MEMORY: f64 = 64.0 * MIB;
/// For each byte of onions. The rest is the keys and places by which replies find their way back.
const MEMORY_PER_ONION_BYTE: f64 = 1.2;
/// The write-ahead log.
const FIXED_DISK: f64 = 10.0 * MIB;
/// A page of a server's SQLite database.
const PAGE_BYTES: f64 = 16_384.0;
/// What a row has beside its message, with its entries in indexes.
const ROW_BYTES: usize = 200;

/// A query of some shape among some devices, which are spread evenly over the members.
#[derive(Clone, Copy)]
pub struct Workload<'a> {
    /// The query's classes, lanes and slots.
    pub shape: &'a Shape,
    /// The federation's servers, layers and noise.
    pub mixnet: &'a Parameters,
    /// The devices in the whole federation.
    pub devices: u64,
}

fn round_sizes(shape: &Shape, layers: usize) -> Vec<Sizes> {
    shape.message_lens().into_iter().map(|len| Sizes::new(layers, len)).collect()
}

/// The bytes of a device's signed messages in one round, and of their replies.
pub(crate) fn round_payload(sizes: Sizes, slots: usize) -> usize {
    sizes.submission_len(slots) + sizes.replies_len(slots) + 3 * DeviceMessage::OVERHEAD
}

/// The bytes of a device's signed messages and of their replies.
pub fn device_payload(shape: &Shape, layers: usize) -> usize {
    let rounds =
        round_sizes(shape, layers).into_iter().map(|sizes| round_payload(sizes, shape.slots()));
    rounds.sum::<usize>() + signed_upload_len(shape)
}

/// The bytes of an upload with its signature and its enrolment.
pub fn signed_upload_len(shape: &Shape) -> usize {
    shape.upload_len() + DeviceMessage::OVERHEAD
}

/// The disk that a message of this length takes. It fills whole pages, and the rest shares one with as many others as fit.
fn stored_bytes(len: usize) -> f64 {
    let pages = (len + ROW_BYTES) as f64 / PAGE_BYTES;
    PAGE_BYTES * (pages.trunc() + pages.fract().recip().floor().recip())
}

impl Workload<'_> {
    pub(crate) fn rounds(&self) -> Vec<Sizes> {
        round_sizes(self.shape, self.mixnet.layers())
    }

    fn larger_round(&self) -> Option<Sizes> {
        self.rounds().into_iter().max_by_key(|sizes| sizes.reply_len())
    }

    /// The devices that enter at one member.
    pub fn share(&self) -> f64 {
        self.devices as f64 / self.mixnet.servers() as f64
    }

    /// The onions of noise that a member that mixes adds to a round, on average.
    pub(crate) fn noise_onions(&self) -> f64 {
        self.mixnet.singles_mean() + 2.0 * self.mixnet.pairs_mean()
    }

    /// Their bytes in the larger round.
    fn own_noise_bytes(&self) -> f64 {
        self.noise_onions() * self.larger_round().map_or(0, |sizes| sizes.onion_len(1)) as f64
    }

    /// The most bytes of noise that are at a member at once. The last of a chain has that of all.
    pub(crate) fn noise_bytes(&self) -> f64 {
        let members =
            if self.mixnet.topology() == Topology::Chain { self.mixnet.layers() } else { 1 };
        members as f64 * self.own_noise_bytes()
    }

    /// How many members' shares of the devices' onions a member that mixes holds.
    pub(crate) fn shares_mixed(&self) -> f64 {
        self.mixnet.servers() as f64 / self.mixnet.width() as f64
    }

    /// What a device sends in the larger round.
    pub(crate) fn submission_bytes(&self) -> f64 {
        self.larger_round().map_or(0, |sizes| sizes.submission_len(self.shape.slots())) as f64
    }

    /// The most bytes of onions that are at a member at once.
    pub fn onion_bytes(&self) -> f64 {
        self.shares_mixed() * self.share() * self.submission_bytes() + self.noise_bytes()
    }

    /// The peak memory of a server that mixes. Any may have to.
    pub fn memory_bytes(&self) -> f64 {
        FIXED_MEMORY + MEMORY_PER_ONION_BYTE * self.onion_bytes()
    }

    /// What a run adds to that while another one is mixed: the noise that waits for its own turn.
    pub(crate) fn waiting_memory_bytes(&self) -> f64 {
        MEMORY_PER_ONION_BYTE * self.own_noise_bytes()
    }

    /// The uploads that a member stores: those that it took, and those of the shard that it leads.
    pub(crate) fn uploads_stored(&self) -> f64 {
        self.share() * (2.0 - 1.0 / self.mixnet.servers() as f64)
    }

    /// The disk that they take. They are kept for a while after the run.
    pub(crate) fn upload_disk_bytes(&self) -> f64 {
        self.uploads_stored() * stored_bytes(signed_upload_len(self.shape))
    }

    /// How far a server's database grows. Replies take the place of the onions, and stay until uploads close.
    pub fn disk_bytes(&self) -> f64 {
        let for_all = |len: fn(&Sizes, usize) -> usize| {
            let each = |sizes| stored_bytes(len(&sizes, self.shape.slots()));
            self.share() * self.larger_round().map_or(0.0, each)
        };
        let (onions, replies) = (for_all(Sizes::submission_len), for_all(Sizes::replies_len));
        FIXED_DISK + onions.max(replies + self.upload_disk_bytes())
    }
}
