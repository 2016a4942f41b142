//! Tries every change of one person in a star of three, and compares it with what the noise is sized for.

use colo_protocol::Planned;
use colo_query::{Direction, Query, Record, Sums, parse_manifest};

const SLOTS: u32 = 2;

fn planned(sql: &str) -> Planned {
    let manifest = format!(
        "{{apiVersion: colo.dev/v1alpha1, kind: ColoQuery, spec: {{sql: '{sql}', degreeBound: {SLOTS},
         node: {{a: {{min: 0, max: 3}}, k: {{expr: 'sum_contacts(m + 1)', min: 0, max: 4}}}}, edge: {{m: {{min: 0, max: 1}}}}}}}}"
    );
    Planned::new(parse_manifest("star", &manifest).unwrap().compile().unwrap(), 3, 1).unwrap()
}

/// The first person knows the other two. 4 is a missing `a`, and 2 a missing `m`.
fn totals(query: &Query, a: [i32; 3], m: [i32; 2]) -> Vec<i64> {
    let edges = m.map(|m| Record::new().with("m", (m < 2).then_some(m)));
    let contacts = edges.each_ref().map(|edge| (edge, Direction::Unknown));
    let nodes = [(a[0], &contacts[..]), (a[1], &contacts[..1]), (a[2], &contacts[1..])];
    let nodes = nodes.map(|(a, contacts)| {
        query.node_attributes_among(&Record::new().with("a", (a < 4).then_some(a)), contacts)
    });
    let edges = edges.each_ref().map(|edge| query.edge_attributes(edge));
    let pairs = [1, 2].map(|at| {
        [(&nodes[0], &nodes[at], &edges[at - 1]), (&nodes[at], &nodes[0], &edges[at - 1])]
    });
    let own = Sums::over(&query.statements()[0], pairs.concat(), &nodes).totals().to_vec();
    let (tables, mut of_run) = (query.plan().tables(), vec![0; query.plan().tables().totals() + 1]);
    tables
        .pick(0, &Vec::from_iter(1..=tables.totals()))
        .into_iter()
        .zip(own)
        .for_each(|(at, total)| of_run[at] = total);
    of_run.split_off(1)
}

/// For each set, the largest change as a share of the sensitivity that is claimed.
fn shares_reached(sql: &str) -> Vec<f64> {
    let Planned { query, shape, .. } = planned(sql);
    let sets =
        query.plan().transfers().into_iter().flat_map(|it| it.sets).chain(query.plan().own_sets());
    let mut ends = vec![0];
    sets.for_each(|set| ends.push(ends[ends.len() - 1] + set.lanes));
    let ends = Vec::from_iter(ends.into_iter().map(|lane| shape.layout().first_total(lane)));
    let mut most = vec![0; ends.len() - 1];
    for others in 0..25 {
        let each =
            Vec::from_iter((0..45).map(|own| {
                totals(&query, [own % 5, others % 5, others / 5], [own / 5 % 3, own / 15])
            }));
        for (one, other) in each.iter().flat_map(|one| each.iter().map(move |other| (one, other))) {
            for (most, set) in most.iter_mut().zip(ends.windows(2)) {
                *most =
                    (set[0]..set[1]).map(|at| (one[at] - other[at]).pow(2)).sum::<i64>().max(*most);
            }
        }
    }
    most.into_iter()
        .zip(colo_edge::sensitivities(&shape, SLOTS))
        .map(|(square, claimed)| (square as f64).sqrt() / claimed)
        .collect()
}

#[test]
fn no_change_is_larger_than_the_plan_claims() {
    // With each, the least that some set reaches. A smaller claim would be wrong.
    for (sql, reached) in [
        ("SELECT COUNT(*) FROM neigh(1) WHERE self.a = neighbor.a", 1.0),
        ("SELECT COUNT(*) FROM neigh(1) GROUP BY edge.m", 1.0),
        ("SELECT COUNT(*) FROM neigh(1) GROUP BY self.a, neighbor.a", 0.86),
        ("SELECT COUNT(*) FROM neigh(1) GROUP BY self.a, edge.m", 0.86),
        ("SELECT SUM(neighbor.a) FROM neigh(1) WHERE self.a <> neighbor.a GROUP BY self.a", 0.5),
        ("SELECT AVG(neighbor.a - self.a) FROM neigh(1) GROUP BY self.a, self.a > neighbor.a", 0.5),
        ("SELECT median(self.a), quantile(edge.m, 0.9), COUNT(*) FROM neigh(1)", 0.99),
        ("SELECT COUNT(*), SUM(self.a) FROM neigh(0) GROUP BY self.a", 0.99),
        ("SELECT COUNT(*) FROM neigh(0) GROUP BY self.k", 0.7),
        ("SELECT COUNT(*) FROM neigh(0) WHERE self.k > 0", 1.0),
        ("SELECT SUM(self.k), median(self.k) FROM neigh(0) GROUP BY self.a", 0.5),
        (
            "SELECT COUNT(*) / (SELECT COUNT(*) FROM neigh(0) AS p WHERE p.k <= self.a) FROM neigh(1) GROUP BY self.a",
            0.5,
        ),
    ] {
        let most = shares_reached(sql).into_iter().fold(0.0, f64::max);
        assert!((reached..=1.0 + 1e-12).contains(&most), "{sql}: {most}");
    }
}
