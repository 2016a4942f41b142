//! A server's noise onions, and its record of where each should be.

use colo_primitives::SecretRng;
use rand::{Rng, RngExt};
use rand_distr::{Distribution, Poisson};
use rayon::prelude::*;
use zeroize::{Zeroize, Zeroizing};

use crate::bloom::{Filter, Fingerprint, fingerprint};
use crate::layer::TASK;
use crate::onion::{self, DROP_ID_LEN, DeadDrop};
use crate::{Parameters, Round};

/// The share of noise drops whose onions no Bloom check looks for, in any layer. Otherwise a server
/// could leave one onion out of its filter, and know from a yes that it is real.
pub(crate) const UNCHECKED: f64 = 0.1;

/// Where a noise onion goes.
#[derive(Clone, Copy, Zeroize)]
struct NoiseDrop {
    drop: DeadDrop,
    is_checked: bool,
}

/// Which of a server's noise onions each server should hold in each layer.
pub struct NoiseLedger {
    round: Round,
    /// Sorted by layer, then by server.
    expected: Zeroizing<Vec<Expected>>,
}

/// A layer, a server, and an onion that should be there.
type Expected = (u8, u8, Fingerprint);

impl NoiseLedger {
    /// Whether `filter`, from `server`, holds all of our checked noise that it should have received
    /// for `layer`. It is false for bytes that are no filter, and for a layer that has no check.
    ///
    /// Answer one filter for each layer and server, and halt the round on a no: every answer tells
    /// the asker something about which onions are noise.
    pub fn check(&self, layer: usize, server: usize, filter: &[u8]) -> bool {
        if !self.round.has_bloom_check(layer) || server >= self.round.servers() {
            return false;
        }
        let Some(filter) = Filter::parse(filter) else { return false };
        let place = (layer as u8, server as u8);
        let start = self.expected.partition_point(|onion| (onion.0, onion.1) < place);
        let end = self.expected.partition_point(|onion| (onion.0, onion.1) <= place);
        // No early exit: the time taken must not say which onion was missing.
        self.expected[start..end].iter().fold(true, |all, onion| all & filter.contains(&onion.2))
    }
}

impl std::fmt::Debug for NoiseLedger {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("NoiseLedger").finish_non_exhaustive()
    }
}

/// What the noise onions of `server` hold in the layer in which it adds them, and the ledger of them.
pub(crate) fn generate(
    round: &Round,
    server: usize,
    parameters: &Parameters,
) -> (Vec<u8>, NoiseLedger) {
    let ledger = |expected| NoiseLedger { round: round.clone(), expected };
    let Some(own_layer) = round.noise_layer(server) else {
        return (Vec::new(), ledger(Zeroizing::default()));
    };
    let (drops, each) = (draw_drops(round, parameters), round.content_len(own_layer));
    let mut contents = vec![0; drops.len() * each];
    let tasks = drops.par_chunks(TASK).zip(contents.par_chunks_mut(TASK * each));
    let fill = |(drops, contents)| fill(round, own_layer + 1, drops, contents);
    let pieces: Vec<_> = tasks.map(fill).collect();
    let mut expected =
        Zeroizing::new(Vec::with_capacity(pieces.iter().map(|piece| piece.len()).sum()));
    pieces.into_iter().for_each(|piece| expected.extend_from_slice(&piece));
    expected.par_sort_unstable_by_key(|onion: &Expected| (onion.0, onion.1));
    (contents, ledger(expected))
}

