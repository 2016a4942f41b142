//! Conversion between (ε, δ) and zero-concentrated differential privacy, whose ρ adds up over
//! queries.
//!
//! For every Rényi order α > 1, ρ-zCDP gives (ε, δ) with
//! `ε = α·ρ + ln(1 − 1/α) + (ln(1/δ) − ln α) / (α − 1)`. Both directions take the best α of one
//! fixed grid, so each is sound by itself and undoes the other.

/// The largest ρ that gives (ε, δ). It is 0, which allows nothing, unless ε is finite and positive
/// and δ lies strictly between 0 and 1.
pub fn rho_for(epsilon: f64, delta: f64) -> f64 {
    if !is_epsilon(epsilon) || !is_delta(delta) {
        return 0.0;
    }
    orders(delta).map(|(alpha, offset)| (epsilon - offset) / alpha).fold(0.0, f64::max)
}

/// The smallest ε that ρ gives at this δ. It is infinite if ρ is negative or not a number, or
/// unless δ lies strictly between 0 and 1.
pub fn epsilon_for(rho: f64, delta: f64) -> f64 {
    if rho.is_nan() || rho < 0.0 || !is_delta(delta) {
        return f64::INFINITY;
    }
    if rho == 0.0 {
        return 0.0;
    }
    orders(delta).map(|(alpha, offset)| alpha * rho + offset).fold(f64::INFINITY, f64::min).max(0.0)
}

pub(crate) fn is_epsilon(epsilon: f64) -> bool {
    epsilon.is_finite() && epsilon > 0.0
}

pub(crate) fn is_delta(delta: f64) -> bool {
    delta > 0.0 && delta < 1.0
}

/// Each α with the terms of ε that do not depend on ρ. α − 1 runs from 2^−16 to 2^40.
fn orders(delta: f64) -> impl Iterator<Item = (f64, f64)> {
    const STEPS_PER_DOUBLING: i32 = 32;
    (-16 * STEPS_PER_DOUBLING..=40 * STEPS_PER_DOUBLING).map(move |step| {
        let excess = (f64::from(step) / f64::from(STEPS_PER_DOUBLING)).exp2();
        let alpha = 1.0 + excess;
        // ln(1 − 1/α) + (ln(1/δ) − ln α)/(α − 1)
        (alpha, (-1.0 / alpha).ln_1p() - (delta.ln() + alpha.ln()) / excess)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const CASES: [(f64, f64); 5] =
        [(0.01, 1e-9), (0.5, 1e-6), (1.0, 1e-6), (8.0, 1e-5), (200.0, 0.01)];

    #[test]
    fn the_conversions_undo_each_other() {
        for (epsilon, delta) in CASES {
            assert!((epsilon_for(rho_for(epsilon, delta), delta) / epsilon - 1.0).abs() < 1e-12);
        }
    }

    #[test]
    fn rho_is_no_smaller_than_the_classic_bound_allows() {
        for (epsilon, delta) in CASES {
            let rho = rho_for(epsilon, delta);
            assert!(rho + 2.0 * (rho * -delta.ln()).sqrt() > epsilon);
        }
    }

    /// A Gaussian mechanism's privacy loss is normal with mean ρ and variance 2ρ, so its true δ is
    /// an integral that does not use the conversion.
    #[test]
    fn a_gaussian_mechanism_with_that_rho_keeps_its_delta() {
        for (epsilon, delta) in CASES {
            let rho = rho_for(epsilon, delta);
            let step = 1e-3;
            let terms = (0..20_000).map(|index| {
                let z = f64::from(index) * step;
                let density = (-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt();
                (1.0 - (epsilon - rho - z * (2.0 * rho).sqrt()).exp()).max(0.0) * density * step
            });
            let true_delta: f64 = terms.sum();
            assert!(true_delta <= delta && true_delta > delta / 20.0, "{true_delta} for {delta}");
        }
    }

    #[test]
    fn nonsense_allows_nothing() {
        for (value, delta) in
            [(f64::NAN, 0.1), (-1.0, 0.1), (1.0, 0.0), (1.0, 1.0), (1.0, f64::NAN)]
        {
            assert_eq!(rho_for(value, delta), 0.0);
            assert_eq!(epsilon_for(value, delta), f64::INFINITY);
        }
        assert_eq!(epsilon_for(0.0, 1e-30), 0.0);
    }
}
