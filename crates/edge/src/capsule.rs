//! A capsule: values encrypted under distinct keys, with a proof that some affine forms of them are
//! whole numbers below 2^25.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use blstrs::{G1Affine, G1Projective, Scalar};
use colo_primitives::{Hasher, SecretRng};
use colo_snark::codec::{FieldReader, G1_LEN, put_points};
use colo_snark::curve::{G, signed_scalar, times_public};
use colo_snark::groth16::{FormProver, Proof, PublicFormProver, RangeClaim};
use colo_snark::public_curve::{Combination, ShortBase};
use colo_snark::{DecodeError, ProvingKey};
use ff::Field;
use group::Group;
use zeroize::Zeroizing;

use crate::base::Base;
use crate::labels;
use crate::schnorr::Schnorr;

/// The numbers are hashed.
#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Offer = 0,
    Own = 1,
    Noise = 2,
}

/// `constant + Σ factor·u_k`.
pub(crate) struct Form {
    pub(crate) constant: u32,
    /// Each `k` with its factor.
    pub(crate) terms: Vec<(usize, i64)>,
    /// The most that an honest maker's values make of it.
    pub(crate) limit: u32,
}

impl Form {
    /// `u_k` and `bound − u_k` for each value, which together confine it to its bound.
    pub(crate) fn ranges(bounds: &[u32]) -> Vec<Self> {
        let both = |(k, &limit): (usize, &u32)| {
            [(0, 1), (limit, -1)].map(|(constant, factor)| Self {
                constant,
                terms: vec![(k, factor)],
                limit,
            })
        };
        bounds.iter().enumerate().flat_map(both).collect()
    }

    fn of(&self, values: &[i64]) -> i64 {
        let add = |sum: i64, &(k, factor): &(usize, i64)| {
            sum.wrapping_add(factor.wrapping_mul(values[k]))
        };
        self.terms.iter().fold(self.constant.into(), add)
    }
}

/// All that the capsules of one kind have in common in a run.
pub(crate) struct Scheme {
    kind: Kind,
    run: [u8; 32],
    forms: Vec<Form>,
    generator: Base,
    /// `I(v)`.
    blinder: Base,
    /// `P_k`.
    keys: Vec<Base>,
    /// The values that may be other than 0.
    carried: Range<usize>,
    /// `I_k`.
    inputs: Vec<Base>,
    /// What the forms' constants add to the verifier's input.
    constants: G1Projective,
    proving_key: Arc<ProvingKey>,
    /// A checker needs none.
    prover: OnceLock<FormProver>,
    zeros_prover: OnceLock<PublicFormProver>,
    is_busy: bool,
}

/// How many capsules of a scheme will be checked.
#[derive(Clone, Copy)]
pub(crate) enum Checking {
    AFew,
    Thousands,
}

/// The places of `r`, `v` and `u_0` among a capsule's unknowns.
const R: usize = 0;
const V: usize = 1;
const U: usize = 2;

/// Enough to share inversions among, in little memory.
const POINTS_AT_ONCE: usize = 256;

/// A well-formed capsule.
#[derive(Clone)]
pub(crate) struct Capsule {
    /// As it was made or read.
    pub(crate) bytes: Vec<u8>,
    /// `E`, each `C_k`, and `D`.
    points: Vec<G1Affine>,
    range: Proof,
    knowledge: Schnorr,
}

/// A capsule, and the one label under which it is to be checked.
#[derive(Clone, Copy)]
pub(crate) struct Labelled<'l, 'c> {
    pub(crate) label: &'l [u8],
    pub(crate) capsule: &'c Capsule,
}

impl Capsule {
    pub(crate) fn len(values: usize) -> usize {
        (values + 2) * G1_LEN + Proof::LEN + Schnorr::len(values + 2)
    }

    pub(crate) fn read(reader: &mut FieldReader, values: usize) -> Result<Self, DecodeError> {
        let mut fields = reader.split(0);
        let bytes = reader.field("capsule", Self::len(values), |bytes| Some(bytes.to_vec()))?;
        Ok(Self {
            bytes,
            points: fields.repeat(values + 2, FieldReader::g1)?,
            range: Proof::read(&mut fields)?,
            knowledge: Schnorr::read(&mut fields, values + 2)?,
        })
    }

    pub(crate) fn from_bytes(bytes: &[u8], values: usize) -> Result<Self, DecodeError> {
        Self::read(&mut FieldReader::new("a capsule", bytes, Self::len(values))?, values)
    }

    /// `E`.
    pub(crate) fn ephemeral(&self) -> &G1Affine {
        &self.points[0]
    }

    /// Each `C_k`.
    pub(crate) fn ciphertexts(&self) -> &[G1Affine] {
        &self.points[1..self.points.len() - 1]
    }
}

/// A fresh `r` and `v`.
fn blinders(rng: &mut SecretRng) -> Zeroizing<[Scalar; 2]> {
    Zeroizing::new([Scalar::random(&mut *rng), Scalar::random(&mut *rng)])
}

