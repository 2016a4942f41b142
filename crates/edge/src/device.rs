//! A whole device through one run. It does the same work whatever its degree and whatever
//! it hears. The steps cannot be cloned or repeated, so there is one selection proof.

use colo_primitives::{Lane, SecretRng, random_bytes};
use curve25519_dalek::Scalar as Exponent;
use zeroize::Zeroizing;

use crate::capsule::{Checking, Labelled};
use crate::fold::{self, Fold};
use crate::link::{MessageNumber, SlotLinks};
use crate::message::{Request, Response};
use crate::shape::FoldShape;
use crate::tag::Uploader;
use crate::upload::Contents;
use crate::{Context, Neighbour, Shape, offer, upload};

/// What a device brings to a run, beside its tables.
pub struct Inputs<'a> {
    /// Its class as a chooser, in each transfer.
    pub classes: &'a [usize],
    /// Its row in each route, counted from 1. 0 is none.
    pub rows: &'a [usize],
    /// Its value in each own lane but those of coverage.
    pub own: &'a [u32],
    /// How many candidates it has, with those that got no slot or are retired.
    pub contacts: usize,
    /// One entry per slot, in a fresh secret order.
    pub neighbours: &'a [Option<Neighbour>],
}

impl Inputs<'_> {
    #[inline(never)] // So that the test of constant time can name it.
    fn fit(&self, shape: &Shape) -> bool {
        let bounds = &shape.own_bounds[..shape.value_lanes()];
        self.classes.len() == shape.transfers()
            && self.classes.iter().zip(&shape.folds).all(|(class, fold)| *class < fold.classes)
            && self.rows.len() == shape.layout().routes.len()
            && self.rows.iter().zip(&shape.layout().routes).all(|(row, route)| *row <= route.rows)
            && self.neighbours.len() == shape.slots()
            && self.own.len() == bounds.len()
            && self.own.iter().zip(bounds).all(|(value, bound)| value <= bound)
    }
}

/// A device that has made its requests and waits for its neighbours'.
pub struct Choosing(pub(crate) Opening);

/// A device that has answered its neighbours and waits for their answers.
pub struct Opening {
    pub(crate) context: Context,
    pub(crate) uploader: Uploader,
    pub(crate) classes: Zeroizing<Vec<usize>>,
    pub(crate) rows: Zeroizing<Vec<usize>>,
    /// Of every own lane but `heard`, for which it has room.
    pub(crate) own: Zeroizing<Vec<i64>>,
    pub(crate) slots: Vec<Slot>,
}

pub(crate) struct Slot {
    pub(crate) is_used: bool,
    /// Those of an empty slot are made up.
    pub(crate) links: SlotLinks,
    /// `a`, for each transfer.
    pub(crate) fold_keys: Zeroizing<Vec<Exponent>>,
    pub(crate) request: Request,
    /// A message 2 to stand in for the neighbour's.
    pub(crate) spare: Zeroizing<Vec<u8>>,
}

/// What a chooser goes on with in each slot.
pub(crate) struct Accepted {
    /// A valid message 2.
    pub(crate) responses: Vec<Response>,
    /// Whether that is a neighbour's, and not the spare.
    heard: Vec<bool>,
}

impl Slot {
    /// The neighbour's request, if there is a valid one.
    pub(crate) fn asked(&self, shape: &Shape, sealed: &Option<Vec<u8>>) -> Option<Request> {
        let sealed = sealed.as_ref().filter(|_| self.is_used)?;
        let opened =
            self.links.building.open(MessageNumber::Request, sealed, shape.request_len())?;
        Request::parse(shape, &opened).ok()
    }
}

