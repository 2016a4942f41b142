//! Seeded schedules of `kill -9`, lost requests and lost replies, under a quorum.
//!
//! `COLO_SCHEDULES` says how many, and `COLO_FIRST_SEED` from which. A seed fixes the faults. The
//! order in which processes then act is the machine's, so a failure may not come back every time.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use colo_primitives::Hasher;
use colo_protocol::status::{Phase, Standing};
use colo_protocol::{QueryId, Reason, Run, Topology};
use colo_tests::{
    Act, Call, Crowd, EVERYBODY, Fate, Federation, Play, Setup, eventually, exact, in_time, noisy,
};
use tokio::time::sleep;

use crate::PROGRAMS;

const MEMBERS: usize = 3;
/// A federation's lists grow with each query.
const SCHEDULES_PER_FEDERATION: usize = 25;
/// How long a run gets, once one of its members is gone for good, before its time is made to run out.
const GRACE: Duration = Duration::from_millis(700);

/// A number below `bound` that depends on the seed, on what it is for, and on a count.
fn draw(seed: u64, what: &str, count: u64, bound: u64) -> u64 {
    u64::from_le_bytes(
        Hasher::new("colo test schedule").number(seed).bytes(what).number(count).finish(),
    ) % bound
}

#[derive(Clone, Copy, Debug)]
struct Kill {
    member: usize,
    /// 0 for signing, and then each [`Act`].
    step: usize,
    /// So many calls into that step, or else at its end.
    calls: u64,
    is_for_good: bool,
}

struct Trial<'a> {
    federation: &'a Federation,
    kills: Vec<Kill>,
    calls: Arc<AtomicU64>,
    /// Whether the coordinator is killed once it has answered, to return only after the deadline.
    loses_coordinator: bool,
    /// Those that are gone for good.
    gone: Cell<[bool; MEMBERS]>,
}

impl Trial<'_> {
    /// Takes a step amid its kills. Nothing, if it is stuck on a member for which `is_needed` holds.
    async fn step<T>(
        &self,
        step: usize,
        is_needed: impl Fn(usize) -> bool,
        work: impl Future<Output = T>,
    ) -> Option<T> {
        let (first_call, is_over) = (self.calls.load(Relaxed), Cell::new(false));
        let kill = async {
            for kill in self.kills.iter().filter(|kill| kill.step == step) {
                while !is_over.get() && self.calls.load(Relaxed) < first_call + kill.calls {
                    sleep(Duration::from_millis(1)).await;
                }
                let (member, mut gone) = (&self.federation.members[kill.member], self.gone.get());
                if member.is_running() {
                    member.stop_server().await;
                    gone[kill.member] = kill.is_for_good;
                    self.gone.set(gone);
                    if !kill.is_for_good {
                        member.start_server().await;
                    }
                }
            }
        };
        let stuck = async {
            while !(0..MEMBERS).any(|member| self.gone.get()[member] && is_needed(member)) {
                sleep(Duration::from_millis(10)).await;
            }
            sleep(GRACE).await;
        };
        let work = async {
            let outcome = tokio::select! { done = work => Some(done), () = stuck => None };
            is_over.set(true);
            outcome
        };
        tokio::join!(work, kill).0
    }

    /// Plays a query for as long as it moves. Returns how many devices dropped out.
    async fn play(&self, id: QueryId, crowd: &Crowd) -> Option<usize> {
        let federation = self.federation;
        let signed = async {
            let is_signed =
                |status: &colo_protocol::status::QueryStatus| status.phase != Phase::Certifying;
            federation.wait(0, id, is_signed).await.failure.is_none().then_some(())?;
            let announcement = federation.announcement(id).await;
            for member in (1..MEMBERS).filter(|member| announcement.terms.includes(*member)) {
                federation.wait(member, id, is_signed).await;
            }
            Some(Run::verify(&announcement, &federation.roster).unwrap())
        };
        // The coordinator waits a second for a member before it goes on without it.
        let patient = Cell::new(true);
        let signed = async {
            let lose_patience = async {
                sleep(Duration::from_secs(5)).await;
                patient.set(false);
                std::future::pending().await
            };
            tokio::select! { run = signed => run, never = lose_patience => never }
        };
        let run = self.step(0, |_| !patient.get(), signed).await??;
        let is_in_run =
            |member: usize| run.roster.index_of(&federation.members[member].key.public()).is_some();
        let mut play =
            self.step(usize::MAX, is_in_run, Play::begin(federation, crowd, &run)).await?;
        let held = RefCell::new(None);
        for (step, act) in (1..).zip(Act::ALL) {
            let through = async {
                match act {
                    Act::Aggregate => {
                        let is_gathering = move |call: &Call| call.is(id, "/answer");
                        let pause =
                            self.loses_coordinator.then(|| federation.network.pause(is_gathering));
                        federation.advance_to(run.schedule.aggregate().opens);
                        match pause {
                            Some(pause) => {
                                pause.reached().await;
                                *held.borrow_mut() = Some(pause);
                            }
                            None => drop(federation.wait(0, id, |_| false).await),
                        }
                    }
                    act => play.through(federation, act).await,
                }
            };
            // Devices would keep trying a gateway whose server is away, however the run has ended.
            let failed = async {
                let status = federation.wait(0, id, |_| false).await;
                if status.failure.is_none() {
                    std::future::pending().await
                }
            };
            let either = async {
                tokio::select! { () = through => Some(()), () = failed => None }
            };
            self.step(step, is_in_run, either).await??;
        }
        if held.borrow().is_some() {
            federation.members[0].stop_server().await;
        }
        Some(play.dropped.len())
    }
}

