//! The operations one point at a time, for any CPU.

use curve25519_dalek::EdwardsPoint;
use zeroize::Zeroizing;

use crate::comb::Comb;
use crate::ladder::{public_key, x25519};
use crate::{Arithmetic, BLOCK};

/// A table pays for itself after about so many uses.
const USES_OF_A_TABLE: usize = 8;

pub(crate) struct Portable;

impl Arithmetic for Portable {
    fn name(&self) -> &'static str {
        "portable"
    }

    fn public_keys(&self, secrets: &[[u8; 32]], output: &mut [[u8; 32]]) {
        for (secrets, output) in secrets.chunks(BLOCK).zip(output.chunks_mut(BLOCK)) {
            if let Some(keys) = secrets.iter().map(public_key).collect::<Option<Vec<_>>>() {
                output.copy_from_slice(&keys);
                continue;
            }
            let points = secrets.iter().map(|secret| EdwardsPoint::mul_base_clamped(*secret));
            let points = Zeroizing::new(points.collect::<Vec<_>>());
            for (output, key) in output.iter_mut().zip(EdwardsPoint::to_montgomery_batch(&points)) {
                *output = key.0;
            }
        }
    }

    fn agree(&self, secrets: &[[u8; 32]], points: &[[u8; 32]], output: &mut [[u8; 32]]) {
        for ((secret, point), output) in secrets.iter().zip(points).zip(output) {
            *output = x25519(secret, point);
        }
    }

    fn agree_by_tables(
        &self,
        secrets: &[[u8; 32]],
        picks: &[u8],
        points: &[[u8; 32]],
        output: &mut [[u8; 32]],
    ) -> bool {
        if secrets.len() < USES_OF_A_TABLE * points.len() {
            return false;
        }
        let mut products = Zeroizing::new(vec![EdwardsPoint::default(); secrets.len()]);
        for (number, point) in points.iter().enumerate() {
            // Then all take the ladder, or the time would show how many picked this point.
            let Some(table) = Comb::new(point) else { return false };
            let picked = (0..picks.len()).filter(|at| usize::from(picks[*at]) == number);
            picked.for_each(|at| products[at] = table.times(&secrets[at]));
        }
        let shared = Zeroizing::new(EdwardsPoint::to_montgomery_batch(&products));
        output.iter_mut().zip(shared.iter()).for_each(|(output, shared)| *output = shared.0);
        true
    }
}
