//! A circuit's constraints, laid out as ark-groth16 lays them out.

use ark_bls12_381::Fr;
use ark_ff::{BigInteger, PrimeField};
use ark_relations::gr1cs::{
    ConstraintSynthesizer, ConstraintSystem, OptimizationGoal, R1CS_PREDICATE_LABEL,
    SynthesisError, SynthesisMode,
};
use blstrs::Scalar;
use colo_primitives::Hasher;
use ff::Field;
use group::Group;

pub(crate) struct Circuit {
    /// The number of lanes.
    pub(crate) size: usize,
    /// The number of rows, rounded up to a power of two.
    pub(crate) domain: usize,
    /// How many of the first variables are instance variables, the constant included.
    pub(crate) inputs: usize,
    pub(crate) variables: Vec<Variable>,
    pub(crate) digest: [u8; 32],
}

/// One variable's columns in the matrices of A·B = C.
#[derive(Clone, Default)]
pub(crate) struct Variable {
    pub(crate) a: MatrixColumn,
    pub(crate) b: MatrixColumn,
    pub(crate) c: MatrixColumn,
}

/// The non-zero entries of a column, by row.
#[derive(Clone, Default)]
pub(crate) struct MatrixColumn(Vec<(usize, Scalar)>);

impl Circuit {
    pub(crate) fn synthesise(
        size: usize,
        blank: impl ConstraintSynthesizer<Fr>,
    ) -> Result<Self, SynthesisError> {
        let system = ConstraintSystem::new_ref();
        system.set_optimization_goal(OptimizationGoal::Constraints);
        system.set_mode(SynthesisMode::Setup);
        blank.generate_constraints(system.clone())?;
        system.finalize();
        let (constraints, inputs) = (system.num_constraints(), system.num_instance_variables());
        let matrices = system.to_matrices()?;
        let Some([a, b, c]) = matrices.get(R1CS_PREDICATE_LABEL).map(Vec::as_slice) else {
            return Err(SynthesisError::PredicateNotFound);
        };

        let mut variables = vec![Variable::default(); inputs + system.num_witness_variables()];
        let mut transpose =
            |matrix: &[Vec<(Fr, usize)>], pick: fn(&mut Variable) -> &mut MatrixColumn| {
                for (row, terms) in matrix.iter().enumerate() {
                    for &(coefficient, variable) in terms {
                        pick(&mut variables[variable]).0.push((row, from_arkworks(coefficient)));
                    }
                }
            };
        transpose(a, |variable| &mut variable.a);
        transpose(b, |variable| &mut variable.b);
        transpose(c, |variable| &mut variable.c);
        // The prover adds a row for each instance variable, which keeps their bases independent.
        for (index, variable) in variables[..inputs].iter_mut().enumerate() {
            variable.a.0.push((constraints + index, Scalar::ONE));
        }

        let mut hasher = Hasher::new("colo v1 ceremony circuit");
        hasher.number(size as u64).number(inputs as u64);
        for MatrixColumn(entries) in variables.iter().flat_map(|each| [&each.a, &each.b, &each.c]) {
            hasher.number(entries.len() as u64);
            for (row, coefficient) in entries {
                hasher.number(*row as u64).bytes(coefficient.to_bytes_le());
            }
        }
        let domain = (constraints + inputs).next_power_of_two();
        Ok(Self { size, domain, inputs, variables, digest: hasher.finish() })
    }
}

impl MatrixColumn {
    /// The column's polynomial at tau, given the Lagrange polynomials at tau.
    pub(crate) fn evaluate<G: Group<Scalar = Scalar>>(&self, basis: &[G]) -> G {
        // Σ coefficient·L_row(τ)
        self.0.iter().map(|(row, coefficient)| times_public(basis[*row], coefficient)).sum()
    }
}

pub(crate) fn from_arkworks(value: Fr) -> Scalar {
    Scalar::from_be_bytes_mod_order(&value.into_bigint().to_bytes_be())
}

/// Nearly every coefficient is ±1 or a small power of two, where double-and-add is far quicker
/// than a full multiplication.
fn times_public<G: Group<Scalar = Scalar>>(point: G, factor: &Scalar) -> G {
    for (point, factor) in [(point, *factor), (-point, -factor)] {
        let bits = factor.num_bits() as usize;
        if bits <= 64 {
            let bytes = factor.to_bytes_le();
            return (0..bits).rev().fold(G::identity(), |sum, bit| {
                if bytes[bit / 8] >> (bit % 8) & 1 == 1 {
                    sum.double() + point
                } else {
                    sum.double()
                }
            });
        }
    }
    point * factor
}
