//! The generated town.

use std::fs::File;

use colo_graph::{Files, Graph, Population, ReadOptions, Sources, TownPlan, generate};
use colo_query::{Query, QuerySpec, Side, parse_manifest};

fn query(sql: &str) -> Query {
    let text = format!(
        "
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
spec:
  sql: {sql}
  node:
    inf: {{expr: infected_on IS NOT NULL, type: bool}}
    day: {{expr: \"days_since('2013-06-24', infected_on)\", min: 0, max: 29}}
    age: {{min: 0, max: 99}}
  edge:
    contacts: {{min: 1, max: 80}}
    minutes: {{min: 1, max: 240}}
    last: {{expr: \"days_since('2013-06-24', last_contact)\", min: 0, max: 11}}
    location: {{values: [household, work, subway, social]}}
"
    );
    parse_manifest("query.yaml", &text).and_then(|manifest| manifest.compile()).expect("a query")
}

/// The last column of the answer.
fn answer(town: &Files, sql: &str) -> Vec<f64> {
    let query = query(sql);
    let (graph, warnings) = town.graph(&query).expect("the town's columns");
    assert_eq!(warnings, [], "a value is outside its range");
    let population = Population::new(&graph, &query, 50, 0, 0.0);
    let rows = query.statements()[0].evaluate(population.surviving_pairs(Side::This)).rows;
    rows.iter().filter_map(|row| row.last()?.as_f64()).collect()
}

fn csv(town: &Files) -> Vec<u8> {
    let mut bytes = Vec::new();
    town.write_nodes(&mut bytes).and_then(|()| town.write_edges(&mut bytes)).expect("writing");
    bytes
}

#[test]
fn the_seed_fixes_the_town() {
    assert_eq!(csv(&generate(50, 10, 1)), csv(&generate(50, 10, 1)));
    assert_ne!(csv(&generate(50, 10, 1)), csv(&generate(50, 10, 2)));
}

/// People cite a town by its flags, so it must outlast changes here and in `rand`.
#[test]
fn the_same_flags_give_the_same_town_in_every_release() {
    let fnv =
        csv(&generate(500, 10, 7)).into_iter().fold(0xcbf2_9ce4_8422_2325u64, |hash, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
        });
    assert_eq!(fnv, 7_882_565_759_338_054_256);
}

#[test]
fn each_infector_is_a_contact_who_fell_ill_two_to_ten_days_before() {
    let town = generate(2000, 10, 2);
    let (links, _) = town.clone().linked_by(&["infector".into()]).unwrap();
    assert!(links.ends().iter().all(|&(a, b)| town.ends().contains(&(a.min(b), a.max(b)))));
    let query = Query::compile(&QuerySpec {
        edge: Default::default(),
        ..query("SELECT COUNT(*) FROM neigh(1) WHERE edge.outgoing & neighbor.day - self.day BETWEEN 2 AND 10").spec().clone()
    })
    .unwrap();
    let population = Population::new(&links.graph(&query).unwrap().0, &query, 10, 0, 0.0);
    let in_time =
        query.statements()[0].evaluate(population.surviving_pairs(Side::This)).rows[0][0].as_f64();
    assert!(links.ends().len() > 200 && in_time == Some(links.ends().len() as f64));
}

#[test]
fn size_and_maximum_degree_hold() {
    for (people, max_degree) in [(0, 5), (1, 5), (2, 1), (7, 0), (300, 1), (300, 6)] {
        let town = generate(people, max_degree, 3);
        let mut degrees = vec![0; people];
        town.ends().iter().flat_map(|&(a, b)| [a, b]).for_each(|end| degrees[end] += 1);
        let highest = degrees.into_iter().max().unwrap_or(0);
        assert_eq!(town.ids().len(), people);
        assert!(highest <= max_degree && (people < 300 || highest == max_degree));
    }
}

#[test]
fn its_files_read_back_as_the_same_graph() {
    let (town, query) = (generate(200, 50, 4), query("SELECT COUNT(*) FROM neigh(1)"));
    let folder = tempfile::tempdir().unwrap();
    let (nodes, edges) = (folder.path().join("nodes.csv"), folder.path().join("edges.csv"));
    town.write_nodes(File::create(&nodes).unwrap()).unwrap();
    town.write_edges(File::create(&edges).unwrap()).unwrap();
    let read =
        Graph::read(&Sources::pair(&nodes, &edges), &query, &ReadOptions::default()).unwrap();
    assert_eq!(read, town.graph(&query).unwrap());
}

#[test]
fn even_a_hamlet_has_an_outbreak() {
    for seed in 0..20 {
        let sql = "SELECT COUNT(*) FROM neigh(1) WHERE self.inf & neighbor.inf";
        assert!(answer(&generate(40, 8, seed), sql)[0] > 0.0, "seed {seed}");
    }
}

#[test]
fn the_disease_spreads_along_contacts_and_best_at_home() {
    let town = generate(3000, 50, 5);
    let overall = answer(&town, "SELECT AVG(neighbor.inf) FROM neigh(1)")[0];
    let sql = "SELECT AVG(neighbor.inf) FROM neigh(1) WHERE self.inf GROUP BY edge.location";
    let rates = answer(&town, sql);
    assert!((0.2..0.6).contains(&overall), "{overall}");
    let sql = "SELECT AVG(neighbor.inf) FROM neigh(1) WHERE self.inf";
    assert!(answer(&town, sql)[0] > overall + 0.05);
    assert!(rates[1..].iter().all(|&rate| rate < rates[0]), "{rates:?}");
}

#[test]
fn a_town_may_have_many_contacts_with_a_long_tail_and_few_cases() {
    let plan = TownPlan {
        people: 2000,
        max_degree: 2000,
        mean_contacts: Some(100.0),
        infected: Some(0.02),
        seed: 1,
    };
    let town = plan.generate();
    let mut degrees = vec![0; 2000];
    town.ends().iter().flat_map(|(a, b)| [*a, *b]).for_each(|end| degrees[end] += 1);
    degrees.sort_unstable();
    assert_eq!(town.ends().len(), 100_000);
    assert!(degrees[1000] < 90 && degrees[1980] > 300, "{} {}", degrees[1000], degrees[1980]);
    let mut nodes = Vec::new();
    town.write_nodes(&mut nodes).unwrap();
    let nodes = String::from_utf8(nodes).unwrap();
    let cases = Vec::from_iter(nodes.lines().filter(|line| line.contains("2013-")));
    let infected_here = cases.iter().filter(|line| !line.ends_with(',')).count();
    assert!(cases.len() == 40 && infected_here > 10, "{cases:?}");
    assert_eq!(TownPlan { mean_contacts: Some(2.0), ..plan }.generate().ends().len(), 2000);
}
