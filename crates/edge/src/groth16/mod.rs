//! Groth16 for the range circuit alone. Keys and proofs are ark-groth16's; the arithmetic is blst's,
//! which runs in constant time.

mod key;
mod prover;
mod stock_key;
mod tables;
mod verifier;

use blstrs::{G1Affine, G2Affine};

use crate::DecodeError;
use crate::codec::FieldReader;
pub use key::ProvingKey;
pub(crate) use prover::{FormProver, Prover, PublicFormProver};
pub(crate) use verifier::Verifier;

#[derive(Clone)]
pub(crate) struct Proof {
    pub(crate) a: G1Affine,
    pub(crate) b: G2Affine,
    pub(crate) c: G1Affine,
}

impl Proof {
    pub(crate) fn write(&self, output: &mut Vec<u8>) {
        output.extend(self.a.to_compressed());
        output.extend(self.b.to_compressed());
        output.extend(self.c.to_compressed());
    }

    pub(crate) fn read(reader: &mut FieldReader) -> Result<Self, DecodeError> {
        Ok(Self { a: reader.g1()?, b: reader.g2()?, c: reader.g1()? })
    }
}
