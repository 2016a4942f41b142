//! Decoding of ark-groth16's compressed `ProvingKey<Bls12_381>`, with the circuit's own counts in
//! place of the lengths that the bytes claim.

use blstrs::{G1Affine, G2Affine};
use group::CurveAffine;
use rayon::prelude::*;

use crate::circuit::CircuitLayout;
use crate::codec::{FieldReader, G1_LEN, G2_LEN};
use crate::{DecodeError, KeyError};

/// The fields of ark-groth16's key, in its order.
pub(super) struct StockKey {
    pub(super) alpha_g1: G1Affine,
    pub(super) beta_g2: G2Affine,
    pub(super) gamma_g2: G2Affine,
    pub(super) delta_g2: G2Affine,
    /// `I(·)` for each instance variable.
    pub(super) inputs: Vec<G1Affine>,
    pub(super) beta_g1: G1Affine,
    pub(super) delta_g1: G1Affine,
    pub(super) a_query: Vec<G1Affine>,
    pub(super) b_g1_query: Vec<G1Affine>,
    pub(super) b_g2_query: Vec<G2Affine>,
    pub(super) h_query: Vec<G1Affine>,
    pub(super) l_query: Vec<G1Affine>,
}

impl StockKey {
    pub(super) fn encoded_len(layout: CircuitLayout) -> usize {
        let (inputs, bits, powers) = (layout.inputs(), layout.bits(), layout.domain_size() - 1);
        let variables = inputs + bits;
        (3 + inputs + 2 * variables + powers + bits) * G1_LEN
            + (3 + variables) * G2_LEN
            + 6 * size_of::<u64>()
    }

    pub(super) fn parse(bytes: &[u8], layout: CircuitLayout) -> Result<Self, KeyError> {
        let (inputs, bits, powers) = (layout.inputs(), layout.bits(), layout.domain_size() - 1);
        let variables = inputs + bits;
        let reader = &mut FieldReader::new("the proving key", bytes, Self::encoded_len(layout))?;
        let key = Self {
            alpha_g1: reader.g1()?,
            beta_g2: reader.g2()?,
            gamma_g2: reader.g2()?,
            delta_g2: reader.g2()?,
            inputs: points(reader, "inputs", inputs, G1_LEN, FieldReader::g1)?,
            beta_g1: reader.g1()?,
            delta_g1: reader.g1()?,
            a_query: points(reader, "A points", variables, G1_LEN, FieldReader::g1)?,
            b_g1_query: points(reader, "B points in G1", variables, G1_LEN, FieldReader::g1)?,
            b_g2_query: points(reader, "B points in G2", variables, G2_LEN, FieldReader::g2)?,
            h_query: points(reader, "H points", powers, G1_LEN, FieldReader::g1)?,
            l_query: points(reader, "L points", bits, G1_LEN, FieldReader::g1)?,
        };
        key.check().map(|()| key)
    }

    fn check(&self) -> Result<(), KeyError> {
        for (name, is_identity) in [
            ("base I(v) of the blinder", self.inputs[CircuitLayout::BLINDER].is_identity()),
            ("alpha", self.alpha_g1.is_identity()),
            ("beta", self.beta_g1.is_identity() | self.beta_g2.is_identity()),
            ("gamma", self.gamma_g2.is_identity()),
            ("delta", self.delta_g1.is_identity() | self.delta_g2.is_identity()),
        ] {
            if is_identity.into() {
                return Err(KeyError::Identity(name));
            }
        }
        if self.delta_g2 == self.gamma_g2 {
            return Err(KeyError::DeltaIsGamma);
        }
        Ok(())
    }
}

fn points<'a, P: Send>(
    reader: &mut FieldReader<'a>,
    part: &'static str,
    expected: usize,
    point_len: usize,
    read: fn(&mut FieldReader<'a>) -> Result<P, DecodeError>,
) -> Result<Vec<P>, KeyError> {
    let actual = u64::from_le_bytes(reader.array()?);
    if actual != expected as u64 {
        return Err(KeyError::Count { part, expected, actual });
    }
    let readers: Vec<_> = (0..expected).map(|_| reader.split(point_len)).collect();
    Ok(readers.into_par_iter().map(|mut reader| read(&mut reader)).collect::<Result<_, _>>()?)
}
