//! Everything that a device computes for one query, in a federation of the real size.

use std::sync::Arc;

use anyhow::ensure;
use colo_edge::{Choosing, End, Inputs, KeyShares, Keys, Neighbour, Opening, ProvingKey};
use colo_files::write_private;
use colo_mixnet::{Exchange, OnionSecret, Talk};
use colo_primitives::{Lane, random_bytes};
use colo_protocol::messages::{
    Announcement, DeviceMessage, Endorsement, Enrolment, JointKeys, Proposal, Step, key_digest,
};
use colo_protocol::{
    Digest, Member, NamedKey, Roster, RosterFile, Run, SecretKey, Timestamp, encode, seal,
};
use serde::Serialize;

use crate::cost::clock::{median, timed};
use crate::cost::model::Scenario;

const SAMPLES: usize = 3;
/// Neighbours times lanes that are timed, at most. More are scaled from these.
const TIMED_LANES: usize = 64;
/// How often a device makes its state durable for each round, and for its upload.
const SAVES: [usize; 2] = [4, 3];

#[derive(Default, Serialize)]
pub(crate) struct DeviceRates {
    pub(crate) key_bytes: usize,
    /// Checking the proving key and building its tables, once for each ceremony.
    pub(crate) key_seconds: f64,
    /// Reading those tables back and building the fixed ones, in all wake-ups.
    pub(crate) start_seconds: f64,
    pub(crate) announcement_bytes: usize,
    /// Verifying every server's signature, and planning the query, in all wake-ups.
    pub(crate) query_seconds: f64,
    /// The edge protocol with every slot empty, which still takes offers for each.
    idle_seconds: f64,
    /// What each neighbour adds to that.
    neighbour_seconds: f64,
    /// Wrapping both rounds' onions and unwrapping their replies.
    pub(crate) onion_seconds: f64,
    /// Signing messages, and sealing, saving and reopening the state.
    pub(crate) record_seconds: f64,
}

impl DeviceRates {
    pub(super) fn measure(setting: &Scenario, key: &[u8]) -> anyhow::Result<Self> {
        let (roster, announcement) = announce(setting, key)?;
        let samples = (0..SAMPLES).map(|_| Self::sample(setting, &roster, &announcement, key));
        Ok(median(samples.collect::<Result<_, _>>()?, |rates| {
            rates.edge_seconds(setting.neighbours)
        }))
    }

    /// The edge protocol in both roles, with the upload.
    pub(crate) fn edge_seconds(&self, neighbours: f64) -> f64 {
        self.idle_seconds + neighbours * self.neighbour_seconds
    }

    /// The edge protocol's time with no neighbours, and with one in each slot. The two take turns,
    /// and the least of each counts, so that other load on the machine cancels.
    pub(crate) fn extremes(setting: &Scenario, key: &[u8]) -> anyhow::Result<[f64; 2]> {
        let (roster, announcement) = announce(setting, key)?;
        let run = Run::verify(&announcement, &roster)?;
        let key = Arc::new(ProvingKey::from_bytes(key, run.planned.shape.key_size())?);
        (0..3 * SAMPLES).try_fold([f64::MAX; 2], |[idle, busy], _| {
            Ok([
                time_edges(&run, &key, 0)?.min(idle),
                time_edges(&run, &key, run.slots())?.min(busy),
            ])
        })
    }

    fn sample(
        setting: &Scenario,
        roster: &Roster,
        announcement: &Announcement,
        key: &[u8],
    ) -> anyhow::Result<Self> {
        let announcement_bytes = encode(announcement).len();
        let mut rates = Self { key_bytes: key.len(), announcement_bytes, ..Self::default() };
        let run = timed(&mut rates.query_seconds, || Run::verify(announcement, roster))?;
        // Each step is taken by a new process, from its stored state.
        let (rounds, wake_ups) = (run.schedule.rounds(), run.schedule.rounds().len() + 1);
        rates.query_seconds *= wake_ups as f64;
        let key_file = key;
        let (size, shape) = (run.shape().key_size(), run.shape());
        let key = Arc::new(timed(&mut rates.key_seconds, || ProvingKey::from_bytes(key, size))?);
        let (folder, sealing_key) = (tempfile::tempdir()?, random_bytes());
        let file = folder.path().join("state");
        write_private(&file, &seal::seal(&sealing_key, &key.to_tables()))?;
        let read = timed(&mut rates.start_seconds, || {
            colo_edge::rehearse_base_tables();
            std::hint::black_box(key_digest(key_file));
            let tables = seal::open(&sealing_key, &std::fs::read(&file).ok()?)?;
            ProvingKey::from_trusted_tables(&tables, size)
        });
        ensure!(read.is_some(), "the key's tables do not read back");
        rates.start_seconds *= wake_ups as f64;

        rates.idle_seconds = time_edges(&run, &key, 0)?;
        if shape.has_rounds() {
            let most = (TIMED_LANES / shape.pair_lanes()).min(shape.slots());
            let neighbours = (setting.neighbours.ceil() as usize).clamp(1, most);
            let busy = time_edges(&run, &key, neighbours)?;
            rates.neighbour_seconds = (busy - rates.idle_seconds) / neighbours as f64;
        }

        let mut bodies = vec![(Step::Upload, vec![0; shape.upload_len()])];
        // The spares are as long as the upload. The tables have a byte for each class.
        let mut stored = announcement_bytes
            + shape.upload_len()
            + shape.slots() * shape.lane_classes().iter().sum::<usize>();
        for number in rounds.clone() {
            let (round, secret) = (run.round(number), &random_bytes());
            let message = &vec![0; round.message_len()];
            let talks = vec![Some(Talk { secret, first_end: true, message }); shape.slots()];
            let (onions, secrets_len) = timed(&mut rates.onion_seconds, || {
                let (exchange, onions) = Exchange::start(round, &talks);
                let secrets = exchange.into_bytes();
                let exchange = Exchange::from_bytes(round, talks.len(), &secrets);
                let replies = vec![0; round.replies_len(talks.len())];
                std::hint::black_box(exchange.map(|exchange| exchange.finish(&replies)));
                (onions, secrets.len())
            });
            stored += (onions.len() + secrets_len) / rounds.len();
            bodies.extend([(Step::Onions(number), onions), (Step::Replies(number), Vec::new())]);
        }

        let identity = SecretKey::generate();
        let enrolment = Enrolment::issue(&identity, identity.public(), Timestamp::now());
        let state = vec![0; stored];
        timed(&mut rates.record_seconds, || {
            for (step, body) in bodies {
                encode(&DeviceMessage::new(&identity, enrolment.clone(), &run, step, body));
            }
            for _ in 0..SAVES[0] * rounds.len() + SAVES[1] {
                let sealed = seal::seal(&sealing_key, &state);
                std::hint::black_box(key_digest(&sealed));
                write_private(&file, &sealed)?;
            }
            for _ in 0..wake_ups {
                let sealed = std::fs::read(&file)?;
                std::hint::black_box((key_digest(&sealed), seal::open(&sealing_key, &sealed)));
            }
            anyhow::Ok(())
        })?;
        Ok(rates)
    }
}

