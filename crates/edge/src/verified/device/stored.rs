//! The verified protocol's steps as bytes.

use zeroize::Zeroizing;

use super::{Choosing, Context, Opening, Request, Shape, Slot};
use crate::DecodeError;
use crate::codec::{FieldReader, SCALAR_LEN};
use crate::link::Link;
use crate::stored::Stored;
use crate::tag::SEED_LEN;

impl Stored for Opening {
    type Context = Context;
    const KIND: u8 = 3;

    fn context(&self) -> &Context {
        &self.context
    }

    fn len(context: &Context) -> usize {
        let shape = context.shape();
        let slot = 1 + 2 * Link::LEN + SCALAR_LEN + Shape::REQUEST_LEN + shape.response_len();
        // The class takes the room of `heard`, which is not known yet.
        32 + SEED_LEN + 8 * shape.own_lanes() + shape.slots() * slot
    }

    fn write(&self, output: &mut Vec<u8>) {
        output.extend(self.device.iter().chain(&self.seed));
        output.extend((*self.class as u64).to_le_bytes());
        output.extend(self.own.iter().flat_map(|value| value.to_le_bytes()));
        for Slot { is_used, choosing, building, fold_key, request, spare } in &self.slots {
            output.push((*is_used).into());
            output.extend([&choosing.0, &building.0, fold_key.as_bytes()].into_iter().flatten());
            output.extend(request.to_bytes());
            output.extend(spare.iter());
        }
    }

    fn read(context: &Context, reader: &mut FieldReader) -> Result<Self, DecodeError> {
        let shape = context.shape();
        let mut opening = Self {
            context: context.clone(),
            device: reader.array()?,
            seed: reader.array()?,
            class: Zeroizing::new(reader.number(shape.classes() as u64 - 1)? as usize),
            own: Zeroizing::new(Vec::with_capacity(shape.own_lanes())),
            slots: Vec::with_capacity(shape.slots()),
        };
        for &bound in &shape.own_bounds[..shape.own_lanes() - 1] {
            opening.own.push(reader.number(bound.into())? as i64);
        }
        for _ in 0..shape.slots() {
            opening.slots.push(Slot {
                is_used: reader.flag()?,
                choosing: Link(reader.array()?),
                building: Link(reader.array()?),
                fold_key: reader.exponent()?.into(),
                request: Request::parse(reader.bytes(Shape::REQUEST_LEN)?)?,
                // Parsing it costs as much as a neighbour's, and is done in place of that.
                spare: reader.bytes(shape.response_len())?.to_vec().into(),
            });
        }
        Ok(opening)
    }
}

impl Stored for Choosing {
    type Context = Context;
    const KIND: u8 = 2;

    fn context(&self) -> &Context {
        &self.0.context
    }

    fn len(context: &Context) -> usize {
        Opening::len(context)
    }

    fn write(&self, output: &mut Vec<u8>) {
        self.0.write(output);
    }

    fn read(context: &Context, reader: &mut FieldReader) -> Result<Self, DecodeError> {
        Opening::read(context, reader).map(Self)
    }
}
