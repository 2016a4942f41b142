//! What a new process spends on tables, for the cost model.

use std::hint::black_box;

use blstrs::G1Projective;
use colo_snark::curve::{FixedBase, G};
use curve25519_dalek::ristretto::RistrettoBasepointTable;

use crate::fold;

/// Does again the work that each new process does once, so that a benchmark can count it.
pub fn rehearse_base_tables() {
    black_box(FixedBase::new(G1Projective::from(G.base())));
    black_box(RistrettoBasepointTable::create(&fold::BASE.basepoint()));
}
