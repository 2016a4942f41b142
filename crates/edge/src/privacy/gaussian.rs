//! The discrete Gaussian that each member draws from, sized so that the honest ones alone suffice.

use std::f64::consts::PI;

use colo_primitives::SecretRng;
use prio::dp::Rational;
use prio::dp::distributions::DiscreteGaussian;
use rand::distr::Distribution;

use super::accounting::{is_delta, is_epsilon};
use crate::NoiseError;
use crate::logarithm::SEARCH_LIMIT;

/// σ is a multiple of one over this, so that the sampler works in exact integers.
const SIGMA_DENOMINATOR: u64 = 1 << 16;
/// The noise strays further than this many standard deviations with probability below 2^−70.
pub(crate) const TAIL: f64 = 10.0;

/// The distribution of one member's noise on some lanes.
#[derive(Clone, Debug)]
pub(crate) struct Gaussian {
    pub(crate) sigma: f64,
    sampler: DiscreteGaussian,
}

/// The members that add noise.
#[derive(Clone, Copy)]
pub(crate) struct Adders {
    all: usize,
    honest: usize,
}

impl Adders {
    /// Also checks the privacy parameters.
    pub(crate) fn new(
        epsilon: f64,
        delta: f64,
        servers: usize,
        max_malicious: usize,
    ) -> Result<Self, NoiseError> {
        if !is_epsilon(epsilon) {
            return Err(NoiseError::Epsilon(epsilon));
        }
        if !is_delta(delta) {
            return Err(NoiseError::Delta(delta));
        }
        if max_malicious >= servers {
            return Err(NoiseError::NoHonestServer { servers, max_malicious });
        }
        Ok(Self { all: servers, honest: servers - max_malicious })
    }

    /// The one with which the honest ones alone give `rho` to lanes of this L2 sensitivity.
    pub(crate) fn gaussian(
        self,
        sensitivity: f64,
        lanes: usize,
        rho: f64,
    ) -> Result<Gaussian, NoiseError> {
        let round_up =
            |sigma: f64| (sigma * SIGMA_DENOMINATOR as f64).ceil() / SIGMA_DENOMINATOR as f64;
        // Start from what continuous Gaussians would need. Below σ = 1 a discrete one is too lumpy.
        // σ = S/√(2·ρ·m)
        let mut sigma = round_up((sensitivity / (2.0 * rho * self.honest as f64).sqrt()).max(1.0));
        while sigma.is_finite() && rho_of_sum(sensitivity, lanes, sigma, self.honest) > rho {
            sigma = round_up(sigma * 1.001);
        }
        // σ·√M
        let total_sigma = sigma * (self.all as f64).sqrt();
        if TAIL * total_sigma > SEARCH_LIMIT as f64 {
            return Err(NoiseError::TooLarge { sigma: total_sigma });
        }
        Ok(Gaussian::of_units((sigma * SIGMA_DENOMINATOR as f64) as u64))
    }
}

impl Gaussian {
    /// The one whose σ is so many units of 2^−16.
    pub(crate) fn of_units(units: u64) -> Self {
        let sampler = Rational::from_unsigned(units, SIGMA_DENOMINATOR)
            .and_then(DiscreteGaussian::new)
            .expect("the denominator is not zero");
        Self { sigma: units as f64 / SIGMA_DENOMINATOR as f64, sampler }
    }

    pub(crate) fn units(&self) -> u64 {
        (self.sigma * SIGMA_DENOMINATOR as f64) as u64
    }

    pub(crate) fn sample(&self, rng: &mut SecretRng) -> i64 {
        i64::try_from(self.sampler.sample(rng)).expect("2^63 is millions of deviations away")
    }
}

/// The standard deviation of all members' noise together, on a lane where each one's σ is so many
/// units of 2^−16, as in [`Noise::scales`](crate::Noise::scales).
pub fn total_sigma(scale_units: u64, members: usize) -> f64 {
    // σ·√M
    scale_units as f64 / SIGMA_DENOMINATOR as f64 * (members as f64).sqrt()
}

