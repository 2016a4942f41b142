//! What a device hands in: its seed, an offer for each slot, its own capsule, its selection, and a routing
//! for each route.

use std::sync::Mutex;

use colo_primitives::{SecretRng, random_bytes};
use colo_snark::DecodeError;
use colo_snark::codec::FieldReader;
use colo_snark::public_curve::UncheckedPoints;

use crate::capsule::{Capsule, Checking, Labelled};
use crate::context::PreparedRun;
use crate::routing::Routing;
use crate::selection::Selection;
use crate::sums::Sources;
use crate::tag::{SEED_LEN, Uploader};
use crate::{Context, ProofError, Shape, Sums};

const VERSION: u8 = 1;

/// What a device puts into its upload.
#[derive(Clone, Copy)]
pub(crate) struct Contents<'a> {
    pub(crate) offers: &'a [&'a Capsule],
    /// A bit per lane for each offer.
    pub(crate) choices: &'a [u64],
    /// A value for each own lane.
    pub(crate) own: &'a [i64],
}

/// `rows` has the device's row in each route.
pub(crate) fn make(
    prepared: &PreparedRun,
    uploader: &Uploader,
    contents: Contents<'_>,
    rows: &[usize],
) -> Vec<u8> {
    let ((mut bytes, sources), rng) =
        (before_routing(prepared, uploader, contents), &mut SecretRng::new());
    for (router, row) in prepared.routers(&uploader.device).zip(rows) {
        Routing::prove(&router, &mut bytes, &sources.of(router.route()), *row, rng);
    }
    bytes
}

pub(crate) fn before_routing(
    prepared: &PreparedRun,
    uploader: &Uploader,
    Contents { offers, choices, own }: Contents<'_>,
) -> (Vec<u8>, Sources) {
    let (mut bytes, rng) = (Vec::with_capacity(prepared.shape.upload_len()), &mut SecretRng::new());
    bytes.push(VERSION);
    bytes.extend(uploader.seed);
    offers.iter().for_each(|offer| bytes.extend(&offer.bytes));
    let (capsule, own) =
        prepared.own.seal_showing(&uploader.tag(&prepared.run, offers.len()), own, rng);
    bytes.extend(capsule);
    let selected =
        Selection::prove(&prepared.selector(&uploader.device), &mut bytes, offers, choices, rng);
    (bytes, Sources::new(offers, &selected, &own))
}

/// A well-formed upload.
struct Upload {
    seed: [u8; SEED_LEN],
    offers: Vec<Capsule>,
    own: Capsule,
    selection: Selection,
    routings: Vec<Routing>,
}

impl Upload {
    /// See [`FieldReader::deferring_to`] for `unchecked`.
    fn read(
        shape: &Shape,
        bytes: &[u8],
        unchecked: Option<&Mutex<UncheckedPoints>>,
    ) -> Result<Self, DecodeError> {
        let mut reader = FieldReader::new("the upload", bytes, shape.upload_len())?;
        if let Some(unchecked) = unchecked {
            reader = reader.deferring_to(unchecked);
        }
        reader.version(VERSION)?;
        Ok(Self {
            seed: reader.array()?,
            offers: reader
                .repeat(shape.slots(), |reader| Capsule::read(reader, 2 * shape.pair_lanes()))?,
            own: Capsule::read(&mut reader, shape.own_lanes())?,
            selection: Selection::read(&mut reader, shape.slots(), shape.pair_lanes())?,
            routings: (shape.layout().routes.iter())
                .map(|route| Routing::read(&mut reader, shape.layout(), route))
                .collect::<Result<_, _>>()?,
        })
    }
}

