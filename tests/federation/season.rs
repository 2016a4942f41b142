//! A daily report with the default windows, from phones that wake at random, on servers that restart daily.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use colo_config::Approval;
use colo_protocol::messages::Step;
use colo_protocol::{Day, QueryId, Run, Timestamp};
use colo_tests::{Crowd, Federation, Ring, Setup, in_time};
use futures::{StreamExt, stream};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::PROGRAMS;
use crate::series::{Series, daily};

const TICK: Duration = Duration::from_secs(900);
const TICKS_A_DAY: u32 = 96;
const WAKE_UPS_A_DAY: u32 = 4;
const REPORT: &str = "\
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
spec:
  queries:
    cases: SELECT COUNT(*) FROM neigh(0) WHERE self.ago BETWEEN 1 AND 7
    contacts: SELECT COUNT(*) FROM neigh(1) WHERE self.ago BETWEEN 1 AND 7
  node:
    ago: {expr: 'days_since(onset, CURRENT_DATE)', min: 0, max: 14}
  contacts: {days: 2}
  degreeBound: 2
  privacy: {exact: true}
";

/// What the servers do by themselves, and the clock must wait for.
enum Event {
    Due(usize),
    Open(Arc<Run>),
    Mix(Arc<Run>, u8),
    Answer(Arc<Run>),
}

struct Season {
    federation: Federation,
    series: Series,
    events: Vec<(Timestamp, Event)>,
}

impl Season {
    async fn pass_to(&mut self, time: Timestamp) {
        let Self { federation, series, events } = self;
        loop {
            events.sort_by_key(|(at, _)| std::cmp::Reverse(*at));
            let Some((at, event)) = events.pop_if(|(at, _)| *at <= time) else {
                return federation.advance_to(time);
            };
            federation.advance_to(at);
            match event {
                Event::Due(date) => {
                    let run = series.due(federation, date).await;
                    events.extend(run.schedule.rounds().map(|round| {
                        (run.schedule.mix(round).opens, Event::Mix(run.clone(), round))
                    }));
                    events.push((run.schedule.aggregate().opens, Event::Answer(run.clone())));
                    events.push((run.schedule.opens, Event::Open(run)));
                }
                Event::Open(run) => federation.open(&run).await,
                Event::Mix(run, round) => {
                    for member in 0..federation.members.len() {
                        federation
                            .wait(member, run.query_id, |seen| seen.progress.rounds_mixed > round)
                            .await;
                    }
                }
                Event::Answer(run) => {
                    assert_eq!(federation.ended(run.query_id).await.failure, None)
                }
            }
        }
    }
}

/// `COLO_SEASON=40x14` asks for so many phones and dates.
#[tokio::test]
async fn every_date_has_the_plain_result_and_nobody_is_asked_twice() {
    let size = std::env::var("COLO_SEASON").unwrap_or("7x4".into());
    let (people, dates) = size
        .split_once('x')
        .map(|(people, dates)| (people.parse().unwrap(), dates.parse().unwrap()))
        .unwrap();
    // An edge pays for four open runs, and for its losses beside those.
    let mut federation =
        Federation::new(Setup { lossy_rounds: 10 + dates, max_lanes: 4, ..Setup::default() });
    federation
        .members
        .iter_mut()
        .for_each(|member| member.config.policy.approval = Approval::Manual);
    let federation = federation.start().await.with_keys().await;
    let ring = Ring { people, start: Day::of(federation.clock().now()) };
    let crowd = Crowd::of(&federation, ring);
    let phones = BTreeMap::from_iter((0..people).map(|phone| (crowd.key(phone).public(), phone)));
    let spec = daily(dates, colo_query::parse_manifest("report.yaml", REPORT).unwrap().spec);
    let series = Series::submit(&federation, &spec).await;
    for member in 0..3 {
        let digest = federation.wait(member, series.id, |_| true).await.digest;
        federation.members[member].admin.approve(digest).await.unwrap();
    }

    // From here on the analyst is away, and so is every admin.
    let (start, mut rng) = (series.dates[0].opening.opens, StdRng::seed_from_u64(1));
    let events = series
        .dates
        .iter()
        .enumerate()
        .map(|(date, due)| (due.opening.opens, Event::Due(date)))
        .collect();
    let mut season = Season { federation, series, events };
    let (mut asked, mut sent) = (vec![0; people], BTreeSet::<(QueryId, bool, usize)>::new());
    for tick in 1..(dates + 2) * TICKS_A_DAY + 8 {
        // Beside the whole quarters of an hour, so that no phone wakes in the last seconds of a window.
        season.pass_to(start + tick * TICK + TICK / 2).await;
        let Federation { members, network, .. } = &season.federation;
        for (_, member) in
            (1..).zip(members).filter(|(number, _)| tick % TICKS_A_DAY == 25 * number)
        {
            assert!(!member.status().await.busy);
            member.restart_server().await;
        }
        let wake = async |phone: usize| {
            let mut process = crowd.spawn_waking(phone, PROGRAMS);
            let consents: usize = in_time("a wake-up", process.line()).await.parse().unwrap();
            process.kill().await;
            (phone, consents)
        };
        let awake =
            Vec::from_iter((0..people).filter(|_| rng.random_ratio(WAKE_UPS_A_DAY, TICKS_A_DAY)));
        for (phone, consents) in stream::iter(awake).map(wake).buffered(4).collect::<Vec<_>>().await
        {
            asked[phone] += consents;
        }
        let messages = network.take_sent().into_iter().filter_map(|call| call.device_message());
        let last_steps =
            messages.filter(|message| matches!(message.step, Step::Onions(1) | Step::Upload));
        sent.extend(last_steps.map(|message| {
            (message.query, message.step == Step::Upload, phones[&message.device()])
        }));
    }
    assert_eq!(asked, vec![1; people]);

    let Season { federation, series, .. } = season;
    assert_eq!(federation.ended(series.id).await.series.unwrap().done, dates);
    let mut answers = BTreeSet::new();
    for date in federation.analyst.dates(series.id).await.unwrap() {
        let has = |uploaded, phone| sent.contains(&(date.run.unwrap(), uploaded, phone));
        let ago = |day: Day| date.date.0 - day.0;
        let ill = (0..people).filter(|phone| (1..=7).contains(&ago(ring.onset(*phone))));
        let cases = ill.clone().filter(|case| has(true, *case)).count();
        // The case makes the offer in the second round, and its contact uploads that.
        let counts = |&(case, other): &(usize, usize)| {
            has(false, case)
                && has(true, other)
                && ring.days_met(case, other).any(|day| (1..=2).contains(&ago(day)))
        };
        let contacts = ill
            .flat_map(|case| ring.neighbours(case).map(|other| (case, other)))
            .filter(counts)
            .count();
        let tables = federation.analyst.result_on(series.id, &date).await.unwrap().unwrap().tables;
        let counted =
            Vec::from_iter(tables.values().map(|table| {
                table.answer.counted.as_ref().unwrap()[0][0].as_f64().unwrap() as usize
            }));
        let finished = tables["cases"].devices as usize;
        println!("{}: {finished} of {people} phones finished, and counted {counted:?}", date.date);
        assert_eq!(counted, [cases, contacts], "on {}", date.date);
        assert!(100 * finished >= 85 * people);
        answers.insert(counted);
    }
    assert!(answers.len() > 1, "the date changes nothing");
}
