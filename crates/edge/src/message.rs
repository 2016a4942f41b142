//! The two messages of an edge, unsealed. Decoding checks form; the chooser checks the proofs.

use blstrs::G1Affine;

use crate::codec::{FieldReader, Ristretto, put_rows};
use crate::fold::Fold;
use crate::groth16::Proof;
use crate::knowledge::Knowledge;
use crate::link::Link;
use crate::tag::Tag;
use crate::transfer::Entries;
use crate::{DecodeError, Shape};

/// Message 1, from chooser to builder.
pub(crate) struct EdgeRequest {
    pub(crate) tag: Tag,
    /// `X`.
    pub(crate) fold_choice: Ristretto,
    /// `R` for each lane.
    pub(crate) choices: Vec<G1Affine>,
}

impl EdgeRequest {
    /// The transfer that answers it under the key `voucher`.
    pub(crate) fn fold<'a>(&'a self, link: &Link, voucher: &'a Ristretto) -> Fold<'a> {
        Fold::new(link, &self.tag, &self.fold_choice, voucher)
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = [self.tag, self.fold_choice.bytes].concat();
        bytes.extend(self.choices.iter().flat_map(G1Affine::to_compressed));
        bytes
    }

    pub(crate) fn parse(shape: &Shape, bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = FieldReader::new("message 1", bytes, shape.request_len())?;
        Ok(Self {
            tag: reader.array()?,
            fold_choice: reader.ristretto()?,
            choices: reader.repeat(shape.lanes(), FieldReader::g1)?,
        })
    }
}

/// Message 2 up to its proof of knowledge.
pub(crate) struct EncryptedTable {
    /// `E`, which is also the fold's sender key.
    pub(crate) voucher: Ristretto,
    /// The fold's encrypted row for each class, a bit per lane.
    pub(crate) rows: Vec<u64>,
    pub(crate) entries: Vec<Entries>,
    /// `D`.
    pub(crate) commitment: G1Affine,
    pub(crate) range_proof: Proof,
}

impl EncryptedTable {
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = self.voucher.bytes.to_vec();
        put_rows(&mut bytes, &self.rows, self.entries.len());
        for Entries { u, v, z } in &self.entries {
            bytes.extend(u.iter().chain(v).chain([z]).flat_map(G1Affine::to_compressed));
        }
        bytes.extend(self.commitment.to_compressed());
        self.range_proof.write(&mut bytes);
        bytes
    }
}

/// Message 2, from builder to chooser.
pub(crate) struct EdgeResponse {
    pub(crate) encrypted: EncryptedTable,
    pub(crate) knowledge: Knowledge,
}

impl EdgeResponse {
    pub(crate) fn parse(shape: &Shape, bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = FieldReader::new("message 2", bytes, shape.response_len())?;
        let encrypted = EncryptedTable {
            voucher: reader.ristretto()?,
            rows: reader.rows(shape.classes(), shape.lanes())?,
            entries: reader.repeat(shape.lanes(), |r| {
                Ok(Entries { u: [r.g1()?, r.g1()?], v: [r.g1()?, r.g1()?], z: r.g1()? })
            })?,
            commitment: reader.g1()?,
            range_proof: Proof::read(&mut reader)?,
        };
        Ok(Self { encrypted, knowledge: Knowledge::read(&mut reader, shape.lanes())? })
    }
}
