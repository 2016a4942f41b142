//! A malicious coordinator picks other members for each run.

use colo_protocol::messages::{Announcement, Terms};
use colo_protocol::{PolicyFloor, Reason, Run};
use colo_query::QuerySpec;
use colo_tests::{Act, Federation, Setup, assert_names, exact, noisy};

use crate::false_coordinator::Coordinator;

async fn federation(change: impl FnOnce(&mut PolicyFloor)) -> Federation {
    let mut setup = Setup { members: 5, ..Setup::wary() }.with_quorum(4);
    change(&mut setup.quorum.as_mut().unwrap().1);
    setup.ready().await
}

/// Member 0 and three of the four honest ones.
fn without(honest: u8) -> Vec<u8> {
    (0..5).filter(|member| *member != honest).collect()
}

#[tokio::test]
async fn it_cannot_spend_more_than_the_rosters_budget() {
    let (spec, budget) = (noisy(1.0), colo_edge::rho_for(4.0, 1e-6));
    let coordinator = Coordinator::of(federation(|floor| floor.budget.epsilon = 4.0).await).await;
    let (mut spent, mut refusals) = (0.0, Vec::new());
    for turn in 0..24 {
        match coordinator.sign(&coordinator.propose(&spec), &without(1 + turn % 4)).await {
            Ok(signed) => {
                spent += Run::verify(&signed, &coordinator.federation.roster)
                    .unwrap()
                    .planned
                    .rho()
                    .unwrap()
            }
            Err(refusal) => refusals.push(refusal),
        }
    }
    // More than any one ledger holds, and no more than all may.
    assert!(0.75 * budget < spent && spent <= budget, "{spent} of {budget}");
    assert!(refusals.len() > 4);
    for refusal in refusals {
        assert_names(&refusal, Reason::BudgetExhausted, &["the roster's policy.budget"]);
    }
}

#[tokio::test]
async fn removing_the_quorum_frees_nothing_that_it_has_spent() {
    let (spec, budget) = (noisy(1.4), colo_edge::rho_for(4.0, 1e-6));
    let mut federation = Federation::new(Setup { members: 5, ..Setup::wary() }.with_quorum(4));
    federation.members.iter_mut().for_each(|member| member.config.policy.budget.epsilon = 4.0);
    let mut coordinator = Coordinator::of(federation.start().await.with_keys().await).await;
    let mut spent = 0.0;
    for has_quorum in [true, false] {
        for turn in 0..10 {
            let members = if has_quorum { without(1 + turn % 4) } else { (0..5).collect() };
            if let Ok(signed) = coordinator.sign(&coordinator.propose(&spec), &members).await {
                let run = Run::verify(&signed, &coordinator.federation.roster).unwrap();
                spent += run.planned.rho().unwrap();
                // As if it had been answered, so that the change of roster frees no reservation.
                for member in &members[1..] {
                    let mut database = coordinator.federation.database((*member).into()).await;
                    sqlx::query("UPDATE ledger SET charged = 1")
                        .execute(&mut database)
                        .await
                        .unwrap();
                }
            }
        }
        let federation = &mut coordinator.federation;
        federation.members[0].start_server().await;
        federation.change_roster(|roster| (roster.quorum, roster.policy) = (None, None)).await;
        federation.members[0].stop_server().await;
    }
    assert!(0.7 * budget < spent && spent <= budget, "{spent} of {budget}");
}

#[tokio::test]
async fn it_cannot_run_one_id_twice_or_with_less_than_a_quorum() {
    let coordinator = Coordinator::of(federation(|_| {}).await).await;
    let (proposal, roster) = (coordinator.propose(&exact()), &coordinator.federation.roster);
    let first = coordinator.sign(&proposal, &without(4)).await.unwrap();
    Run::verify(&first, roster).unwrap();
    let second = coordinator.sign(&proposal, &without(1)).await.unwrap_err();
    assert_names(&second, Reason::Conflict, &["has signed this query on other terms"]);

    for members in [&[0, 3, 4][..], &[0, 4, 4, 4], &[0, 4, 3, 2], &[1, 2, 3, 4], &[0, 3, 9, 4]] {
        let proposal = coordinator.propose(&exact());
        let terms = Terms { members: Some(members.into()), ..first.terms.clone() };
        let refusal = coordinator.offer(4, &proposal, Some(terms.clone())).await.unwrap_err();
        assert_names(&refusal, Reason::BadSignature, &["the run cannot go ahead"]);
        // Nor would a device take it, even if they all did sign.
        let endorsements = members
            .iter()
            .map(|member| coordinator.endorse(usize::from(member % 5), &proposal, &terms));
        let forged = Announcement {
            endorsements: endorsements.collect(),
            proposal: proposal.statement,
            terms,
        };
        assert_eq!(Run::verify(&forged, roster).err(), Some(refusal));
    }
}

#[tokio::test]
async fn it_cannot_get_below_the_rosters_policy_although_each_member_would_allow_that() {
    let strict = |floor: &mut PolicyFloor| {
        (floor.allow_exact, floor.min_window_seconds, floor.min_devices) = (false, 300, 7);
        floor.min_degree_bound = Some(5);
    };
    let federation = federation(strict).await;
    let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
    play.through(&federation, Act::Aggregate).await;
    assert_names(
        &federation.failure(run.query_id).await,
        Reason::TooFewDevices,
        &["the roster's policy.minDevices"],
    );

    let (coordinator, mut hurried) = (Coordinator::of(federation).await, noisy(1.0));
    hurried.schedule.collect_seconds = 299;
    let narrow = QuerySpec { degree_bound: 4, ..noisy(1.0) };
    for (spec, reason, rule) in [
        (exact(), Reason::ExactNotAllowed, "allowExact"),
        (narrow, Reason::InvalidQuery, "minDegreeBound"),
        (hurried, Reason::InvalidQuery, "minWindowSeconds"),
    ] {
        for member in 1..5 {
            let refusal =
                coordinator.offer(member, &coordinator.propose(&spec), None).await.unwrap_err();
            assert_names(&refusal, reason, &[&format!("the roster's policy.{rule}")]);
        }
    }
}
