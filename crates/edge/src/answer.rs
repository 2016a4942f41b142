//! The servers' answers, and the totals that the analyst makes of them.

use blstrs::{G1Affine, Scalar};
use zeroize::Zeroizing;

use crate::codec::FieldReader;
use crate::curve::G;
use crate::logarithm::{Logarithms, SEARCH_LIMIT};
use crate::{DecodeError, Noise, Shape, TotalError};

const VERSION: u8 = 1;

/// One server's answer. Only the analyst may see it.
#[derive(Clone)]
pub struct ServerAnswer {
    /// Per lane, the sum of the server's pads, less its noise.
    pub(crate) pads: Zeroizing<Vec<Scalar>>,
    /// Per lane, the sum of the uploads' shares.
    pub(crate) shares: Vec<G1Affine>,
}

impl ServerAnswer {
    /// The answer in [`Shape::answer_len`] bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = vec![VERSION];
        bytes.extend(self.pads.iter().flat_map(Scalar::to_bytes_le));
        bytes.extend(self.shares.iter().flat_map(G1Affine::to_compressed));
        bytes
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(shape: &Shape, bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = FieldReader::new("the server's answer", bytes, shape.answer_len())?;
        reader.version(VERSION)?;
        Ok(Self {
            pads: Zeroizing::new(reader.repeat(shape.lanes(), FieldReader::scalar)?),
            shares: reader.repeat(shape.lanes(), FieldReader::g1)?,
        })
    }
}

/// Each lane's total, from the answers of all servers over a manifest of `devices` uploads.
///
/// The time grows with the square root of a total, or of the plan's range if somebody cheated.
pub fn combine(
    shape: &Shape,
    answers: &[ServerAnswer],
    devices: u64,
    noise: Option<&Noise>,
) -> Result<Vec<i64>, TotalError> {
    let first = answers.first().ok_or(TotalError::NoAnswers)?;
    if let Some(expected) = noise.map(Noise::servers).filter(|&count| count != answers.len()) {
        return Err(TotalError::AnswerCount { expected, actual: answers.len() });
    }
    for (server, answer) in answers.iter().enumerate() {
        let (expected, actual) = (shape.lanes(), answer.shares.len());
        if actual != expected {
            return Err(TotalError::LaneCount { server, expected, actual });
        }
        if answer.shares != first.shares {
            return Err(TotalError::UploadSumsDiffer { server });
        }
    }

    let margin = noise.map_or(0, Noise::margin);
    let pairs = devices.saturating_mul(shape.slots() as u64);
    let mut logarithms = Logarithms::new();
    let totals = shape.lane_bounds().iter().enumerate().map(|(lane, &bound)| {
        let pads: Scalar = answers.iter().map(|answer| answer.pads[lane]).sum();
        // devices·d·W_l, and the margin for noise
        let highest = pairs.saturating_mul(bound.into()).saturating_add(margin);
        let range = -(margin as i64)..=highest.min(SEARCH_LIMIT) as i64;
        // (total + noise)·G = Σ shares − (Σ_s pads_s)·G
        logarithms.find(first.shares[lane] - G.times(&pads), range).ok_or(match highest {
            ..=SEARCH_LIMIT => TotalError::NoLogarithm { lane },
            _ => TotalError::BeyondSearch { lane },
        })
    });
    totals.collect()
}
