//! How much noise hides one edge: a moments accountant over two Poisson pools.
//!
//! In a lossy round an edge shows as two more singles and one pair fewer, provided that without it
//! both ends would have an idle slot. `docs/mixnet.md` has the bound.

#[cfg(test)]
mod probing;
#[cfg(test)]
mod promise;

use crate::noise::UNCHECKED;
use crate::{DELTA, EPSILON};

/// The bound is tried at each order τ from 1 to this.
const ORDERS: usize = 24;
/// Noise per pool that a malicious server might remove unnoticed by the Bloom check.
const REMOVAL_MARGIN: f64 = 20.0;
/// The honest servers' singles, per link between servers, are at least this many.
const MIN_SINGLES_PER_LINK: f64 = 40.0;
/// The search gives up on pools larger than this.
const MAX_POOL: f64 = 1e8;

/// Means per server and round, and the δ that they give.
pub(crate) struct NoiseMeans {
    pub(crate) singles: u64,
    pub(crate) pairs: u64,
    pub(crate) delta: f64,
}

pub(crate) struct Accountant {
    /// How many share a layer.
    servers: f64,
    honest: f64,
    lossy_rounds: f64,
    /// What the Bloom checks take from the mean of each pool.
    margin: f64,
    /// The chance, over all lossy rounds, that one of the edge's onions meets no honest shuffle.
    unshuffled: f64,
}

impl Accountant {
    /// Its one honest server's noise is all in one pool of each kind, and nobody can remove any unseen
    /// or follow an onion past its shuffle.
    pub(crate) fn of_chain(lossy_rounds: u32) -> Self {
        let lossy_rounds = f64::from(lossy_rounds);
        Self { servers: 1.0, honest: 1.0, lossy_rounds, margin: 0.0, unshuffled: 0.0 }
    }

    pub(crate) fn of_mesh(
        servers: usize,
        malicious: usize,
        layers: usize,
        lossy_rounds: u32,
    ) -> Self {
        let margin = bloom_margin(servers, malicious);
        let (servers, malicious) = (servers as f64, malicious as f64);
        let lossy_rounds = f64::from(lossy_rounds);
        let unshuffled = 2.0 * lossy_rounds * (malicious / servers).powi(layers as i32 - 2);
        Self { servers, honest: servers - malicious, lossy_rounds, margin, unshuffled }
    }

    /// Also for meshes of `servers` servers and `layers` layers, whose pools are no smaller.
    pub(crate) fn covering(self, servers: usize, layers: usize) -> Self {
        let malicious = (self.servers - self.honest) as usize;
        let other = Self::of_mesh(servers, malicious, layers, self.lossy_rounds as u32);
        Self { unshuffled: self.unshuffled.max(other.unshuffled), ..self }
    }

    /// The whole-number means that meet [`DELTA`] with the fewest onions, to within 0.1% or so.
    pub(crate) fn least_noise(&self) -> Option<NoiseMeans> {
        if self.unshuffled >= DELTA {
            return None;
        }
        let floor = (MIN_SINGLES_PER_LINK * self.servers.powi(2) / self.honest).ceil() as u64;
        let floor = floor.max(((self.margin + 1.0) * self.servers / self.honest).ceil() as u64);
        let mut low = least(floor, |singles| {
            Some(self.delta(&self.singles_pool(singles)?, &Pool::ENDLESS) <= DELTA)
        })?;
        // The best share of the privacy loss for singles is about 1 / (1 + √(M/2)), so at least 1/13.
        let mut high = 16 * low;
        let onions =
            |singles| self.with_singles(singles).map_or(u64::MAX, |n| singles + 2 * n.pairs);
        while high - low > (low / 500).max(2) {
            let third = (high - low) / 3;
            if onions(low + third) < onions(high - third) {
                high -= third;
            } else {
                low += third;
            }
        }
        [low, high].into_iter().min_by_key(|&n| onions(n)).and_then(|n| self.with_singles(n))
    }

    /// The fewest pairs that go with so many singles.
    fn with_singles(&self, singles: u64) -> Option<NoiseMeans> {
        let singles_pool = self.singles_pool(singles)?;
        let delta = |pairs| Some(self.delta(&singles_pool, &self.pairs_pool(pairs)?));
        let floor = ((self.margin + 1.0) * self.servers.powi(2) / self.honest).ceil() as u64;
        let pairs = least(floor, |pairs| Some(delta(pairs)? <= DELTA))?;
        Some(NoiseMeans { singles, pairs, delta: delta(pairs)? })
    }

    fn singles_pool(&self, per_server: u64) -> Option<Pool> {
        let mean = per_server as f64 * self.honest / self.servers - self.margin;
        (mean <= MAX_POOL).then(|| Pool::new(mean, 2))
    }

    fn pairs_pool(&self, per_server: u64) -> Option<Pool> {
        let mean = per_server as f64 * self.honest / self.servers.powi(2) - self.margin;
        (mean <= MAX_POOL).then(|| Pool::new(mean, 1))
    }

    fn delta(&self, singles: &Pool, pairs: &Pool) -> f64 {
        bound(singles, pairs, self.lossy_rounds, 1..=ORDERS) + self.unshuffled
    }
}

/// A server can leave onions out of its filters, until each honest member has said no once. While a of
/// the h have, an onion that is noise gets a yes with the chance p below, and a real one always. That
/// adds 1/p to the variance of the count that tells of an edge, as taking 1/p from the pool would.
fn bloom_margin(servers: usize, malicious: usize) -> f64 {
    let honest = if malicious == 0 { 0 } else { servers - malicious };
    let chance = |refused: usize| UNCHECKED + (1.0 - UNCHECKED) * refused as f64 / honest as f64;
    REMOVAL_MARGIN + (0..honest).map(|refused| 1.0 / chance(refused)).sum::<f64>()
}

