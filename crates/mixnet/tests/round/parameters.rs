//! Layers and noise for a federation's settings.

use colo_mixnet::{DELTA, Error, Parameters, Topology, default_malicious, retire_after};

#[test]
fn the_means_match_reference_values_from_a_coarser_search() {
    for (servers, lossy_rounds, singles, pairs) in [
        (5, 10, 960.0, 860.0),
        (5, 245, 22_100.0, 17_600.0),
        (40, 10, 2_080.0, 5_590.0),
        (40, 245, 46_800.0, 105_700.0),
    ] {
        // That search left out the margin for probing, which matters to the pool of pairs.
        let probing = if servers == 5 { 16.2 } else { 86.6 };
        let pairs = pairs + probing * servers as f64 / 0.8;
        let found = Parameters::new(Topology::Mesh, servers, servers / 5, lossy_rounds).unwrap();
        assert!((found.singles_mean() / singles - 1.0).abs() < 0.06, "{found:?}");
        assert!((found.pairs_mean() / pairs - 1.0).abs() < 0.04, "{found:?}");
        assert!(found.singles_mean() + 2.0 * found.pairs_mean() <= singles + 2.0 * pairs);
        assert!(0.9 * DELTA < found.delta() && found.delta() <= DELTA, "{found:?}");
    }
}

#[test]
fn a_chain_has_the_reference_means_whatever_its_size() {
    for (lossy_rounds, singles, pairs) in [(246, 11_600.0, 4_100.0), (2000, 94_000.0, 33_200.0)] {
        let found = Parameters::with_quorum(Topology::Chain, 12, 8, 3, lossy_rounds).unwrap();
        assert!((found.singles_mean() / singles - 1.0).abs() < 0.03, "{found:?}");
        assert!((found.pairs_mean() / pairs - 1.0).abs() < 0.03, "{found:?}");
        assert!(0.99 * DELTA < found.delta() && found.delta() <= DELTA, "{found:?}");
        assert_eq!(found.among(8), Parameters::new(Topology::Chain, 8, 3, lossy_rounds));
    }
    let layers =
        [(2, 0), (3, 1), (3, 2), (12, 2)].map(|(m, t)| Topology::Chain.layers(m, t).unwrap());
    assert_eq!(layers, [2, 2, 3, 3]);
    assert_eq!([12, 13].map(Topology::usual), [Topology::Chain, Topology::Mesh]);
}

#[test]
fn the_table_in_the_manual_is_what_the_accountant_gives() {
    let manual = include_str!("../../../../docs/mixnet.md").replace(',', "");
    let means = |p: Parameters| format!("{} / {}", p.singles_mean(), p.pairs_mean());
    let row = |topology: Topology, servers, malicious| {
        let found = [1, 10, topology.usual_lossy_rounds()]
            .map(|k| Parameters::new(topology, servers, malicious, k).unwrap());
        format!("| {} | {} |", found[0].layers(), found.map(means).join(" | "))
    };
    let of_mesh = [(3, 1), (5, 1), (40, 8)]
        .map(|(m, t)| format!("| mesh | {m} | {t} {}", row(Topology::Mesh, m, t)));
    let rows =
        [&of_mesh[..], &[format!("| chain | any | 1 {}", row(Topology::Chain, 5, 1))]].concat();
    assert!(rows.iter().all(|row| manual.contains(row)), "{rows:#?}");
}

#[test]
fn the_noise_covers_every_round_that_the_two_ends_may_lose_between_them() {
    let means = |k| {
        Parameters::new(Topology::Mesh, 5, 1, k)
            .map(|p| (p.singles_mean(), p.pairs_mean()))
            .unwrap()
    };
    for lossy_rounds in [1, 3, 245] {
        assert_eq!(means(lossy_rounds), means(2 * retire_after(lossy_rounds)));
    }
}

#[test]
fn layers_follow_the_malicious_fraction() {
    let layers = [(5, 1), (40, 8), (10, 1), (3, 1), (2, 1), (2, 0), (150, 1)];
    assert_eq!(
        layers.map(|(m, t)| Topology::Mesh.layers(m, t).unwrap()),
        [14, 14, 10, 21, 32, 3, 6]
    );
}

#[test]
fn by_default_one_server_may_be_malicious_however_few_there_are() {
    assert_eq!([2, 3, 4, 5, 9, 10, 40].map(default_malicious), [1, 1, 1, 1, 1, 2, 8]);
    for servers in 2..=255 {
        assert!(Topology::Mesh.layers(servers, default_malicious(servers)).is_ok(), "{servers}");
    }
}

#[test]
fn the_default_lossy_rounds_are_in_reach_of_small_and_large_federations() {
    for (servers, malicious) in [(2, 0), (2, 1), (3, 2), (10, 9), (150, 1), (255, 1), (255, 51)] {
        let found = Parameters::new(Topology::Mesh, servers, malicious, 245).unwrap();
        let honest_singles = found.singles_mean() * (servers - malicious) as f64;
        assert!(found.delta() <= DELTA && honest_singles >= 40.0 * (servers * servers) as f64);
    }
}

#[test]
fn impossible_settings_are_refused_with_their_cause() {
    let refusal = |m, t, k| Parameters::new(Topology::Mesh, m, t, k).unwrap_err();
    assert_eq!(refusal(1, 0, 1), Error::ServerCount(1));
    assert_eq!(refusal(256, 1, 1), Error::ServerCount(256));
    for (topology, max_malicious) in
        Topology::ALL.map(|topology| [5, 6, usize::MAX].map(|t| (topology, t))).concat()
    {
        let expected = Error::NobodyHonest { servers: 5, max_malicious };
        assert_eq!(Parameters::new(topology, 5, max_malicious, 1), Err(expected));
    }
    assert_eq!(refusal(100, 99, 1), Error::TooManyMalicious { servers: 100, max_malicious: 99 });
    assert_eq!(refusal(5, 1, 0), Error::LossyRounds(0));
    assert_eq!(refusal(5, 1, 10_001), Error::LossyRounds(10_001));
    assert_eq!(refusal(255, 1, 1000), Error::GuaranteeOutOfReach { lossy_rounds: 1000, layers: 5 });
}

#[test]
fn an_edge_retires_at_half_of_the_lossy_rounds_rounded_up() {
    assert_eq!([1, 2, 3, 245].map(retire_after), [1, 1, 2, 123]);
}
