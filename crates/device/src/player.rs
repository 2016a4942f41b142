//! A device's part in one run, from its inputs to its upload. It waits for nothing and sends
//! nothing. Each step makes a [`Draft`], which gives its messages only as it is recorded in the state.

mod stored;

use std::sync::Arc;

use colo_edge::verified::Inputs;
use colo_edge::{AnyChoosing, AnyOpening, End, Lane, ProvingKey};
use colo_mixnet::{Exchange, Talk};
use colo_primitives::SecretRng;
use colo_protocol::messages::{DeviceMessage, Enrolment, Step};
use colo_protocol::{QueryId, Run, Signed, Timestamp, Window, encode};
use colo_query::{Record, VerifiedPlan};
use rand::seq::SliceRandom;
use zeroize::{Zeroize, Zeroizing};

pub(crate) use stored::StoredPlayer;

use crate::losses::LossPrice;
use crate::round_messages::RoundMessages;
use crate::state::{Content, Outgoing};
use crate::{Contact, Device, EdgeSecret, Error, State};

/// A device with one round's onions made and their replies still to come.
pub(crate) struct Player {
    inputs: RunInputs,
    stage: EdgeStep,
    exchange: Exchange,
}

/// A step's work, of which the state knows nothing yet.
pub(crate) struct Draft {
    inputs: RunInputs,
    /// For each slot, whether the round before brought the neighbour's message.
    heard: Vec<bool>,
    work: Work,
    /// When the work began, which is later than any download.
    started: Timestamp,
}

enum Work {
    /// With the message for each slot.
    Round(EdgeStep, Vec<Option<Vec<u8>>>),
    Upload(Vec<u8>),
}

/// What follows a step.
pub(crate) enum Next {
    Round(Box<Player>, Box<RoundMessages>),
    Upload(QueryId, Outgoing),
}

/// Who picks the moments at which a device acts.
#[derive(Clone, Copy)]
pub(crate) enum Pace {
    /// The library does, at random.
    Awake,
    /// The phone does, so a message is due as early as it may go.
    Woken,
}

enum EdgeStep {
    Choosing(AnyChoosing, Tables),
    Opening(AnyOpening),
}

/// What stays fixed for the run.
struct RunInputs {
    state: Arc<State>,
    run: Arc<Run>,
    enrolment: Signed<Enrolment>,
    /// The neighbour in each slot.
    slots: Vec<Option<EdgeSecret>>,
    price: LossPrice,
}

/// The builder's table for each slot, which is as secret as the data that it comes from.
struct Tables(Vec<Vec<Lane>>);

impl Drop for Tables {
    fn drop(&mut self) {
        for lane in self.0.iter_mut().flatten() {
            lane.selected.zeroize();
            lane.weight.zeroize();
        }
    }
}

impl Draft {
    /// Fixes the device's inputs, and makes its first message for each neighbour.
    pub(crate) fn join(
        device: &Device,
        run: Arc<Run>,
        key: Arc<ProvingKey>,
        record: &Record,
        contacts: &[Contact],
        started: Timestamp,
    ) -> Result<Self, Error> {
        let context = run.context(key).map_err(|error| Error::BadKey(error.to_string()))?;
        let (state, price) = (device.state.clone(), LossPrice::under(device.roster.lossy_rounds()));
        let enrolment = state.read().enrolment.clone().ok_or(Error::NotEnrolled)?;
        // Retired edges too. If they made way, a neighbour could learn of one by being kept more often.
        let (chosen, held) = fill_slots(contacts.iter(), &run.id.0, run.slots());

        let query = &run.planned.query;
        let node = query.node_attributes(record);
        // An empty slot gets a table too, so that it takes about as long.
        let table = |slot: &Option<&Contact>| {
            let edge = match slot {
                Some(contact) => query.edge_attributes(&contact.record).directed(contact.direction),
                None => query.edge_attributes(&Record::new()),
            };
            let lanes = query.plan().table(&node, &edge);
            lanes
                .into_iter()
                .map(|lane| Lane { selected: lane.selected, weight: lane.weight })
                .collect()
        };
        let tables = Tables(chosen.iter().map(table).collect());
        let slots: Vec<_> =
            chosen.iter().map(|slot| slot.map(|contact| contact.secret.clone())).collect();
        let neighbours: Vec<_> =
            slots.iter().map(|slot| slot.as_ref().map(|edge| edge.0.clone())).collect();
        let (id, class) = (state.device_key(), query.plan().class_of(&node));
        let own = VerifiedPlan::of(query.plan()).map(|plan| plan.own_values(&node));
        let own = Zeroizing::new(own.unwrap_or_default());
        let inputs = Inputs { class, own: &own, contacts: held, neighbours: &neighbours };
        let (choosing, requests) = AnyChoosing::start(&context, &id.0, &inputs);

        let inputs = RunInputs { state, run, enrolment, slots, price };
        let work = Work::Round(EdgeStep::Choosing(choosing, tables), requests);
        Ok(Self { inputs, heard: Vec::new(), work, started })
    }

    /// Records in `content` whatever must be on disk before a message leaves, and signs the messages.
    pub(crate) fn commit(self, content: &mut Content, pace: Pace) -> Result<Next, Error> {
        let Self { inputs, heard, work, started } = self;
        let (run, price) = (inputs.run.clone(), inputs.price);
        for (edge, _) in inputs.slots.iter().zip(heard).filter(|(_, was_heard)| *was_heard) {
            edge.iter().for_each(|edge| content.losses.refund(edge.fingerprint(), price));
        }
        let sending_time = |window: Window| match pace {
            Pace::Awake => window.sending_time(started),
            Pace::Woken => window.earliest_sending(started, run.verified().is_some()),
        };
        match work {
            Work::Round(stage, messages) => {
                if stage.round() == 0 {
                    content.check_free_for(&run)?;
                    content.joined.insert(run.query_id);
                    content.busy_until = run.schedule.span().closes;
                }
                let due = sending_time(run.schedule.collect(stage.round()));
                Ok(inputs.talk(stage, &messages, due, content))
            }
            Work::Upload(body) => {
                let window = run.schedule.upload();
                let upload = inputs.sign(Step::Upload, body, sending_time(window), window);
                content.unsent.insert(run.query_id, upload.clone());
                Ok(Next::Upload(run.query_id, upload))
            }
        }
    }
}