/// One device's time, in an exchange with another that is its neighbour in so many slots. It takes
/// each step from stored bytes, with none of the step before in memory.
fn time_edges(run: &Run, key: &Arc<ProvingKey>, neighbours: usize) -> anyhow::Result<f64> {
    let (shape, mut seconds) = (run.shape(), 0.0);
    let context = || run.context(key.clone());
    let (own, classes) = (vec![0; shape.value_lanes()], vec![0; shape.transfers()]);
    let rows = vec![0; shape.layout().routes.len()];
    if !shape.has_rounds() {
        timed(&mut seconds, || {
            context().map(|context| context.upload_own(&random_bytes(), &own, &rows))
        })?;
        return Ok(seconds);
    }
    let secrets: Vec<[u8; 32]> = (0..neighbours).map(|_| random_bytes()).collect();
    let start = |end| {
        let slot = |slot| secrets.get(slot).map(|&secret| Neighbour { secret, end });
        let slots = Vec::from_iter((0..shape.slots()).map(slot));
        let inputs = Inputs {
            classes: &classes,
            rows: &rows,
            own: &own,
            contacts: neighbours,
            neighbours: &slots,
        };
        context().map(|context| Choosing::start(&context, &random_bytes(), &inputs))
    };
    // The work is the same for every weight.
    let lane = |classes| Lane { selected: vec![true; classes], weight: 0 };
    let mut tables = vec![Vec::from_iter(shape.lane_classes().into_iter().map(lane)); neighbours];
    tables.resize(shape.slots(), Vec::new());

    let (stored, requests) = timed(&mut seconds, || {
        start(End::First).map(|(device, requests)| (device.into_bytes(), requests))
    })?;
    let (other, its_requests) = start(End::Second)?;
    let (_, responses) = other.respond(&requests, &tables);
    let (_, accepted) = timed(&mut seconds, || {
        let device = Choosing::from_bytes(&context()?, &stored)?;
        let stored = device.respond(&its_requests, &tables).0.into_bytes();
        anyhow::Ok(Opening::from_bytes(&context()?, &stored)?.finish(&responses))
    })?;
    let accepted = accepted.into_iter().filter(|accepted| *accepted).count();
    ensure!(accepted == neighbours, "the timed device accepted {accepted} of {neighbours} edges");
    Ok(seconds)
}

/// A roster of the setting's size, and the query as all of its members would sign it.
fn announce(setting: &Scenario, key: &[u8]) -> anyhow::Result<(Roster, Announcement)> {
    let Scenario { planned, mixnet, .. } = setting;
    let identities: Vec<_> = (0..mixnet.servers()).map(|_| SecretKey::generate()).collect();
    let member = |(index, identity): (usize, &SecretKey)| Member {
        name: format!("server-{index:03}"),
        address: "server.invalid:7400".into(),
        identity_key: identity.public(),
    };
    let roster = Roster::new(RosterFile {
        members: identities.iter().enumerate().map(member).collect(),
        max_malicious: Some(mixnet.max_malicious()),
        route: mixnet.topology(),
        max_lanes: planned.shape.key_size(),
        authorities: vec![NamedKey {
            name: "authority".into(),
            key: SecretKey::generate().public(),
        }],
        ..RosterFile::default()
    })?;
    let opens = planned.start_at.unwrap_or_else(Timestamp::now);
    let proposal = Proposal {
        federation: roster.id(),
        analyst: SecretKey::generate().public(),
        coordinator: identities[0].public(),
        nonce: random_bytes(),
        name: "trial".into(),
        spec: serde_json::to_string(planned.query.spec())?,
        result_key: random_bytes(),
        expires: opens,
        timetable: None,
        occasion: None,
    };
    let shape = &planned.shape;
    let sums = Keys::sum(shape, &[KeyShares::generate(shape).public()])?.to_bytes();
    let terms = planned.terms(
        opens,
        key_digest(key),
        JointKeys { sums, shares: Digest(random_bytes()) },
        &roster,
    );
    let endorse = |identity| {
        let onions = std::array::from_fn(|_| OnionSecret::generate().public());
        Endorsement::new(identity, proposal.id(), &terms, onions)
    };
    let endorsements = identities.iter().map(endorse).collect();
    Ok((roster, Announcement { proposal, terms, endorsements }))
}
