//! A device's work in one run, from its inputs to its upload. It waits for nothing and sends nothing.
//! Each step makes a [`Draft`], whose messages exist only once it is recorded in the state.

use std::sync::Arc;

use colo_edge::{Choosing, Context, End, Inputs, Opening, ProvingKey};
use colo_mixnet::{Exchange, Talk};
use colo_primitives::{Lane, SecretRng};
use colo_protocol::messages::{Announcement, DeviceMessage, Enrolment, Step};
use colo_protocol::{Run, SecretKey, Signed, encode};
use colo_query::Record;
use rand::seq::SliceRandom;
use zeroize::Zeroizing;

use crate::conduct::Messages;
use crate::contact::Contact;
use crate::content::{Content, Outgoing};
use crate::device::Device;
use crate::error::Error;
use crate::invitation::Invitation;
use crate::losses::LossPrice;
use crate::meeting::EdgeSecret;
use crate::round_messages::{Place, RoundMessages};
use crate::series::check_not_withdrawn;
use crate::stored_run::{RunSecrets, StoredLane, StoredRun};

/// A step's work, of which the state knows nothing yet.
pub(crate) struct Draft {
    fixed: Fixed,
    /// For each slot, whether the round before brought the neighbour's message. Nothing as the device joins.
    heard: Option<Vec<bool>>,
    work: Work,
}

/// What stays the same through the run.
struct Fixed {
    announcement: Announcement,
    run: Arc<Run>,
    enrolment: Signed<Enrolment>,
    /// The neighbour in each slot.
    slots: Vec<Option<EdgeSecret>>,
    price: LossPrice,
}

enum Work {
    /// With the builder's table for each slot.
    Requests(Choosing, Zeroizing<Vec<Vec<Lane>>>, Messages),
    Responses(Opening, Messages),
    Upload(Vec<u8>),
}

fn context(run: &Run, key: Arc<ProvingKey>) -> Result<Context, Error> {
    run.context(key).map_err(|error| Error::BadKey(error.to_string()))
}

impl Draft {
    /// Fixes the device's inputs, and makes its first message for each neighbour, or its upload if the run
    /// has no rounds.
    pub(crate) fn join(
        device: &Device,
        Invitation { run, announcement, .. }: Invitation,
        key: Arc<ProvingKey>,
        record: &Record,
        contacts: &[Contact],
    ) -> Result<Self, Error> {
        let enrolment = device.state.read().enrolment.clone().ok_or(Error::NotEnrolled)?;
        let (query, context, id) =
            (&run.planned.query, context(&run, key)?, device.state.device_key().0);
        let recent = contacts.iter().filter(|contact| query.takes_contact(&contact.days_met));
        // Retired edges too. If they made way, a neighbour could learn of one by being kept more often.
        let (chosen, held) = fill_slots(recent.clone(), &run.id.0, query.sample(), run.slots());

        let mut counted = Vec::from_iter(recent);
        // One that is listed twice counts once, as it would in a slot.
        counted.sort_by_key(|contact| &contact.secret.0.secret);
        counted.dedup_by_key(|contact| &contact.secret.0.secret);
        let counted =
            Vec::from_iter(counted.iter().map(|contact| (&contact.record, contact.direction)));
        let node = query.node_attributes_among(record, &counted);
        // An empty slot gets a table too, so that it takes about as long.
        let table = |slot: &Option<&Contact>| {
            let edge = match slot {
                Some(contact) => query.edge_attributes(&contact.record).directed(contact.direction),
                None => query.edge_attributes(&Record::new()),
            };
            query.plan().table(&node, &edge)
        };
        let tables = Zeroizing::new(chosen.iter().map(table).collect());
        let slots: Vec<_> =
            chosen.iter().map(|slot| slot.map(|contact| contact.secret.clone())).collect();
        let neighbours: Vec<_> =
            slots.iter().map(|slot| slot.as_ref().map(|edge| edge.0.clone())).collect();
        let classes = Zeroizing::new(query.plan().classes_of(&node));
        let own = Zeroizing::new(query.plan().own_values(&node));
        let rows = Zeroizing::new(query.plan().rows_of(&node));
        let work = if run.shape().has_rounds() {
            let inputs = Inputs {
                classes: &classes,
                rows: &rows,
                own: &own,
                contacts: held,
                neighbours: &neighbours,
            };
            let (choosing, requests) = Choosing::start(&context, &id, &inputs);
            Work::Requests(choosing, tables, requests)
        } else {
            Work::Upload(device.conduct.upload_own(&context, &id, &own, &rows))
        };

        let (announcement, price) =
            ((*announcement).clone(), LossPrice::under(device.roster.lossy_rounds()));
        let fixed = Fixed { announcement, run, enrolment, slots, price };
        Ok(Self { fixed, heard: None, work })
    }