/// The least number from `floor` up that `passes`, or `None` once `passes` gives up.
fn least(floor: u64, passes: impl Fn(u64) -> Option<bool>) -> Option<u64> {
    let (mut failing, mut passing) = (floor - 1, floor);
    while !passes(passing)? {
        (failing, passing) = (passing, 2 * passing);
    }
    while passing - failing > 1 {
        let middle = failing.midpoint(passing);
        if passes(middle)? { passing = middle } else { failing = middle }
    }
    Some(passing)
}

/// δ after `k` lossy rounds, at the best of `orders` and in the worse of the two directions.
fn bound(singles: &Pool, pairs: &Pool, k: f64, orders: impl IntoIterator<Item = usize>) -> f64 {
    let at_order = |order: usize| {
        let tau = order as f64;
        let factor = tau * tau.ln() - (tau + 1.0) * (tau + 1.0).ln() - tau * EPSILON;
        let direction = |a: &Loss, b: &Loss| {
            let cumulant = a.moments[order - 1].ln() + b.moments[order - 1].ln();
            (k * cumulant + factor).exp() + k * (a.left_out + b.left_out)
        };
        direction(&singles.up, &pairs.down).max(direction(&singles.down, &pairs.up))
    };
    orders.into_iter().map(at_order).fold(f64::INFINITY, f64::min)
}

/// The privacy loss of a Poisson count that the edge moves up, or down.
struct Pool {
    up: Loss,
    down: Loss,
}

#[derive(Clone, Copy)]
struct Loss {
    /// E[exp(τ·loss)] for τ = 1, 2, …, over the counts that are not left out.
    moments: [f64; ORDERS],
    /// The chance of a count outside the window, or of one with an infinite loss.
    left_out: f64,
}

impl Pool {
    /// The limit of ever more noise.
    const ENDLESS: Self = {
        let none = Loss { moments: [1.0; ORDERS], left_out: 0.0 };
        Self { up: none, down: none }
    };

    fn new(mean: f64, shift: u32) -> Self {
        let window = 8.0 * mean.sqrt() + 10.0;
        let mut up = Loss { moments: [0.0; ORDERS], left_out: 0.0 };
        let mut down = up;
        // Chances are built up from the lowest count and scaled at the end. Half a window further
        // out, what remains is below 1e-30.
        let lowest = (mean - 1.5 * window).max(0.0) as u64;
        let (mut weight, mut total) = (1.0, 0.0);
        for count in lowest..=(mean + 1.5 * window) as u64 {
            let x = count as f64;
            let inside = (x - mean).abs() <= window;
            let steps = || (0..shift).map(f64::from);
            up.add(weight, inside.then(|| steps().map(|j| (x + j + 1.0) / mean).product()));
            let finite = inside && count >= shift.into();
            down.add(weight, finite.then(|| steps().map(|j| mean / (x - j)).product()));
            total += weight;
            weight *= mean / (x + 1.0);
        }
        Self { up: up.scaled(total), down: down.scaled(total) }
    }
}

impl Loss {
    /// Counts an outcome whose loss is the logarithm of `ratio`, or leaves it out.
    fn add(&mut self, weight: f64, ratio: Option<f64>) {
        let Some(ratio) = ratio else {
            self.left_out += weight;
            return;
        };
        let mut term = weight;
        for moment in &mut self.moments {
            term *= ratio;
            *moment += term;
        }
    }

    fn scaled(self, total: f64) -> Self {
        Self { moments: self.moments.map(|sum| sum / total), left_out: self.left_out / total }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bound_gives_the_check_values() {
        for (singles, pairs, k, expected) in [
            (200.0, 100.0, 1.0, 2.021e-8),
            (2_000.0, 1_000.0, 10.0, 1.835e-8),
            (20_000.0, 10_000.0, 245.0, 5.430e-7),
        ] {
            let orders = [3, 5, 7, 8, 9, 10, 12];
            let delta = bound(&Pool::new(singles, 2), &Pool::new(pairs, 1), k, orders);
            assert!((delta / expected - 1.0).abs() < 5e-4, "{delta:e}, not {expected:e}");
        }
    }

    #[test]
    fn counts_that_cannot_move_down_are_charged_in_full() {
        let pool = Pool::new(3.0, 2);
        let zero_or_one = (-3.0f64).exp() * (1.0 + 3.0);
        assert!((pool.down.left_out - zero_or_one).abs() < 1e-12);
        assert!(pool.up.left_out < 1e-12);
    }

    /// The exact δ of one round, from the two distributions themselves.
    #[test]
    fn the_bound_is_above_the_true_delta() {
        let poisson = |mean: f64| {
            let mut chances = vec![(-mean).exp()];
            (1..400).for_each(|x| chances.push(chances[x - 1] * mean / x as f64));
            move |x: usize, shift: usize| x.checked_sub(shift).map_or(0.0, |x| chances[x])
        };
        let (singles, pairs) = (poisson(180.0), poisson(24.0));
        let mut exact = [0.0, 0.0];
        for (x, y) in (0..400).flat_map(|x| (0..400).map(move |y| (x, y))) {
            let (edge, no_edge) = (singles(x, 2) * pairs(y, 0), singles(x, 0) * pairs(y, 1));
            exact[0] += f64::max(edge - 4.0 * no_edge, 0.0);
            exact[1] += f64::max(no_edge - 4.0 * edge, 0.0);
        }
        let exact = f64::max(exact[0], exact[1]);
        let bound = bound(&Pool::new(180.0, 2), &Pool::new(24.0, 1), 1.0, 1..=ORDERS);
        assert!(0.0 < exact && exact < bound && bound < DELTA, "{exact:e} and {bound:e}");
    }
}
