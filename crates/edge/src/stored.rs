//! Opens finished results from releases up to 8d615ab, whose runs could go without proofs of
//! uploads. Nothing writes their format any more.
//!
//! There, each upload held masked values times `G`. A server's answer is a version byte, then per
//! lane its sum of the masks less its noise, and then per lane the sum of the uploads.

use blstrs::{G1Affine, Scalar};
use colo_primitives::LaneSet;
use colo_snark::DecodeError;
use colo_snark::codec::{FieldReader, G1_LEN, SCALAR_LEN};
use colo_snark::curve::G;
use thiserror::Error;
use zeroize::Zeroizing;

use crate::logarithm::{Logarithms, SEARCH_LIMIT};
use crate::privacy::{Adders, TAIL};
use crate::{NoiseError, SetupError, Shape, rho_for, total_sigma};

const VERSION: u8 = 1;

/// What it takes to open the result of a run whose uploads nobody checked.
#[derive(Clone, Debug, PartialEq)]
pub struct UnverifiedRun {
    /// Each lane's largest weight.
    pub lane_bounds: Vec<u32>,
    /// The degree bound.
    pub slots: usize,
    /// ε and δ, unless the query is exact.
    pub privacy: Option<(f64, f64)>,
    /// How many servers may have added no noise.
    pub max_malicious: usize,
}

/// Stored answers give no totals.
#[derive(Clone, Debug, Error, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the fields")]
pub enum StoredError {
    /// No run had these lanes or slots.
    #[error(transparent)]
    Shape(#[from] SetupError),
    /// No run had these privacy parameters.
    #[error(transparent)]
    Noise(#[from] NoiseError),
    /// There are none.
    #[error("there are no answers to combine")]
    NoAnswers,
    /// This server is at fault.
    #[error("the answer of server {server} cannot be opened: {cause}")]
    Malformed { server: usize, cause: DecodeError },
    /// Two servers did not sum the same uploads, or one lies.
    #[error("servers 0 and {server} disagree on the sum of the uploads")]
    UploadSumsDiffer { server: usize },
    /// The masks did not cancel.
    #[error("lane {lane} has no total in the plan's range: a device or a server cheated")]
    NoLogarithm { lane: usize },
    /// The plan allows totals past 2^44, and none was found up to there.
    #[error("lane {lane} has no total up to 2^44: it is larger, or a device or a server cheated")]
    BeyondSearch { lane: usize },
}

impl UnverifiedRun {
    /// Lanes and slots had the limits that they still have.
    fn check(&self) -> Result<(), SetupError> {
        let alone = |&bound| LaneSet { lanes: 1, bound, reads_edge: true };
        Shape::new(1, &Vec::from_iter(self.lane_bounds.iter().map(alone)), &[], self.slots)
            .map(drop)
    }

    /// Of all servers' noise together, which was the same on every lane.
    fn total_sigma(&self, servers: usize) -> Result<Option<f64>, NoiseError> {
        let Some((epsilon, delta)) = self.privacy else { return Ok(None) };
        let squares: u64 = self.lane_bounds.iter().map(|&bound| u64::from(bound).pow(2)).sum();
        // S = 2·d·√(Σ W²)
        let sensitivity = 2.0 * self.slots as f64 * (squares as f64).sqrt();
        let adders = Adders::new(epsilon, delta, servers, self.max_malicious)?;
        let each = adders.gaussian(sensitivity, self.lane_bounds.len(), rho_for(epsilon, delta))?;
        Ok(Some(total_sigma(each.units(), servers)))
    }
}

struct UnverifiedAnswer {
    masks: Zeroizing<Vec<Scalar>>,
    upload_sums: Vec<G1Affine>,
}

impl UnverifiedAnswer {
    fn read(lanes: usize, bytes: &[u8]) -> Result<Self, DecodeError> {
        let length = 1 + lanes * (SCALAR_LEN + G1_LEN);
        let mut reader = FieldReader::new("the server's answer", bytes, length)?;
        reader.version(VERSION)?;
        let mut masks = Zeroizing::new(Vec::with_capacity(lanes));
        for _ in 0..lanes {
            masks.push(reader.scalar()?);
        }
        Ok(Self { masks, upload_sums: reader.repeat(lanes, FieldReader::g1)? })
    }
}

/// Each lane's total over `devices` uploads, from the answers of all the run's servers, and the
/// standard deviation of the noise on each total if there is any.
///
/// The time grows with the square root of a total, or of the plan's range if somebody cheated.
pub fn unverified_totals(
    run: &UnverifiedRun,
    answers: &[&[u8]],
    devices: u64,
) -> Result<(Vec<i64>, Option<f64>), StoredError> {
    run.check()?;
    let answers = answers.iter().enumerate().map(|(server, bytes)| {
        UnverifiedAnswer::read(run.lane_bounds.len(), bytes)
            .map_err(|cause| StoredError::Malformed { server, cause })
    });
    let answers = answers.collect::<Result<Vec<_>, _>>()?;
    let upload_sums = &answers.first().ok_or(StoredError::NoAnswers)?.upload_sums;
    if let Some(server) = answers.iter().position(|other| other.upload_sums != *upload_sums) {
        return Err(StoredError::UploadSumsDiffer { server });
    }

    let sigma = run.total_sigma(answers.len())?;
    let margin = sigma.map_or(0, |sigma| (TAIL * sigma).ceil() as u64);
    let pairs = devices.saturating_mul(run.slots as u64);
    let mut logarithms = Logarithms::new();
    let totals = run.lane_bounds.iter().enumerate().map(|(lane, &bound)| {
        let masks: Scalar = answers.iter().map(|answer| answer.masks[lane]).sum();
        // devices·d·W, and the margin for noise
        let highest = pairs.saturating_mul(bound.into()).saturating_add(margin);
        let range = -(margin as i64)..=highest.min(SEARCH_LIMIT) as i64;
        // (total + noise)·G = Σ uploads − (Σ masks)·G
        logarithms.find(upload_sums[lane] - G.times(&masks), range).ok_or(match highest {
            ..=SEARCH_LIMIT => StoredError::NoLogarithm { lane },
            _ => StoredError::BeyondSearch { lane },
        })
    });
    Ok((totals.collect::<Result<_, _>>()?, sigma))
}
