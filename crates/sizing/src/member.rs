//! From a member's `capacity` to what it holds and what it needs.

use colo_config::Capacity;
use colo_edge::{SetupError, Shape};
use colo_mixnet::{Parameters, Topology};
use colo_primitives::LaneSet;

use crate::windows::SAFETY;
use crate::{Speeds, Windows, Workload};

/// Devices do not spread evenly over the members.
const HEADROOM: f64 = 1.25;
/// The least batch limit of a mesh's member that states none, and no capacity either.
const DEFAULT_BATCH_BYTES: usize = 512 << 20;
/// Small batches stray further from their mean than twice.
const SPARE_ONIONS: f64 = 64.0;
/// A volume has room for the uploads of this many earlier runs.
const RUNS_RETAINED: f64 = 4.0;
/// The ledger, keys and transcripts, and what SQLite keeps back from devices.
const DISK_AT_REST: f64 = (256 << 20) as f64;
const GATEWAY_MEMORY_AT_REST: f64 = (64 << 20) as f64;
const CHECKER_MEMORY_AT_REST: f64 = (128 << 20) as f64;
const CHECKER_MEMORY_PER_THREAD: f64 = (24 << 20) as f64;
/// How long a phone's onions may take to arrive, which a gateway holds meanwhile.
const ARRIVAL_SECONDS: f64 = 10.0;

/// One member of a federation, sized for a capacity.
pub struct MemberSize {
    mixnet: Parameters,
    capacity: Capacity,
    widest: Shape,
    is_stated: bool,
    max_batch_bytes: Option<usize>,
}

/// The largest shape with so many lanes and none of a device's own: each is a set by itself.
fn plain_shape(classes: usize, lanes: usize, slots: usize) -> Result<Shape, SetupError> {
    Shape::new(classes, &vec![LaneSet { lanes: 1, bound: 1, reads_edge: true }; lanes], &[], slots)
}

impl MemberSize {
    /// For a server's settings `capacity` and `maxBatchBytes`.
    pub fn new(
        mixnet: Parameters,
        capacity: Option<Capacity>,
        max_batch_bytes: Option<usize>,
    ) -> Result<Self, SetupError> {
        let (is_stated, capacity) = (capacity.is_some(), capacity.unwrap_or_default());
        let [classes, lanes, slots] =
            [capacity.classes, capacity.lanes, capacity.degree_bound].map(|count| count as usize);
        let widest = plain_shape(classes, lanes, slots)?;
        Ok(Self { mixnet, capacity, widest, is_stated, max_batch_bytes })
    }

    /// The capacity, stated or default.
    pub fn capacity(&self) -> Capacity {
        self.capacity
    }

    /// A run of this shape with all the devices of the capacity.
    pub fn workload<'a>(&'a self, shape: &'a Shape) -> Workload<'a> {
        Workload { shape, mixnet: &self.mixnet, devices: self.capacity.devices.into() }
    }

    /// [`Self::workload`], if an admin has stated the capacity and so wants it kept.
    pub fn promised<'a>(&'a self, shape: &'a Shape) -> Option<Workload<'a>> {
        self.is_stated.then(|| self.workload(shape))
    }

