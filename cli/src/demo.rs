//! `colo demo`.

use anyhow::{Context, ensure};
use colo_baselines::{Control, plain};
use colo_protocol::{Day, Timestamp};
use colo_query::PrivacySpec;
use colo_service::tell;

use crate::output::{columns, print};
use crate::simulate::case::{Behaviour, Case};
use crate::simulate::{self, Servers};

const MANIFEST: &str = include_str!("../../examples/q1-superspreaders.yaml");
const QUESTION: &str = "How many infected neighbours do the infected people have, in all?";
const WHY_EXACT: &str =
    "This answer is exact. A real federation adds noise, which would drown so small a town.";
const PEOPLE: usize = 60;
const DEGREE_BOUND: u32 = 10;
const SEED: u64 = 1;

pub(crate) async fn run() -> anyhow::Result<()> {
    let mut manifest = colo_query::parse_manifest("q1-superspreaders.yaml", MANIFEST)?;
    manifest.spec.degree_bound = DEGREE_BOUND;
    manifest.spec.privacy = PrivacySpec::exact();
    let query = manifest.compile()?;
    let (graph, _) = colo_graph::generate(PEOPLE, query.degree_bound(), SEED).graph(&query)?;
    let case = Case::new(&query, &graph, Day::of(Timestamp::now()), SEED, Behaviour::default());
    tell!(
        "An outbreak in an invented town: {PEOPLE} phones, {} contacts.\n\n    {}\n",
        graph.edges.len(),
        query.spec().sql.trim()
    );

    let private =
        simulate::private::run(&graph, [&case].into_iter(), &Servers::default()).await?.remove(0);
    let answer = &private.result.sole().context("the run has no table")?.answer;
    let plain =
        plain::run(&query, &query.statements()[0], &case.population, Control::default())?.answer;
    let answers = columns([
        ["private, from checked ciphertexts", &answer.rows[0][0].to_string()],
        ["plain, from everybody's data", &plain.rows[0][0].to_string()],
    ]);
    print(format!("\n{QUESTION}\n{answers}\n{WHY_EXACT}\n\n{}", private.cost.table()))?;
    ensure!(answer.rows == plain.rows, "the two answers differ");
    Ok(())
}
