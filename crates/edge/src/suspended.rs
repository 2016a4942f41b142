//! A device's secrets between two steps, as bytes of one length whatever its neighbours.

use colo_snark::DecodeError;
use colo_snark::codec::{FieldReader, SCALAR_LEN};
use curve25519_dalek::Scalar as Exponent;
use zeroize::Zeroizing;

use crate::codec::read_exponent;
use crate::device::Slot;
use crate::link::{Link, SlotLinks};
use crate::message::Request;
use crate::tag::{SEED_LEN, Uploader};
use crate::{Choosing, Context, Opening, Shape};

const VERSION: u8 = 1;

/// Keeps one step from being read as another, which could repeat it. The numbers are stored.
#[derive(Clone, Copy)]
enum Step {
    Choosing = 2,
    Opening = 3,
}

impl Choosing {
    /// Its secrets, for a device that will not live until the next step.
    ///
    /// Bytes can be read twice, so the caller must see to it that only one outcome of the step ever
    /// leaves the device. It must also store them where nobody can read or change them.
    pub fn into_bytes(self) -> Zeroizing<Vec<u8>> {
        write(&self.0, Step::Choosing)
    }

    /// Undoes [`Self::into_bytes`], in the same run.
    pub fn from_bytes(context: &Context, bytes: &[u8]) -> Result<Self, DecodeError> {
        read(context, bytes, Step::Choosing).map(Self)
    }
}

impl Opening {
    /// As [`Choosing::into_bytes`].
    pub fn into_bytes(self) -> Zeroizing<Vec<u8>> {
        write(&self, Step::Opening)
    }

    /// Undoes [`Self::into_bytes`], in the same run.
    pub fn from_bytes(context: &Context, bytes: &[u8]) -> Result<Self, DecodeError> {
        read(context, bytes, Step::Opening)
    }
}

fn encoded_len(shape: &Shape) -> usize {
    let slot = 1
        + 2 * Link::LEN
        + shape.transfers() * SCALAR_LEN
        + shape.request_len()
        + shape.response_len();
    // `heard` is not known yet.
    2 + 32
        + SEED_LEN
        + 8 * (shape.transfers() + shape.layout().routes.len() + shape.own_lanes() - 1)
        + shape.slots() * slot
}

fn write(device: &Opening, step: Step) -> Zeroizing<Vec<u8>> {
    let Opening { context, uploader, classes, rows, own, slots } = device;
    // With all the room it needs, so that growing leaves no copy behind.
    let mut output = Zeroizing::new(Vec::with_capacity(encoded_len(context.shape())));
    output.extend([VERSION, step as u8]);
    output.extend(uploader.device.iter().chain(&uploader.seed));
    output.extend(
        classes.iter().chain(rows.iter()).flat_map(|number| (*number as u64).to_le_bytes()),
    );
    output.extend(own.iter().flat_map(|value| value.to_le_bytes()));
    for Slot { is_used, links, fold_keys, request, spare } in slots {
        output.push((*is_used).into());
        output.extend(links.choosing.0.iter().chain(&links.building.0));
        output.extend(fold_keys.iter().flat_map(|key| key.as_bytes()));
        output.extend(request.to_bytes());
        output.extend(spare.iter());
    }
    output
}

fn read_fold_keys(
    reader: &mut FieldReader,
    shape: &Shape,
) -> Result<Zeroizing<Vec<Exponent>>, DecodeError> {
    let mut keys = Zeroizing::new(Vec::with_capacity(shape.transfers()));
    for _ in &shape.folds {
        keys.push(read_exponent(reader)?);
    }
    Ok(keys)
}

fn read(context: &Context, bytes: &[u8], step: Step) -> Result<Opening, DecodeError> {
    let shape = context.shape();
    let reader = &mut FieldReader::new("a stored step", bytes, encoded_len(shape))?;
    reader.version(VERSION)?;
    reader.field("kind", 1, |kind| (kind == [step as u8]).then_some(()))?;
    let mut device = Opening {
        context: context.clone(),
        uploader: Uploader { device: reader.array()?, seed: reader.array()? },
        classes: Zeroizing::new(Vec::with_capacity(shape.transfers())),
        rows: Zeroizing::new(Vec::with_capacity(shape.layout().routes.len())),
        own: Zeroizing::new(Vec::with_capacity(shape.own_lanes())),
        slots: Vec::with_capacity(shape.slots()),
    };
    for fold in &shape.folds {
        device.classes.push(reader.number(fold.classes as u64 - 1)? as usize);
    }
    for route in &shape.layout().routes {
        device.rows.push(reader.number(route.rows as u64)? as usize);
    }
    for &bound in &shape.own_bounds[..shape.own_lanes() - 1] {
        device.own.push(reader.number(bound.into())? as i64);
    }
    for _ in 0..shape.slots() {
        device.slots.push(Slot {
            is_used: reader.flag()?,
            links: SlotLinks { choosing: Link(reader.array()?), building: Link(reader.array()?) },
            fold_keys: read_fold_keys(reader, shape)?,
            request: Request::parse(shape, reader.bytes(shape.request_len())?)?,
            // Parsing it costs as much as a neighbour's, and is done in place of that.
            spare: reader.bytes(shape.response_len())?.to_vec().into(),
        });
    }
    Ok(device)
}