impl Context {
    /// The upload of a device that has no contacts, and adds nothing to any lane.
    pub fn idle_upload(&self, device_id: &[u8; 32]) -> Vec<u8> {
        let (prepared, shape) = (&*self.0, self.shape());
        let uploader = Uploader { device: *device_id, seed: random_bytes() };
        let values = vec![0; 2 * shape.pair_lanes()];
        let spare = |slot| prepared.offers.capsule(&uploader.tag(&prepared.run, slot), &values);
        let offers: Vec<_> = (0..shape.slots()).map(spare).collect();
        let (choices, own) = (vec![0; shape.slots()], vec![0; shape.own_lanes()]);
        let contents = Contents { offers: &Vec::from_iter(&offers), choices: &choices, own: &own };
        make(prepared, &uploader, contents, &vec![0; shape.layout().routes.len()])
    }

    /// Checks every tag and every proof in each device's upload, and gives what it adds to the
    /// run. The caller checks signatures first, and counts each device once.
    pub fn check_uploads(&self, uploads: &[(&[u8; 32], &[u8])]) -> Vec<Result<Sums, ProofError>> {
        let unchecked = Mutex::default();
        let read =
            |(_, bytes): &(_, &[u8])| Upload::read(self.shape(), bytes, Some(&unchecked)).ok();
        let read: Vec<_> = uploads.iter().map(read).collect();
        let are_in_groups = unchecked.into_inner().is_ok_and(|points| points.are_in_groups());
        let check = |(&(device, bytes), read): (&(_, _), Option<Upload>)| {
            let upload = match read {
                Some(upload) if are_in_groups => upload,
                _ => Upload::read(self.shape(), bytes, None)?,
            };
            self.check_proofs(device, bytes, upload)
        };
        uploads.iter().zip(read).map(check).collect()
    }

    #[cfg(test)]
    pub(crate) fn check_upload(&self, device: &[u8; 32], bytes: &[u8]) -> Result<Sums, ProofError> {
        self.check_uploads(&[(device, bytes)]).remove(0)
    }

    fn check_proofs(
        &self,
        device: &[u8; 32],
        bytes: &[u8],
        upload: Upload,
    ) -> Result<Sums, ProofError> {
        let (prepared, shape, Upload { seed, offers, own, selection, routings }) =
            (&*self.0, self.shape(), upload);
        let (slots, lanes) = (shape.slots(), shape.pair_lanes());
        let uploader = Uploader { device: *device, seed };
        let tags: Vec<_> = (0..=slots).map(|slot| uploader.tag(&prepared.run, slot)).collect();
        let capsules = tags.iter().zip(offers.iter().chain([&own]));
        let labelled: Vec<_> =
            capsules.map(|(label, capsule)| Labelled { label, capsule }).collect();
        let mut claims = prepared.offers.check(&labelled[..slots], Checking::Thousands);
        claims.extend(prepared.own.check(&labelled[slots..], Checking::Thousands));
        let claims: Option<Vec<_>> = claims.into_iter().collect();
        let claims = claims.ok_or(ProofError::Fails("knowledge of a capsule"))?;
        let (offers, mut end) = (Vec::from_iter(&offers), shape.unrouted_upload_len());
        let rest = &bytes[..end - Selection::len(slots, lanes)];
        if !selection.verify(&prepared.selector(device), rest, &offers) {
            return Err(ProofError::Fails("the selection"));
        }
        if !prepared.all_in_range(&claims) {
            return Err(ProofError::Fails("a capsule's range"));
        }
        let own =
            Vec::from_iter([own.ephemeral()].into_iter().chain(own.ciphertexts()).map(Into::into));
        let sources = Sources::new(&offers, &selection.selected(), &own);
        for (router, routing) in prepared.routers(device).zip(&routings) {
            end += Routing::len(shape.layout(), router.route());
            if !routing.verify(&router, &bytes[..end], &sources.of(router.route())) {
                return Err(ProofError::Fails("a routing"));
            }
        }
        let rows = routings.iter().flat_map(|routing| &routing.rows).map(Into::into);
        Ok(Sums::of_upload(shape, &sources, rows))
    }
}
