//! Whether samples fit a distribution.

/// Pearson's statistic, which for 9 degrees of freedom or fewer passes 60 once in 10^9 runs.
pub(crate) fn assert_fits(observed: &[f64], chances: &[f64]) {
    let total: f64 = observed.iter().sum();
    let terms = observed.iter().zip(chances).map(|(n, p)| (n - total * p).powi(2) / (total * p));
    assert!(terms.sum::<f64>() < 60.0, "{observed:?} against {chances:?}");
}

pub(crate) fn assert_poisson(samples: impl Iterator<Item = usize>, mean: f64) {
    let bin = |x: usize| ((x as f64 - mean) / mean.sqrt() * 2.0 + 5.0).clamp(0.0, 9.0) as usize;
    let (mut observed, mut chances, mut chance) = ([0.0; 10], [0.0; 10], (-mean).exp());
    samples.for_each(|x| observed[bin(x)] += 1.0);
    for x in 0..1000 {
        chances[bin(x)] += chance;
        chance *= mean / (x + 1) as f64;
    }
    assert_fits(&observed, &chances);
}
