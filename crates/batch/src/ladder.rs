//! One X25519, by the fastest library that this CPU can run. A point of low order gives all zeros.

use ring::agreement::{EphemeralPrivateKey, UnparsedPublicKey, X25519, agree_ephemeral};

pub(crate) fn x25519(secret: &[u8; 32], point: &[u8; 32]) -> [u8; 32] {
    #[cfg(target_arch = "x86_64")]
    if let Some(shared) = by_graviola(secret, point) {
        return shared;
    }
    by_ring(secret, point)
}

/// `None` on a CPU where graviola would panic.
#[cfg(target_arch = "x86_64")]
fn by_graviola(secret: &[u8; 32], point: &[u8; 32]) -> Option<[u8; 32]> {
    use std::arch::is_x86_feature_detected as has;

    use graviola::key_agreement::x25519::{PublicKey, StaticPrivateKey};

    let integers = has!("adx") && has!("bmi1") && has!("bmi2");
    let vectors = has!("aes") && has!("pclmulqdq") && has!("avx") && has!("avx2");
    (integers && vectors).then(|| {
        let (secret, point) = (StaticPrivateKey::from_array(secret), PublicKey::from_array(point));
        // The one failure is a result of all zeros.
        secret.diffie_hellman(&point).map_or([0; 32], |shared| shared.as_bytes())
    })
}

/// ring's ladder is about twice as fast as dalek's.
fn by_ring(secret: &[u8; 32], point: &[u8; 32]) -> [u8; 32] {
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

#[cfg(test)]
mod tests {
    use curve25519_dalek::MontgomeryPoint;
    use curve25519_dalek::constants::EIGHT_TORSION;
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_chosen_library_and_the_fallback_agree_with_dalek() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut points: Vec<[u8; 32]> = (0..100).map(|_| rng.random()).collect();
        points.extend(EIGHT_TORSION.map(|point| point.to_montgomery().0));
        points.push([0xff; 32]);
        for point in points {
            let secret = rng.random();
            let expected = MontgomeryPoint(point).mul_clamped(secret).0;
            assert_eq!([x25519(&secret, &point), by_ring(&secret, &point)], [expected; 2]);
        }
    }
}