    /// The widest run, with the headroom used up.
    fn fullest(&self) -> Workload<'_> {
        let devices = (self.most_devices() * self.mixnet.servers()) as u64;
        Workload { devices, ..self.workload(&self.widest) }
    }

    fn most_devices(&self) -> usize {
        (HEADROOM * self.workload(&self.widest).share()).ceil() as usize
    }

    /// The room that a batch needs, over its mean. In a chain no chance decides where an onion goes.
    fn batch_slack(&self) -> f64 {
        if self.mixnet.topology() == Topology::Chain { 1.0 } else { 2.0 }
    }

    /// The largest batch that it takes from one member in one layer.
    pub fn batch_bytes(&self) -> usize {
        self.max_batch_bytes.unwrap_or_else(|| {
            let fullest = self.fullest();
            let onion = fullest.submission_bytes() / (2 * self.widest.slots()) as f64;
            let mean = fullest.onion_bytes() / self.mixnet.width() as f64;
            let derived = (self.batch_slack() * mean + SPARE_ONIONS * onion) as usize;
            let least = DEFAULT_BATCH_BYTES * fullest.shares_mixed() as usize;
            if self.is_stated { derived } else { derived.max(least) }
        })
    }

    /// The bytes of a batch that a run of this shape needs for its noise, if that is over the limit.
    pub fn excess_noise(&self, shape: &Shape) -> Option<usize> {
        let needed =
            self.batch_slack() * self.workload(shape).noise_bytes() / self.mixnet.width() as f64;
        Some(needed as usize).filter(|needed| *needed > self.batch_bytes())
    }

    /// [`Self::devices_taken`] in a run of so many members. It is sized for the fewest, and in a chain one holds what all take.
    pub fn devices_taken_among(&self, members: usize, shape: &Shape) -> (usize, &'static str) {
        let (devices, setting) = self.devices_taken(shape);
        match self.mixnet.topology() {
            Topology::Mesh => (devices, setting),
            Topology::Chain => (devices * self.mixnet.servers() / members, setting),
        }
    }

    /// How many devices it takes in a run of this shape, and the setting that says so. It is the same
    /// in both rounds, so that a device which was taken in the first has room in the second.
    pub fn devices_taken(&self, shape: &Shape) -> (usize, &'static str) {
        let run = self.workload(shape);
        // If every member takes so many, one that mixes holds `bytes` of their onions.
        let each = run.shares_mixed() * run.submission_bytes().max(1.0);
        let fitting = |bytes: f64| (bytes / each + 1e-9) as usize;
        let by_batches = fitting(match self.mixnet.topology() {
            // Devices' onions fill no more than half of a batch, on average.
            Topology::Mesh => (self.batch_bytes() / 2) as f64 * self.mixnet.servers() as f64,
            Topology::Chain => self.batch_bytes() as f64 - run.noise_bytes(),
        });
        let by_batches = (by_batches, self.batch_setting());
        let by_count = (self.most_devices(), "capacity.devices");
        let by_memory = (fitting(self.fullest().onion_bytes() - run.noise_bytes()), "capacity");
        let limits = match (self.is_stated, self.max_batch_bytes) {
            (true, _) => &[by_count, by_memory, by_batches][..],
            (false, None) => &[by_count, by_batches],
            // A limit that an admin has stated outweighs a capacity that nobody has.
            (false, Some(_)) => &[by_batches],
        };
        limits.iter().copied().min_by_key(|(devices, _)| *devices).unwrap_or(by_count)
    }

    /// How many devices it takes in the widest run that it expects.
    pub fn devices_held(&self) -> usize {
        self.devices_taken(&self.widest).0
    }

    /// The setting from which the batch limit comes.
    pub fn batch_setting(&self) -> &'static str {
        if self.max_batch_bytes.is_some() { "maxBatchBytes" } else { "capacity" }
    }

    /// The memory to set aside for its server.
    pub fn memory_bytes(&self) -> f64 {
        let (run, others) = (self.fullest(), f64::from(self.capacity.runs - 1));
        run.memory_bytes() + others * run.waiting_memory_bytes()
    }

    /// The size of its database's volume.
    pub fn volume_bytes(&self) -> f64 {
        let retained = RUNS_RETAINED * self.workload(&self.widest).upload_disk_bytes();
        DISK_AT_REST + f64::from(self.capacity.runs) * self.fullest().disk_bytes() + retained
    }

    /// The cores to set aside for its server, which leaves uploads to its checkers. A capacity that
    /// nobody stated gets no margin, so that several members still fit on one small node.
    pub fn cores(&self, windows: Windows) -> f64 {
        let speeds = Speeds { check_seconds: 0.0, ..Speeds::typical(&self.widest) };
        let bare = self.workload(&self.widest).bare_cores(&speeds, windows);
        if self.is_stated { SAFETY * bare } else { bare }
    }

    /// The cores of all its checkers together. Where no capacity is stated, the server does without.
    pub fn checker_cores(&self, windows: Windows) -> f64 {
        let (run, speeds) = (self.workload(&self.widest), Speeds::typical(&self.widest));
        let bare = run.bare_windows(&speeds, 1.0).aggregate_seconds / windows.aggregate_seconds;
        if self.is_stated { SAFETY * bare } else { 0.0 }
    }

    /// The memory of a checker that works on so many jobs at once.
    pub fn checker_memory_bytes(threads: f64) -> f64 {
        CHECKER_MEMORY_AT_REST + CHECKER_MEMORY_PER_THREAD * threads
    }

    /// The cores of all its gateways together, which do about half the work of serving devices.
    pub fn gateway_cores(&self, windows: Windows) -> f64 {
        self.workload(&self.widest).serving_cores(&Speeds::typical(&self.widest), windows) / 2.0
    }

    /// The memory of each of `replicas` gateways.
    pub fn gateway_memory_bytes(&self, windows: Windows, replicas: u32) -> f64 {
        // Nearly all devices send within a quarter of the window.
        let arriving = (4.0 * ARRIVAL_SECONDS / windows.collect_seconds).min(1.0);
        let run = self.workload(&self.widest);
        GATEWAY_MEMORY_AT_REST
            + arriving * run.share() * run.submission_bytes() / f64::from(replicas)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shape(classes: usize, lanes: usize, slots: usize) -> Shape {
        plain_shape(classes, lanes, slots).unwrap()
    }

    fn member(devices: Option<u32>, max_batch_bytes: Option<usize>) -> MemberSize {
        let capacity = devices.map(|devices| Capacity { devices, runs: 1, ..Capacity::default() });
        MemberSize::new(
            Parameters::new(Topology::Mesh, 5, 1, 10).unwrap(),
            capacity,
            max_batch_bytes,
        )
        .unwrap()
    }

    #[test]
    fn a_member_holds_its_share_and_a_quarter_more() {
        let usual = shape(256, 1, 50);
        assert_eq!(member(None, None).devices_taken(&usual), (2500, "capacity.devices"));
        assert_eq!(
            member(Some(1_000_000), None).devices_taken(&usual),
            (250_000, "capacity.devices")
        );
        assert_eq!(member(Some(1_000_000), None).devices_taken(&shape(2, 1, 5)).0, 250_000);
    }

    #[test]
    fn a_member_of_a_chain_is_sized_for_the_devices_that_all_members_take() {
        let (usual, chain) =
            (shape(256, 1, 50), Parameters::new(Topology::Chain, 5, 1, 10).unwrap());
        let capacity = Capacity { devices: 100_000, runs: 1, ..Capacity::default() };
        let member = MemberSize::new(chain.clone(), Some(capacity), None).unwrap();
        assert_eq!(member.devices_taken(&usual), (25_000, "capacity.devices"));
        // 100 entries of 49·2 + 16 + 312 bytes from each.
        let onions = 5.0 * 25_000.0 * 42_600.0;
        assert!((1.0..1.3).contains(&(member.memory_bytes() / onions)));
        assert!((1.0..1.01).contains(&(member.batch_bytes() as f64 / onions)));
        let limited = MemberSize::new(chain, None, Some(42_600_000)).unwrap();
        assert_eq!(limited.devices_taken(&usual), (197, "maxBatchBytes"));
        assert_eq!(member.devices_taken_among(10, &usual).0, 12_500, "a quorum of five in ten");

        // Its two layers take turns, and each opens every onion.
        let speeds = Speeds::typical(&usual);
        let opening = 2.0 * 100_000.0 * 100.0 * speeds.layers[1].layer_seconds;
        let window = member.workload(&usual).bare_windows(&speeds, 1.0).mix_seconds;
        assert!((1.0..1.1).contains(&(window / opening)), "{window}");
    }

    #[test]
    fn the_disk_holds_a_rounds_replies_beside_the_uploads() {
        let (shape, mixnet) =
            (shape(2, 1, 50), Parameters::new(Topology::Chain, 3, 1, 10).unwrap());
        let projected = Workload { shape: &shape, mixnet: &mixnet, devices: 10_000 }.disk_bytes();
        // What each of three real servers took.
        let ratio = projected / f64::from(288 << 20);
        assert!((0.95..1.1).contains(&ratio), "{ratio}");
    }

    #[test]
    fn a_wider_query_gets_no_more_memory_than_the_widest() {
        let (member, wide) = (member(Some(100_000), None), shape(256, 4, 50));
        let (room, setting) = member.devices_taken(&wide);
        assert!(setting == "capacity" && (10_000..20_000).contains(&room), "{room}");
        let full = Workload { devices: 5 * room as u64, ..member.workload(&wide) };
        assert!((0.99..=1.0).contains(&(full.memory_bytes() / member.memory_bytes())));
    }

    #[test]
    fn a_batch_limit_holds_by_itself_and_beside_a_capacity() {
        let usual = shape(2, 1, 50);
        let (taken, setting) = member(Some(1_000_000), Some(512 << 20)).devices_taken(&usual);
        assert!(setting == "maxBatchBytes" && (10_000..20_000).contains(&taken), "{taken}");
        assert_eq!(member(Some(1000), Some(512 << 20)).devices_taken(&usual).0, 250);
        assert_eq!(member(None, Some(512 << 20)).devices_taken(&usual), (taken, "maxBatchBytes"));
    }

    #[test]
    fn the_cores_set_aside_keep_the_windows_with_a_margin() {
        let (member, usual) = (member(Some(200_000), None), shape(256, 1, 50));
        let windows = Windows::from(&colo_query::ScheduleSpec::brief());
        let cores = member.cores(windows);
        let speeds = Speeds { check_seconds: 0.0, ..Speeds::typical(&usual) };
        let bare = member.workload(&usual).bare_windows(&speeds, cores);
        assert!((bare.mix_seconds - 300.0).abs() < 1e-6, "{bare:?}");
        assert!(bare.named().iter().all(|(_, seconds)| *seconds < 300.001));
    }
}
