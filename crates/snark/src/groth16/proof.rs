//! A proof, and its bytes.

use blstrs::{G1Affine, G2Affine};

use crate::DecodeError;
use crate::codec::{FieldReader, G1_LEN, G2_LEN};

/// A Groth16 proof whose points are well formed.
#[derive(Clone)]
pub struct Proof {
    pub(super) a: G1Affine,
    pub(super) b: G2Affine,
    pub(super) c: G1Affine,
}

impl Proof {
    /// Bytes in a proof.
    pub const LEN: usize = 2 * G1_LEN + G2_LEN;

    /// Appends A, B and C, compressed.
    pub fn write(&self, output: &mut Vec<u8>) {
        output.extend(self.a.to_compressed());
        output.extend(self.b.to_compressed());
        output.extend(self.c.to_compressed());
    }

    /// Reads what [`write`](Self::write) wrote.
    pub fn read(reader: &mut FieldReader) -> Result<Self, DecodeError> {
        Ok(Self { a: reader.g1()?, b: reader.g2()?, c: reader.g1()? })
    }
}