/// Wraps a random payload for each of `drops` in the layers from `first_layer` on, which may be none.
fn fill(
    round: &Round,
    first_layer: usize,
    drops: &[NoiseDrop],
    contents: &mut [u8],
) -> Zeroizing<Vec<Expected>> {
    let (mut rng, depth) = (SecretRng::new(), round.layers() - first_layer);
    if depth == 0 {
        for (noise, content) in
            drops.iter().zip(contents.chunks_exact_mut(DROP_ID_LEN + round.reply_len()))
        {
            content[..DROP_ID_LEN].copy_from_slice(&noise.drop.id);
            rng.fill_bytes(&mut content[DROP_ID_LEN..]);
        }
        return Zeroizing::default();
    }
    let mut payloads = Zeroizing::new(vec![0; drops.len() * round.reply_len()]);
    rng.fill_bytes(&mut payloads);
    let requests: Vec<_> =
        drops.iter().map(|noise| &noise.drop).zip(payloads.chunks(round.reply_len())).collect();
    let mut expected = Zeroizing::new(Vec::with_capacity(drops.len() * depth));
    onion::wrap(round, first_layer, &requests, contents, &mut rng, |layer, server, onion| {
        if round.has_bloom_check(layer) {
            // One that is not checked is filed under layer 0, which has no check.
            let layer = layer as u8 * u8::from(drops[expected.len() / depth].is_checked);
            expected.push((layer, server, fingerprint(onion)));
        }
    });
    expected
}

/// The drop of each noise onion: a fresh one for each single, and for each pair.
fn draw_drops(round: &Round, parameters: &Parameters) -> Zeroizing<Vec<NoiseDrop>> {
    let mut rng = SecretRng::new();
    let [singles, pairs] = [parameters.singles_mean(), parameters.pairs_mean()].map(|mean| {
        Poisson::new(mean).expect("the accountant's means are positive").sample(&mut rng) as usize
    });
    let mut drops = Zeroizing::new(Vec::with_capacity(singles + 2 * pairs));
    let mut fresh = || NoiseDrop {
        drop: DeadDrop::fresh(round, &mut rng),
        is_checked: !rng.random_bool(UNCHECKED),
    };
    drops.extend((0..singles).map(|_| fresh()));
    drops.extend((0..pairs).flat_map(|_| [fresh(); 2]));
    drops
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::statistics::{assert_fits, assert_poisson};
    use crate::{OnionSecret, Topology};

    fn setting() -> (Round, Parameters) {
        let keys = vec![OnionSecret::generate().public(); 5];
        (
            Round::new([0; 32], 1, (Topology::Mesh, 14), keys, 5).unwrap(),
            Parameters::new(Topology::Mesh, 5, 1, 1).unwrap(),
        )
    }

    #[test]
    fn singles_and_pairs_are_poisson_and_their_drops_fresh() {
        let (round, parameters) = setting();
        let draw = |_| {
            let mut drops = draw_drops(&round, &parameters);
            drops.sort_unstable_by_key(|noise| u128::from_le_bytes(noise.drop.id));
            let mut by_accesses = [0; 2];
            for accesses in
                drops.chunk_by(|a, b| (a.drop.server, a.drop.id) == (b.drop.server, b.drop.id))
            {
                assert!(accesses.iter().all(|noise| noise.is_checked == accesses[0].is_checked));
                by_accesses[accesses.len() - 1] += 1;
            }
            by_accesses
        };
        let counts: Vec<_> = (0..3000).map(draw).collect();
        assert_poisson(counts.iter().map(|count| count[0]), parameters.singles_mean());
        assert_poisson(counts.iter().map(|count| count[1]), parameters.pairs_mean());
    }

    #[test]
    fn the_ledger_has_the_same_nine_tenths_in_every_layer_on_uniform_routes() {
        let (round, parameters) = setting();
        let (entries, ledger) = generate(&round, 0, &parameters);
        let unchecked = ledger.expected.iter().filter(|onion| onion.0 == 0).count();
        let unchecked = (unchecked / (round.layers() - 1)) as f64;
        let checked = (entries.len() / round.entry_len(1)) as f64 - unchecked;
        assert!((0.02..0.2).contains(&(unchecked / (checked + unchecked))), "{unchecked}");
        for layer in 1..round.layers() {
            let mut per_server = [0.0; 5];
            let onions = ledger.expected.iter().filter(|onion| usize::from(onion.0) == layer);
            onions.for_each(|onion| per_server[usize::from(onion.1)] += 1.0);
            assert_eq!(per_server.iter().sum::<f64>(), checked);
            // The two onions of a pair end together, which at most doubles the variance.
            let scale = if layer + 1 == round.layers() { 2.0 } else { 1.0 };
            assert_fits(&per_server.map(|count| count / scale), &[0.2; 5]);
        }
    }
}
