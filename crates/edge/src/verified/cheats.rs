//! Devices that cheat, for simulations and tests. No app is built with this.
//!
//! A cheater tries to make its own upload count for too much. Where the same trick works on an
//! offer, it tries that on each neighbour too, and otherwise it sends its neighbours no offer.

use blstrs::{G1Projective, Scalar};
use colo_primitives::SecretRng;
use ff::Field;
use rand::Rng;

use super::capsule::Capsule;
use super::context::Tables;
use super::schnorr::random_scalars;
use super::selection::{Selection, challenge_of};
use super::{Choosing, Context, Inputs, Opening, offer, upload};
use crate::Neighbour;
use crate::codec::put_points;
use crate::curve::{G, Point};
use crate::link::MessageNumber;
use crate::tag::{Tag, tag};

/// By how much a cheater tries to multiply or raise a value.
pub const GREED: u64 = 1000;

/// A way to cheat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cheat {
    /// Sends random bytes of the right length.
    RandomBytes,
    /// Multiplies an offer's ciphertexts.
    ScaledOffer,
    /// Uses an offer in another slot than the one that it was made for.
    MovedOffer,
    /// Uses one offer in two slots.
    OfferUsedTwice,
    /// Makes an offer whose entries are both above the bound.
    OfferOutOfRange,
    /// Makes an offer with one good entry, and one above the bound.
    OneBadEntry,
    /// Selects an entry a thousand times.
    SelectionNotABit,
    /// Gives an own value above its bound.
    OwnValueOutOfRange,
    /// Makes two different uploads, each valid and worth nothing, for two entries.
    TwoUploads,
}

impl Cheat {
    /// Every way.
    pub const ALL: [Self; 9] = [
        Self::OfferOutOfRange,
        Self::ScaledOffer,
        Self::SelectionNotABit,
        Self::TwoUploads,
        Self::RandomBytes,
        Self::OwnValueOutOfRange,
        Self::OfferUsedTwice,
        Self::OneBadEntry,
        Self::MovedOffer,
    ];
}

/// A device that cheats in one way.
pub struct Cheater {
    cheat: Cheat,
    device: Opening,
}

impl Cheater {
    /// Sends honest requests, so as to get its neighbours' offers.
    pub fn start(
        cheat: Cheat,
        context: &Context,
        device_id: &[u8; 32],
        neighbours: &[Option<Neighbour>],
    ) -> (Self, Vec<Option<Vec<u8>>>) {
        let own = &vec![0; context.shape().own_lanes() - colo_primitives::limits::COVERAGE_LANES];
        let inputs = Inputs { class: 0, own, contacts: 0, neighbours };
        let (choosing, requests) = Choosing::start(context, device_id, &inputs);
        (Self { cheat, device: choosing.0 }, requests)
    }

    /// Its sealed answers to its neighbours' requests.
    pub fn respond(&self, requests: &[Option<Vec<u8>>]) -> Vec<Option<Vec<u8>>> {
        let (tables, rng) = (&*self.device.context.0, &mut SecretRng::new());
        let blank = offer::blank_table(&tables.shape);
        let slots = self.device.slots.iter().zip(requests);
        let responses = slots.map(|(slot, sealed)| {
            let request = slot.asked(sealed)?;
            let mut response = request.answer(tables, &slot.building, &blank, rng);
            let honest = response.split_off(response.len() - tables.shape.offer_len());
            match self.cheat {
                Cheat::RandomBytes => response.extend(random(honest.len())),
                _ => response.extend(self.bad_offer(&request.tag, &honest)?.bytes),
            }
            Some(slot.building.seal(MessageNumber::Response, response))
        });
        responses.collect()
    }

    /// The uploads that it hands in, each at another entry.
    pub fn finish(&self, responses: &[Option<Vec<u8>>]) -> Vec<Vec<u8>> {
        let Opening { context, device, seed, .. } = &self.device;
        let (tables, shape) = (&*context.0, context.shape());
        let mut offers: Vec<_> =
            self.device.accept(responses).0.into_iter().map(|response| response.offer).collect();
        let (mut own, last) = (vec![0; shape.own_lanes()], offers.len() - 1);
        match self.cheat {
            Cheat::RandomBytes => return vec![random(shape.upload_len())],
            Cheat::TwoUploads => return [(); 2].map(|()| context.idle_upload(device)).into(),
            Cheat::MovedOffer if last > 0 => offers.swap(0, last),
            Cheat::OfferUsedTwice if last > 0 => offers[last] = offers[0].clone(),
            Cheat::OwnValueOutOfRange => own[0] = i64::from(shape.own_bounds[0]) + GREED as i64,
            _ => {
                let bad = self.bad_offer(&tag(&tables.run, device, 0, seed), &offers[0].bytes);
                bad.into_iter().for_each(|bad| offers[0] = bad);
            }
        }
        let offers: Vec<_> = offers.iter().collect();
        let mut bytes =
            upload::make(tables, (device, seed), &offers, &vec![u64::MAX; offers.len()], &own);
        if self.cheat == Cheat::SelectionNotABit {
            select_anew(tables, device, &mut bytes, &offers, GREED, [0; 2]);
        }
        vec![bytes]
    }

