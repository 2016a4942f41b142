//! A whole device through one run. The steps cannot be cloned or repeated, so each slot answers one
//! message 1 and accepts one message 2, and there is one upload.

mod stored;

use blstrs::{G1Projective, Scalar};
use colo_primitives::{SecretRng, random_bytes};
use ff::Field;
use group::Group;
use rand::Rng;
use zeroize::Zeroizing;

use crate::builder::{self, Draft};
use crate::chooser::{self, ChooserSecret};
use crate::curve::{G, Point};
use crate::link::{Link, MessageNumber};
use crate::message::{EdgeRequest, EncryptedTable};
use crate::tag::{SEED_LEN, Tag};
use crate::upload::VoucherClaim;
use crate::voucher;
use crate::{Context, Lane, Neighbour, Upload};

/// A device that has made its requests and waits for its neighbours'.
pub struct Choosing {
    /// For each slot, the link on which the neighbour chooses.
    building: Vec<Option<Link>>,
    opening: Opening,
}

/// A device that has answered its neighbours and waits for their answers.
pub struct Opening {
    context: Context,
    device: [u8; 32],
    seed: [u8; SEED_LEN],
    /// Boxed, so that moving a slot leaves no copy of its secrets behind.
    slots: Vec<Option<Box<Slot>>>,
}

struct Slot {
    link: Link,
    request: EdgeRequest,
    secret: ChooserSecret,
}

impl Choosing {
    /// Fixes the device's class and neighbours, and gives the sealed message 1 of each used slot.
    ///
    /// `neighbours` must already be in a fresh secret order. One that repeats an earlier slot's
    /// secret and end leaves its slot empty, since it would reuse that slot's keys.
    ///
    /// # Panics
    /// If `class` is not one of the shape's, or `neighbours` does not have one entry per slot.
    pub fn start(
        context: &Context,
        device_id: &[u8; 32],
        class: usize,
        neighbours: Vec<Option<Neighbour>>,
    ) -> (Self, Vec<Option<Vec<u8>>>) {
        let shape = context.shape();
        assert!(class < shape.classes(), "the class is outside the chooser's domain");
        assert!(neighbours.len() == shape.slots(), "there must be one entry per slot");
        let rng = &mut SecretRng::new();
        let mut opening = Opening {
            context: context.clone(),
            device: *device_id,
            seed: random_bytes(),
            slots: Vec::with_capacity(shape.slots()),
        };
        let mut building = Vec::with_capacity(shape.slots());
        for (index, links) in Link::of_slots(&neighbours, context.run()).iter().enumerate() {
            let (slot, builder_link) = links
                .clone()
                .map(|[link, builder_link]| {
                    let (secret, request) =
                        ChooserSecret::new(shape, opening.tag(index), class, rng.next_u64(), rng);
                    (Box::new(Slot { link, request, secret }), builder_link)
                })
                .unzip();
            opening.slots.push(slot);
            building.push(builder_link);
        }
        let seal = |slot: &Slot| slot.link.seal(MessageNumber::Request, slot.request.to_bytes());
        let requests = opening.slots.iter().map(|slot| slot.as_deref().map(seal)).collect();
        (Self { building, opening }, requests)
    }

    /// Answers the neighbours' sealed requests, each from its slot's table of lanes.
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
        let context = &self.opening.context;
        let shape = context.shape();
        assert!(requests.len() == shape.slots(), "there must be one request entry per slot");
        assert!(tables.len() == shape.slots(), "there must be one table per slot");
        let rng = &mut SecretRng::new();
        let edges = self.building.iter().zip(requests).zip(tables).enumerate();
        let edges = edges.filter_map(|(slot, ((link, sealed), table))| {
            let link = link.as_ref()?;
            assert!(builder::fits(shape, table), "a table does not fit the plan's shape");
            let request =
                link.open(MessageNumber::Request, sealed.as_ref()?, shape.request_len())?;
            Some((slot, link, EdgeRequest::parse(shape, &request).ok()?))
        });
        let edges: Vec<_> = edges.collect();
        let tags: Vec<_> = edges.iter().map(|(.., request)| request.tag).collect();
        let mut responses = vec![None; shape.slots()];
        for ((slot, link, request), voucher) in
            edges.iter().zip(&voucher::issue(context, &tags, rng))
        {
            let draft =
                Draft::new(context, link, request, &tables[*slot], voucher, rng.next_u64(), rng);
            let response = draft.finish(context, link, request, rng);
            responses[*slot] = Some(link.seal(MessageNumber::Response, response));
        }
        (self.opening, responses)
    }
}

