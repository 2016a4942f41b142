//! Many Curve25519 operations at once.
//!
//! A [`Backend`] runs them eight at a time with AVX-512 IFMA where the CPU has it, and through
//! graviola and curve25519-dalek elsewhere. Both give the same bytes, and neither branches on
//! a secret or uses one as an address.

// Every onion passes through here, so no path may rest on what its library means to remove.
#![forbid(deprecated)]

mod comb;
#[cfg(target_arch = "x86_64")]
mod ifma;
mod ladder;
mod portable;
#[cfg(test)]
mod tests;

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use curve25519_dalek::MontgomeryPoint;
use zeroize::Zeroizing;

static PORTABLE_ONLY: AtomicBool = AtomicBool::new(false);

/// The code that does the arithmetic.
#[derive(Clone, Copy)]
pub struct Backend(&'static dyn Arithmetic);

impl Backend {
    /// The fastest code that this CPU can run.
    pub fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(ifma) = ifma::detect().filter(|_| !PORTABLE_ONLY.load(Relaxed)) {
            return Self(ifma);
        }
        Self::portable()
    }

    /// The code for CPUs without AVX-512 IFMA, for tests and benchmarks.
    pub fn portable() -> Self {
        Self(&portable::Portable)
    }

    /// Has [`Self::detect`] give the portable code in this whole process, or no longer. It is for
    /// benchmarks, and changes no result.
    pub fn detect_portable_only(only: bool) {
        PORTABLE_ONLY.store(only, Relaxed);
    }

    /// `"avx512-ifma"` or `"portable"`.
    pub fn name(self) -> &'static str {
        self.0.name()
    }

    /// The X25519 public key of each secret.
    pub fn public_keys(self, secrets: &[[u8; 32]]) -> Vec<[u8; 32]> {
        let mut keys = vec![[0; 32]; secrets.len()];
        self.0.public_keys(secrets, &mut keys);
        keys
    }

    /// X25519 (RFC 7748) of one secret with each point. A point of low order gives all zeros.
    pub fn agree_with_many(
        self,
        secret: &[u8; 32],
        points: &[[u8; 32]],
    ) -> Zeroizing<Vec<[u8; 32]>> {
        self.agree_pairwise(&Zeroizing::new(vec![*secret; points.len()]), points)
    }

    /// X25519 of each secret with the point at the same index.
    fn agree_pairwise(self, secrets: &[[u8; 32]], points: &[[u8; 32]]) -> Zeroizing<Vec<[u8; 32]>> {
        assert_eq!(secrets.len(), points.len(), "one secret is needed for each point");
        let mut shared = Zeroizing::new(vec![[0; 32]; points.len()]);
        self.0.agree(secrets, points, &mut shared);
        shared
    }

    /// X25519 of each secret with the one of `points` that its pick names. Where the points are few
    /// this is faster than a ladder for each. Picks are used as addresses, and change no work.
    ///
    /// # Panics
    /// Unless each secret has a pick, and each pick a point.
    pub fn agree_with_picks(
        self,
        secrets: &[[u8; 32]],
        picks: &[u8],
        points: &[[u8; 32]],
    ) -> Zeroizing<Vec<[u8; 32]>> {
        assert_eq!(secrets.len(), picks.len(), "one pick is needed for each secret");
        assert!(picks.iter().all(|pick| usize::from(*pick) < points.len()), "a pick has no point");
        let mut shared = Zeroizing::new(vec![[0; 32]; secrets.len()]);
        if !self.0.agree_by_tables(secrets, picks, points, &mut shared) {
            let picked = picks.iter().map(|pick| points[usize::from(*pick)]);
            self.0.agree(secrets, &Zeroizing::new(picked.collect::<Vec<_>>()), &mut shared);
        }
        shared
    }
}

/// Whether X25519 with this public point gives all zeros for every secret.
pub fn has_low_order(point: &[u8; 32]) -> bool {
    // The curve's cofactor is 8, and its twist's is 4.
    MontgomeryPoint(*point).mul_bits_be([true, false, false, false].into_iter()).0 == [0; 32]
}

impl std::fmt::Debug for Backend {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(self.name())
    }
}

/// The operations of [`Backend`], each writing to an `output` of the right length.
trait Arithmetic: Sync {
    fn name(&self) -> &'static str;
    fn public_keys(&self, secrets: &[[u8; 32]], output: &mut [[u8; 32]]);
    fn agree(&self, secrets: &[[u8; 32]], points: &[[u8; 32]], output: &mut [[u8; 32]]);
    /// Does nothing and says so, unless tables of the points are faster than [`Self::agree`].
    fn agree_by_tables(
        &self,
        _secrets: &[[u8; 32]],
        _picks: &[u8],
        _points: &[[u8; 32]],
        _output: &mut [[u8; 32]],
    ) -> bool {
        false
    }
}

/// Operations that share one field inversion: enough to hide its cost, few enough to stay in cache.
const BLOCK: usize = 256;