impl Context {
    /// All that a device does in a run with no rounds: its upload, to be signed and sent.
    ///
    /// # Panics
    /// If the run has rounds, or `own` and `rows` do not fit its shape.
    pub fn upload_own(&self, device_id: &[u8; 32], own: &[u32], rows: &[usize]) -> Vec<u8> {
        let inputs = Inputs { classes: &[], rows, own, contacts: 0, neighbours: &[] };
        assert!(inputs.fit(self.shape()), "the inputs do not fit the plan's shape");
        let own = Zeroizing::new(Vec::from_iter(own.iter().map(|&value| i64::from(value))));
        let uploader = Uploader { device: *device_id, seed: random_bytes() };
        upload::make(&self.0, &uploader, Contents { offers: &[], choices: &[], own: &own }, rows)
    }
}

impl Choosing {
    /// Fixes the device's inputs, and gives the sealed message 1 of each used slot. A neighbour that
    /// repeats an earlier one leaves its slot empty.
    ///
    /// # Panics
    /// If `inputs` do not fit the shape, or that has no rounds.
    pub fn start(
        context: &Context,
        device_id: &[u8; 32],
        inputs: &Inputs<'_>,
    ) -> (Self, Vec<Option<Vec<u8>>>) {
        let (prepared, shape) = (&*context.0, context.shape());
        let &Inputs { classes, rows, own: values, contacts, neighbours } = inputs;
        assert!(shape.has_rounds() && inputs.fit(shape), "the inputs do not fit the plan's shape");
        let coverage = &shape.own_bounds[values.len()..];
        let mut own = Zeroizing::new(Vec::with_capacity(shape.own_lanes()));
        own.extend(values.iter().map(|&value| i64::from(value)));
        let held = contacts.max(neighbours.iter().flatten().count()).min(coverage[0] as usize);
        own.extend([held, held.saturating_sub(shape.slots())].map(|count| count as i64));

        let uploader = Uploader { device: *device_id, seed: random_bytes() };
        let rng = &mut SecretRng::new();
        let (mut slots, mut requests) = (Vec::with_capacity(shape.slots()), Vec::new());
        for (number, links) in SlotLinks::of_each(neighbours, &prepared.run).iter().enumerate() {
            let (is_used, links) = (
                links.is_some(),
                links.clone().unwrap_or_else(|| SlotLinks::made_up(&prepared.run)),
            );
            let fold_keys =
                Zeroizing::new(Vec::from_iter(classes.iter().map(|_| Exponent::random(rng))));
            let request = Request {
                tag: uploader.tag(&prepared.run, number),
                choices: fold_keys
                    .iter()
                    .zip(classes)
                    .map(|(a, class)| fold::choose(a, *class))
                    .collect(),
            };
            let sealed = links.choosing.seal(MessageNumber::Request, request.to_bytes());
            requests.push(is_used.then_some(sealed));
            let spare = Response::spare(prepared, &request, rng).into();
            slots.push(Slot { is_used, links, fold_keys, request, spare });
        }
        let (context, [classes, rows]) =
            (context.clone(), [classes, rows].map(|it| Zeroizing::new(it.into())));
        (Self(Opening { context, uploader, classes, rows, own, slots }), requests)
    }

    /// Answers the neighbours' sealed requests, each from its slot's table of pair lanes.
    ///
    /// A slot that is empty, or whose request is missing or invalid, gets no message 2: the caller
    /// must send cover traffic in its place. An empty slot's table is not read.
    ///
    /// # Panics
    /// If an argument does not have one entry per slot, or the table of a used slot does not fit
    /// the shape. No request can cause that.
    pub fn respond(
        self,
        requests: &[Option<Vec<u8>>],
        tables: &[Vec<Lane>],
    ) -> (Opening, Vec<Option<Vec<u8>>>) {
        let Opening { context, slots, .. } = &self.0;
        let (shape, rng) = (context.shape(), &mut SecretRng::new());
        assert!(requests.len() == slots.len(), "there must be one request entry per slot");
        assert!(tables.len() == slots.len(), "there must be one table per slot");
        let blank = offer::blank_table(shape);
        let answer = |((slot, sealed), table): ((&Slot, &Option<Vec<u8>>), &Vec<Lane>)| {
            let table = if slot.is_used { table } else { &blank };
            assert!(offer::fits(shape, table), "a table does not fit the plan's shape");
            let asked = slot.asked(shape, sealed);
            // Where nobody asked it answers itself, and throws that away.
            let response = asked.as_ref().unwrap_or(&slot.request).answer(
                &context.0,
                &slot.links.building,
                table,
                rng,
            );
            let sealed = slot.links.building.seal(MessageNumber::Response, response);
            asked.map(|_| sealed)
        };
        let responses = slots.iter().zip(requests).zip(tables).map(answer).collect();
        (self.0, responses)
    }
}

