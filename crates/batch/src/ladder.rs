//! One X25519, by the fastest library that this CPU can run. A point of low order gives all zeros.

use curve25519_dalek::MontgomeryPoint;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use graviola::key_agreement::x25519;

pub(crate) fn x25519(secret: &[u8; 32], point: &[u8; 32]) -> [u8; 32] {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    if let Some(shared) = by_graviola(secret, point) {
        return shared;
    }
    MontgomeryPoint(*point).mul_clamped(*secret).0
}

/// The public key of a secret, or `None` on a CPU where a batch of them is faster.
pub(crate) fn public_key(secret: &[u8; 32]) -> Option<[u8; 32]> {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    if let Some(secret) = for_graviola(secret) {
        return Some(secret.public_key().as_bytes());
    }
    let _ = secret;
    None
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
fn by_graviola(secret: &[u8; 32], point: &[u8; 32]) -> Option<[u8; 32]> {
    let shared = for_graviola(secret)?.diffie_hellman(&x25519::PublicKey::from_array(point));
    // The one failure is a result of all zeros.
    Some(shared.map_or([0; 32], |shared| shared.as_bytes()))
}

/// `None` on a CPU that graviola does not support, where it would panic.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
fn for_graviola(secret: &[u8; 32]) -> Option<x25519::StaticPrivateKey> {
    // graviola needs BMI2, but its own check leaves that out.
    #[cfg(target_arch = "x86_64")]
    if !std::arch::is_x86_feature_detected!("bmi2") {
        return None;
    }
    graviola::util::is_cpu_supported().then(|| x25519::StaticPrivateKey::from_array(secret))
}

#[cfg(test)]
mod tests {
    use curve25519_dalek::constants::EIGHT_TORSION;
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_chosen_library_agrees_with_dalek() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut points: Vec<[u8; 32]> = (0..100).map(|_| rng.random()).collect();
        points.extend(EIGHT_TORSION.map(|point| point.to_montgomery().0));
        points.push([0xff; 32]);
        for point in points {
            let secret = rng.random();
            let expected = MontgomeryPoint(point).mul_clamped(secret).0;
            assert_eq!(x25519(&secret, &point), expected);
            assert!(
                public_key(&secret)
                    .is_none_or(|key| key == MontgomeryPoint::mul_base_clamped(secret).0)
            );
        }
    }
}
