//! Uploads are checked, summed and given noise, among members that follow the protocol.

use colo_device::{Columns, Error};
use colo_net::http::Request;
use colo_protocol::Reason;
use colo_query::QuerySpec;
use colo_tests::{
    Act, DEVICES, EVERYBODY, Federation, Setup, assert_names, eventually, exact, refusal,
};

#[tokio::test]
async fn a_result_is_over_pairs_and_people_and_says_what_it_covers() {
    let federation = Setup { max_lanes: 4, ..Setup::wary() }.ready().await;
    let sql = "SELECT COUNT(*) / (SELECT COUNT(*) FROM neigh(0) WHERE self.inf) \
               FROM neigh(1) WHERE self.inf & neighbor.inf";
    let (_crowd, run, mut play) = federation.begin(&QuerySpec { sql: sql.into(), ..exact() }).await;
    play.lose(0);
    assert_eq!(play.finish(&federation).await, (2.0, 5));
    let result = federation.table(run.query_id).await;
    // Each of five devices holds five contacts, and hears from four.
    let coverage = result.coverage.unwrap();
    assert_eq!((coverage.share, coverage.low, coverage.high), (Some(0.8), 0.8, 0.8));
    // Each infected device has three infected neighbours, and the estimate allows for that.
    let [low, high] = result.answer.spread(0, 0).unwrap().interval.unwrap();
    assert!(result.answer.rows[0][0].as_f64() == Some(2.5) && low < 3.0 && 3.0 < high);
    let turnout = result.turnout;
    assert_eq!((turnout.round1, turnout.uploads, turnout.invalid), (Some(5), Some(5), Some(0)));
}

#[tokio::test]
async fn uploads_are_checked_as_they_arrive_by_two_members_each_and_then_purged() {
    let mut federation = Federation::new(Setup::wary());
    federation.members.iter_mut().for_each(|member| member.config.retention_seconds = 0);
    let federation = federation.start().await.with_keys().await;
    let (_crowd, run, mut play) = federation.begin(&exact()).await;
    assert!(!federation.members[1].status().await.checking);
    play.through(&federation, Act::Upload).await;
    assert!(federation.members[1].status().await.checking);
    let checked = async || {
        let mut sum = 0.0;
        for member in &federation.members {
            sum += member.metric("colo_uploads_checked_total{by=\"server\"}").await;
        }
        sum
    };
    eventually("checking", async || (checked().await == 12.0).then_some(())).await;
    assert_eq!((play.finish(&federation).await, checked().await), (EVERYBODY, 12.0));
    assert!(!federation.members[1].status().await.checking);
    // Member 0 does not check the shard that member 1 leads.
    let list = Request::get(format!("/v3/peer/queries/{}/list/0", run.query_id));
    assert_eq!(refusal(federation.peer(0, 1).send(&list).await).reason, Reason::Forbidden);

    federation.advance_to(run.schedule.aggregate().closes);
    let count = "SELECT (SELECT COUNT(*) FROM uploads) + (SELECT COUNT(*) FROM arrivals)
        + (SELECT COUNT(*) FROM lists) + (SELECT COUNT(*) FROM run_records) + (SELECT COUNT(*) FROM run_secrets)";
    let mut database = federation.database(1).await;
    let left = async || {
        (sqlx::query_scalar::<_, i64>(count).fetch_one(&mut database).await.ok()? == 0)
            .then_some(())
    };
    eventually("the purge", left).await;
}

#[tokio::test]
async fn a_query_that_needs_a_larger_key_than_the_ceremony_makes_is_refused() {
    let federation = Federation::new(Setup::default()).start().await;
    let sql = "SELECT COUNT(*) / (SELECT COUNT(*) FROM neigh(0)) FROM neigh(1)".into();
    let wide = QuerySpec { sql, ..exact() };
    let proposal = federation.analyst.propose("wide", &wide, [0; 32], federation.clock().now());
    let refused =
        refusal(colo_tests::until_answered(|| federation.analyst.submit(&proposal)).await);
    assert_names(&refused, Reason::InvalidQuery, &["the key for 4 lanes", "maxLanes is 2"]);
}

#[tokio::test]
async fn a_misspelt_column_is_refused_where_columns_are_listed_and_sat_out_where_not() {
    let mut spec = exact();
    spec.node.get_mut("inf").unwrap().expr = Some("imf".into());
    let mut listing = Federation::new(Setup::default());
    listing.members[0].config.policy.columns = Some(Columns::new(&["inf"], &[]));
    let listing = listing.start().await;
    let proposal = listing.analyst.propose("typo", &spec, [0; 32], listing.clock().now());
    let refused = refusal(colo_tests::until_answered(|| listing.analyst.submit(&proposal)).await);
    assert_names(&refused, Reason::InvalidQuery, &["`imf`; did you mean `inf`?", "policy.columns"]);

    let federation = Setup::default().ready().await;
    let (crowd, run, mut play) = federation.begin(&spec).await;
    assert_eq!(play.dropped.len(), DEVICES);
    assert!(play.dropped.iter().all(|(_, error)| matches!(error, Error::UnknownColumn(_))));
    let mut app = crowd.app(0);
    let woken = crowd.open_sealed(0).await.wake(&mut app).await;
    assert!(matches!(woken.problem, Some(Error::UnknownColumn(_))) && app.asked == (0, 0));
    play.through(&federation, Act::Aggregate).await;
    assert_eq!(federation.ended(run.query_id).await.failure.unwrap().reason, Reason::TooFewDevices);
}
