//! Whether 95% intervals hold the truth, on a town whose phones are away and whose contacts are sampled.

use colo_graph::{DropPoint, Population, generate};
use colo_protocol::Planned;
use colo_query::{Answer, Query, parse_manifest};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

const COUNT: &str = "SELECT COUNT(*) FROM neigh(1) WHERE self.inf & neighbor.inf";
const RATE: &str = "SELECT COUNT(*) / (SELECT COUNT(*) FROM neigh(0) WHERE self.inf) FROM neigh(1) WHERE self.inf & neighbor.inf";
const MEAN: &str = "SELECT AVG(edge.contacts) FROM neigh(1) GROUP BY edge.location";
/// Its chooser is the neighbor, and its two ends differ.
const SIGNED: &str = "SELECT SUM(self.age - 40) FROM neigh(1) WHERE neighbor.inf";
/// Of the noise, for each choice of phones and contacts.
const DRAWS: usize = 20;

fn query(sql: &str, sample: f64, epsilon: f64) -> Query {
    let manifest = format!(
        "apiVersion: colo.dev/v1alpha1\nkind: ColoQuery\nspec:\n  sql: {sql}\n  \
         node: {{inf: {{expr: infected_on IS NOT NULL, type: bool}}, age: {{min: 0, max: 99}}}}\n  \
         edge: {{contacts: {{min: 0, max: 60}}, location: {{values: [household, work, subway, social]}}}}\n  \
         degreeBound: 10\n  contacts: {{sample: {sample}}}\n  privacy: {{epsilon: {epsilon}}}"
    );
    parse_manifest("query.yaml", &manifest).unwrap().compile().unwrap()
}

fn sigmas(query: &Query) -> Vec<f64> {
    Planned::new(query.clone(), 5, 1).unwrap().sigmas().unwrap()
}

/// For each row, whether its interval holds the truth, and its width as a share of that. A cell that is
/// left without one for a reason counts as a miss.
fn judge(answer: &Answer, truth: &Answer) -> Vec<(bool, f64)> {
    let judge = |(row, cells): (usize, &Vec<colo_query::Cell>)| {
        let (truth, spread) =
            (cells[truth.keys].as_f64().unwrap(), answer.spread(row, truth.keys).unwrap());
        let [low, high] = spread.interval.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
        (spread.withheld.is_none() && (low..=high).contains(&truth), (high - low) / truth.abs())
    };
    truth.rows.iter().enumerate().map(judge).collect()
}

/// The share that hold the truth, and the median width.
fn summary(mut judged: Vec<(bool, f64)>) -> (f64, f64) {
    judged.sort_by(|a, b| a.1.total_cmp(&b.1));
    let held = judged.iter().filter(|(holds, _)| *holds).count();
    (held as f64 / judged.len() as f64, judged[judged.len() / 2].1)
}

/// `COLO_CALIBRATION_SEEDS` asks for a longer run, and `--nocapture` shows its table.
#[test]
fn at_least_93_intervals_in_100_hold_the_truth() {
    let seeds: u64 =
        std::env::var("COLO_CALIBRATION_SEEDS").map_or(10, |seeds| seeds.parse().unwrap());
    let (town, mut failures) = (generate(3000, 10, 1), Vec::new());
    for (name, sql) in [("count", COUNT), ("rate", RATE), ("mean", MEAN), ("signed sum", SIGNED)] {
        for (sample, away) in
            [1.0, 0.2].into_iter().flat_map(|p| [0.1, 0.3, 0.5].map(|away| (p, away)))
        {
            let query = query(sql, sample, 8.0);
            let (graph, sigmas) = (town.graph(&query).unwrap().0, sigmas(&query));
            let trial = |seed| {
                let population = Population::new(&graph, &query, 10, seed, away);
                let (tally, truth) = (
                    population.tally(&query.statements()[0]),
                    population.truth(&query.statements()[0]),
                );
                let mut rng = StdRng::seed_from_u64(seed);
                let noisy = (0..DRAWS).flat_map(|_| {
                    let mut tally = tally.clone();
                    for (total, sigma) in tally.totals.iter_mut().zip(&sigmas) {
                        // Twelve uniform numbers add up to very nearly a normal one, of variance 1.
                        *total += (sigma * (0..12).map(|_| rng.random::<f64>() - 0.5).sum::<f64>())
                            .round() as i64;
                    }
                    judge(&tally.estimate(&query.statements()[0], Some(&sigmas)).answer, &truth)
                });
                (
                    judge(&tally.estimate(&query.statements()[0], None).answer, &truth),
                    Vec::from_iter(noisy),
                )
            };
            let (exact, noisy): (Vec<_>, Vec<_>) = (0..seeds).into_par_iter().map(trial).unzip();
            let [exact, noisy] = [exact, noisy].map(|judged| summary(judged.concat()));
            let line = format!(
                "{name}, sample {sample}, {away} away: exact {exact:.3?}, noisy {noisy:.3?}"
            );
            println!("{line}");
            failures.extend((exact.0 < 0.93 || noisy.0 < 0.93).then_some(line));
        }
    }
    assert_eq!(failures, [""; 0]);
}

#[test]
fn among_50_000_with_a_third_away_a_rate_is_known_to_a_tenth() {
    let query = query(RATE, 1.0, 1.0);
    let graph = generate(50_000, 10, 1).graph(&query).unwrap().0;
    let random = Population::new(&graph, &query, 10, 0, 1.0 / 3.0);
    // All at the start, which loses most pairs.
    let away = |device| random.drop_point(device).map(|_| DropPoint::BeforeRound1);
    let population = Population::new(&graph, &query, 10, 0, 0.0).with_drop_points(away);
    let answer = population
        .tally(&query.statements()[0])
        .estimate(&query.statements()[0], Some(&sigmas(&query)))
        .answer;
    let (holds, width) = judge(&answer, &population.truth(&query.statements()[0]))[0];
    println!("{:?} {:?}, of width {width:.3}", answer.rows[0][0], answer.spread(0, 0));
    assert!(holds && width < 0.1);
}