impl Scheme {
    /// There is a value for each of `keys`. `is_busy` says whether many capsules will be made or checked.
    pub(crate) fn new(
        kind: Kind,
        run: &[u8; 32],
        keys: &[G1Affine],
        forms: Vec<Form>,
        proving_key: &Arc<ProvingKey>,
        is_busy: bool,
    ) -> Self {
        let (mut inputs, mut constants) =
            (vec![G1Projective::identity(); keys.len()], G1Projective::identity());
        for (number, form) in forms.iter().enumerate() {
            let input = proving_key.form_input(number);
            constants += times_public(input, form.constant.into());
            for &(k, factor) in &form.terms {
                let term = times_public(input, factor.unsigned_abs().into());
                inputs[k] += if factor < 0 { -term } else { term };
            }
        }
        Self {
            kind,
            run: *run,
            forms,
            generator: Base::sharing(&G),
            blinder: Base::sharing(proving_key.blinder_input()),
            keys: keys.iter().map(|key| Base::new(key.into(), is_busy)).collect(),
            inputs: inputs.into_iter().map(|input| Base::new(input, is_busy)).collect(),
            carried: 0..keys.len(),
            constants,
            proving_key: proving_key.clone(),
            prover: OnceLock::new(),
            zeros_prover: OnceLock::new(),
            is_busy,
        }
    }

    /// The same, where all values but the `carried` ones are proved to be 0, and so need no forms.
    pub(crate) fn carrying(self, carried: Range<usize>) -> Self {
        Self { carried, ..self }
    }

    /// The bytes of a capsule of `values`. One whose forms are out of range does not verify.
    pub(crate) fn seal(&self, label: &[u8], values: &[i64], rng: &mut SecretRng) -> Vec<u8> {
        self.seal_showing(label, values, rng).0
    }

    /// The same, with its `E` and each `C_k`.
    pub(crate) fn seal_showing(
        &self,
        label: &[u8],
        values: &[i64],
        rng: &mut SecretRng,
    ) -> (Vec<u8>, Vec<G1Projective>) {
        let forms = self.forms_of(values);
        let prove = |v: &_, rng: &mut _| self.prover().prove(&self.proving_key, &forms, v, rng);
        self.seal_with(label, values, &blinders(rng), prove, rng)
    }

    /// [`Self::seal`] for values that are all 0. It is faster, so that must be no secret to whoever
    /// times the device.
    pub(crate) fn seal_zeros(&self, label: &[u8], rng: &mut SecretRng) -> Vec<u8> {
        let (values, key) = (vec![0; self.keys.len()], &self.proving_key);
        let prover = self
            .zeros_prover
            .get_or_init(|| self.prover().for_public(key, &self.forms_of(&values)));
        self.seal_with(label, &values, &blinders(rng), |v, rng| prover.prove(key, v, rng), rng).0
    }

    fn forms_of(&self, values: &[i64]) -> Zeroizing<Vec<i64>> {
        Zeroizing::new(self.forms.iter().map(|form| form.of(values)).collect())
    }

    fn seal_with(
        &self,
        label: &[u8],
        values: &[i64],
        hidden: &[Scalar; 2],
        prove_range: impl FnOnce(&Scalar, &mut SecretRng) -> Proof,
        rng: &mut SecretRng,
    ) -> (Vec<u8>, Vec<G1Projective>) {
        let [r, v] = hidden;
        let mut points = self.map(|base, unknown| match unknown {
            R | V => base.times(&hidden[unknown]),
            _ => base.times_small(values[unknown - U]),
        });
        let mut bytes = Vec::with_capacity(Capsule::len(values.len()));
        put_points(&mut bytes, &points);
        prove_range(v, rng).write(&mut bytes);

        let mut witness = Zeroizing::new(Vec::with_capacity(values.len() + 2));
        witness.extend([*r, *v].into_iter().chain(values.iter().copied().map(signed_scalar)));
        let transcript = self.transcript(label, &bytes);
        let commit = |nonces: &[Scalar]| self.map(|base, at| base.times(&nonces[at]));
        let mut knowledge = Schnorr::prove(transcript, commit, &witness, rng);
        self.unused().for_each(|at| knowledge.responses[at] = Scalar::ZERO);
        knowledge.write(&mut bytes);
        points.pop();
        (bytes, points)
    }

    /// [`Self::seal`], and read back.
    pub(crate) fn capsule(&self, label: &[u8], values: &[i64]) -> Capsule {
        Capsule::from_bytes(&self.seal(label, values, &mut SecretRng::new()), values.len())
            .expect("a capsule is made well formed")
    }