    /// Reads a round's replies, and prepares what follows. Nothing in them can make it fail.
    pub(crate) fn advance(
        device: &Device,
        StoredRun { announcement, enrolment, secrets, messages, .. }: StoredRun,
        run: Arc<Run>,
        key: Arc<ProvingKey>,
        replies: &[Vec<u8>],
    ) -> Result<Self, Error> {
        let unfit = || Error::Invalid("the stored run does not fit its query");
        let (context, round) = (context(&run, key)?, messages.place.round);
        let exchange = Exchange::from_bytes(run.round(round), run.slots(), &secrets.exchange);
        let heard = exchange.ok_or_else(unfit)?.finish_copies(replies);
        let work = if round == 0 {
            let choosing =
                Choosing::from_bytes(&context, &secrets.edge_step).map_err(|_| unfit())?;
            let lane =
                |lane: &StoredLane| Lane { selected: lane.selected.clone(), weight: lane.weight };
            let tables = secrets.tables.iter().map(|table| table.iter().map(lane).collect());
            let tables = Zeroizing::new(Vec::from_iter(tables));
            let (opening, responses) = device.conduct.respond(choosing, &heard, &tables);
            Work::Responses(opening, responses)
        } else {
            let opening = Opening::from_bytes(&context, &secrets.edge_step).map_err(|_| unfit())?;
            Work::Upload(device.conduct.finish(opening, &heard))
        };
        let slot = |(secret, is_first): &([u8; 32], bool)| EdgeSecret::new(*secret, *is_first);
        let slots = secrets.slots.iter().map(|edge| edge.as_ref().map(slot)).collect();
        let fixed = Fixed { announcement, run, enrolment, slots, price: messages.price };
        Ok(Self { fixed, heard: Some(heard.iter().map(Option::is_some).collect()), work })
    }

    /// Signs what follows, and puts it in the place of what the step started from. After the upload
    /// no secret is left.
    pub(crate) fn commit(self, key: &SecretKey, content: &mut Content) -> Result<(), Error> {
        let Self { fixed, heard, work } = self;
        let run = fixed.run.clone();
        if heard.is_none() {
            content.check_free_for(&run)?;
            check_not_withdrawn(content, &fixed.announcement)?;
            content
                .closed_runs(run.schedule.opens)
                .into_iter()
                .for_each(|query| content.leave_run(query));
            content.agenda.decisions.remove(&run.query_id);
            content.joined.insert(run.query_id);
        }
        for (edge, _) in
            fixed.slots.iter().zip(heard.unwrap_or_default()).filter(|(_, was_heard)| *was_heard)
        {
            edge.iter().for_each(|edge| content.losses.refund(edge.fingerprint(), fixed.price));
        }
        let (round, edge_step, tables, messages) = match work {
            Work::Requests(choosing, tables, messages) => {
                (0, choosing.into_bytes(), tables, messages)
            }
            Work::Responses(opening, messages) => {
                (1, opening.into_bytes(), Zeroizing::default(), messages)
            }
            Work::Upload(body) => {
                let (bytes, window) = (fixed.sign(key, Step::Upload, body), run.schedule.upload());
                let upload = Outgoing { bytes, due: window.opens, deadline: window.closes };
                content.unsent.insert(run.query_id, upload);
                content.agenda.runs.remove(&run.query_id);
                return Ok(());
            }
        };
        let (exchange, messages) = fixed.talk(key, round, &messages, content);
        let lane =
            |lane: &Lane| StoredLane { selected: lane.selected.clone(), weight: lane.weight };
        let slot = |edge: &EdgeSecret| (edge.0.secret, edge.0.end == End::First);
        let secrets = RunSecrets {
            slots: fixed.slots.iter().map(|edge| edge.as_ref().map(slot)).collect(),
            edge_step: edge_step.to_vec(),
            tables: tables.iter().map(|table| table.iter().map(lane).collect()).collect(),
            exchange: exchange.into_bytes().to_vec(),
        };
        let Fixed { announcement, enrolment, .. } = fixed;
        content.agenda.runs.insert(
            run.query_id,
            StoredRun { announcement, enrolment, secrets, messages, replies: None },
        );
        Ok(())
    }
}

