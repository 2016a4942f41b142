//! Tests that cross modules. They live inside the crate so that a cheater can tamper between steps.

mod cheating;
mod decoders;
mod hiding;
mod honest;
mod keys;
mod stored;
mod vectors;

use std::sync::Arc;

use blstrs::G1Projective;
use colo_primitives::SecretRng;
use group::Group;

use crate::builder::Draft;
use crate::chooser::{self, ChooserSecret};
use crate::link::{Link, MessageNumber};
use crate::message::{EdgeRequest, EncryptedTable};
use crate::upload::VoucherClaim;
use crate::{
    Choosing, Context, End, Lane, Neighbour, Noise, ProvingKey, ServerAnswer, ServerSecret, Shape,
    Tally, TotalError, combine, test_setup, voucher,
};

const RUN: [u8; 32] = [1; 32];

type Uploads = Vec<([u8; 32], Vec<u8>)>;

fn rng() -> SecretRng {
    SecretRng::new()
}

/// A lane that is worth `weight` for the classes in `selected`.
fn lane(classes: usize, selected: &[usize], weight: u32) -> Lane {
    Lane { selected: (0..classes).map(|class| selected.contains(&class)).collect(), weight }
}

fn neighbour(secret: u8, end: End) -> Option<Neighbour> {
    Some(Neighbour { secret: [secret; 32], end })
}

fn new_draft(
    context: &Context,
    link: &Link,
    request: &EdgeRequest,
    table: &[Lane],
    sigma: u64,
) -> Draft {
    let vouchers = voucher::issue(context, &[request.tag], &mut rng());
    Draft::new(context, link, request, table, &vouchers[0], sigma, &mut rng())
}

/// Three servers and a run.
struct Federation {
    context: Context,
    secrets: Vec<ServerSecret>,
}

impl Federation {
    fn new(classes: usize, bounds: &[u32], slots: usize) -> Self {
        let shape = Shape::new(classes, bounds, slots).unwrap();
        Self::with_key(&shape, test_setup::key(shape.key_size()))
    }

    fn with_key(shape: &Shape, key: Arc<ProvingKey>) -> Self {
        let secret = |byte| ServerSecret::from_bytes(&[byte; 32]).unwrap();
        let secrets = Vec::from([2, 3, 4].map(secret));
        let keys: Vec<_> = secrets.iter().map(ServerSecret::public).collect();
        Self { context: Context::new(&RUN, shape, &keys, key).unwrap(), secrets }
    }

    fn shape(&self) -> &Shape {
        self.context.shape()
    }

    fn tally(&self, server: usize) -> Tally {
        Tally::new(&RUN, self.shape(), server, &self.secrets[server])
    }

    fn answers(&self, uploads: &Uploads, noise: Option<&Noise>) -> Vec<ServerAnswer> {
        let answers = (0..self.secrets.len()).map(|server| {
            let mut tally = self.tally(server);
            uploads.chunks(2).for_each(|page| tally.add(page).unwrap());
            ServerAnswer::from_bytes(self.shape(), &tally.finish(noise).to_bytes()).unwrap()
        });
        answers.collect()
    }

    fn totals(&self, uploads: &Uploads) -> Result<Vec<i64>, TotalError> {
        // A range far wider than the uploads need, so that an amplified total would be found.
        combine(self.shape(), &self.answers(uploads, None), 1000, None)
    }

    /// Runs a device of `class` with an honest neighbour in each slot, and gives its upload.
    fn star(&self, device: u8, class: usize, tables: &[Vec<Lane>]) -> ([u8; 32], Vec<u8>) {
        let (upload, accepted) = self.run_device(device, class, |slot, link, request| {
            let draft = new_draft(&self.context, link, request, &tables[slot], 0);
            draft.finish(&self.context, link, request, &mut rng())
        });
        assert!(accepted.iter().all(|&accepted| accepted));
        ([device; 32], upload)
    }

    /// Runs a device through the public API against neighbours that answer as `build` says.
    fn run_device(
        &self,
        device: u8,
        class: usize,
        mut build: impl FnMut(usize, &Link, &EdgeRequest) -> Vec<u8>,
    ) -> (Vec<u8>, Vec<bool>) {
        let shape = self.shape();
        let neighbours = (0..shape.slots()).map(|slot| neighbour(slot as u8, End::First)).collect();
        let (choosing, requests) = Choosing::start(&self.context, &[device; 32], class, neighbours);
        let responses = requests.iter().flatten().enumerate().map(|(slot, sealed)| {
            let link = Link::new(&[slot as u8; 32], &RUN, End::First);
            let request = link.open(MessageNumber::Request, sealed, shape.request_len()).unwrap();
            let response = build(slot, &link, &EdgeRequest::parse(shape, &request).unwrap());
            Some(link.seal(MessageNumber::Response, response))
        });
        let responses: Vec<_> = responses.collect();
        let tables = vec![vec![lane(shape.classes(), &[], 0); shape.lanes()]; shape.slots()];
        choosing.respond(&vec![None; shape.slots()], &tables).0.finish(&responses)
    }
}

/// One direction of one edge, with the random bits `c` and `σ` in the test's hands.
struct Edge<'a> {
    context: &'a Context,
    link: Link,
    secret: ChooserSecret,
    request: EdgeRequest,
}

impl<'a> Edge<'a> {
    fn new(context: &'a Context, class: usize, c: u64) -> Self {
        let (secret, request) = ChooserSecret::new(context.shape(), [5; 32], class, c, &mut rng());
        Self { context, link: Link::new(&[6; 32], &RUN, End::First), secret, request }
    }

    fn draft(&self, table: &[Lane], sigma: u64) -> Draft {
        new_draft(self.context, &self.link, &self.request, table, sigma)
    }

    fn finish(&self, draft: Draft) -> Vec<u8> {
        draft.finish(self.context, &self.link, &self.request, &mut rng())
    }

    /// Every check that a chooser makes.
    fn accept(&self, response: &[u8]) -> Option<EncryptedTable> {
        let encrypted = chooser::check(self.context, &self.link, &self.request, response)?;
        self.has_range_proof(&encrypted).then_some(encrypted)
    }

    fn has_range_proof(&self, encrypted: &EncryptedTable) -> bool {
        self.context
            .verifier()
            .verify_all(&[(&encrypted.range_proof, &encrypted.commitment)], &mut rng())
    }

    fn open(&self, encrypted: &EncryptedTable) -> (VoucherClaim, Vec<G1Projective>) {
        let mut shares = vec![G1Projective::identity(); self.context.shape().lanes()];
        (self.secret.open(&self.link, &self.request, encrypted, &mut shares), shares)
    }
}
