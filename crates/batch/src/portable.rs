//! The operations on ring and curve25519-dalek, for any CPU.

use curve25519_dalek::ristretto::{CompressedRistretto, RistrettoPoint};
use curve25519_dalek::{EdwardsPoint, Scalar};
use ring::agreement::{EphemeralPrivateKey, UnparsedPublicKey, X25519, agree_ephemeral};
use zeroize::Zeroizing;

use crate::{Arithmetic, BLOCK};

pub(crate) struct Portable;

impl Arithmetic for Portable {
    fn name(&self) -> &'static str {
        "portable"
    }

    fn public_keys(&self, secrets: &[[u8; 32]], output: &mut [[u8; 32]]) {
        for (secrets, output) in secrets.chunks(BLOCK).zip(output.chunks_mut(BLOCK)) {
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

    fn multiply_many(&self, scalar: &Scalar, points: &[[u8; 32]], output: &mut [Option<[u8; 32]>]) {
        let half = Zeroizing::new(scalar.div_by_2());
        for (points, output) in points.chunks(BLOCK).zip(output.chunks_mut(BLOCK)) {
            let points: Vec<_> =
                points.iter().map(|bytes| CompressedRistretto(*bytes).decompress()).collect();
            let products = double(points.iter().map(|point| point.unwrap_or_default() * *half));
            for ((output, point), product) in output.iter_mut().zip(&points).zip(products.iter()) {
                *output = point.map(|_| product.0);
            }
        }
    }

    fn multiply_all(&self, scalars: &[Scalar], points: &[RistrettoPoint], output: &mut [[u8; 32]]) {
        for (row, scalar) in scalars.iter().enumerate() {
            let half = Zeroizing::new(scalar.div_by_2());
            let products = double(points.iter().map(|point| point * *half));
            for (output, product) in output[row * points.len()..].iter_mut().zip(products.iter()) {
                *output = product.0;
            }
        }
    }
}

/// ring's ladder is about twice as fast as dalek's.
fn x25519(secret: &[u8; 32], point: &[u8; 32]) -> [u8; 32] {
    #[allow(deprecated, reason = "ring takes a given secret only from a generator that yields it")]
    let source = ring::test::rand::FixedSliceRandom { bytes: secret };
    let secret = EphemeralPrivateKey::generate(&X25519, &source).expect("the secret has 32 bytes");
    let mut shared = [0; 32];
    // The one failure is a result of all zeros, which is what `shared` then holds.
    let _ = agree_ephemeral(secret, &UnparsedPublicKey::new(&X25519, point), |bytes| {
        shared.copy_from_slice(bytes);
    });
    shared
}

/// Compressing a point takes a square root, but compressing doubles takes one inversion for all.
fn double(halves: impl Iterator<Item = RistrettoPoint>) -> Zeroizing<Vec<CompressedRistretto>> {
    let halves = Zeroizing::new(halves.collect::<Vec<_>>());
    Zeroizing::new(RistrettoPoint::double_and_compress_batch(halves.iter()))
}
