//! What a device hands in: its seed, an offer for each slot, its own capsule, its selection, and a routing
//! for each route.

use std::sync::Mutex;

use colo_primitives::{SecretRng, random_bytes};
use colo_snark::DecodeError;
use colo_snark::codec::FieldReader;
use colo_snark::public_curve::UncheckedPoints;

use crate::capsule::Capsule;
use crate::context::PreparedRun;
use crate::routing::Routing;
use crate::selection::Selection;
use crate::sums::Sources;
use crate::tag::{SEED_LEN, Uploader};
use crate::{Context, Shape};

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
pub(crate) struct Upload {
    pub(crate) seed: [u8; SEED_LEN],
    pub(crate) offers: Vec<Capsule>,
    pub(crate) own: Capsule,
    pub(crate) selection: Selection,
    pub(crate) routings: Vec<Routing>,
}

impl Upload {
    /// See [`FieldReader::deferring_to`] for `unchecked`.
    pub(crate) fn read(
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
}
