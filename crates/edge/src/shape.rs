//! What a plan fixes about the protocol, and the sizes that follow from it.

use colo_primitives::limits::{MAX_CLASSES, MAX_LANES, MAX_WEIGHT};

use crate::SetupError;
use crate::circuit::{KEY_SIZES, RANGE_BITS};
use crate::codec::{G1_LEN, G2_LEN, RISTRETTO_LEN, SCALAR_LEN};
use crate::knowledge::CHALLENGE_LEN;
use crate::link::SEAL_OVERHEAD;
use crate::tag::{SEED_LEN, TAG_LEN};

// `W + Δ` can be twice a lane's bound, and must fit the circuit.
const _: () = assert!(2 * MAX_WEIGHT < 1 << RANGE_BITS);
// The largest key holds every lane, and a bit for each lane fits in a `u64`.
const _: () = assert!(MAX_LANES <= KEY_SIZES[KEY_SIZES.len() - 1] && MAX_LANES <= 64);
const MAX_SLOTS: usize = 1 << 16;

/// The public dimensions of a run: classes, lanes with their bounds, and slots per device.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shape {
    classes: usize,
    lane_bounds: Vec<u32>,
    slots: usize,
}

impl Shape {
    /// Checks the limits: up to 65,536 classes and slots, up to 64 lanes, and bounds below 2^24.
    pub fn new(classes: usize, lane_bounds: &[u32], slots: usize) -> Result<Self, SetupError> {
        for (what, actual, limit) in [
            ("classes", classes, MAX_CLASSES),
            ("lanes", lane_bounds.len(), MAX_LANES),
            ("slots", slots, MAX_SLOTS),
        ] {
            if !(1..=limit).contains(&actual) {
                return Err(SetupError::Count { what, limit, actual });
            }
        }
        if let Some(lane) = lane_bounds.iter().position(|&bound| bound > MAX_WEIGHT) {
            return Err(SetupError::Bound { lane, bound: lane_bounds[lane] });
        }
        Ok(Self { classes, lane_bounds: lane_bounds.to_vec(), slots })
    }

    /// The size of the chooser's domain, `n`.
    pub fn classes(&self) -> usize {
        self.classes
    }

    /// The number of lanes, `L`.
    pub fn lanes(&self) -> usize {
        self.lane_bounds.len()
    }

    /// Each lane's largest weight, `W`.
    pub fn lane_bounds(&self) -> &[u32] {
        &self.lane_bounds
    }

    /// The degree bound, `d`.
    pub fn slots(&self) -> usize {
        self.slots
    }

    /// The size of the proving key that this shape needs.
    pub fn key_size(&self) -> usize {
        self.lanes().next_power_of_two()
    }

    /// Bytes in message 1.
    pub(crate) fn request_len(&self) -> usize {
        TAG_LEN + RISTRETTO_LEN + self.lanes() * G1_LEN
    }

    /// Bytes in message 2.
    pub(crate) fn response_len(&self) -> usize {
        let (entries, commitment, proof) = (5 * G1_LEN * self.lanes(), G1_LEN, 2 * G1_LEN + G2_LEN);
        let table = (self.classes * self.lanes()).div_ceil(8);
        RISTRETTO_LEN + table + entries + commitment + proof + self.knowledge_len()
    }

    /// Bytes in message 1 as a device sends it.
    pub(crate) fn sealed_request_len(&self) -> usize {
        self.request_len() + SEAL_OVERHEAD
    }

    /// Bytes in message 2 as a device sends it.
    pub(crate) fn sealed_response_len(&self) -> usize {
        self.response_len() + SEAL_OVERHEAD
    }

    /// Bytes in an upload, before its signature.
    pub fn upload_len(&self) -> usize {
        1 + SEED_LEN + (self.slots + 1) * self.claim_len() + self.lanes() * G1_LEN
    }

    /// Bytes in a server's answer.
    pub fn answer_len(&self) -> usize {
        1 + self.lanes() * (SCALAR_LEN + G1_LEN)
    }

    /// How far one device's data can move the vector of totals, in the L2 norm: `2·d·√(Σ W²)`.
    pub fn sensitivity(&self) -> f64 {
        let squares: u64 = self.lane_bounds.iter().map(|&bound| u64::from(bound).pow(2)).sum();
        2.0 * self.slots as f64 * (squares as f64).sqrt()
    }

    /// Bytes in a voucher with its flips.
    pub(crate) fn claim_len(&self) -> usize {
        RISTRETTO_LEN + self.lanes().div_ceil(8)
    }

    /// Bytes in the proof of knowledge that ends message 2.
    pub(crate) fn knowledge_len(&self) -> usize {
        CHALLENGE_LEN + (3 * self.lanes() + 1) * SCALAR_LEN
    }
}