    /// For each capsule whose proof of knowledge holds under its label, what its range proof must
    /// show. The capsule is valid only if that verifies too.
    pub(crate) fn check<'c>(
        &self,
        labelled: &[Labelled<'_, 'c>],
        checking: Checking,
    ) -> Vec<Option<RangeClaim<'c>>> {
        let (mut claims, each) = (Vec::new(), self.keys.len() + 2);
        for labelled in labelled.chunks(POINTS_AT_ONCE.div_ceil(each)) {
            let commitments = self.commitments(labelled, checking);
            for (Labelled { label, capsule }, commitments) in
                labelled.iter().zip(commitments.chunks(each))
            {
                let Capsule { bytes, points, range, knowledge } = capsule;
                let transcript = self.transcript(label, &bytes[..bytes.len() - Schnorr::len(each)]);
                // D, and the forms' constants
                let claim =
                    || RangeClaim { proof: range, input: self.constants + points[each - 1] };
                let is_canonical = self.unused().all(|at| knowledge.responses[at] == Scalar::ZERO);
                claims
                    .push((is_canonical && knowledge.answers(transcript, commitments)).then(claim));
            }
        }
        claims
    }

    /// The unknowns that are in no equation. Their responses are 0, or anybody could change them.
    fn unused(&self) -> impl Iterator<Item = usize> {
        (0..self.keys.len()).filter(|k| !self.carried.contains(k)).map(|k| U + k)
    }

    /// `φ(z) − χ·Y`, for each point `Y` of each capsule.
    fn commitments(&self, labelled: &[Labelled<'_, '_>], checking: Checking) -> Vec<G1Affine> {
        let capsules = labelled.iter().map(|each| each.capsule);
        let negated = capsules.clone().flat_map(|capsule| &capsule.points).map(|point| -point);
        let negated = ShortBase::of_each(negated);
        let equations =
            capsules.flat_map(|capsule| self.equations().map(|terms| (&capsule.knowledge, terms)));
        let (mut sums, width) = (Vec::new(), self.width(checking));
        for ((knowledge, terms), negated) in equations.zip(&negated) {
            let sum = sums.push_mut(Combination::default());
            terms.iter().for_each(|(base, at)| base.add_to(sum, &knowledge.responses[*at], width));
            sum.add_short(negated, knowledge.challenge);
        }
        Combination::evaluate(sums)
    }

    /// Of the digits in a checker's tables. The more bases there are, the less memory each gets.
    fn width(&self, checking: Checking) -> Option<u32> {
        match (checking, self.is_busy, self.keys.len()) {
            (Checking::AFew, false, _) => None,
            (Checking::AFew, true, _) => Some(5),
            (Checking::Thousands, true, ..=4) => Some(11),
            (Checking::Thousands, true, ..=16) => Some(9),
            (Checking::Thousands, ..) => Some(7),
        }
    }

    fn prover(&self) -> &FormProver {
        let limits = || self.forms.iter().map(|form| form.limit).collect::<Vec<_>>();
        self.prover.get_or_init(|| FormProver::new(&self.proving_key, &limits()))
    }

    /// It must not take a link: servers check it.
    fn transcript(&self, label: &[u8], before: &[u8]) -> Hasher {
        let mut transcript = Hasher::new(labels::CAPSULE);
        transcript.number(self.kind as u64).bytes(self.run).bytes(label).bytes(before);
        transcript
    }

    /// How many values a capsule holds.
    pub(crate) fn values(&self) -> usize {
        self.keys.len()
    }

    /// `scalar·P_k`.
    pub(crate) fn times_key(&self, k: usize, scalar: &Scalar) -> G1Projective {
        self.keys[k].times(scalar)
    }

    /// `E`, each `C_k` and `D`. `times` multiplies a base by the unknown at some place.
    fn map(&self, times: impl Fn(&Base, usize) -> G1Projective) -> Vec<G1Projective> {
        self.equations()
            .map(|terms| terms.iter().map(|(base, at)| times(base, *at)).sum())
            .collect()
    }

    /// The terms of `E`, of each `C_k` and of `D`: a base, and the place of an unknown.
    fn equations(&self) -> impl Iterator<Item = Vec<(&Base, usize)>> {
        // C_k = r·P_k + u_k·G
        let ciphertexts = self.keys.iter().enumerate().map(|(k, key)| {
            let value = self.carried.contains(&k).then_some((&self.generator, U + k));
            [(key, R)].into_iter().chain(value).collect()
        });
        // D = Σ u_k·I_k + v·I(v)
        let commitment = self.inputs.iter().zip(U..).chain([(&self.blinder, V)]).collect();
        // E = r·G
        [vec![(&self.generator, R)]].into_iter().chain(ciphertexts).chain([commitment])
    }
}

#[cfg(test)]
impl Scheme {
    /// A capsule of `values` under a chosen `r`, whose range proof is one of `proved`.
    pub(crate) fn forge(&self, label: &[u8], values: &[i64], proved: &[i64], r: u64) -> Capsule {
        let forms = self.forms_of(proved);
        let prove = |v: &_, rng: &mut _| self.prover().prove(&self.proving_key, &forms, v, rng);
        let (bytes, _) =
            self.seal_with(label, values, &[r.into(), 7.into()], prove, &mut SecretRng::new());
        Capsule::from_bytes(&bytes, values.len()).unwrap()
    }
}
