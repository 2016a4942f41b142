//! Devices that cheat, for simulations and tests. No app is built with this.
//!
//! A cheater tries to make its own upload count for too much. Where the same trick works on an
//! offer, it tries that on each neighbour too, and otherwise it sends its neighbours no offer.

use blstrs::{G1Projective, Scalar};
use colo_primitives::{SecretRng, random_bytes};
use colo_snark::codec::put_points;
use colo_snark::curve::{G, signed_scalar};
use colo_snark::point::Point;
use ff::Field;
use rand::Rng;

use crate::capsule::Capsule;
use crate::context::PreparedRun;
use crate::link::MessageNumber;
use crate::routing::{Router, weighted};
use crate::schnorr::random_scalars;
use crate::selection::Selection;
use crate::tag::{Tag, Uploader};
use crate::upload::Contents;
use crate::{Choosing, Context, Opening, Shape, offer, upload};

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
    /// Makes a valid upload that is worth nothing. The caller hands in a second at another entry,
    /// from [`Context::idle_upload`](crate::Context::idle_upload).
    TwoUploads,
    /// Routes its sum to two rows.
    TwoRows,
    /// Routes a thousand times its sum.
    ScaledRow,
    /// Adds to one row what it takes from another.
    MovedValue,
    /// Routes the sum of another device's upload.
    AnothersSum,
}

impl Cheat {
    /// Every way.
    pub const ALL: [Self; 13] = [
        Self::OfferOutOfRange,
        Self::ScaledOffer,
        Self::SelectionNotABit,
        Self::TwoUploads,
        Self::RandomBytes,
        Self::OwnValueOutOfRange,
        Self::OfferUsedTwice,
        Self::OneBadEntry,
        Self::MovedOffer,
        Self::TwoRows,
        Self::ScaledRow,
        Self::MovedValue,
        Self::AnothersSum,
    ];

    /// In place of [`Choosing::respond`]. The device's requests were honest, so as to get its
    /// neighbours' offers.
    pub fn respond(
        self,
        choosing: Choosing,
        requests: &[Option<Vec<u8>>],
    ) -> (Opening, Vec<Option<Vec<u8>>>) {
        let Choosing(opening) = choosing;
        assert!(requests.len() == opening.slots.len(), "there must be one request entry per slot");
        let (prepared, rng) = (&*opening.context.0, &mut SecretRng::new());
        let blank = offer::blank_table(&prepared.shape);
        let responses = opening.slots.iter().zip(requests).map(|(slot, sealed)| {
            let (request, link) = (slot.asked(&prepared.shape, sealed)?, &slot.links.building);
            let mut response = request.answer(prepared, link, &blank, rng);
            let honest = response.split_off(response.len() - prepared.shape.offer_len());
            match self {
                Self::RandomBytes => response.extend(random(honest.len())),
                _ => response.extend(self.bad_offer(prepared, &request.tag, &honest)?.bytes),
            }
            Some(link.seal(MessageNumber::Response, response))
        });
        let responses = responses.collect();
        (opening, responses)
    }

    /// In place of [`Opening::finish`]: the upload that it hands in.
    pub fn finish(self, opening: Opening, responses: &[Option<Vec<u8>>]) -> Vec<u8> {
        let Opening { context, uploader, slots, .. } = &opening;
        assert!(responses.len() == slots.len(), "there must be one response entry per slot");
        let (prepared, shape) = (&*context.0, context.shape());
        let accepted = opening.accept(responses).responses;
        let mut offers: Vec<_> = accepted.into_iter().map(|response| response.offer).collect();
        let (mut own, last) = (vec![0; shape.own_lanes()], offers.len() - 1);
        match self {
            Self::RandomBytes => return random(shape.upload_len()),
            Self::TwoUploads => return context.idle_upload(&uploader.device),
            Self::MovedOffer if last > 0 => offers.swap(0, last),
            Self::OfferUsedTwice if last > 0 => offers[last] = offers[0].clone(),
            _ if self.misroutes(shape) => {}
            _ if self == Self::OwnValueOutOfRange || self.is_on_routes() => {
                own[0] = i64::from(shape.own_bounds[0]) + GREED as i64
            }
            _ => {
                let bad = self.bad_offer(prepared, &slots[0].request.tag, &offers[0].bytes);
                bad.into_iter().for_each(|bad| offers[0] = bad);
            }
        }
        let offers: Vec<_> = offers.iter().collect();
        self.upload(
            prepared,
            uploader,
            Contents { offers: &offers, choices: &vec![u64::MAX; offers.len()], own: &own },
        )
    }

