//! A member's CPU time and traffic in a run, task by task.

use colo_mixnet::{Bloom, Sizes, Topology};
use colo_protocol::{ROUNDS, Shards};

use crate::workload::round_payload;
use crate::{DEVICE_GETS, LayerSpeeds, Load, Speeds, Workload, signed_upload_len};

/// TLS adds 22 bytes to each record of 16 KiB.
pub const WITH_RECORDS: f64 = 1.0 + 22.0 / 16_384.0;

/// When in a run a task is done.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum During {
    /// At any time before a round is mixed.
    Preparing(u8),
    Collecting(u8),
    Mixing(u8),
    Uploading,
    Aggregating,
}

/// Work of a server or its gateways. Several tasks may have one name.
pub struct Task {
    /// What it is for.
    pub name: &'static str,
    /// What it takes of a member, on average.
    pub load: Load,
    /// What its window must hold. That is more in a chain, where a few members take turns at all of it.
    pub(crate) in_window: Load,
    pub(crate) during: During,
}

/// About what it takes to check a capsule, or to make half a lane of its key.
const CAPSULE_SECONDS: f64 = 1.5e-3;
const SERVING: &str = "serving devices";

impl Workload<'_> {
    /// Everything that one member does in the run.
    pub fn tasks(&self, speeds: &Speeds) -> Vec<Task> {
        let mut tasks = self.serving(speeds);
        for ((round, sizes), layer) in
            (0..ROUNDS).zip(self.rounds()).zip(speeds.layers.iter().copied())
        {
            tasks.extend(self.mixing(speeds, round, sizes, layer));
        }
        // Each row has a capsule of noise from every member.
        let rows: usize = self.shape.layout().routes.iter().map(|route| route.rows).sum();
        let each_row = CAPSULE_SECONDS * (self.mixnet.servers() + 2 * self.shape.key_size()) as f64;
        let checking =
            Load::cpu(self.uploads_checked() * speeds.check_seconds + rows as f64 * each_row);
        let exchange = Load {
            cpu_seconds: speeds.exchange_seconds,
            bytes: sending(speeds, signed_upload_len(self.shape) as f64).bytes,
        };
        tasks.extend([
            // Checking starts earlier, as uploads arrive. That is left as a margin.
            task("exchanging uploads", During::Aggregating, exchange.times(self.uploads_fetched())),
            task("checking uploads", During::Aggregating, checking),
        ]);
        tasks
    }

    /// The uploads of all the shards that a member reviews.
    fn uploads_checked(&self) -> f64 {
        let reviewers =
            Shards::reviewers_of_each(self.mixnet.servers(), self.mixnet.max_malicious());
        reviewers as f64 * self.share()
    }

    /// Those of them that come from other members: all but what it took itself for its own shard.
    pub(crate) fn uploads_fetched(&self) -> f64 {
        self.uploads_checked() - self.share() / self.mixnet.servers() as f64
    }

    fn serving(&self, speeds: &Speeds) -> Vec<Task> {
        let posts = |count: f64, bytes: usize| Load {
            cpu_seconds: count * speeds.post_seconds + bytes as f64 * speeds.post_byte_seconds,
            bytes: bytes as f64,
        };
        let joining = Load {
            cpu_seconds: DEVICE_GETS * speeds.get_seconds,
            bytes: speeds.device_overhead_bytes,
        };
        // A round's replies are fetched in the window after it. Counting them here errs long.
        let rounds = (0..ROUNDS).zip(self.rounds()).map(|(round, sizes)| {
            let load = posts(3.0, round_payload(sizes, self.shape.slots()));
            // Two share a handshake, which is nearly all that a GET costs.
            (During::Collecting(round), load + Load::cpu(-speeds.get_seconds))
        });
        let upload = (During::Uploading, posts(1.0, signed_upload_len(self.shape)));
        let steps = [(During::Preparing(0), joining)].into_iter().chain(rounds).chain([upload]);
        steps.map(|(during, load)| task(SERVING, during, load.times(self.share()))).collect()
    }

    fn mixing(&self, speeds: &Speeds, round: u8, sizes: Sizes, each: LayerSpeeds) -> Vec<Task> {
        let (servers, layers) = (self.mixnet.servers() as f64, self.mixnet.layers());
        let (others, is_chain) = (servers - 1.0, self.mixnet.topology() == Topology::Chain);
        let (real, noise) = (2.0 * self.shape.slots() as f64 * self.share(), self.noise_onions());
        // Layer 0's hop is from the member that took the device's onions to their first mix.
        let in_layer = |layer: usize| {
            let leaving = if is_chain && layer > 0 { 1.0 } else { others / servers };
            sending(speeds, (sizes.onion_len(layer) + sizes.reply_len()) as f64 * leaving)
                + Load::cpu(each.layer_seconds)
        };
        let from_layer = |first: usize| (first..layers).map(in_layer).sum::<Load>();
        let wrapping =
            |first: usize| Load::cpu((layers - first) as f64 * each.noise_seconds).times(noise);
        // Noise is wrapped from the layer after its sender's, and in a chain each layer has a sender.
        let with_noise = |load: &dyn Fn(usize) -> Load| {
            (1..if is_chain { layers } else { 2 })
                .map(load)
                .sum::<Load>()
                .times(1.0 / self.shares_mixed())
        };
        let checks = if is_chain { 0.0 } else { layers as f64 - 1.0 };
        let filter = Load::cpu((real + noise) * each.filter_seconds)
            + sending(speeds, others * Bloom::len((real + noise) as usize) as f64);
        let request = Load {
            cpu_seconds: speeds.mesh_request_seconds,
            bytes: 2.0 * speeds.mesh_request_bytes,
        };
        let requests = request.times(others * (2.0 * layers as f64 + checks));

        let mixing = During::Mixing(round);
        let in_turns = |name, load: Load| Task {
            in_window: load.times(self.shares_mixed()),
            ..task(name, mixing, load)
        };
        let mut tasks = vec![
            in_turns("devices' onions", from_layer(0).times(real)),
            Task {
                in_window: wrapping(1),
                ..task("noise", During::Preparing(round), with_noise(&wrapping))
            },
            in_turns("noise", with_noise(&from_layer).times(noise)),
        ];
        tasks.extend((!is_chain).then(|| task("Bloom filters", mixing, filter.times(checks))));
        tasks.push(task("requests between servers", mixing, requests));
        tasks
    }
}

fn task(name: &'static str, during: During, load: Load) -> Task {
    Task { name, during, load, in_window: load }
}

/// A server receives as much as it sends, so it pays for both ends of what it sends.
fn sending(speeds: &Speeds, bytes: f64) -> Load {
    Load { cpu_seconds: bytes * speeds.mesh_byte_seconds, bytes: 2.0 * bytes * WITH_RECORDS }
}