impl Opening {
    /// Checks the neighbours' sealed responses. Gives the upload, to be signed and sent, and whether
    /// each slot's response was accepted.
    ///
    /// # Panics
    /// If `responses` does not have one entry per slot.
    pub fn finish(mut self, responses: &[Option<Vec<u8>>]) -> (Vec<u8>, Vec<bool>) {
        assert!(responses.len() == self.slots.len(), "there must be one response entry per slot");
        let Accepted { responses, heard } = self.accept(responses);
        let open = |(slot, response): (&Slot, &Response)| {
            let Request { tag, choices } = &slot.request;
            // x_l = p_l[j] ⊕ σ_l. Any bits will do for a spare.
            let bits = self.context.shape().folds.iter().enumerate().map(
                |(at, FoldShape { lanes, .. })| {
                    let fold =
                        Fold::new(&slot.links.choosing, (tag, at), &choices[at], &response.sender);
                    let row = fold.open(&slot.fold_keys[at], self.classes[at], &response.rows[at]);
                    (row & u64::MAX >> (64 - lanes.len())) << lanes.start
                },
            );
            bits.fold(0, |all, bits| all | bits)
        };
        let choices =
            Zeroizing::new(self.slots.iter().zip(&responses).map(open).collect::<Vec<_>>());
        self.own.push(heard.iter().map(|&heard| i64::from(heard)).sum());
        let offers: Vec<_> = responses.iter().map(|response| &response.offer).collect();
        let contents = Contents { offers: &offers, choices: &choices, own: &self.own };
        (upload::make(&self.context.0, &self.uploader, contents, &self.rows), heard)
    }

    /// The test is the servers', and reads nothing secret.
    pub(crate) fn accept(&self, sealed: &[Option<Vec<u8>>]) -> Accepted {
        let (prepared, shape) = (&*self.context.0, self.context.shape());
        let spare =
            |slot: &Slot| Response::parse(shape, &slot.spare).expect("a spare is well formed");
        let read = |(slot, sealed): (&Slot, &Option<Vec<u8>>)| {
            let sealed = sealed.as_ref().filter(|_| slot.is_used);
            let opened = sealed.and_then(|sealed| {
                slot.links.choosing.open(MessageNumber::Response, sealed, shape.response_len())
            });
            match opened.and_then(|bytes| Response::parse(shape, &bytes).ok()) {
                Some(response) => (response, true),
                None => (spare(slot), false),
            }
        };
        let (mut responses, mut heard): (Vec<_>, Vec<_>) =
            self.slots.iter().zip(sealed).map(read).unzip();

        let labelled = self.slots.iter().zip(&responses);
        let labelled: Vec<_> = labelled
            .map(|(slot, response)| Labelled { label: &slot.request.tag, capsule: &response.offer })
            .collect();
        let checked = prepared.offers.check(&labelled, Checking::AFew).into_iter().enumerate();
        let (numbers, claims): (Vec<_>, Vec<_>) =
            checked.filter_map(|(number, claim)| Some((number, claim?))).unzip();
        let mut is_valid = vec![false; responses.len()];
        numbers
            .into_iter()
            .zip(prepared.each_in_range(&claims))
            .for_each(|(number, verdict)| is_valid[number] = verdict);
        for number in (0..responses.len()).filter(|number| !is_valid[*number]) {
            (responses[number], heard[number]) = (spare(&self.slots[number]), false);
        }
        Accepted { responses, heard }
    }
}
