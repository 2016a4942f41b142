//! A server's noise onions, and its record of where each should be.

use colo_primitives::SecretRng;
use rand::{Rng, RngExt};
use rand_distr::{Distribution, Poisson};
use rayon::prelude::*;
use zeroize::{Zeroize, Zeroizing};

use crate::bloom::{Filter, Fingerprint, fingerprint};
use crate::layer::TASK;
use crate::onion::{self, DeadDrop};
use crate::{Parameters, Round};

/// Noise joins the output of layer 0.
const FIRST_LAYER: usize = 1;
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
    layers: usize,
    servers: usize,
    /// Sorted by layer, then by server.
    expected: Zeroizing<Vec<(u8, u8, Fingerprint)>>,
}

impl NoiseLedger {
    /// Whether `filter`, from `server`, holds all of our checked noise that it should have received
    /// for `layer`. It is false for bytes that are no filter, and for layer 0, which has no check.
    ///
    /// Answer one filter for each layer and server, and halt the round on a no: every answer tells
    /// the asker something about which onions are noise.
    pub fn check(&self, layer: usize, server: usize, filter: &[u8]) -> bool {
        if !(FIRST_LAYER..self.layers).contains(&layer) || server >= self.servers {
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

/// One round's noise as entries for layer 1, and the ledger of it.
pub(crate) fn generate(round: &Round, parameters: &Parameters) -> (Vec<u8>, NoiseLedger) {
    let drops = draw_drops(round, parameters);
    let (entry_len, depth) = (round.entry_len(FIRST_LAYER), round.layers() - FIRST_LAYER);
    let mut entries = vec![0; drops.len() * entry_len];
    let mut expected = Zeroizing::new(vec![Default::default(); drops.len() * depth]);
    let tasks = (
        drops.par_chunks(TASK),
        entries.par_chunks_mut(TASK * entry_len),
        expected.par_chunks_mut(TASK * depth),
    );
    tasks.into_par_iter().for_each(|(drops, entries, expected)| {
        let mut rng = SecretRng::new();
        let mut payloads = Zeroizing::new(vec![0; drops.len() * round.reply_len()]);
        rng.fill_bytes(&mut payloads);
        let requests: Vec<_> =
            drops.iter().map(|noise| &noise.drop).zip(payloads.chunks(round.reply_len())).collect();
        let mut recorded = 0;
        onion::wrap(round, FIRST_LAYER, &requests, entries, &mut rng, |layer, server, onion| {
            // Layer 0 has no check.
            let layer = layer as u8 * u8::from(drops[recorded / depth].is_checked);
            expected[recorded] = (layer, server, fingerprint(onion));
            recorded += 1;
        });
    });
    expected.par_sort_unstable_by_key(|onion| (onion.0, onion.1));
    (entries, NoiseLedger { layers: round.layers(), servers: round.servers(), expected })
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
    use crate::OnionSecret;

    fn setting() -> (Round, Parameters) {
        let keys = vec![OnionSecret::generate().public(); 5];
        (Round::new([0; 32], 1, 14, keys, 5).unwrap(), Parameters::new(5, 1, 1).unwrap())
    }

    /// Pearson's statistic, which for 9 degrees of freedom or fewer passes 60 once in 10^9 runs.
    fn assert_fits(observed: &[f64], chances: &[f64]) {
        let total: f64 = observed.iter().sum();
        let terms =
            observed.iter().zip(chances).map(|(n, p)| (n - total * p).powi(2) / (total * p));
        assert!(terms.sum::<f64>() < 60.0, "{observed:?} against {chances:?}");
    }

    fn assert_poisson(samples: impl Iterator<Item = usize>, mean: f64) {
        let bin = |x: usize| ((x as f64 - mean) / mean.sqrt() * 2.0 + 5.0).clamp(0.0, 9.0) as usize;
        let (mut observed, mut chances, mut chance) = ([0.0; 10], [0.0; 10], (-mean).exp());
        samples.for_each(|x| observed[bin(x)] += 1.0);
        for x in 0..1000 {
            chances[bin(x)] += chance;
            chance *= mean / (x + 1) as f64;
        }
        assert_fits(&observed, &chances);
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
        let (entries, ledger) = generate(&round, &parameters);
        let unchecked = ledger.expected.iter().filter(|onion| onion.0 == 0).count();
        let unchecked = (unchecked / (round.layers() - FIRST_LAYER)) as f64;
        let checked = (entries.len() / round.entry_len(1)) as f64 - unchecked;
        assert!((0.02..0.2).contains(&(unchecked / (checked + unchecked))), "{unchecked}");
        for layer in FIRST_LAYER..round.layers() {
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
