//! A device moves its sum to one row of a route, or to none, and proves that without showing which.
//!
//! Each row is `R_g = b_g·S + Z(r_g, ρ_g)`, where `S` is the sum and `Z` encrypts zeros. The bits are proved
//! as a selection's are, and to add up to 1. One random combination of the rows ties them to the bits.

use blstrs::{G1Affine, G1Projective, Scalar};
use colo_primitives::{Hasher, Route, SecretRng};
use colo_snark::DecodeError;
use colo_snark::codec::{FieldReader, G1_LEN, SCALAR_LEN, put_points};
use colo_snark::curve::G;
use colo_snark::public_curve::{Combination, Short, ShortBase};
use ff::Field;
use group::Group;
use subtle::{Choice, ConditionallySelectable, ConstantTimeEq};
use zeroize::Zeroizing;

use crate::bits::{Bits, Generators};
use crate::context::PreparedRun;
use crate::schnorr::random_scalars;
use crate::{Layout, labels};

/// Who routes, in which run and along which route.
pub(crate) struct Router<'a> {
    pub(crate) prepared: &'a PreparedRun,
    pub(crate) device: &'a [u8; 32],
    pub(crate) number: usize,
    pub(crate) generators: &'a Generators,
}

impl Router<'_> {
    pub(crate) fn route(&self) -> &Route {
        &self.prepared.shape.layout().routes[self.number]
    }

    /// How many scalars a row of zeros takes: `r`, and `ρ_l` for each pair lane.
    pub(crate) fn blinders(&self) -> usize {
        1 + self.prepared.shape.layout().selections(self.route())
    }

    /// `Z(r, ρ)`, point by point. Left in memory, it would tell which row holds the source.
    fn zeros(&self, blinders: &[Scalar]) -> impl Iterator<Item = G1Projective> {
        let PreparedRun { offers, own, shape, .. } = self.prepared;
        let (r, rho) = (&blinders[0], &blinders[1..]);
        let ciphertexts =
            self.route().lanes.clone().enumerate().map(move |(at, lane)| match rho.get(at) {
                // r·K_l + ρ_l·J_l
                Some(rho) => offers.times_key(2 * lane, r) + offers.times_key(2 * lane + 1, rho),
                // r·N_o
                None => own.times_key(lane - shape.pair_lanes(), r),
            });
        blinders.iter().map(|blinder| G.times(blinder)).chain(ciphertexts)
    }

    /// `factor·S + Z(r, ρ)`.
    pub(crate) fn row(
        &self,
        factor: &Scalar,
        source: &[G1Projective],
        blinders: &[Scalar],
    ) -> Vec<G1Projective> {
        self.zeros(blinders).zip(source).map(|(zero, point)| point * factor + zero).collect()
    }

    fn hash<const N: usize>(&self, label: &'static str, upload: &[u8]) -> [u8; N] {
        Hasher::new(label)
            .bytes(self.prepared.run)
            .bytes(self.device)
            .number(self.number as u64)
            .bytes(upload)
            .finish()
    }

    /// `γ_g` for each row. `upload` ends with the rows, `Q` and `Q′`.
    pub(crate) fn weights(&self, upload: &[u8]) -> Vec<Short> {
        let seed: [u8; 32] = self.hash(labels::ROUTE_ROWS, upload);
        let weight =
            |row: usize| Hasher::new(labels::ROUTE_WEIGHT).bytes(seed).number(row as u64).finish();
        (1..=self.route().rows).map(|row| Short(u128::from_le_bytes(weight(row)))).collect()
    }

    /// `e`. `upload` ends with `R′`.
    pub(crate) fn challenge(&self, upload: &[u8]) -> Short {
        Short(u128::from_le_bytes(self.hash(labels::ROUTE_CHALLENGE, upload)))
    }
}

/// `Σ γ_g·x_g`.
pub(crate) fn weighted<'a>(
    weights: &[Short],
    values: impl IntoIterator<Item = &'a Scalar>,
) -> Scalar {
    weights.iter().zip(values).map(|(weight, value)| weight.scalar() * value).sum()
}

/// One route's part of an upload.
pub(crate) struct Routing {
    /// The points of each `R_g`.
    pub(crate) rows: Vec<G1Affine>,
    /// `Q` and `Q′`.
    commitments: Vec<G1Affine>,
    /// `R′`.
    nonce_row: Vec<G1Affine>,
    /// Each `f_g`, `y`, `z_r` and each `z_l`.
    responses: Vec<Scalar>,
}