impl Player {
    /// Reads the replies that came `now`, and prepares what follows. Nothing in them can make it fail.
    pub(crate) fn advance(self, replies: &[Vec<u8>], now: Timestamp) -> Draft {
        let Self { inputs, stage, exchange } = self;
        let heard = exchange.finish_copies(replies);
        let work = match stage {
            EdgeStep::Choosing(choosing, tables) => {
                let (opening, responses) = choosing.respond(&heard, &tables.0);
                Work::Round(EdgeStep::Opening(opening), responses)
            }
            EdgeStep::Opening(opening) => Work::Upload(opening.finish(&heard).0),
        };
        Draft { inputs, heard: heard.iter().map(Option::is_some).collect(), work, started: now }
    }
}

impl EdgeStep {
    fn round(&self) -> u8 {
        match self {
            Self::Choosing(..) => 0,
            Self::Opening(_) => 1,
        }
    }
}

impl RunInputs {
    /// Wraps a round's messages. Each edge that talks is charged a lossy round in advance, so that
    /// a halted round, or one that the device does not live to see the end of, counts. An edge
    /// that cannot pay is retired, and its slot idles.
    fn talk(
        self,
        stage: EdgeStep,
        messages: &[Option<Vec<u8>>],
        due: Timestamp,
        content: &mut Content,
    ) -> Next {
        let (run, round, mut charged) = (&self.run, stage.round(), Vec::new());
        let talks = self.slots.iter().zip(messages).map(|(edge, message)| {
            let (edge, message) = (edge.as_ref()?, message.as_ref()?);
            content.losses.charge(edge.fingerprint(), self.price).then(|| {
                charged.push(edge.fingerprint());
                Talk { secret: &edge.0.secret, first_end: edge.0.end == End::First, message }
            })
        });
        let (exchange, onions) = Exchange::start(run.round(round), &talks.collect::<Vec<_>>());
        let next_window = run.schedule.fetch(round);
        let fetching = next_window.fetching_time();
        let messages = RoundMessages {
            query: run.query_id,
            round,
            room_question: self.signed(Step::Room(round), Vec::new()),
            onions: Some(self.sign(Step::Onions(round), onions, due, run.schedule.collect(round))),
            replies_request: self.sign(Step::Replies(round), Vec::new(), fetching, next_window),
            replies_len: run.round(round).replies_len(run.slots()),
            next_window,
            reached: Vec::new(),
            charged: (charged, self.price),
        };
        Next::Round(Box::new(Player { inputs: self, stage, exchange }), messages.into())
    }

    fn sign(&self, step: Step, body: Vec<u8>, due: Timestamp, window: Window) -> Outgoing {
        Outgoing { bytes: self.signed(step, body), due, deadline: window.closes }
    }

    fn signed(&self, step: Step, body: Vec<u8>) -> Vec<u8> {
        encode(&DeviceMessage::new(&self.state.key, self.enrolment.clone(), &self.run, step, body))
    }
}

/// The contacts that rank lowest, each once, in a fresh secret order among the empty slots; and how
/// many different contacts there are.
fn fill_slots<'a>(
    contacts: impl Iterator<Item = &'a Contact>,
    run: &[u8; 32],
    slots: usize,
) -> (Vec<Option<&'a Contact>>, usize) {
    let mut ranked: Vec<_> =
        contacts.map(|c| (colo_mixnet::rank(&c.secret.0.secret, run), c)).collect();
    ranked.sort_by_key(|(rank, _)| *rank);
    ranked.dedup_by_key(|(rank, _)| *rank);
    let mut filled: Vec<_> = ranked.into_iter().map(|(_, contact)| Some(contact)).collect();
    let held = filled.len();
    filled.resize(slots, None);
    filled.shuffle(&mut SecretRng::new());
    (filled, held)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn contacts(secrets: impl IntoIterator<Item = u8>) -> Vec<Contact> {
        let contact = |byte| Contact::new(EdgeSecret::new([byte; 32], true), Record::new());
        secrets.into_iter().map(contact).collect()
    }

    fn fill(contacts: &[Contact], slots: usize) -> Vec<Option<u8>> {
        let filled = fill_slots(contacts.iter(), &[7; 32], slots).0;
        filled.iter().map(|slot| slot.map(|contact| contact.secret.0.secret[0])).collect()
    }

    #[test]
    fn a_device_keeps_the_lowest_ranks_once_each() {
        let mut lowest: Vec<u8> = (0..30).collect();
        lowest.sort_by_key(|byte| colo_mixnet::rank(&[*byte; 32], &[7; 32]));
        let kept: BTreeSet<_> =
            fill(&contacts((0..30).chain(0..30)), 5).into_iter().flatten().collect();
        assert_eq!(kept, lowest[..5].iter().copied().collect());
        assert_eq!(fill_slots(contacts((0..30).chain(0..30)).iter(), &[7; 32], 5).1, 30);
    }

    #[test]
    fn a_neighbour_lands_in_every_slot() {
        let one = contacts([1]);
        let places: BTreeSet<_> =
            (0..200).map(|_| fill(&one, 4).iter().position(Option::is_some)).collect();
        assert_eq!(places, (0..4).map(Some).collect());
    }
}
