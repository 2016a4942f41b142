use std::f64::consts::SQRT_2;

use super::*;

fn noise(sets: &[LaneSet], groups: &[LaneSet], slots: usize) -> Noise {
    Noise::new(&Shape::new(2, sets, groups, slots).unwrap(), 1.0, 1e-9, 5, 1).unwrap()
}

#[test]
fn a_count_does_not_get_the_noise_of_a_sum_beside_it_or_of_many_groups() {
    let [sum, count, ..] = noise(&[set(1, 80), set(1, 1)], &[], 50).total_sigmas()[..] else {
        panic!()
    };
    assert!(count <= 1000.0 && (sum / count - 80.0).abs() < 0.1, "{sum} {count}");
    let grouped = noise(&[set(64, 1)], &[], 50).total_sigmas();
    assert!(grouped[..64].iter().all(|sigma| *sigma <= 1000.0), "{grouped:?}");
}

#[test]
fn the_honest_members_alone_spend_no_more_than_rho_on_all_units_together() {
    let sets = [set(1, 7), set(3, 2), LaneSet { reads_edge: false, ..set(2, 1) }];
    let noise = noise(&sets, &[set(1, 100), set(4, 1)], 10);
    let sigmas = noise.total_sigmas();
    // The first lane of each unit, and the unit's sensitivity.
    let units =
        [(0, 140.0), (1, 40.0 * SQRT_2), (4, 10.0 * (1.0 + SQRT_2)), (6, 100.0), (7, SQRT_2)];
    let spent: f64 = units.iter().map(|(lane, s)| (s / sigmas[*lane]).powi(2) / (2.0 * 0.8)).sum();
    assert!((0.995..=1.0).contains(&(spent / noise.rho())), "{spent} of {}", noise.rho());
    assert!(epsilon_for(noise.rho(), 0.999e-9) < 1.0 + 1e-9 && noise.rho() < rho_for(1.0, 1e-9));

    let lone_count = 100.0 / (2.0 * 0.8 * noise.rho()).sqrt();
    assert!(
        sigmas[11..].iter().all(|sigma| (1.0..1.002).contains(&(sigma / lone_count))),
        "{sigmas:?}"
    );
}

#[test]
fn the_bound_leaves_out_no_more_than_a_thousandth_of_delta() {
    let shape = Shape::new(2, &[set(1, 1000)], &[], 50).unwrap();
    for (epsilon, delta, least) in [(1.0, 1e-9, 10.0), (1.0, 1e-30, 12.6), (200.0, 1e-9, 21.4)] {
        let noise = Noise::new(&shape, epsilon, delta, 5, 1).unwrap();
        let k = noise.bounds()[0] as f64 / (noise.total_sigmas()[0] / 5f64.sqrt());
        assert!((least..least + 0.1).contains(&k), "{k}");
        assert!((1.0 + f64::exp(epsilon)) * 5.0 * 4.0 * (-k * k / 2.0).exp() <= delta / 1000.0);
    }
}

#[test]
fn decrypted_noise_has_each_lanes_deviation() {
    const RUNS: usize = 12;
    let groups = [set(3, 1), set(3, 900)];
    let mut federation =
        Federation::new(&Shape::new(CLASSES, &[set(3, 1), set(3, 40)], &groups, 2).unwrap());
    federation.noise = Noise::new(federation.shape(), 1.0, 1e-9, MEMBERS, 1).unwrap();
    let sigmas = federation.noise.total_sigmas();
    let runs: Vec<_> = (0..RUNS)
        .map(|_| federation.decrypt(&federation.with_noise(Sums::new(federation.shape()))))
        .collect();
    let chi_square = |lanes: std::ops::Range<usize>| {
        runs.iter()
            .flat_map(|run| lanes.clone().map(|lane| (run[lane] as f64 / sigmas[lane]).powi(2)))
            .sum::<f64>()
    };
    // 36 and 168 degrees of freedom. Right noise falls outside once in a million runs, and with one
    // member's alone the last sum would be near 56.
    for unit in 0..4 {
        assert!((7.5..100.0).contains(&chi_square(3 * unit..3 * unit + 3)), "unit {unit}");
    }
    assert!((88.0..285.0).contains(&chi_square(0..14)), "{}", chi_square(0..14));
}

#[test]
fn a_lane_that_carries_nothing_takes_no_part_of_rho() {
    let alone = noise(&[set(1, 0)], &[set(1, 1)], 50);
    let [empty, count, ..] = alone.total_sigmas()[..] else { panic!() };
    assert_eq!((empty, alone.bounds()[0]), (0.0, 0));
    assert!((1.0..1.01).contains(&(count * (2.0 * 0.8 * alone.rho()).sqrt())), "{count}");
}

#[test]
fn only_a_difference_in_rounding_is_agreed_to() {
    let own = noise(&[set(1, 0), set(1, 7)], &[], 50);
    let agreed = |change: fn(&mut Vec<(u64, u64)>)| {
        let mut scales = own.scales();
        change(&mut scales);
        own.agreeing_to(&scales).map(|agreed| agreed.scales() == scales)
    };
    assert_eq!(agreed(|scales| scales[1].0 -= 1), Some(true));
    assert_eq!(agreed(|scales| scales[1].1 += 1), Some(true));
    assert_eq!(agreed(|scales| scales[1].0 -= 2), None);
    assert_eq!(agreed(|scales| scales[2].1 += 2), None);
    assert_eq!(agreed(|scales| scales[0].1 = 1), None);
    assert_eq!(agreed(|scales| scales.truncate(3)), None);
    assert_eq!(agreed(|scales| scales.push((0, 0))), None);
}

#[test]
fn the_threat_model_gives_what_a_result_reveals_of_an_edge() {
    let page = include_str!("../../../../docs/threat-model.md");
    // How far an edge moves a count, and then `held`, `cut` and `heard`. In the last row it displaces two others.
    for (slots, moves) in [(50, [2, 2, 0, 2]), (10, [2, 2, 0, 2]), (10, [4, 2, 2, 4])] {
        let shape = Shape::new(CLASSES, &[set(1, 1)], &[], slots).unwrap();
        let sigmas = Noise::new(&shape, 8.0, 1e-6, MEMBERS, 0).unwrap().total_sigmas();
        let costs =
            moves.iter().zip(sigmas).map(|(by, sigma)| (f64::from(*by) / sigma).powi(2) / 2.0);
        let words = format!("ε = {:.2} at d = {slots}", epsilon_for(costs.sum(), 1e-6));
        assert!(page.contains(&words), "{words}");
    }
}

#[test]
fn a_members_draws_have_the_stated_deviation_and_independent_lanes() {
    const RUNS: usize = 400;
    let (noise, shape) =
        (noise(&[set(2, 1)], &[], 1), Shape::new(2, &[set(2, 1)], &[], 1).unwrap());
    let sigma = total_sigma(noise.scales()[0].0, 1);
    let draws = (0..RUNS).map(|_| noise.draw(&shape));
    let draws: Vec<_> = draws.map(|draw| [0, 1].map(|lane| draw[lane] as f64 / sigma)).collect();
    let mean = |of: fn(&[f64; 2]) -> f64| draws.iter().map(of).sum::<f64>() / RUNS as f64;
    // Each of these has a standard error of 0.05; allow six.
    assert!(mean(|[a, _]| *a).abs() < 0.3 && mean(|[a, b]| a * b).abs() < 0.3);
    assert!((mean(|[a, b]| (a * a + b * b) / 2.0) - 1.0).abs() < 0.3);
}