    /// In place of the `honest` offer for `tag`, if this cheat is one on offers.
    fn bad_offer(&self, tag: &Tag, honest: &[u8]) -> Option<Capsule> {
        let tables = &*self.device.context.0;
        let mut values = vec![0; 2 * tables.shape.pair_lanes()];
        let too_much = i64::from(tables.shape.sets[0].bound) + GREED as i64;
        match self.cheat {
            Cheat::ScaledOffer => {
                let offer = Capsule::from_bytes(honest, values.len()).ok()?;
                let points = [offer.ephemeral()].into_iter().chain(offer.ciphertexts());
                let scaled: Vec<_> = points.map(|point| point * Scalar::from(GREED)).collect();
                let mut bytes = Vec::new();
                put_points(&mut bytes, &scaled);
                bytes.extend(&honest[bytes.len()..]);
                return Capsule::from_bytes(&bytes, values.len()).ok();
            }
            Cheat::MovedOffer | Cheat::OfferUsedTwice => {
                return Some(tables.offers.capsule(&[0; 32], &values));
            }
            Cheat::OfferOutOfRange => values[0] = too_much,
            Cheat::OneBadEntry => values[1] = too_much,
            _ => return None,
        }
        Some(tables.offers.capsule(tag, &values))
    }
}

fn random(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    SecretRng::new().fill_bytes(&mut bytes);
    bytes
}

/// Replaces the selection of `upload` by one that follows the manual's equations for any `x`, which
/// is the same in every slot and lane. It adds `extra` times `G` to each `F` and to each `H`.
pub(super) fn select_anew(
    tables: &Tables,
    device: &[u8; 32],
    upload: &mut Vec<u8>,
    offers: &[&Capsule],
    x: u64,
    extra: [u64; 2],
) {
    let (slots, lanes, x) = (offers.len(), tables.shape.pair_lanes(), Scalar::from(x));
    upload.truncate(upload.len() - Selection::len(slots, lanes));
    let generator = |at: usize| tables.generators().all[at].base();
    let (mut points, mut secrets) = (Vec::new(), Vec::new());
    for lane in 0..lanes {
        let [a, hidden] = [slots, 4].map(|count| random_scalars(count, &mut SecretRng::new()));
        let (beta, beta_nonce, rho, rho_nonce) = (hidden[0], hidden[1], hidden[2], hidden[3]);
        let sum = |term: &dyn Fn(usize) -> G1Projective| (0..slots).map(term).sum::<G1Projective>();
        let (j, blinding) = (tables.keys.0[2 * lane + 1], generator(2 * slots));
        let (e, b) =
            (|i: usize| offers[i].ephemeral(), |i: usize| offers[i].ciphertexts()[2 * lane + 1]);
        let (g, h) = (generator, |i| generator(slots + i));
        points.extend([
            sum(&|i| e(i) * x) + G.times(&(rho + Scalar::from(extra[0]))),
            sum(&|i| b(i) * x) + j * rho + G.times(&extra[1].into()),
            sum(&|i| g(i) * x + h(i) * (a[i] * (Scalar::ONE - x.double()))) + blinding * beta,
            sum(&|i| e(i) * a[i]) + G.times(&rho_nonce),
            sum(&|i| b(i) * a[i]) + j * rho_nonce,
            sum(&|i| g(i) * a[i] - h(i) * a[i].square()) + blinding * beta_nonce,
        ]);
        let opened = a.iter().map(|&a| (x, a)).chain([(beta, beta_nonce), (rho, rho_nonce)]);
        secrets.push(opened.collect::<Vec<_>>());
    }
    let e = challenge_of(tables, device, upload, &Point::normalize(&points)).scalar();
    for (points, secrets) in points.chunks(points.len() / lanes).zip(secrets) {
        put_points(upload, points);
        upload
            .extend(secrets.iter().flat_map(|(secret, nonce)| (e * secret + nonce).to_bytes_le()));
    }
}
