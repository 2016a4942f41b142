//! The public inputs that all devices and checkers of a run have in common.

use std::sync::{Arc, OnceLock};

use colo_primitives::SecretRng;
use colo_snark::ProvingKey;
use colo_snark::groth16::{RangeClaim, Verifier};

use crate::bits::Generators;
use crate::capsule::{Kind, Scheme};
use crate::routing::Router;
use crate::selection::Selector;
use crate::{Keys, SetupError, Shape, labels, offer};

/// One run. It holds nothing secret, and clones share their tables.
#[derive(Clone)]
pub struct Context(pub(crate) Arc<PreparedRun>);

/// A run's public inputs, with what is worked out from them once.
pub(crate) struct PreparedRun {
    pub(crate) run: [u8; 32],
    pub(crate) shape: Shape,
    pub(crate) keys: Keys,
    pub(crate) proving_key: Arc<ProvingKey>,
    pub(crate) offers: Scheme,
    pub(crate) own: Scheme,
    /// Only a device's last step needs them.
    generators: OnceLock<Generators>,
    route_generators: Vec<OnceLock<Generators>>,
    verifier: Verifier,
}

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
        Ok(Self(Arc::new(PreparedRun {
            run: *run,
            shape: shape.clone(),
            keys: keys.clone(),
            offers: Scheme::new(
                Kind::Offer,
                run,
                pair_keys,
                offer::forms(shape),
                &proving_key,
                true,
            ),
            own: Scheme::new(Kind::Own, run, own_keys, shape.own_forms(), &proving_key, false),
            generators: OnceLock::new(),
            route_generators: shape.layout().routes.iter().map(|_| OnceLock::new()).collect(),
            verifier: Verifier::new(&proving_key),
            proving_key,
        })))
    }

    /// The run's dimensions.
    pub fn shape(&self) -> &Shape {
        &self.0.shape
    }
}

impl PreparedRun {
    pub(crate) fn selector<'a>(&'a self, device: &'a [u8; 32]) -> Selector<'a> {
        Selector { run: &self.run, device, generators: self.generators(), scheme: &self.offers }
    }

    pub(crate) fn generators(&self) -> &Generators {
        self.generators.get_or_init(|| Generators::new(labels::SELECTION_BASES, self.shape.slots()))
    }

    /// One for each route.
    pub(crate) fn routers<'a>(&'a self, device: &'a [u8; 32]) -> impl Iterator<Item = Router<'a>> {
        let routes = self.shape.layout().routes.iter().zip(&self.route_generators).enumerate();
        routes.map(move |(number, (route, generators))| Router {
            prepared: self,
            device,
            number,
            generators: generators
                .get_or_init(|| Generators::new(labels::ROUTE_BASES, route.rows + 1)),
        })
    }

    /// Whether all these range proofs verify.
    pub(crate) fn all_in_range(&self, claims: &[RangeClaim<'_>]) -> bool {
        self.verifier.verify_all(claims, &mut SecretRng::new())
    }

    /// Whether each does.
    pub(crate) fn each_in_range(&self, claims: &[RangeClaim<'_>]) -> Vec<bool> {
        self.verifier.verify_each(claims, &mut SecretRng::new())
    }
}
