//! What the members agree on before they start.

use std::sync::Arc;

use ark_relations::gr1cs::SynthesisError;
use colo_primitives::Hasher;

use super::matrices::Circuit;
use crate::circuit::{KEY_SIZES, RangeCircuit};

/// The members of a ceremony and the circuits it makes keys for. Cheap to clone.
#[derive(Clone)]
pub struct Setup {
    pub(crate) members: Arc<[[u8; 32]]>,
    /// Smallest first, and never empty.
    pub(crate) circuits: Arc<[Circuit]>,
    /// Covers the context, the members and every constraint. It is the first step's parent.
    pub(crate) digest: [u8; 32],
}

/// Why a ceremony cannot be set up.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SetupError {
    /// The list of members is empty.
    #[error("a ceremony needs at least one member")]
    NoMembers,
    /// The members at these two indices are the same.
    #[error("members {0} and {1} have the same identity key")]
    RepeatedMember(usize, usize),
    /// The list of sizes is empty.
    #[error("a ceremony needs at least one circuit size")]
    NoSizes,
    /// No circuit has this number of lanes.
    #[error("there is no circuit for {0} lanes; the sizes are {KEY_SIZES:?}")]
    Size(usize),
    /// The circuit's constraints could not be laid out.
    #[error("the circuit cannot be built: {0}")]
    Circuit(#[from] SynthesisError),
}

impl Setup {
    /// Describes a ceremony.
    ///
    /// `context` stands for the federation and the key epoch, so that a contribution counts in no
    /// other ceremony. `members` are identity keys, in the order of their turns. `sizes` are
    /// numbers of lanes, in any order.
    pub fn new(
        context: [u8; 32],
        members: Vec<[u8; 32]>,
        sizes: &[usize],
    ) -> Result<Self, SetupError> {
        let mut sizes = sizes.to_vec();
        sizes.sort_unstable();
        sizes.dedup();
        let circuits = sizes.into_iter().map(|size| {
            if !KEY_SIZES.contains(&size) {
                return Err(SetupError::Size(size));
            }
            Ok(Circuit::synthesise(size, RangeCircuit::blank(size))?)
        });
        Self::for_circuits(context, members, circuits.collect::<Result<_, _>>()?)
    }

    pub(crate) fn for_circuits(
        context: [u8; 32],
        members: Vec<[u8; 32]>,
        circuits: Vec<Circuit>,
    ) -> Result<Self, SetupError> {
        if members.is_empty() {
            return Err(SetupError::NoMembers);
        }
        if circuits.is_empty() {
            return Err(SetupError::NoSizes);
        }
        let mut hasher = Hasher::new("colo v1 ceremony setup");
        hasher.bytes(context).number(members.len() as u64);
        for (index, member) in members.iter().enumerate() {
            if let Some(first) = members[..index].iter().position(|other| other == member) {
                return Err(SetupError::RepeatedMember(first, index));
            }
            hasher.bytes(member);
        }
        for circuit in &circuits {
            hasher.bytes(circuit.digest);
        }
        Ok(Self { members: members.into(), circuits: circuits.into(), digest: hasher.finish() })
    }

    /// The largest evaluation domain, which decides how many powers of tau are needed.
    pub(crate) fn domain(&self) -> usize {
        self.circuits.iter().map(|circuit| circuit.domain).fold(2, usize::max)
    }
}