impl Opening {
    /// Checks the neighbours' sealed responses. Gives the upload, to be signed and sent to every
    /// server, and whether each slot's response was accepted.
    ///
    /// # Panics
    /// If `responses` does not have one entry per slot.
    pub fn finish(self, responses: &[Option<Vec<u8>>]) -> (Vec<u8>, Vec<bool>) {
        let shape = self.context.shape();
        assert!(responses.len() == shape.slots(), "there must be one response entry per slot");
        let rng = &mut SecretRng::new();
        let tables = self.accept(responses, rng);

        let mut sums = vec![G1Projective::identity(); shape.lanes()];
        let opened = self.slots.iter().zip(&tables).map(|(slot, encrypted)| {
            let Slot { link, request, secret } = slot.as_deref()?;
            Some(secret.open(link, request, encrypted.as_ref()?, &mut sums))
        });
        // One more voucher, always the device's own, blinds the sum.
        let opened = opened.chain([None]).collect();
        let claims = self.fill_gaps(opened, &mut sums, rng);
        let upload = Upload { seed: self.seed, claims, shares: Point::normalize(&sums) };
        (upload.to_bytes(), tables.iter().map(Option::is_some).collect())
    }

    /// The encrypted tables that pass every check.
    fn accept(
        &self,
        responses: &[Option<Vec<u8>>],
        rng: &mut SecretRng,
    ) -> Vec<Option<EncryptedTable>> {
        let context = &self.context;
        let tables = self.slots.iter().zip(responses).map(|(slot, sealed)| {
            let Slot { link, request, secret: _ } = slot.as_deref()?;
            let length = context.shape().response_len();
            let response = link.open(MessageNumber::Response, sealed.as_ref()?, length)?;
            chooser::check(context, link, request, &response)
        });
        let mut tables: Vec<_> = tables.collect();
        let proofs = tables.iter().flatten().map(|table| (&table.range_proof, &table.commitment));
        let verdicts = context.verifier().verify_each(&proofs.collect::<Vec<_>>(), rng);
        for (table, is_valid) in tables.iter_mut().filter(|table| table.is_some()).zip(verdicts) {
            table.take_if(|_| !is_valid);
        }
        tables
    }

    /// Puts a voucher of the device's own, worth 0, in each slot that has no claim.
    fn fill_gaps(
        &self,
        mut claims: Vec<Option<VoucherClaim>>,
        sums: &mut [G1Projective],
        rng: &mut SecretRng,
    ) -> Vec<VoucherClaim> {
        let gaps: Vec<_> = (0..claims.len()).filter(|&slot| claims[slot].is_none()).collect();
        let tags: Vec<_> = gaps.iter().map(|&slot| self.tag(slot)).collect();
        let mut own_masks = Zeroizing::new(vec![Scalar::ZERO; sums.len()]);
        for (&slot, voucher) in gaps.iter().zip(&voucher::issue(&self.context, &tags, rng)) {
            let claim = VoucherClaim { voucher: voucher.public.bytes, flips: rng.next_u64() };
            for (lane, (sum, masks)) in own_masks.iter_mut().zip(voucher.masks.iter()).enumerate() {
                *sum += masks[usize::from(claim.flip(lane))];
            }
            claims[slot] = Some(claim);
        }
        // Each such share is (0 + m_l[flip_l])·G.
        sums.iter_mut().zip(own_masks.iter()).for_each(|(sum, mask)| *sum += G.times(mask));
        claims.into_iter().flatten().collect()
    }

    fn tag(&self, slot: usize) -> Tag {
        crate::tag::tag(self.context.run(), &self.device, slot, &self.seed)
    }
}
