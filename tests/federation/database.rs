//! PostgreSQL crashes under a live federation.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use colo_protocol::Reason;
use colo_tests::{
    Act, Crowd, EVERYBODY, Federation, Play, Postgres, Setup, assert_names, eventually, exact,
    noisy,
};

use crate::cost;

/// Runs `work` while the database is down at first.
async fn through_a_crash<T>(postgres: &Postgres, work: impl Future<Output = T>) -> T {
    postgres.crash().await;
    let recover = async {
        tokio::time::sleep(Duration::from_millis(300)).await;
        postgres.recover().await;
    };
    tokio::join!(work, recover).0
}

#[tokio::test]
async fn the_database_can_crash_in_every_phase() {
    let postgres = Postgres::start().await;
    let mut federation = Federation::new(Setup::default());
    for (number, member) in federation.members.iter_mut().enumerate() {
        member.config.database = postgres.create(&format!("member{number}")).await;
    }
    let federation = federation.start().await;
    let pause = federation.network.pause(|call| call.path.ends_with("/contributions/2"));
    federation.start_ceremony(1).await;
    pause.reached().await;
    through_a_crash(&postgres, async { drop(pause) }).await;
    federation.keys(1).await;

    let crowd = Crowd::new(&federation);
    let run = through_a_crash(&postgres, federation.schedule(&exact())).await;
    let mut play = through_a_crash(&postgres, Play::begin(&federation, &crowd, &run)).await;
    for act in Act::ALL {
        through_a_crash(&postgres, play.through(&federation, act)).await;
    }
    assert_eq!(through_a_crash(&postgres, federation.result(run.query_id)).await, EVERYBODY);

    // Now in the middle of signing, of a round, and of answering.
    let pauses = ["/offers", "/rounds/0/chunks/3/0/true", "/report", "/tally", "/answer"]
        .map(|end| federation.network.pause(move |call| call.path.ends_with(end)));
    let crashes = async {
        for pause in pauses {
            pause.reached().await;
            through_a_crash(&postgres, async { drop(pause) }).await;
        }
    };
    let query = async {
        let run = federation.schedule(&noisy(1.0)).await;
        let (_, devices) = Play::begin(&federation, &crowd, &run).await.finish(&federation).await;
        (cost(&run), devices)
    };
    let ((cost, devices), ()) = tokio::join!(query, crashes);
    assert_eq!(devices, EVERYBODY.1);
    federation.assert_spent(cost).await;

    let member = &federation.members[0];
    postgres.crash().await;
    assert!(!member.is_ready().await && member.is_alive().await);
    postgres.recover().await;
    eventually("readiness", async || member.is_ready().await.then_some(())).await;
    federation.assert_works().await;
}

#[derive(Clone, Copy)]
enum Commits {
    None,
    EveryOther,
    All,
}

#[tokio::test]
async fn a_commit_that_is_not_confirmed_is_not_made_twice() {
    let (postgres, unconfirmed) = (Postgres::start().await, Arc::new(Mutex::new(Commits::None)));
    let lose = |commits| *unconfirmed.lock().unwrap() = commits;
    let mut federation = Federation::new(Setup::default());
    for (number, member) in federation.members.iter_mut().enumerate() {
        let (unconfirmed, lost_last) = (unconfirmed.clone(), Arc::new(Mutex::new(false)));
        let cuts = move || {
            let mut lost = lost_last.lock().unwrap();
            *lost = match *unconfirmed.lock().unwrap() {
                Commits::None => false,
                Commits::EveryOther => !*lost,
                Commits::All => true,
            };
            *lost
        };
        member.config.database = postgres.create_doubtful(&format!("member{number}"), cuts).await;
    }
    let federation = federation.start().await;
    lose(Commits::EveryOther);
    let federation = federation.with_keys().await;

    // A server cannot tell its own start of a round from a second process's, so it gives up.
    let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
    play.through(&federation, Act::Send(0)).await;
    lose(Commits::All);
    play.through(&federation, Act::Mix(0)).await;
    let failure = federation.failure(run.query_id).await;
    assert_names(&failure, Reason::Interrupted, &["has used this round's key"]);
    federation.assert_spent(0.0).await;

    let mut spent = 0.0;
    for spec in [exact(), noisy(1.0)] {
        lose(Commits::EveryOther);
        let (_crowd, run, mut play) = federation.begin(&spec).await;
        for round in 0..2 {
            play.through(&federation, Act::Send(round)).await;
            lose(Commits::None);
            let started = federation.network.pause(|call| call.path.ends_with("/chunks/2/0/true"));
            federation.advance_to(run.schedule.mix(round).opens);
            tokio::select! {
                () = started.reached() => lose(Commits::EveryOther),
                ended = federation.ended(run.query_id) => panic!("{:?}", ended.failure),
            }
        }
        let (count, devices) = play.finish(&federation).await;
        assert!(devices == EVERYBODY.1 && (spec != exact() || count == EVERYBODY.0), "{count}");
        spent += cost(&run);
        federation.assert_spent(spent).await;
    }
}