    fn is_on_routes(self) -> bool {
        matches!(self, Self::TwoRows | Self::ScaledRow | Self::MovedValue | Self::AnothersSum)
    }

    /// Where there is no route to cheat on, those ways come to a value above its bound.
    fn misroutes(self, shape: &Shape) -> bool {
        self.is_on_routes() && !shape.layout().routes.is_empty()
    }

    fn upload(
        self,
        prepared: &PreparedRun,
        uploader: &Uploader,
        contents: Contents<'_>,
    ) -> Vec<u8> {
        let (mut bytes, mut sources) = upload::before_routing(prepared, uploader, contents);
        if self == Self::SelectionNotABit && !contents.offers.is_empty() {
            select_anew(prepared, &uploader.device, &mut bytes, contents.offers, GREED, [0; 2]);
        } else if self == Self::AnothersSum {
            (_, sources) = upload::before_routing(
                prepared,
                &Uploader { device: random_bytes(), seed: random_bytes() },
                contents,
            );
        }
        let (bits, moved): (&[i64], _) = match self {
            Self::TwoRows if prepared.shape.layout().routes.iter().all(|route| route.rows > 1) => {
                (&[-1, 1, 1], 0)
            }
            Self::TwoRows => (&[1, 1], 0),
            Self::ScaledRow => (&[1 - GREED as i64, GREED as i64], 0),
            Self::MovedValue => (&[0, 1], GREED),
            _ => (&[0, 1], 0),
        };
        for router in prepared.routers(&uploader.device) {
            route_anew(&router, &mut bytes, &sources.of(router.route()), bits, moved);
        }
        bytes
    }

    /// In place of [`Context::upload_own`]. With no offers, most ways come to a value above its bound.
    pub fn upload_own(self, context: &Context, device_id: &[u8; 32]) -> Vec<u8> {
        let (shape, uploader) =
            (context.shape(), Uploader { device: *device_id, seed: random_bytes() });
        let mut own = vec![0; shape.own_lanes()];
        match self {
            Self::RandomBytes => return random(shape.upload_len()),
            Self::TwoUploads => return context.idle_upload(device_id),
            _ if self.misroutes(shape) => {}
            _ => own[0] = i64::from(shape.own_bounds[0]) + GREED as i64,
        }
        self.upload(&context.0, &uploader, Contents { offers: &[], choices: &[], own: &own })
    }

    /// In place of the `honest` offer for `tag`, if this cheat is one on offers.
    fn bad_offer(self, prepared: &PreparedRun, tag: &Tag, honest: &[u8]) -> Option<Capsule> {
        let mut values = vec![0; 2 * prepared.shape.pair_lanes()];
        let too_much = i64::from(prepared.shape.sets[0].bound) + GREED as i64;
        match self {
            Self::ScaledOffer => {
                let offer = Capsule::from_bytes(honest, values.len()).ok()?;
                let points = [offer.ephemeral()].into_iter().chain(offer.ciphertexts());
                let scaled: Vec<_> = points.map(|point| point * Scalar::from(GREED)).collect();
                let mut bytes = Vec::new();
                put_points(&mut bytes, &scaled);
                bytes.extend(&honest[bytes.len()..]);
                return Capsule::from_bytes(&bytes, values.len()).ok();
            }
            Self::MovedOffer | Self::OfferUsedTwice => {
                return Some(prepared.offers.capsule(&[0; 32], &values));
            }
            Self::OfferOutOfRange => values[0] = too_much,
            Self::OneBadEntry => values[1] = too_much,
            _ => return None,
        }
        Some(prepared.offers.capsule(tag, &values))
    }
}

