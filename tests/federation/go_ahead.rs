//! Devices join a run only once every member has it on record, and would count its failure.

use colo_device::Error;
use colo_protocol::messages::GoAhead;
use colo_protocol::{Reason, Run, encode};
use colo_tests::{Crowd, EVERYBODY, Fate, Federation, Play, Setup, assert_names, exact};

use crate::false_coordinator::Coordinator;
use crate::tomorrow;

#[tokio::test]
async fn a_run_that_its_coordinator_shows_only_to_devices_wears_no_edge() {
    let federation = Federation::wary().await;
    let (mut crowd, earlier, mut play) = federation.begin(&exact()).await;
    play.finish(&federation).await;
    let key = sqlx::query_scalar("SELECT content FROM proving_keys WHERE digest = $1");
    let key = key.bind(&earlier.proving_key.0[..]);
    let key: Vec<u8> = key.fetch_one(&mut federation.database(0).await).await.unwrap();
    let coordinator = Coordinator::of(federation).await;
    let federation = &coordinator.federation;
    let hidden = coordinator.sign(&coordinator.propose(&exact()), &[0, 1, 2]).await.unwrap();
    let run = Run::verify(&hidden, &federation.roster).unwrap();
    federation.advance_to(run.schedule.opens);

    let ask = colo_net::http::Request::get(colo_protocol::routes::peer::go_ahead(run.query_id));
    assert_eq!(
        colo_tests::refusal(federation.peer(0, 1).send(&ask).await).reason,
        Reason::NotReady
    );
    let own = GoAhead::sign(&federation.members[0].key, &run);
    let replayed = |member: usize| GoAhead::sign(&federation.members[member].key, &earlier);
    crowd.entries = vec![0];
    for signatures in [vec![], vec![own], vec![own; 3], vec![own, replayed(1), replayed(2)]] {
        let (id, key) = (run.query_id, key.clone());
        let (shown, go_ahead) = (encode(&hidden), encode(&GoAhead { signatures }));
        let _own_gateway = federation.network.rule(move |call| {
            let reply = match call.path.strip_prefix(&format!("/v3/queries/{id}"))? {
                "/go-ahead" => &go_ahead,
                "/key" => &key,
                _ => &shown,
            };
            Some(Fate::Answer(reply.clone()))
        });
        let Err(Error::Gateway(error)) = crowd.join(0, id).await else { panic!("it joined") };
        assert!(error.to_string().contains("has not signed the go-ahead"), "{error}");
    }

    // One lossy round would have retired every edge of device 0.
    federation.members[0].start_server().await;
    federation.advance_to(run.schedule.aggregate().closes);
    let next = federation.schedule(&exact()).await;
    assert_eq!(Play::begin(federation, &crowd, &next).await.finish(federation).await, EVERYBODY);
}

#[tokio::test]
async fn runs_that_are_cancelled_before_they_open_count_for_nothing() {
    let mut federation = Federation::new(Setup::default());
    federation.members.iter_mut().for_each(|m| m.config.policy.max_failed_runs = 1.try_into().ok());
    let federation = federation.start().await.with_keys().await;
    for spec in [tomorrow(&federation), exact()] {
        let id = federation.schedule(&spec).await.query_id;
        federation.analyst.cancel(id).await.unwrap();
        federation.ended(id).await;
    }
    assert_eq!(federation.members[1].status().await.failed_runs[0].count, 0);
    federation.assert_works().await;
}

#[tokio::test]
async fn a_member_that_forges_its_go_ahead_is_named_and_the_run_counts() {
    let federation = Federation::wary().await;
    let run = federation.schedule(&exact()).await;
    let _forgery = federation.network.rule(|call| {
        let is_wanted = call.to == 1 && call.path.ends_with("/go-ahead");
        is_wanted.then(|| Fate::rewrite(|signature| signature[9] ^= 1))
    });
    federation.advance_to(run.schedule.opens);
    let failure = federation.failure(run.query_id).await;
    assert_names(&failure, Reason::MemberMisbehaved, &["member-1 forged its go-ahead"]);
    assert!(Crowd::new(&federation).join(0, run.query_id).await.is_err());
    assert_eq!(federation.members[1].status().await.failed_runs[0].count, 1);
}
