//! A server's noise onions, and its record of where each should be.

use colo_primitives::SecretRng;
use rand::Rng;
use rand_distr::{Distribution, Poisson};
use rayon::prelude::*;
use zeroize::Zeroizing;

use crate::bloom::{Filter, Fingerprint, fingerprint};
use crate::layer::TASK;
use crate::onion::{self, DeadDrop};
use crate::{Parameters, Round};

/// Noise joins the output of layer 0.
const FIRST_LAYER: usize = 1;

/// Which of a server's noise onions each server should hold in each layer.
pub struct NoiseLedger {
    layers: usize,
    servers: usize,
    /// Sorted by layer, then by server.
    expected: Zeroizing<Vec<(u8, u8, Fingerprint)>>,
}

impl NoiseLedger {
    /// Whether `filter`, from `server`, holds all of our noise that it should have received for
    /// `layer`. It is false for bytes that are no filter, and for layer 0, which has no check.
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
        let requests: Vec<_> = drops.iter().zip(payloads.chunks(round.reply_len())).collect();
        let mut recorded = 0;
        onion::wrap(round, FIRST_LAYER, &requests, entries, &mut rng, |layer, server, onion| {
            expected[recorded] = (layer as u8, server, fingerprint(onion));
            recorded += 1;
        });
    });
    expected.par_sort_unstable_by_key(|onion| (onion.0, onion.1));
    (entries, NoiseLedger { layers: round.layers(), servers: round.servers(), expected })
}

/// The drop of each noise onion: a fresh one for each single, and for each pair.
fn draw_drops(round: &Round, parameters: &Parameters) -> Zeroizing<Vec<DeadDrop>> {
    let mut rng = SecretRng::new();
    let [singles, pairs] = [parameters.singles_mean(), parameters.pairs_mean()].map(|mean| {
        Poisson::new(mean).expect("the accountant's means are positive").sample(&mut rng) as usize
    });
    let mut drops = Zeroizing::new(Vec::with_capacity(singles + 2 * pairs));
    drops.extend((0..singles).map(|_| DeadDrop::fresh(round, &mut rng)));
    drops.extend((0..pairs).flat_map(|_| [DeadDrop::fresh(round, &mut rng); 2]));
    drops
}