/// A bound on the ρ of the sum of `honest` draws in every lane.
///
/// That sum is not itself a discrete Gaussian. Its log-probabilities are within `τ` of one's, which
/// costs at most `τ` more per lane (Kairouz, Liu and Steinke, 2021).
fn rho_of_sum(sensitivity: f64, lanes: usize, sigma: f64, honest: usize) -> f64 {
    // τ = 10·Σ_{k=1}^{m−1} exp(−2·π²·σ²·k/(k + 1))
    let terms =
        (1..honest).map(|k| (-2.0 * (PI * sigma).powi(2) * k as f64 / (k + 1) as f64).exp());
    let tau = 10.0 * terms.sum::<f64>();
    // S²/(2·m·σ²) + L·τ
    (sensitivity / sigma).powi(2) / (2.0 * honest as f64) + tau * lanes as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rho_for;

    const DELTA: f64 = 1e-6;

    /// For one lane, among five members of whom one may add none.
    fn gaussian(sensitivity: f64, epsilon: f64) -> Gaussian {
        let adders = Adders::new(epsilon, DELTA, 5, 1).unwrap();
        adders.gaussian(sensitivity, 1, rho_for(epsilon, DELTA)).unwrap()
    }

    /// The probabilities of `−reach..=reach`.
    fn discrete_gaussian(sigma: f64, reach: i64) -> Vec<f64> {
        let weights = (-reach..=reach).map(|x| (-(x as f64 / sigma).powi(2) / 2.0).exp());
        let total: f64 = weights.clone().sum();
        weights.map(|weight| weight / total).collect()
    }

    #[test]
    fn the_honest_members_alone_cover_the_sensitivity() {
        let (adders, rho) = (Adders::new(1.0, DELTA, 40, 8).unwrap(), rho_for(1.0, DELTA));
        let needed = 500.0 / (2.0 * rho).sqrt();
        let honest = total_sigma(adders.gaussian(500.0, 2, rho).unwrap().units(), 32);
        assert!(honest >= needed && honest < needed * 1.002, "{honest} for {needed}");
    }

    #[test]
    fn samples_follow_the_discrete_gaussian() {
        const SAMPLES: usize = 20_000;
        let noise = gaussian(2.0, 2.0);
        // Values past ±6 share the outermost bins, so that each bin expects a hundred or more.
        let bin = |x: i64| (x.clamp(-6, 6) + 6) as usize;
        let (mut expected, mut seen) = ([0.0; 13], [0.0; 13]);
        for (x, probability) in (-40..).zip(discrete_gaussian(noise.sigma, 40)) {
            expected[bin(x)] += probability * SAMPLES as f64;
        }
        assert!(expected.iter().all(|&count| count > 100.0), "{expected:?}");
        let rng = &mut SecretRng::new();
        (0..SAMPLES).for_each(|_| seen[bin(noise.sample(rng))] += 1.0);
        let chi_square: f64 = seen.iter().zip(expected).map(|(s, e)| (s - e).powi(2) / e).sum();
        // With 12 degrees of freedom a right sampler exceeds this once in 10^9 runs.
        assert!(chi_square < 68.0, "{chi_square}: {seen:?} against {expected:?}");
    }

    #[test]
    fn the_true_sum_of_small_draws_stays_within_rho() {
        // So generous an ε that each draw is as small, and as far from continuous, as it gets.
        let (noise, rho) = (gaussian(2.0, 5.2), rho_for(5.2, DELTA));
        assert!(noise.sigma < 1.1, "{}", noise.sigma);
        let draw = discrete_gaussian(noise.sigma, 16);
        let sum = (0..4).fold(vec![1.0], |sum, _| {
            let mut next = vec![0.0; sum.len() + draw.len() - 1];
            for (i, p) in sum.iter().enumerate() {
                draw.iter().enumerate().for_each(|(j, q)| next[i + j] += p * q);
            }
            next
        });
        for alpha in [1.01, 1.5, 2.0, 4.0, 8.0] {
            let terms =
                sum.iter().zip(&sum[2..]).map(|(p, q): (&f64, &f64)| q * (p / q).powf(alpha));
            let divergence = terms.sum::<f64>().ln() / (alpha - 1.0);
            assert!(divergence <= alpha * rho, "{divergence} at order {alpha}");
            assert!(divergence > 0.99 * alpha * rho, "{divergence} at order {alpha}");
        }
    }

    #[test]
    fn impossible_parameters_are_named() {
        let new = |epsilon, delta, malicious| {
            let sized = |adders: Adders| adders.gaussian(1.6e10, 1, rho_for(epsilon, delta));
            Adders::new(epsilon, delta, 3, malicious).and_then(sized).unwrap_err()
        };
        assert_eq!(new(0.0, 1e-6, 1), NoiseError::Epsilon(0.0));
        assert_eq!(new(f64::INFINITY, 1e-6, 1), NoiseError::Epsilon(f64::INFINITY));
        assert_eq!(new(1.0, 1.0, 1), NoiseError::Delta(1.0));
        assert_eq!(new(1.0, 1e-6, 3), NoiseError::NoHonestServer { servers: 3, max_malicious: 3 });
        assert!(matches!(new(1e-3, 1e-9, 1), NoiseError::TooLarge { .. }));
        assert!(matches!(new(1e-300, 1e-300, 1), NoiseError::TooLarge { .. }));
    }
}
