//! Which sample would keep nearly everybody within the degree bound.
//!
//! Coverage gives two facts about the number n of a device's candidates: the means of min(n, d) and
//! of min(n, 4·d). They fix a log-normal model of n, whose tail is as long as that of real contacts.

use colo_primitives::limits::HELD_PER_SLOT;

use crate::limits::MIN_SAMPLE;

/// The cut to aim for. It is short of what is tolerated, as the model is only a model.
const AIM: f64 = 0.015;
/// Round samples, in thousandths.
const SAMPLES: [u16; 18] = [700, 500, 300, 200, 150, 100, 70, 50, 30, 20, 15, 10, 7, 5, 4, 3, 2, 1];

/// n is Poisson, about a mean whose logarithm is normal.
#[derive(Clone, Copy)]
struct Degrees {
    median: f64,
    spread: f64,
}

impl Degrees {
    /// The mean of min(n, `most`).
    fn mean_up_to(self, most: f64) -> f64 {
        let points = (-16..=16).map(|step| f64::from(step) / 4.0).map(|z| {
            let (mean, weight) = (self.median * (self.spread * z).exp(), (-z * z / 2.0).exp());
            // The excess over `most`, with a logistic distribution for the Poisson one
            let width = 0.55 * mean.sqrt();
            let over = (mean - most) / width;
            let excess = width * (over.max(0.0) + (-over.abs()).exp().ln_1p());
            (weight * (mean - excess), weight)
        });
        let (sum, weights) = points.fold((0.0, 0.0), |all, one| (all.0 + one.0, all.1 + one.1));
        sum / weights
    }

    /// Those with this `spread` in which min(n, `most`) has this `mean`.
    fn with_mean(mean: f64, most: f64, spread: f64) -> Self {
        let (mut low, mut high) = (1e-6, 1e3 * most);
        for _ in 0..30 {
            let median = f64::sqrt(low * high);
            let is_short = Self { median, spread }.mean_up_to(most) < mean;
            *(if is_short { &mut low } else { &mut high }) = median;
        }
        Self { median: high, spread }
    }
}

/// `slotted` and `held` are the two means, under the degree bound `d` and the sample `p`.
pub(super) fn fitting_sample([slotted, held]: [f64; 2], d: f64, p: f64) -> f64 {
    let most = f64::from(HELD_PER_SLOT) * d;
    // Where every device is at the cap, this is the least that they can have.
    let held = held.min(0.995 * most);
    let fit = |tenths: u8| Degrees::with_mean(held, most, f64::from(tenths) / 10.0);
    let miss = |degrees: &Degrees| (degrees.mean_up_to(d) - slotted).abs();
    let better = |best, next| if miss(&next) < miss(&best) - d / 1000.0 { next } else { best };
    let degrees = (4..=20).map(fit).fold(fit(3), better);
    let fits = |sample: &f64| {
        let thinned = Degrees { median: degrees.median * sample / p, ..degrees };
        *sample < p && 1.0 - thinned.mean_up_to(d) / thinned.mean_up_to(most) <= AIM
    };
    SAMPLES.into_iter().map(|sample| f64::from(sample) / 1000.0).find(fits).unwrap_or(MIN_SAMPLE)
}
