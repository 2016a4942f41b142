//! What an admin's approval covers, and what becomes of proposals that get none.

use std::time::Duration;

use colo_config::Approval;
use colo_protocol::status::Standing;
use colo_protocol::{Digest, Reason};
use colo_tests::{Federation, Setup, assert_names, eventually, exact, noisy, refusal};

const DAY: Duration = Duration::from_secs(86_400);

async fn manual_at_member_1() -> Federation {
    let mut federation = Federation::new(Setup::default());
    federation.members[1].config.policy.approval = Approval::Manual;
    federation.start().await.with_keys().await
}

#[tokio::test]
async fn revoking_stops_the_runs_that_have_not_opened_and_a_mistake_is_reported() {
    let federation = manual_at_member_1().await;
    let (admin, id) = (&federation.members[1].admin, federation.submit(&noisy(1.0)).await);
    let digest = federation.wait(1, id, |_| true).await.digest;
    assert_names(
        &refusal(admin.approve(Digest(id.0)).await),
        Reason::Malformed,
        &[&digest.to_string()],
    );
    assert_eq!(refusal(admin.revoke(digest).await).reason, Reason::NotFound);
    assert_eq!(refusal(federation.members[0].admin.revoke(digest).await).reason, Reason::Conflict);
    assert_eq!(admin.approve(Digest([0; 32])).await.unwrap().query, None);
    let approval = admin.approve(digest).await.unwrap();
    assert_eq!(
        (approval.query.as_deref(), &admin.approvals().await.unwrap()[1]),
        (Some("q1"), &approval)
    );

    let (open, queued) = (federation.signed(id).await, federation.schedule(&noisy(1.0)).await);
    federation.open(&open).await;
    admin.revoke(digest).await.unwrap();
    let failure = federation.failure(queued.query_id).await;
    assert_names(&failure, Reason::NotCertified, &["member-1 took its approval back"]);
    assert_eq!(admin.query(id).await.unwrap().failure, None);
    assert_eq!(admin.status().await.unwrap().failed_runs[0].count, 0);
}

#[tokio::test]
async fn a_stricter_policy_stops_the_runs_that_have_not_opened() {
    let mut federation = Federation::ready().await;
    let id = federation.schedule(&exact()).await.query_id;
    federation.members[1].config.policy.allow_exact = false;
    federation.members[1].restart_server().await;
    assert_names(&federation.failure(id).await, Reason::ExactNotAllowed, &["member-1"]);
}

#[tokio::test]
async fn a_query_that_never_opened_is_forgotten_once_it_can_no_longer_run() {
    let federation = manual_at_member_1().await;
    let (analyst, now) = (&federation.analyst, federation.clock().now());
    let lasting = analyst.propose("q1", &exact(), [0; 32], now + 90 * DAY);
    assert_eq!(refusal(analyst.submit(&lasting).await).reason, Reason::InvalidQuery);

    let proposal = analyst.propose("q1", &exact(), [1; 32], now);
    let first = analyst.submit(&proposal).await.unwrap();
    assert!(
        first.members.iter().all(|member| member.standing != Standing::Unreachable),
        "{first:?}"
    );
    let other = federation.submit(&noisy(1.0)).await;
    federation.members[1]
        .admin
        .approve(federation.wait(1, other, |_| true).await.digest)
        .await
        .unwrap();
    federation.open(&*federation.signed(other).await).await;
    let queued = federation.schedule(&noisy(1.0)).await.query_id;
    for id in [first.id, other, queued] {
        analyst.cancel(id).await.unwrap();
        federation.ended(id).await;
    }
    federation.advance_to(now + 15 * DAY);
    for member in &federation.members {
        let kept =
            async || Some(member.admin.queries().await.unwrap()).filter(|all| all.len() == 1);
        assert_eq!(eventually("the proposal to go", kept).await[0].id, other);
    }
    assert_eq!(refusal(analyst.submit(&proposal).await).reason, Reason::TooLate);
}