impl Fixed {
    /// Wraps a round's messages. Each edge that talks is charged a lossy round in advance, so that
    /// a halted round, or one that the device does not live to see the end of, counts. An edge
    /// that cannot pay idles, until another run's charge is taken back or for good.
    fn talk(
        &self,
        key: &SecretKey,
        round: u8,
        messages: &Messages,
        content: &mut Content,
    ) -> (Exchange, RoundMessages) {
        let (run, mut charged) = (&self.run, Vec::new());
        let talks = self.slots.iter().zip(messages).map(|(edge, message)| {
            let (edge, message) = (edge.as_ref()?, message.as_ref()?);
            content.losses.charge(edge.fingerprint(), self.price).then(|| {
                charged.push(edge.fingerprint());
                Talk { secret: &edge.0.secret, first_end: edge.0.end == End::First, message }
            })
        });
        let (exchange, onions) = Exchange::start(run.round(round), &talks.collect::<Vec<_>>());
        let messages = RoundMessages {
            place: Place { query: run.query_id, round },
            room_question: self.sign(key, Step::Room(round), Vec::new()),
            onions: Some(self.sign(key, Step::Onions(round), onions)),
            replies_request: self.sign(key, Step::Replies(round), Vec::new()),
            replies_len: run.round(round).replies_len(run.slots()),
            reached: Vec::new(),
            charged,
            price: self.price,
        };
        (exchange, messages)
    }

    fn sign(&self, key: &SecretKey, step: Step, body: Vec<u8>) -> Vec<u8> {
        encode(&DeviceMessage::new(key, self.enrolment.clone(), &self.run, step, body))
    }
}

/// The contacts that rank lowest, each once, in a fresh secret order among the empty slots; and how
/// many different ones are in the `sample`.
fn fill_slots<'a>(
    contacts: impl Iterator<Item = &'a Contact>,
    run: &[u8; 32],
    sample: f64,
    slots: usize,
) -> (Vec<Option<&'a Contact>>, usize) {
    let mut ranked: Vec<_> =
        contacts.map(|c| (colo_mixnet::rank(&c.secret.0.secret, run), c)).collect();
    ranked.retain(|(rank, _)| colo_mixnet::rank_fraction(rank) < sample);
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
        let filled = fill_slots(contacts.iter(), &[7; 32], 1.0, slots).0;
        filled.iter().map(|slot| slot.map(|contact| contact.secret.0.secret[0])).collect()
    }

    #[test]
    fn a_device_keeps_the_lowest_ranks_once_each() {
        let mut lowest: Vec<u8> = (0..30).collect();
        lowest.sort_by_key(|byte| colo_mixnet::rank(&[*byte; 32], &[7; 32]));
        let kept: BTreeSet<_> =
            fill(&contacts((0..30).chain(0..30)), 5).into_iter().flatten().collect();
        assert_eq!(kept, lowest[..5].iter().copied().collect());
        assert_eq!(fill_slots(contacts((0..30).chain(0..30)).iter(), &[7; 32], 1.0, 5).1, 30);
    }

    #[test]
    fn a_sample_takes_the_ranks_below_it_before_the_slots_are_filled() {
        let all = contacts(0..=255);
        let first_byte =
            |contact: &Contact| colo_mixnet::rank(&contact.secret.0.secret, &[7; 32])[0];
        let below = all.iter().filter(|contact| first_byte(contact) < 64).count();
        assert!((40..90).contains(&below));
        for slots in [5, 200] {
            let (filled, held) = fill_slots(all.iter(), &[7; 32], 0.25, slots);
            assert_eq!((held, filled.iter().flatten().count()), (below, below.min(slots)));
            assert!(filled.into_iter().flatten().all(|contact| first_byte(contact) < 64));
        }
    }

    #[test]
    fn a_neighbour_lands_in_every_slot() {
        let one = contacts([1]);
        let places: BTreeSet<_> =
            (0..200).map(|_| fill(&one, 4).iter().position(Option::is_some)).collect();
        assert_eq!(places, (0..4).map(Some).collect());
    }
}
