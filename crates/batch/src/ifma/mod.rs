//! The operations on eight lanes of AVX-512 IFMA, one independent operation to a lane.
//!
//! Every function below this module is safe code, but may run only on a CPU with those
//! instructions. This file is the one way in, and holds all of the crate's `unsafe`.

mod edwards;
mod field;
mod lanes;
mod ristretto;
mod x25519;

use crate::Arithmetic;

/// Only [`detect`] makes one.
struct Ifma(());

pub(crate) fn detect() -> Option<&'static dyn Arithmetic> {
    let supported = is_x86_feature_detected!("avx512dq") && is_x86_feature_detected!("avx512ifma");
    supported.then_some(&Ifma(()))
}

#[allow(unsafe_code, reason = "only a run-time check can show that the CPU has the instructions")]
impl Arithmetic for Ifma {
    fn name(&self) -> &'static str {
        "avx512-ifma"
    }

    fn public_keys(&self, secrets: &[[u8; 32]], output: &mut [[u8; 32]]) {
        // SAFETY: `self` exists, so `detect` found the features that the callee enables.
        unsafe { x25519::public_keys(secrets, output) }
    }

    fn agree(&self, secrets: &[[u8; 32]], points: &[[u8; 32]], output: &mut [[u8; 32]]) {
        // SAFETY: as above.
        unsafe { x25519::agree(secrets, points, output) }
    }
}
