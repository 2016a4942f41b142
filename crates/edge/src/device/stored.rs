//! The first protocol's steps as bytes.

use super::{Choosing, Opening, Slot};
use crate::chooser::ChooserSecret;
use crate::codec::FieldReader;
use crate::link::Link;
use crate::message::EdgeRequest;
use crate::stored::{Stored, put_optional, read_optional};
use crate::tag::SEED_LEN;
use crate::{Context, DecodeError, Shape};

fn slot_len(shape: &Shape) -> usize {
    Link::LEN + shape.request_len() + ChooserSecret::len(shape)
}

impl Stored for Opening {
    type Context = Context;
    const KIND: u8 = 1;

    fn context(&self) -> &Context {
        &self.context
    }

    fn len(context: &Context) -> usize {
        32 + SEED_LEN + context.shape().slots() * (1 + slot_len(context.shape()))
    }

    fn write(&self, output: &mut Vec<u8>) {
        output.extend(self.device.iter().chain(&self.seed));
        for slot in &self.slots {
            put_optional(output, slot_len(self.context.shape()), slot.as_ref(), |slot, output| {
                output.extend(&slot.link.0);
                output.extend(slot.request.to_bytes());
                slot.secret.write(output);
            });
        }
    }

    fn read(context: &Context, reader: &mut FieldReader) -> Result<Self, DecodeError> {
        let shape = context.shape();
        let slot = |reader: &mut FieldReader| {
            Ok(Box::new(Slot {
                link: Link(reader.array()?),
                request: EdgeRequest::parse(shape, reader.bytes(shape.request_len())?)?,
                secret: ChooserSecret::read(shape, reader)?,
            }))
        };
        Ok(Self {
            context: context.clone(),
            device: reader.array()?,
            seed: reader.array()?,
            slots: reader
                .repeat(shape.slots(), |reader| read_optional(reader, slot_len(shape), slot))?,
        })
    }
}

impl Stored for Choosing {
    type Context = Context;
    const KIND: u8 = 0;

    fn context(&self) -> &Context {
        &self.opening.context
    }

    fn len(context: &Context) -> usize {
        Opening::len(context) + context.shape().slots() * (1 + Link::LEN)
    }

    fn write(&self, output: &mut Vec<u8>) {
        self.opening.write(output);
        for link in &self.building {
            put_optional(output, Link::LEN, link.as_ref(), |link, output| output.extend(&link.0));
        }
    }

    fn read(context: &Context, reader: &mut FieldReader) -> Result<Self, DecodeError> {
        let (opening, slots) = (Opening::read(context, reader)?, context.shape().slots());
        let mut building = Vec::with_capacity(slots);
        for _ in 0..slots {
            building.push(read_optional(reader, Link::LEN, |reader| reader.array().map(Link))?);
        }
        Ok(Self { building, opening })
    }
}
