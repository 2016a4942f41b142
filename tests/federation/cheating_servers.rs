//! A cheating member is refused or named. Its relay cheats for it, with its key.

use colo_device::Error;
use colo_edge::ServerSecret;
use colo_net::http::Request;
use colo_protocol::messages::{Announcement, DeviceMessage, Endorsement, Step, UploadManifest};
use colo_protocol::status::Phase;
use colo_protocol::{QueryId, Reason, SecretKey, decode, encode};
use colo_tests::{Crowd, Fate, Federation, Play, Rule, Stage, assert_names, exact, noisy, refusal};

use crate::cost;

/// Has member 1's gateway show its devices this in place of the real query.
fn show(federation: &Federation, id: QueryId, announcement: &Announcement) -> Rule {
    let (path, shown) = (format!("/v1/queries/{id}"), encode(announcement));
    federation.network.rule(move |call| {
        let shown = shown.clone();
        (call.to == 1 && call.path == path).then(|| Fate::rewrite(|reply| *reply = shown))
    })
}

fn announce(announcement: &Announcement) -> Request {
    Request::post_message("/v1/peer/announcements", announcement)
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
        if call.path == "/v1/peer/offers" {
            let refused = refusal(federation.peer(0, call.to).send(&again).await);
            assert_names(&refused, Reason::Conflict, &["has run this query already"]);
        } else if call.path == "/v1/queries" {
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
    let mut keys = shown.endorsements[1].keys.clone();
    keys.voucher = ServerSecret::generate().public().to_bytes();
    shown.endorsements[1] = Endorsement::new(&federation.members[1].key, id, &shown.terms, keys);
    let refused = refusal(federation.peer(0, 2).send(&announce(&shown)).await);
    assert_names(&refused, Reason::Conflict, &["member-2", "other keys"]);

    let mut play = Play::with([0, 2, 3, 4, 5].into_iter(), &federation, &crowd, &run).await;
    let rule = show(&federation, id, &shown);
    let victim = crowd.join(1, id).await.unwrap();
    drop(rule);
    federation.advance_to(victim.due());
    let Err(Error::Gateway(error)) = victim.step().await else { panic!("its onions were taken") };
    assert_eq!(error.reason(), Some(Reason::BadSignature));
    assert_eq!(play.finish(&federation).await, (6.0, 5));
}

#[tokio::test]
async fn a_member_that_forges_or_hides_an_upload_gets_no_answer() {
    let forge: fn(&mut Vec<Vec<u8>>) = |page| *page[0].last_mut().unwrap() ^= 1;
    let repeat: fn(&mut Vec<Vec<u8>>) = |page| page.push(page[0].clone());
    let hide: fn(&mut Vec<Vec<u8>>) = |page| drop(page.remove(0));
    let federation = Federation::wary().await;
    for (cheat, reason, words) in [
        (forge, Reason::MemberMisbehaved, "member-1 passed on a bad upload"),
        (repeat, Reason::MemberMisbehaved, "member-1 passed on uploads out of order"),
        (hide, Reason::ManifestMismatch, "holds other uploads"),
    ] {
        let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
        let _rule = federation.network.rule(move |call| {
            let change = move |reply: &mut Vec<u8>| {
                let mut page: Vec<Vec<u8>> = decode(reply).unwrap();
                if !page.is_empty() {
                    cheat(&mut page);
                }
                *reply = encode(&page);
            };
            let is_target = (call.from, call.to) == (Some(2), 1) && call.path.ends_with("/uploads");
            is_target.then(|| Fate::rewrite(change))
        });
        play.through(&federation, Stage::Aggregate).await;
        assert_names(&federation.failure(run.query_id).await, reason, &[words]);
        federation.assert_spent(0.0).await;
    }
}

#[tokio::test]
async fn a_member_that_passes_on_a_signed_upload_with_a_bad_point_is_named() {
    let federation = Federation::wary().await;
    // The first voucher, and the last share.
    for place in [|_| 33, |len: usize| len - 48] {
        let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
        play.through(&federation, Stage::Upload).await;
        let sent = federation.network.sent();
        let mut uploads = sent.iter().filter_map(|call| call.device_message());
        let mut body = uploads.find(|message| message.step == Step::Upload).unwrap().body;
        let place = place(body.len());
        body[place..place + 32].fill(0xfe);
        let accomplice = federation.sign(&SecretKey::generate(), &run, Step::Upload, body);
        assert_eq!(refusal(federation.send(1, &accomplice).await).reason, Reason::Malformed);

        // Member 1 takes it all the same.
        let insert = sqlx::query("INSERT INTO uploads VALUES ($1, $2, 1, $3)");
        let insert = insert.bind(&run.query_id.0[..]).bind(accomplice.device().0.to_vec());
        insert.bind(encode(&accomplice)).execute(&mut federation.database(1).await).await.unwrap();
        // An honest server would find it too, and say so first.
        let _stalled = federation.network.rule(|call| {
            (call.from == Some(1) && call.path.ends_with("/manifest")).then_some(Fate::LoseRequest)
        });
        play.through(&federation, Stage::Aggregate).await;
        let failure = federation.failure(run.query_id).await;
        assert_names(&failure, Reason::MemberMisbehaved, &["member-1 passed on a bad upload"]);
        federation.assert_spent(0.0).await;
    }
}

#[tokio::test]
async fn a_server_answers_for_one_manifest_and_only_to_the_coordinator() {
    let federation = Federation::wary().await;
    let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
    play.finish(&federation).await;
    let given = federation.analyst.answers(run.query_id).await.unwrap().answers.remove(1);
    let ask = async |from, manifest: UploadManifest| {
        let path = format!("/v1/peer/queries/{}/answer", run.query_id);
        federation.peer(from, 1).send(&Request::post_message(path, &manifest)).await
    };

    let manifest = given.statement.manifest;
    for other in
        [UploadManifest { devices: 5, ..manifest }, UploadManifest { digest: run.id, ..manifest }]
    {
        assert_names(
            &refusal(ask(0, other).await),
            Reason::Conflict,
            &["member-1", "answers once"],
        );
    }
    assert_eq!(refusal(ask(2, manifest).await).reason, Reason::Forbidden);
    assert_eq!(ask(0, manifest).await.unwrap(), encode(&given));
    federation.assert_spent(cost(&run)).await;
}

#[tokio::test]
async fn uploads_that_vanish_after_they_were_agreed_on_give_no_answer() {
    let federation = Federation::wary().await;
    let (crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
    play.through(&federation, Stage::Upload).await;
    let comparing = federation.network.pause(|call| call.path.ends_with("/manifest"));
    federation.advance_to(run.schedule.aggregate().opens);
    for member in 0..3 {
        let fixed = federation.wait(member, run.query_id, |status| status.devices.is_some()).await;
        assert_eq!(fixed.devices, Some(6));
    }
    // The same at every member, so their sums would still agree.
    for member in 0..3 {
        let delete = sqlx::query("DELETE FROM uploads WHERE device <> $1");
        let delete = delete.bind(crowd.key(0).public().0.to_vec());
        delete.execute(&mut federation.database(member).await).await.unwrap();
    }
    drop(comparing);
    let failure = federation.failure(run.query_id).await;
    assert_names(&failure, Reason::Internal, &["no longer those that all agreed on"]);
    federation.assert_spent(0.0).await;
}
