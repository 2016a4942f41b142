//! Reports, and queries with no rounds, through real servers.

use colo_protocol::messages::Step;
use colo_query::QuerySpec;
use colo_tests::{Crowd, EVERYBODY, Federation, Play, Setup, exact, noisy};

use crate::series::{of_people, upload};

#[tokio::test]
async fn a_report_gives_each_table_from_one_upload_and_is_charged_once() {
    let federation = Setup { max_lanes: 4, ..Setup::default() }.ready().await;
    let crowd = Crowd::new(&federation);
    let queries = [
        ("both", &*exact().sql),
        ("both again", &*exact().sql),
        ("ill", "SELECT COUNT(*) FROM neigh(0) WHERE self.inf"),
        ("one", "SELECT COUNT(*) FROM neigh(1) WHERE self.inf <> neighbor.inf"),
    ];
    let queries = queries.map(|(name, sql)| (name.into(), sql.into())).into();
    let run =
        federation.schedule(&QuerySpec { sql: String::new(), queries, ..noisy(1000.0) }).await;
    assert_eq!((run.shape().transfers(), run.shape().pair_lanes()), (2, 2));
    Play::begin(&federation, &crowd, &run)
        .await
        .through(&federation, colo_tests::Act::Aggregate)
        .await;
    assert_eq!(federation.ended(run.query_id).await.failure, None);
    let tables = federation.analyst.result(run.query_id).await.unwrap().tables;
    let counted = Vec::from_iter(
        tables.values().map(|table| table.answer.counted.as_ref().unwrap()[0][0].as_f64().unwrap()),
    );
    assert_eq!(counted[0], counted[1]);
    let deviation = run.planned.largest_sigma().unwrap();
    assert!(
        counted
            .iter()
            .zip([12.0, 12.0, 4.0, 16.0])
            .all(|(got, truth)| (got - truth).abs() < 6.0 * deviation),
        "{counted:?}"
    );
    assert!(tables["ill"].coverage.is_none() && tables["one"].coverage.is_some());
    federation.assert_spent(crate::cost(&run)).await;
}

#[tokio::test]
async fn a_query_over_people_takes_one_wake_up_uses_no_mixnet_and_wears_no_edge() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let run = federation.schedule(&of_people(exact())).await;
    assert_eq!(run.schedule.upload().opens, run.schedule.opens);
    federation.open(&run).await;
    let onions = federation.sign(&crowd.key(0), &run, Step::Room(0), Vec::new());
    assert!(federation.send(0, &onions).await.is_err());
    upload(&federation, &crowd, &run).await;
    let table = federation.table(run.query_id).await;
    assert_eq!(
        (table.answer.rows[0][0].as_f64(), table.coverage, table.turnout.round1),
        (Some(4.0), None, None)
    );
    assert!(federation.network.sent().iter().all(|call| !call.path.contains("/rounds/")));

    // One lossy round would have retired every edge.
    let pairs = crate::waking::listed(&federation, &exact()).await;
    assert_eq!(crate::waking::play(&federation, &crowd, &pairs).await, EVERYBODY);
}