fn random(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    SecretRng::new().fill_bytes(&mut bytes);
    bytes
}

/// Replaces the selection of `upload` by one that follows the manual's equations for any `x`, which
/// is the same in every slot and lane. It adds `extra` times `G` to each `F` and to each `H`.
pub(crate) fn select_anew(
    prepared: &PreparedRun,
    device: &[u8; 32],
    upload: &mut Vec<u8>,
    offers: &[&Capsule],
    x: u64,
    extra: [u64; 2],
) {
    let (slots, lanes, x) = (offers.len(), prepared.shape.pair_lanes(), Scalar::from(x));
    upload.truncate(upload.len() - Selection::len(slots, lanes));
    let selector = prepared.selector(device);
    let generator = |at: usize| selector.generators.all[at].base();
    let (mut points, mut secrets) = (Vec::new(), Vec::new());
    for lane in 0..lanes {
        let [a, hidden] = [slots, 4].map(|count| random_scalars(count, &mut SecretRng::new()));
        let (beta, beta_nonce, rho, rho_nonce) = (hidden[0], hidden[1], hidden[2], hidden[3]);
        let sum = |term: &dyn Fn(usize) -> G1Projective| (0..slots).map(term).sum::<G1Projective>();
        let (j, blinding) = (prepared.keys.0[2 * lane + 1], generator(2 * slots));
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
    let e = selector.challenge(upload, &Point::normalize(&points)).scalar();
    for (points, secrets) in points.chunks(points.len() / lanes).zip(secrets) {
        put_points(upload, points);
        upload
            .extend(secrets.iter().flat_map(|(secret, nonce)| (e * secret + nonce).to_bytes_le()));
    }
}

/// Appends a routing that follows the manual's equations for any `bits`, of which those left out are 0. It
/// adds `moved` to the last lane of the first row, and takes that from the next row, if there is one.
pub(crate) fn route_anew(
    router: &Router<'_>,
    upload: &mut Vec<u8>,
    source: &[G1Projective],
    bits: &[i64],
    moved: u64,
) {
    let (rows, each, rng) = (router.route().rows, router.blinders(), &mut SecretRng::new());
    let b = Vec::from_iter((0..=rows).map(|at| signed_scalar(bits.get(at).copied().unwrap_or(0))));
    let [mut a, blinders, nonces, betas] =
        [rows + 1, rows * each, each, 2].map(|count| random_scalars(count, rng));
    a[0] = -a[1..].iter().sum::<Scalar>();
    let points = b[1..].iter().zip(blinders.chunks(each));
    let mut points =
        Vec::from_iter(points.flat_map(|(b, blinders)| router.row(b, source, blinders)));
    let last_lanes = points.iter_mut().skip(source.len() - 1).step_by(source.len());
    last_lanes
        .zip([1, -1])
        .for_each(|(point, sign)| *point += G.times(&signed_scalar(sign * moved as i64)));
    let generator = |at: usize| router.generators.all[at].base();
    let commit = |of_g: &[Scalar], of_h: &dyn Fn(usize) -> Scalar, beta: Scalar| {
        let terms =
            (0..=rows).map(|at| generator(at) * of_g[at] + generator(rows + 1 + at) * of_h(at));
        terms.sum::<G1Projective>() + generator(2 * rows + 2) * beta
    };
    points.push(commit(&b, &|at| a[at] * (Scalar::ONE - b[at].double()), betas[0]));
    points.push(commit(&a, &|at| -a[at].square(), betas[1]));
    put_points(upload, &points);
    let weights = router.weights(upload);
    put_points(upload, &router.row(&weighted(&weights, &a[1..]), source, &nonces));
    let e = router.challenge(upload).scalar();
    let combined =
        (0..each).map(|at| (weighted(&weights, blinders[at..].iter().step_by(each)), nonces[at]));
    let opened = b.into_iter().zip(a.iter().copied()).chain([(betas[0], betas[1])]).chain(combined);
    upload.extend(opened.flat_map(|(secret, nonce)| (e * secret + nonce).to_bytes_le()));
}
