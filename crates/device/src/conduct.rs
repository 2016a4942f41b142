//! How a device plays its edges: honestly, unless a simulation has made it a cheat.

#[cfg(feature = "cheats")]
use colo_edge::cheats::Cheat;
use colo_edge::{Choosing, Context, Opening};
use colo_primitives::Lane;

/// A message for each slot.
pub(crate) type Messages = Vec<Option<Vec<u8>>>;

#[derive(Clone, Copy, Default)]
pub(crate) struct Conduct {
    #[cfg(feature = "cheats")]
    pub(crate) cheat: Option<Cheat>,
}

impl Conduct {
    pub(crate) fn respond(
        self,
        choosing: Choosing,
        requests: &Messages,
        tables: &[Vec<Lane>],
    ) -> (Opening, Messages) {
        #[cfg(feature = "cheats")]
        if let Some(cheat) = self.cheat {
            return cheat.respond(choosing, requests);
        }
        choosing.respond(requests, tables)
    }

    pub(crate) fn upload_own(
        self,
        context: &Context,
        device: &[u8; 32],
        own: &[u32],
        rows: &[usize],
    ) -> Vec<u8> {
        #[cfg(feature = "cheats")]
        if let Some(cheat) = self.cheat {
            return cheat.upload_own(context, device);
        }
        context.upload_own(device, own, rows)
    }

    pub(crate) fn finish(self, opening: Opening, responses: &Messages) -> Vec<u8> {
        #[cfg(feature = "cheats")]
        if let Some(cheat) = self.cheat {
            return cheat.finish(opening, responses);
        }
        opening.finish(responses).0
    }
}