/// What each ledger holds. Between two queries nothing is reserved.
async fn spent(federation: &Federation) -> Vec<f64> {
    let mut all = Vec::new();
    for member in &federation.members {
        let budget = member.status().await.budget;
        assert_eq!(budget.reserved_rho, 0.0);
        all.push(budget.spent_rho);
    }
    all
}

/// Says how the schedule ended.
async fn run_schedule(federation: &Federation, seed: u64) -> String {
    let kill = |count| {
        let member = draw(seed, "member", count, MEMBERS as u64) as usize;
        // The analyst needs its coordinator back in the end.
        let is_for_good = member != 0 && draw(seed, "for good", count, 4) == 0;
        let (step, most) =
            (draw(seed, "step", count, 9) as usize, 1 << draw(seed, "scale", count, 7));
        Kill { member, step, calls: draw(seed, "calls", count, most), is_for_good }
    };
    // Few kills come early enough for a quorum to go on without that member.
    let absent = Kill {
        member: 1 + draw(seed, "absent", 0, 2) as usize,
        step: 0,
        calls: 0,
        is_for_good: true,
    };
    let absent = (draw(seed, "is absent", 0, 5) == 0).then_some(absent);
    let kills: Vec<_> =
        absent.into_iter().chain((0..draw(seed, "kills", 0, 3)).map(kill)).collect();
    let loses_coordinator = draw(seed, "loses coordinator", 0, 3) == 0;
    let trial = Trial {
        federation,
        kills,
        loses_coordinator,
        calls: Arc::default(),
        gone: Cell::default(),
    };
    let (calls, percent) = (trial.calls.clone(), draw(seed, "loss", 0, 16));
    let losses = federation.network.rule(move |_| {
        let count = calls.fetch_add(1, Relaxed);
        (draw(seed, "lost", count, 100) < percent).then(|| match draw(seed, "how", count, 3) {
            0 => Fate::LoseRequest,
            1 => Fate::LoseReply,
            _ => Fate::CutReply,
        })
    });
    let (mut crowd, first) =
        (Crowd::new(federation), draw(seed, "entry", 0, MEMBERS as u64) as usize);
    crowd.entries = (first..first + MEMBERS).map(|member| member % MEMBERS).collect();
    // The count of an exact query shows a lost pair, and the cost of a noisy one a wrong charge.
    let is_noisy = draw(seed, "is noisy", 0, 2) == 0;
    let mut spec = if is_noisy { noisy(1000.0) } else { exact() };
    spec.schedule.certify_seconds = 3600;
    let context = format!("seed {seed}, {percent}% lost, {:?}", trial.kills);

    let before = spent(federation).await;
    let id = federation.submit(&spec).await;
    let dropped = in_time(&context, Box::pin(trial.play(id, &crowd))).await;
    federation.advance_to(federation.clock().now() + Duration::from_secs(86_400));
    let has_lost_coordinator = !federation.members[0].is_running();
    // A coordinator with no tally fails the run by itself. One that has a tally waits for the others.
    if !has_lost_coordinator {
        federation.wait(0, id, |status| status.devices.is_some()).await;
    }
    drop(losses);
    for member in federation.members.iter().filter(|member| !member.is_running()) {
        member.start_server().await;
    }
    for member in &federation.members {
        let is_idle = async || {
            member
                .admin
                .queries()
                .await
                .ok()
                .filter(|all| all.iter().all(|query| query.phase.has_ended()))
        };
        eventually(&context, is_idle).await;
    }
    federation.network.take_sent();
    let status = federation.wait(0, id, |_| false).await;
    let after = spent(federation).await;
    for (member, (before, after)) in status.members.iter().zip(before.into_iter().zip(after)) {
        let has_paid = is_noisy && status.failure.is_none() && member.standing != Standing::LeftOut;
        assert_eq!(after > before, has_paid, "{context}: {member:?}, {:?}", status.failure);
    }
    for member in (1..MEMBERS).filter(|_| status.failure.is_some()) {
        let theirs = federation.members[member].admin.query(id).await.map(|status| status.phase);
        assert_ne!(theirs.ok(), Some(Phase::Succeeded), "{context}: it has answered for nothing");
    }

    let Some(failure) = status.failure else {
        let result = federation.table(id).await;
        let found =
            (result.answer.counted.as_ref().unwrap()[0][0].as_f64().unwrap(), result.devices);
        assert!(
            (found.0 - EVERYBODY.0).abs() <= if is_noisy { 12.0 } else { 0.0 },
            "{context}: {found:?}"
        );
        assert_eq!((found.1, dropped.unwrap_or(0)), (EVERYBODY.1, 0), "{context}");
        return match (has_lost_coordinator, result.left_out.is_empty()) {
            (true, _) => "answered after the deadline",
            (false, true) => "answered",
            (false, false) => "answered by a quorum",
        }
        .into();
    };
    let is_mishap = matches!(
        failure.reason,
        Reason::Interrupted | Reason::MemberUnresponsive | Reason::TooLate
    );
    assert!(
        is_mishap && failure.detail.contains("member-") && !trial.kills.is_empty(),
        "{context}: {failure}"
    );
    failure.reason.to_string()
}

on_both_routes!(every_schedule_ends_with_the_right_answer_or_a_named_failure);
async fn every_schedule_ends_with_the_right_answer_or_a_named_failure(route: Topology) {
    let setting = |name, usual| std::env::var(name).map_or(usual, |text| text.parse().expect(name));
    let (first, count): (u64, u64) = (setting("COLO_FIRST_SEED", 0), setting("COLO_SCHEDULES", 12));
    let mut ends = BTreeMap::<String, u64>::new();
    for seeds in Vec::from_iter(first..first + count).chunks(SCHEDULES_PER_FEDERATION) {
        let setup = Setup { members: MEMBERS, route, programs: Some(PROGRAMS), ..Setup::default() };
        let federation = setup.with_quorum(2).ready().await;
        for seed in seeds {
            *ends.entry(run_schedule(&federation, *seed).await).or_default() += 1;
        }
        println!("up to seed {}: {ends:?}", seeds[seeds.len() - 1]);
    }
    assert!(
        count < 12
            || ["answered", "answered by a quorum", "answered after the deadline"]
                .iter()
                .all(|end| ends.contains_key(*end)),
        "{ends:?}"
    );
}
