//! The threat model promises what the accountant covers, with the figures that it gives.

use super::{Accountant, ORDERS, Pool, bloom_margin, bound};
use crate::{DELTA, Parameters, Topology};

/// The federations of the table in `docs/mixnet.md`, as members and malicious members.
const FEDERATIONS: [(usize, usize); 3] = [(3, 1), (5, 1), (40, 8)];

#[track_caller]
fn assert_promised(words: &str) {
    let page = include_str!("../../../../docs/threat-model.md");
    let page = page.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(page.contains(words), "the threat model does not say: {words}");
}

/// The pools of singles and of pairs.
fn pools(noise: &Parameters, malicious: usize) -> (Pool, Pool) {
    if noise.topology() == Topology::Chain {
        return (Pool::new(noise.singles_mean(), 2), Pool::new(noise.pairs_mean(), 1));
    }
    let margin = bloom_margin(noise.servers(), malicious);
    let (servers, honest) = (noise.servers() as f64, (noise.servers() - malicious) as f64);
    let singles = noise.singles_mean() * honest / servers - margin;
    let pairs = noise.pairs_mean() * honest / servers.powi(2) - margin;
    (Pool::new(singles, 2), Pool::new(pairs, 1))
}

/// The singles and the pairs at the dead drops, when device i has one slot, for `peers[i]`.
fn drops(peers: &[Option<usize>], blocked: u32) -> (i32, i32) {
    let sends = |device: usize| blocked & (1 << device) == 0;
    let of = |device: usize| match peers[device] {
        Some(peer) if !sends(peer) || peers[peer] != Some(device) => (2, 0),
        _ => (0, 1),
    };
    let all = (0..peers.len()).filter(|device| sends(*device)).map(of);
    all.fold((0, 0), |(singles, pairs), (s, p)| (singles + s, pairs + p))
}

/// The most that an edge moves the two counts, whichever devices are blocked.
fn largest_shift(with: &[Option<usize>], without: &[Option<usize>]) -> Option<(i32, i32)> {
    let shift = |blocked| {
        let (with, without) = (drops(with, blocked), drops(without, blocked));
        ((with.0 - without.0).abs(), (with.1 - without.1).abs())
    };
    (0..1 << with.len()).map(shift).max()
}

#[test]
fn an_edge_that_displaces_others_shows_twice_as_much_and_is_not_promised() {
    assert_eq!(largest_shift(&[Some(1), Some(0)], &[None, None]), Some((2, 1)));
    let (with, without) = ([1, 0, 0, 1].map(Some), [2, 3, 0, 1].map(Some));
    assert_eq!(largest_shift(&with, &without), Some((4, 2)));
    assert_promised("neither end has more than d contacts");
}

#[test]
fn a_round_without_loss_adds_to_delta() {
    let mut worst = 0f64;
    for (servers, malicious) in (2..=100).flat_map(|m| (0..=m / 3).map(move |t| (m, t))) {
        let (f, l) =
            (malicious as f64 / servers as f64, Topology::Mesh.layers(servers, malicious).unwrap());
        let under_two_honest = f.powi(l as i32) + l as f64 * (1.0 - f) * f.powi(l as i32 - 1);
        // An edge sends four onions in a round.
        worst = worst.max(4.0 * under_two_honest);
    }
    assert!((3.5e-8..=4e-8).contains(&worst), "{worst:e}");
    assert_promised("δ = 10^−4 + n·4·10^−8");
}

/// Fractions of different covers add up under the worst of their bounds at one common order τ.
#[test]
fn losses_under_different_settings_stay_within_the_stated_delta() {
    let mut worst = 0f64;
    for (servers, malicious) in FEDERATIONS {
        let of_mesh = [2, 10, 50, 246, 490].map(|rounds| {
            let noise = Parameters::new(Topology::Mesh, servers, malicious, rounds).unwrap();
            let unshuffled =
                Accountant::of_mesh(servers, malicious, noise.layers(), rounds).unshuffled;
            (pools(&noise, malicious), f64::from(rounds), unshuffled)
        });
        let of_chain = [2, 10, 246, 2000, 10_000].map(|rounds| {
            let noise = Parameters::new(Topology::Chain, servers, malicious, rounds).unwrap();
            (pools(&noise, malicious), f64::from(rounds), 0.0)
        });
        let settings = Vec::from_iter(of_mesh.into_iter().chain(of_chain));
        let at_order = |order| {
            let each =
                settings.iter().map(|((singles, pairs), k, _)| bound(singles, pairs, *k, [order]));
            each.fold(0.0, f64::max)
        };
        let unshuffled = settings.iter().map(|setting| setting.2).fold(0.0, f64::max);
        worst = worst.max((1..=ORDERS).map(at_order).fold(f64::INFINITY, f64::min) + unshuffled);
    }
    assert_promised(&format!("δ is at most {:.1}·10^−4", (worst * 1e5).ceil() / 10.0));
}

#[test]
fn losses_in_runs_of_any_sizes_stay_within_delta_at_one_order() {
    for (servers, quorum, malicious) in [(5, 4, 1), (9, 6, 2), (40, 25, 8), (3, 2, 0)] {
        let all = Parameters::with_quorum(Topology::Mesh, servers, quorum, malicious, 246).unwrap();
        assert_eq!(all.among(servers).unwrap(), all);
        let runs: Vec<_> = (quorum..=servers).map(|size| all.among(size).unwrap()).collect();
        let unshuffled = |run: &Parameters| {
            Accountant::of_mesh(run.servers(), malicious, run.layers(), 246).unshuffled
        };
        let pools: Vec<_> = runs.iter().map(|run| pools(run, malicious)).collect();
        let at_order = |order| {
            pools
                .iter()
                .map(|(singles, pairs)| bound(singles, pairs, 246.0, [order]))
                .fold(0.0, f64::max)
        };
        let delta = (1..=ORDERS).map(at_order).fold(f64::INFINITY, f64::min)
            + runs.iter().map(unshuffled).fold(0.0, f64::max);
        assert!(0.9 * DELTA < delta && delta <= DELTA, "{quorum} of {servers}: {delta:e}");
    }
}