impl Routing {
    pub(crate) fn len(layout: &Layout, route: &Route) -> usize {
        ((route.rows + 1) * layout.width(route) + 2) * G1_LEN
            + Self::responses(layout, route) * SCALAR_LEN
    }

    fn responses(layout: &Layout, route: &Route) -> usize {
        route.rows + 3 + layout.selections(route)
    }

    /// Appends the routing of `source` to the rest of the `upload`. Rows count from 1, and 0 is none.
    ///
    /// Call it once for a source: two challenges for one `a_g` would give `b_g` away.
    pub(crate) fn prove(
        router: &Router<'_>,
        upload: &mut Vec<u8>,
        source: &[G1Projective],
        row: usize,
        rng: &mut SecretRng,
    ) {
        let (rows, each) = (router.route().rows, router.blinders());
        let is_set = |at: usize| -> Choice { at.ct_eq(&row) };
        let blinders = random_scalars(rows * each, rng);
        let mut points = Vec::with_capacity(rows * source.len() + 2);
        for (at, blinders) in (1..).zip(blinders.chunks(each)) {
            // R_g = b_g·S + Z(r_g, ρ_g)
            let zeros = router.zeros(blinders).zip(source);
            points.extend(zeros.map(|(zero, point)| {
                zero + G1Projective::conditional_select(
                    &G1Projective::identity(),
                    point,
                    is_set(at),
                )
            }));
        }
        let bits = Bits::new(rows + 1, is_set, rng).with_nonces_adding_to_zero();
        points.extend(bits.commitments(router.generators, is_set));
        put_points(upload, &points);

        let (weights, nonces) = (router.weights(upload), random_scalars(each, rng));
        // R′ = (Σ γ_g·a_g)·S + Z(r′, ρ′)
        let factor = Zeroizing::new(weighted(&weights, &bits.nonces()[1..]));
        put_points(upload, &router.row(&factor, source, &nonces));

        let e = router.challenge(upload).scalar();
        // z_r = e·Σ γ_g·r_g + r′, and z_l = e·Σ γ_g·ρ_gl + ρ′_l
        let opened = nonces.iter().enumerate();
        let opened = opened
            .map(|(at, nonce)| e * weighted(&weights, blinders[at..].iter().step_by(each)) + nonce);
        upload.extend(bits.responses(e).chain(opened).flat_map(|response| response.to_bytes_le()));
    }

    pub(crate) fn read(
        reader: &mut FieldReader,
        layout: &Layout,
        route: &Route,
    ) -> Result<Self, DecodeError> {
        Ok(Self {
            rows: reader.repeat(route.rows * layout.width(route), FieldReader::g1)?,
            commitments: reader.repeat(2, FieldReader::g1)?,
            nonce_row: reader.repeat(layout.width(route), FieldReader::g1)?,
            responses: reader.repeat(Self::responses(layout, route), FieldReader::scalar)?,
        })
    }

    /// `upload` ends with this routing.
    pub(crate) fn verify(
        &self,
        router: &Router<'_>,
        upload: &[u8],
        source: &[G1Projective],
    ) -> bool {
        let (rows, width) = (router.route().rows, source.len());
        let to_responses = &upload[..upload.len() - self.responses.len() * SCALAR_LEN];
        let weights = router.weights(&to_responses[..to_responses.len() - width * G1_LEN]);
        let e = router.challenge(to_responses);
        let (of_bits, z) = self.responses.split_at(rows + 2);
        let f = &of_bits[..=rows];

        let negated = ShortBase::of_each([-self.commitments[0]]);
        let nonce_commitment =
            Combination::evaluate(vec![router.generators.opening(of_bits, e, &negated[0])]);
        // Column by column, since each point has a table.
        let combined = |column: usize| {
            let points = ShortBase::of_each(self.rows[column..].iter().step_by(width).copied());
            let mut sum = Combination::default();
            points.iter().zip(&weights).for_each(|(point, weight)| sum.add_short(point, *weight));
            Combination::evaluate(vec![sum])[0]
        };
        // Σ f_g = e, and the selection's equation for Q and Q′
        (f.iter().sum::<Scalar>() - e.scalar()).is_zero_vartime()
            && nonce_commitment[0] == self.commitments[1]
            // e·Σ γ_g·R_g + R′ = (Σ γ_g·f_g)·S + Z(z_r, z)
            && (router.row(&weighted(&weights, &f[1..]), source, z).into_iter().enumerate())
                .all(|(column, point)| combined(column) * e.scalar() + self.nonce_row[column] == point)
    }
}
