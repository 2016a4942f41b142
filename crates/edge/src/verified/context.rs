//! The public inputs that all devices and checkers of a verified run have in common.

use std::sync::{Arc, OnceLock};

use blstrs::{G1Affine, G1Projective};
use colo_primitives::SecretRng;

use super::capsule::{Form, Kind, Scheme};
use super::selection::Generators;
use super::{Keys, Shape, offer};
use crate::curve::Point;
use crate::groth16::{Proof, Verifier};
use crate::{ProvingKey, SetupError};

/// One verified run. It holds nothing secret, and clones share their tables.
#[derive(Clone)]
pub struct Context(pub(super) Arc<Tables>);

pub(super) struct Tables {
    pub(super) run: [u8; 32],
    pub(super) shape: Shape,
    pub(super) keys: Keys,
    pub(super) proving_key: Arc<ProvingKey>,
    pub(super) offers: Scheme,
    pub(super) own: Scheme,
    /// Only a device's last step needs them.
    generators: OnceLock<Generators>,
    verifier: Verifier,
}

/// A range proof with its input, as [`Scheme::check`] gives them.
pub(super) type RangeClaim<'a> = (&'a Proof, G1Projective);

impl Context {
    /// `run` must be a hash of everything else here, and `keys` must be for `shape`.
    pub fn new(
        run: &[u8; 32],
        shape: &Shape,
        keys: &Keys,
        proving_key: Arc<ProvingKey>,
    ) -> Result<Self, SetupError> {
        if proving_key.size() != shape.key_size() {
            return Err(SetupError::KeySize {
                expected: shape.key_size(),
                actual: proving_key.size(),
            });
        }
        if keys.0.len() != shape.keys() {
            return Err(SetupError::Count {
                what: "keys",
                limit: shape.keys(),
                actual: keys.0.len(),
            });
        }
        let (pair_keys, own_keys) = keys.0.split_at(2 * shape.pair_lanes());
        Ok(Self(Arc::new(Tables {
            run: *run,
            shape: shape.clone(),
            keys: keys.clone(),
            offers: Scheme::new(
                (Kind::Offer, run),
                pair_keys,
                offer::forms(shape),
                &proving_key,
                true,
            ),
            own: Scheme::new(
                (Kind::Own, run),
                own_keys,
                Form::ranges(&shape.own_bounds),
                &proving_key,
                false,
            ),
            generators: OnceLock::new(),
            // Each capsule brings its own constants.
            verifier: Verifier::new(&proving_key, &[]),
            proving_key,
        })))
    }

    /// The run's dimensions.
    pub fn shape(&self) -> &Shape {
        &self.0.shape
    }
}

impl Tables {
    pub(super) fn generators(&self) -> &Generators {
        self.generators.get_or_init(|| Generators::new(self.shape.slots()))
    }

    /// Whether all these range proofs verify.
    pub(super) fn all_in_range(&self, claims: &[RangeClaim<'_>]) -> bool {
        self.verifying(claims, Verifier::verify_all)
    }

    /// Whether each does.
    pub(super) fn each_in_range(&self, claims: &[RangeClaim<'_>]) -> Vec<bool> {
        self.verifying(claims, Verifier::verify_each)
    }

    fn verifying<T>(
        &self,
        claims: &[RangeClaim<'_>],
        verify: fn(&Verifier, &[(&Proof, &G1Affine)], &mut SecretRng) -> T,
    ) -> T {
        let inputs = Point::normalize(&claims.iter().map(|(_, input)| *input).collect::<Vec<_>>());
        let proofs: Vec<_> = claims.iter().map(|(proof, _)| *proof).zip(&inputs).collect();
        verify(&self.verifier, &proofs, &mut SecretRng::new())
    }
}
