//! A player as a sealed state holds it between two wake-ups.

use std::sync::Arc;

use borsh::{BorshDeserialize, BorshSerialize};
use colo_edge::{AnyChoosing, AnyOpening, End, Lane, ProvingKey};
use colo_mixnet::Exchange;
use colo_protocol::messages::Enrolment;
use colo_protocol::{Run, Signed};
use zeroize::{Zeroize, ZeroizeOnDrop};

use super::{EdgeStep, Player, RunInputs, Tables};
use crate::losses::LossPrice;
use crate::{EdgeSecret, Error, State};

/// Every secret of a run.
#[derive(Clone, BorshSerialize, BorshDeserialize, Zeroize, ZeroizeOnDrop)]
pub(crate) struct StoredPlayer {
    #[zeroize(skip)]
    enrolment: Signed<Enrolment>,
    #[zeroize(skip)]
    price: LossPrice,
    /// Each neighbour's secret, and whether this is the edge's first end.
    slots: Vec<Option<([u8; 32], bool)>>,
    edge_step: Vec<u8>,
    /// Each slot's lanes, until the neighbours have been answered.
    tables: Option<Vec<Vec<StoredLane>>>,
    exchange: Vec<u8>,
}

#[derive(Clone, BorshSerialize, BorshDeserialize, Zeroize)]
struct StoredLane {
    selected: Vec<bool>,
    weight: u32,
}

impl From<Player> for StoredPlayer {
    fn from(Player { inputs, stage, exchange }: Player) -> Self {
        let lane =
            |lane: &Lane| StoredLane { selected: lane.selected.clone(), weight: lane.weight };
        let (edge_step, tables) = match stage {
            EdgeStep::Choosing(choosing, tables) => {
                let tables = tables.0.iter().map(|table| table.iter().map(lane).collect());
                (choosing.into_bytes(), Some(tables.collect()))
            }
            EdgeStep::Opening(opening) => (opening.into_bytes(), None),
        };
        let slot = |edge: &EdgeSecret| (edge.0.secret, edge.0.end == End::First);
        Self {
            slots: inputs.slots.iter().map(|edge| edge.as_ref().map(slot)).collect(),
            enrolment: inputs.enrolment,
            price: inputs.price,
            edge_step: edge_step.to_vec(),
            tables,
            exchange: exchange.into_bytes().to_vec(),
        }
    }
}

impl StoredPlayer {
    pub(crate) fn restore(
        &self,
        state: Arc<State>,
        run: Arc<Run>,
        key: Arc<ProvingKey>,
    ) -> Result<Player, Error> {
        let unfit = || Error::Invalid("the stored run does not fit its query");
        let context = run.context(key).map_err(|error| Error::BadKey(error.to_string()))?;
        let lane =
            |lane: &StoredLane| Lane { selected: lane.selected.clone(), weight: lane.weight };
        let stage = match &self.tables {
            Some(tables) => {
                let tables = tables.iter().map(|table| table.iter().map(lane).collect());
                AnyChoosing::from_bytes(&context, &self.edge_step)
                    .map(|choosing| EdgeStep::Choosing(choosing, Tables(tables.collect())))
            }
            None => AnyOpening::from_bytes(&context, &self.edge_step).map(EdgeStep::Opening),
        };
        let stage = stage.map_err(|_| unfit())?;
        let exchange = Exchange::from_bytes(run.round(stage.round()), run.slots(), &self.exchange);
        let slot = |(secret, is_first): &([u8; 32], bool)| EdgeSecret::new(*secret, *is_first);
        let slots = self.slots.iter().map(|edge| edge.as_ref().map(slot)).collect();
        let (enrolment, price) = (self.enrolment.clone(), self.price);
        let inputs = RunInputs { state, run, enrolment, slots, price };
        Ok(Player { inputs, stage, exchange: exchange.ok_or_else(unfit)? })
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use colo_protocol::Roster;

    use super::*;
    use crate::player::{Next, Pace};

    #[test]
    fn a_run_that_was_stored_in_format_3_goes_on() {
        let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../server/testdata/v3");
        let roster = Roster::read(&samples.join("roster.yaml")).unwrap();
        for (protocol, round) in [("first", 1), ("first", 2), ("verified", 1), ("verified", 2)] {
            let folder = tempfile::tempdir().unwrap();
            let sample = samples.join(format!("{protocol}-round-{round}.state"));
            std::fs::copy(sample, folder.path().join("state")).unwrap();
            let state = Arc::new(State::open_sealed(folder.path(), &[7; 32]).unwrap());
            let agenda = state.read().agenda.clone();
            let stored = agenda.run.unwrap();
            assert_eq!((stored.messages.round + 1, agenda.decisions.len()), (round, 1));
            assert_eq!(stored.player.slots.iter().flatten().count(), 5);

            let run = Arc::new(Run::verify(&stored.announcement, &roster).unwrap());
            let key = colo_edge::test_setup::key(run.planned.dimensions.key_size);
            let player = stored.player.restore(state.clone(), run.clone(), key).unwrap();
            let draft = player.advance(&[], run.schedule.opens);
            let next = state.update(|content| draft.commit(content, Pace::Woken)).unwrap();
            assert_eq!(matches!(next, Next::Upload(..)), round == 2);
        }
    }
}
