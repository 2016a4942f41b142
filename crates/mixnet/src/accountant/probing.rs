//! A server that leaves one onion after another out of its Bloom filters, worked out exactly.

use super::{Loss, ORDERS, Pool, REMOVAL_MARGIN, bound};
use crate::noise::UNCHECKED;
use crate::{DELTA, Parameters, Topology};

/// Longer streaks of yeses have a chance below 10^−12.
const LONGEST_STREAKS: [i32; 2] = [13, 50];

/// A pool in which `real` onions hide, probed until both of two honest members have said no.
fn probed(mean: f64, real: u32, unchecked: f64) -> Pool {
    let empty = Loss { moments: [0.0; ORDERS], left_out: 0.0 };
    let (mut up, mut down, mut total) = (empty, empty, 0.0);
    let [first, second] = [unchecked, (1.0 + unchecked) / 2.0];
    let mut poisson = (-mean).exp();
    for count in 0..(3.0 * mean) as i32 {
        for (early, late) in
            (0..LONGEST_STREAKS[0]).flat_map(|a| (0..LONGEST_STREAKS[1]).map(move |b| (a, b)))
        {
            let chance =
                poisson * first.powi(early) * (1.0 - first) * second.powi(late) * (1.0 - second);
            // How much likelier each onion is to be real: 1 if it was not probed, 0 after a no.
            let unprobed = f64::from(count - early - late - 2);
            let [sum, squares] = [1, 2].map(|power| {
                unprobed
                    + f64::from(early) / first.powi(power)
                    + f64::from(late) / second.powi(power)
            });
            let ratio = if real == 1 { sum / mean } else { (sum * sum - squares) / (mean * mean) };
            let is_usual = unprobed >= 2.0;
            up.add(if is_usual { chance * ratio } else { chance }, is_usual.then_some(ratio));
            down.add(chance, is_usual.then_some(1.0 / ratio));
            total += chance;
        }
        poisson *= mean / f64::from(count + 1);
    }
    Pool { up: up.scaled(total), down: down.scaled(total) }
}

#[test]
fn probing_both_pools_in_every_lossy_round_stays_within_delta() {
    for rounds in [2, 10] {
        let noise = Parameters::new(Topology::Mesh, 3, 1, rounds).unwrap();
        let [singles, pairs] = [noise.singles_mean() * 2.0 / 3.0, noise.pairs_mean() * 2.0 / 9.0]
            .map(|mean| mean - REMOVAL_MARGIN);
        let delta = |unchecked| {
            bound(
                &probed(singles, 2, unchecked),
                &probed(pairs, 1, unchecked),
                rounds.into(),
                1..=ORDERS,
            )
        };
        assert!(delta(UNCHECKED) <= DELTA, "{:e}", delta(UNCHECKED));
        assert!(delta(1e-4) > DELTA, "the test cannot tell");
    }
}
