//! Routes and counted contacts, through real servers.

use colo_edge::cheats::Cheat;
use colo_protocol::Reason;
use colo_query::{AttributeSpec, QuerySpec};
use colo_tests::{Act, Crowd, Federation, Play, Setup, assert_names, exact, noisy};

use crate::false_coordinator::Coordinator;
use crate::series::upload;

/// With `x`, which is 1 for the healthy and 2 for the infected, and `met`, which is 5 for everybody.
fn asking(sql: &str, spec: QuerySpec) -> QuerySpec {
    let integer = |expr: &str| AttributeSpec {
        expr: Some(expr.into()),
        min: Some(0),
        max: Some(9),
        ..Default::default()
    };
    let node = [
        ("x".into(), integer("CASE WHEN inf THEN 2 ELSE 1 END")),
        ("met".into(), integer("count_contacts(*)")),
    ];
    QuerySpec { sql: sql.into(), node: node.into(), ..spec }
}

async fn counted(federation: &Federation, run: &colo_protocol::Run) -> (Vec<f64>, Option<u64>) {
    assert_eq!(federation.ended(run.query_id).await.failure, None);
    let table = federation.table(run.query_id).await;
    (
        table.answer.counted.unwrap().iter().map(|row| row[1].as_f64().unwrap()).collect(),
        table.turnout.invalid,
    )
}

#[tokio::test]
async fn a_device_that_misroutes_is_left_out_and_the_totals_are_the_honest_ones() {
    let federation = Federation::wary().await;
    let spec = asking(
        "SELECT COUNT(*) FROM neigh(1) WHERE self.x BETWEEN 0 AND 3 GROUP BY self.x",
        exact(),
    );
    let cheats = [Cheat::TwoRows, Cheat::ScaledRow, Cheat::MovedValue, Cheat::AnothersSum];
    for cheat in [None].into_iter().chain(cheats.map(Some)) {
        let mut crowd = Crowd::new(&federation);
        crowd.cheat = cheat;
        let run = federation.schedule(&spec).await;
        assert_eq!(run.shape().layout().routes[0].rows, 4);
        Play::begin(&federation, &crowd, &run).await.through(&federation, Act::Aggregate).await;
        let honest = if cheat.is_some() {
            (vec![0.0, 8.0, 12.0, 0.0], Some(1))
        } else {
            (vec![0.0, 10.0, 20.0, 0.0], Some(0))
        };
        assert_eq!(counted(&federation, &run).await, honest, "{cheat:?}");
    }
}

#[tokio::test]
async fn a_table_of_a_thousand_totals_reaches_the_analyst() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let mut spec = asking("SELECT COUNT(*) FROM neigh(0) GROUP BY self.met", exact());
    (spec.degree_bound, spec.node.get_mut("met").unwrap().max) = (2, Some(999));
    let run = federation.schedule(&spec).await;
    upload_table(&federation, &crowd, &run).await;
    let (cells, _) = counted(&federation, &run).await;
    assert_eq!((cells.len(), cells[5], cells.iter().sum()), (1000, 6.0, 6.0));
}

async fn upload_table(federation: &Federation, crowd: &Crowd, run: &colo_protocol::Run) {
    federation.open(run).await;
    crate::waking::wake_from(0, crowd).await;
    federation.advance_to(run.schedule.aggregate().opens);
}

#[tokio::test]
async fn counted_contacts_get_the_noise_of_the_strictest_member() {
    let mut federation = Federation::new(Setup::default());
    for (member, contacts) in federation.members.iter_mut().zip([4, 99, 9]) {
        member.config.policy.protected_contacts = Some(contacts);
    }
    let federation = federation.start().await.with_keys().await;
    let crowd = Crowd::new(&federation);
    let mut deviations = Vec::new();
    for condition in ["self.x > 1", "self.met > 1"] {
        let run = federation
            .schedule(&asking(
                &format!("SELECT COUNT(*) FROM neigh(0) WHERE {condition}"),
                noisy(1.0),
            ))
            .await;
        upload(&federation, &crowd, &run).await;
        deviations.push(federation.table(run.query_id).await.answer.spread(0, 0).unwrap().std_dev);
    }
    assert_eq!((deviations[1] / deviations[0]).round(), 100.0);

    let mut coordinator = Coordinator::of(federation).await;
    coordinator.protected_contacts = 98;
    let proposal = coordinator.propose(&asking("SELECT SUM(self.met) FROM neigh(0)", noisy(1.0)));
    let refused = coordinator.sign(&proposal, &[0, 1, 2]).await.unwrap_err();
    assert_names(&refused, Reason::InvalidQuery, &["member-1", "protectedContacts"]);
}
