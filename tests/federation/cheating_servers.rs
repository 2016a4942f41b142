//! A cheating member is refused or named. Its relay cheats for it, with its key.

use colo_device::Error;
use colo_mixnet::OnionSecret;
use colo_net::http::Request;
use colo_protocol::messages::{Announcement, DeviceMessage, Endorsement, Tally};
use colo_protocol::status::Phase;
use colo_protocol::{QueryId, Reason, SealedResult, decode, encode};
use colo_tests::{
    Act, Crowd, Fate, Federation, Play, Rule, assert_names, eventually, exact, noisy, refusal,
};

use crate::cost;

/// Has member 1's gateway show its devices this in place of the real query.
fn show(federation: &Federation, id: QueryId, announcement: &Announcement) -> Rule {
    let (path, shown) = (format!("/v3/queries/{id}"), encode(announcement));
    federation.network.rule(move |call| {
        let shown = shown.clone();
        (call.to == 1 && call.path == path).then(|| Fate::rewrite(|reply| *reply = shown))
    })
}

fn announce(announcement: &Announcement) -> Request {
    Request::post_message("/v3/peer/announcements", announcement)
}

#[tokio::test]
async fn a_replayed_query_runs_on_no_server_and_no_device() {
    let federation = Federation::wary().await;
    let (crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
    play.lose(5);
    assert!(matches!(crowd.join(5, run.query_id).await, Err(Error::AlreadyJoined)));
    let result = play.finish(&federation).await;

    for call in federation.network.sent() {
        let again = Request::post(&call.path, call.body.clone());
        if call.path == "/v3/peer/offers" {
            let refused = refusal(federation.peer(0, call.to).send(&again).await);
            assert_names(&refused, Reason::Conflict, &["has run this query already"]);
        } else if call.path == "/v3/queries" {
            let status = federation.analyst.submit(&decode(&call.body).unwrap()).await.unwrap();
            assert_eq!((status.id, status.phase), (run.query_id, Phase::Succeeded));
        }
    }
    assert_eq!(federation.result(run.query_id).await, result);
    federation.assert_spent(cost(&run)).await;

    // Nor does a device's message pass for one of a later run.
    let later = federation.schedule(&noisy(1.0)).await;
    let replayed = DeviceMessage { query: later.query_id, ..crowd.upload(&federation, 0, &run) };
    assert_eq!(refusal(federation.send(0, &replayed).await).reason, Reason::BadSignature);
}

#[tokio::test]
async fn a_query_short_of_signatures_is_refused_by_devices_and_servers() {
    let federation = Federation::wary().await;
    let crowd = Crowd::new(&federation);
    let run = federation.schedule(&exact()).await;
    federation.advance_to(run.schedule.opens);
    let mut short = federation.announcement(run.query_id).await;
    short.endorsements.pop();
    let mut padded = short.clone();
    padded.endorsements.push(short.endorsements[0].clone());

    for (shown, words) in [(short, "2 signatures and needs 3"), (padded, "member-2 did not sign")] {
        let _rule = show(&federation, run.query_id, &shown);
        let Err(Error::Untrusted(refused)) = crowd.join(1, run.query_id).await else {
            panic!("the device did not notice")
        };
        assert_names(&refused, Reason::BadSignature, &[words]);
        assert_eq!(refusal(federation.peer(0, 1).send(&announce(&shown)).await), refused);
    }
    assert!(crowd.join(1, run.query_id).await.is_ok());
}

#[tokio::test]
async fn a_device_that_is_shown_another_key_is_left_out() {
    let federation = Federation::wary().await;
    let crowd = Crowd::new(&federation);
    let run = federation.schedule(&exact()).await;
    let (id, mut shown) = (run.query_id, federation.announcement(run.query_id).await);
    let mut keys = shown.endorsements[1].keys;
    keys[1] = OnionSecret::generate().public();
    shown.endorsements[1] = Endorsement::new(&federation.members[1].key, id, &shown.terms, keys);
    let refused = refusal(federation.peer(0, 2).send(&announce(&shown)).await);
    assert_names(&refused, Reason::Conflict, &["member-2", "other keys"]);

    let mut play = Play::with([0, 2, 3, 4, 5].into_iter(), &federation, &crowd, &run).await;
    let rule = show(&federation, id, &shown);
    let Err(Error::Gateway(error)) = crowd.join(1, id).await else { panic!("it joined") };
    assert!(error.to_string().contains("has not signed the go-ahead"), "{error}");
    drop(rule);
    assert_eq!(play.finish(&federation).await, (6.0, 5));
}

#[tokio::test]
async fn a_server_answers_for_one_tally_and_only_to_the_coordinator() {
    let federation = Federation::wary().await;
    let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
    play.finish(&federation).await;
    let SealedResult::Answers(mut sealed) = federation.analyst.answers(run.query_id).await.unwrap()
    else {
        panic!("it is in an earlier format")
    };
    let given = sealed.answers.remove(1);
    let ask = async |from, tally: Tally| {
        let path = format!("/v3/peer/queries/{}/answer", run.query_id);
        federation.peer(from, 1).send(&Request::post_message(path, &tally)).await
    };

    let tally = given.statement.tally;
    for other in [Tally { devices: 5, ..tally }, Tally { digest: run.id, ..tally }] {
        assert_names(
            &refusal(ask(0, other).await),
            Reason::Conflict,
            &["member-1", "answers once"],
        );
    }
    assert_eq!(refusal(ask(2, tally).await).reason, Reason::Forbidden);
    assert_eq!(ask(0, tally).await.unwrap(), encode(&given));
    federation.assert_spent(cost(&run)).await;
}

#[tokio::test]
async fn uploads_that_vanish_after_they_were_checked_give_no_answer() {
    let federation = Federation::wary().await;
    let (crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
    play.through(&federation, Act::Upload).await;
    let all_are_listed_twice = async || {
        let mut listed = 0;
        for member in 0..3 {
            let count = sqlx::query_scalar::<_, i64>("SELECT COUNT(*) FROM lists");
            listed += count.fetch_one(&mut federation.database(member).await).await.ok()?;
        }
        (listed == 12).then_some(())
    };
    eventually("the lists", all_are_listed_twice).await;
    // The same at every member, so their lists would still agree.
    for member in 0..3 {
        let delete = sqlx::query("DELETE FROM lists WHERE device <> $1");
        let delete = delete.bind(crowd.key(0).public().0.to_vec());
        delete.execute(&mut federation.database(member).await).await.unwrap();
    }
    play.through(&federation, Act::Aggregate).await;
    let failure = federation.failure(run.query_id).await;
    assert_names(&failure, Reason::Internal, &["its record of a shard is damaged"]);
    federation.assert_spent(0.0).await;
}
