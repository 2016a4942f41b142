use std::convert::Infallible;

use chacha20::ChaCha20Rng;
use rand_core::{Rng, SeedableRng, TryCryptoRng, TryRng};
use zeroize::Zeroizing;

/// Fresh bytes straight from the operating system.
///
/// # Panics
/// If the operating system has no generator: nothing safe can be done without one.
pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the operating system's random generator failed");
    bytes
}

/// ChaCha20 keyed by the operating system and wiped on drop. It cannot be given a seed.
///
/// It serves both generations of `rand`: 0.8 for arkworks and merlin, 0.10 for the rest.
pub struct SecretRng(ChaCha20Rng);

impl SecretRng {
    /// A generator under a fresh key.
    pub fn new() -> Self {
        Self(ChaCha20Rng::from_seed(*Zeroizing::new(random_bytes())))
    }
}

impl Default for SecretRng {
    fn default() -> Self {
        Self::new()
    }
}

impl TryRng for SecretRng {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(self.0.next_u32())
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.0.next_u64())
    }

    fn try_fill_bytes(&mut self, output: &mut [u8]) -> Result<(), Infallible> {
        self.0.fill_bytes(output);
        Ok(())
    }
}

impl TryCryptoRng for SecretRng {}

impl ark_std::rand::RngCore for SecretRng {
    fn next_u32(&mut self) -> u32 {
        self.0.next_u32()
    }

    fn next_u64(&mut self) -> u64 {
        self.0.next_u64()
    }

    fn fill_bytes(&mut self, output: &mut [u8]) {
        self.0.fill_bytes(output);
    }

    fn try_fill_bytes(&mut self, output: &mut [u8]) -> Result<(), ark_std::rand::Error> {
        self.0.fill_bytes(output);
        Ok(())
    }
}

impl ark_std::rand::CryptoRng for SecretRng {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_generators_never_share_a_stream() {
        assert_ne!(SecretRng::new().next_u64(), SecretRng::new().next_u64());
    }
}
