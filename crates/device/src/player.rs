//! A device's part in one run, from its inputs to its upload. It waits for nothing and sends
//! nothing, and records in the state whatever must be on disk before a message leaves.

use std::sync::Arc;

use colo_edge::verified::Inputs;
use colo_edge::{AnyChoosing, AnyOpening, End, Lane, ProvingKey};
use colo_mixnet::{Exchange, Talk};
use colo_primitives::SecretRng;
use colo_protocol::messages::{DeviceMessage, Enrolment, Step};
use colo_protocol::{Run, Signed, Timestamp, Window, encode};
use colo_query::{Record, VerifiedPlan};
use rand::seq::SliceRandom;
use zeroize::{Zeroize, Zeroizing};

use crate::losses::LossPrice;
use crate::state::{Content, Outgoing};
use crate::{Contact, Device, EdgeSecret, Error, State};

/// A device with one round's onions made and their replies still to come.
pub(crate) struct Player {
    inputs: RunInputs,
    stage: EdgeStep,
    exchange: Exchange,
    /// For each slot, whether its edge has been charged for this round.
    charged: Vec<bool>,
}

/// What follows a round.
pub(crate) enum Next {
    Round(Box<Player>, Outgoing),
    Upload(Outgoing),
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

impl Player {
    /// Joins the run and makes the first round's onions. `now` is later than any download.
    pub(crate) fn join(
        device: &Device,
        run: Arc<Run>,
        key: Arc<ProvingKey>,
        record: &Record,
        contacts: &[Contact],
        now: Timestamp,
    ) -> Result<(Box<Self>, Outgoing), Error> {
        let context = run.context(key).map_err(|error| Error::BadKey(error.to_string()))?;
        let (state, price) = (device.state.clone(), LossPrice::under(device.roster.lossy_rounds()));
        let enrolment = state.update(|content| {
            let enrolment = content.enrolment.clone().ok_or(Error::NotEnrolled)?;
            content.check_free_for(&run)?;
            content.joined.insert(run.query_id);
            content.busy_until = run.schedule.span().closes;
            Ok(enrolment)
        })?;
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

        let window = run.schedule.collect(0);
        let inputs = RunInputs { state, run, enrolment, slots, price };
        inputs.talk(EdgeStep::Choosing(choosing, tables), &requests, window, now)
    }

    pub(crate) fn run(&self) -> &Arc<Run> {
        &self.inputs.run
    }

    /// Asks whether this round's onions would be taken.
    pub(crate) fn room_question(&self) -> Vec<u8> {
        self.inputs.signed(Step::Room(self.stage.round()), Vec::new())
    }

    /// The request for this round's replies, and their length.
    pub(crate) fn replies_request(&self) -> (Outgoing, usize) {
        let (round, run) = (self.stage.round(), self.run());
        let after = run.schedule.fetch(round);
        let due = after.fetching_time();
        let request = self.inputs.sign(Step::Replies(round), Vec::new(), due, after);
        (request, run.round(round).replies_len(run.slots()))
    }

    /// Leaves the run with onions that never left the device, and takes their charge back. Nobody has
    /// seen them, and a neighbour that sent its own is charged for that.
    pub(crate) fn withdraw(self) -> Result<(), Error> {
        self.inputs.state.update(|content| {
            self.inputs.forgive(content, self.charged.iter().copied());
            Ok(())
        })
    }

    /// Reads the replies that came `now`, and prepares what follows. Nothing in them can make it
    /// fail.
    pub(crate) fn advance(self, replies: &[Vec<u8>], now: Timestamp) -> Result<Next, Error> {
        let Self { inputs, stage, exchange, .. } = self;
        let (heard, schedule) = (exchange.finish_copies(replies), inputs.run.schedule);
        match stage {
            EdgeStep::Choosing(choosing, tables) => {
                inputs.state.update(|content| {
                    inputs.forgive(content, heard.iter().map(Option::is_some));
                    Ok(())
                })?;
                let (opening, responses) = choosing.respond(&heard, &tables.0);
                let (player, onions) = inputs.talk(
                    EdgeStep::Opening(opening),
                    &responses,
                    schedule.collect(1),
                    now,
                )?;
                Ok(Next::Round(player, onions))
            }
            EdgeStep::Opening(opening) => {
                let (body, window) = (opening.finish(&heard).0, schedule.upload());
                let upload = inputs.sign(Step::Upload, body, window.sending_time(now), window);
                inputs.state.update(|content| {
                    inputs.forgive(content, heard.iter().map(Option::is_some));
                    content.unsent.insert(inputs.run.query_id, upload.clone());
                    Ok(Next::Upload(upload))
                })
            }
        }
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
        window: Window,
        started: Timestamp,
    ) -> Result<(Box<Player>, Outgoing), Error> {
        let talks: Vec<_> = self.state.update(|content| {
            let talks = self.slots.iter().zip(messages).map(|(edge, message)| {
                let (edge, message) = (edge.as_ref()?, message.as_ref()?);
                content.losses.charge(edge.fingerprint(), self.price).then(|| Talk {
                    secret: &edge.0.secret,
                    first_end: edge.0.end == End::First,
                    message,
                })
            });
            Ok(talks.collect())
        })?;
        let (exchange, onions) = Exchange::start(self.run.round(stage.round()), &talks);
        let due = window.sending_time(started);
        let onions = self.sign(Step::Onions(stage.round()), onions, due, window);
        let charged = talks.iter().map(Option::is_some).collect();
        drop(talks);
        Ok((Box::new(Player { inputs: self, stage, exchange, charged }), onions))
    }

    /// Takes the charge back for the edge in each slot whose round was not lossy.
    fn forgive(&self, content: &mut Content, was_harmless: impl Iterator<Item = bool>) {
        for (edge, was_harmless) in self.slots.iter().zip(was_harmless) {
            if let (Some(edge), true) = (edge, was_harmless) {
                content.losses.refund(edge.fingerprint(), self.price);
            }
        }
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
