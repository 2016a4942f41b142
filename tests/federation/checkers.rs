//! Processes that check uploads for a server.

use colo_checker::Checker;
use colo_config::CheckerConfig;
use colo_net::http::{Client, Request};
use colo_net::tls::{Credential, Role};
use colo_protocol::messages::{CheckJob, JobVerdicts};
use colo_protocol::routes::checker as routes;
use colo_service::Listener;
use colo_tests::{Act, EVERYBODY, Federation, Member, Setup, exact, until_answered};
use tokio_util::sync::CancellationToken;

/// Nobody is said to be malicious, so every member checks all six uploads.
async fn federation() -> Federation {
    Setup::default().ready().await
}

async fn checked(member: &Member) -> [f64; 2] {
    let by =
        async |who| member.metric(&format!("colo_uploads_checked_total{{by=\"{who}\"}}")).await;
    [by("checker").await, by("server").await]
}

#[tokio::test]
async fn a_checker_takes_work_off_its_server() {
    let federation = federation().await;
    let (member, shutdown) = (&federation.members[1], CancellationToken::new());
    let (server, threads) = (member.config.listen.admin.to_string(), 8.try_into().ok());
    let config = CheckerConfig { server, threads, ..CheckerConfig::default() };
    let checker = Checker::new(
        config,
        federation.roster.clone(),
        Credential::minted(&member.key, Role::Checker),
    );
    let status = Listener::bind(([127, 0, 0, 1], 0).into()).unwrap();
    let serving = tokio::spawn(checker.serve(status, shutdown.clone()));

    let (_crowd, _, mut play) = federation.begin(&exact()).await;
    assert_eq!(play.finish(&federation).await, EVERYBODY);
    let [by_checker, by_server] = checked(member).await;
    assert!(by_checker > 0.0 && by_checker + by_server == 6.0, "{by_checker} and {by_server}");
    shutdown.cancel();
    serving.await.unwrap().unwrap();
}

#[tokio::test]
async fn a_checker_that_is_lost_or_answers_nonsense_costs_only_time() {
    let federation = federation().await;
    let (_crowd, _, mut play) = federation.begin(&exact()).await;
    play.through(&federation, Act::Fetch(1)).await;
    let faulty = |member: usize, answers: bool| {
        let member = &federation.members[member];
        let server: Client = member.client(member.config.listen.admin, &member.key, Role::Checker);
        tokio::spawn(async move {
            let request = Request::post(routes::JOBS, Vec::new()).reply_limit(CheckJob::MAX_BYTES);
            let job: CheckJob = until_answered(|| server.message(&request)).await.unwrap();
            let none =
                Request::post_message(routes::verdicts(job.lease), &JobVerdicts::new(Vec::new()));
            if answers {
                server.send(&none).await.unwrap();
            }
        })
    };
    // Two at each, so that one is always asking.
    let _checkers = [faulty(1, false), faulty(2, true), faulty(1, false), faulty(2, true)];
    assert_eq!(play.finish(&federation).await, EVERYBODY);
    for member in &federation.members[1..] {
        assert!(member.metric("colo_check_jobs_lost_total").await >= 1.0);
        assert_eq!(checked(member).await, [0.0, 6.0]);
    }
}
