//! Taking devices through a query one wake-up at a time, each from its stored state.

use anyhow::{anyhow, ensure};
use colo_device::{App, Consent, Contact, Invitation, Progress, Record};
use colo_graph::DropPoint;
use colo_protocol::Run;
use colo_runtime::Compute;

use super::rounds::{Simulation, Spent, Used};
use super::sleep::Sleep;
use crate::embedded::Fleet;

/// An app whose user agrees to everything.
struct Willing<F>(F);

impl<F: Fn() -> (Record, Vec<Contact>)> App for Willing<F> {
    fn consent(&mut self, _: &Invitation) -> Consent {
        Consent::Given
    }

    fn records(&mut self, _: &Invitation) -> Option<(Record, Vec<Contact>)> {
        Some(self.0())
    }
}

impl Simulation<'_> {
    pub(super) async fn play_woken(
        &mut self,
        mut fleet: Fleet,
        run: &Run,
        sleep: &Sleep,
        spent: &mut Spent,
    ) -> anyhow::Result<Vec<Used>> {
        let devices = std::mem::take(&mut fleet.devices).len();
        let rounds = run.schedule.rounds().end;
        let first_step =
            if rounds == 0 { DropPoint::BeforeUpload } else { DropPoint::BeforeRound1 };
        let (mut used, mut fates) =
            (vec![Used::default(); devices], vec![Some(first_step); devices]);
        let (wake_ups, mut mixed) = (sleep.wake_ups(), 0);
        for together in wake_ups.chunk_by(|one, other| one.0 == other.0) {
            let now = run.schedule.opens + together[0].0;
            while mixed < rounds && run.schedule.mix(mixed).opens <= now {
                self.mix(run, mixed).await?;
                mixed += 1;
            }
            self.federation.clock.advance_to(now);
            let wake = async |&(_, place): &(_, usize)| {
                let device = fleet.reopen(place)?;
                let device = device
                    .running_on(self.federation.clock.clock(), Compute::on(self.pool.clone()));
                let mut app = Willing(|| self.inputs(&fleet, run, place));
                let wake_up = device.wake(&mut app).await;
                match wake_up.problem {
                    None | Some(colo_device::Error::TooLate) => {
                        Ok((place, wake_up.progress, Used::by(&device)))
                    }
                    Some(problem) => Err(anyhow!(problem).context("a woken device failed")),
                }
            };
            let phase = format!("devices wake, {mixed} of {rounds} rounds mixed");
            for (place, progress, more) in
                self.each(&phase, together.iter().map(wake), spent).await?
            {
                used[place].bytes += more.bytes;
                used[place].requests += more.requests;
                fates[place] = match progress {
                    Progress::Underway { rounds_sent: 1 } => Some(DropPoint::BetweenRounds),
                    Progress::Underway { rounds_sent: 2 } => Some(DropPoint::BeforeUpload),
                    Progress::Uploaded => None,
                    _ => fates[place],
                };
            }
        }
        for round in mixed..rounds {
            self.mix(run, round).await?;
        }
        // What is reported, and the plain protocol's answer, rest on those rules.
        let strays =
            (0..devices).filter(|at| fates[*at] != self.population.drop_point(*at)).count();
        ensure!(strays == 0, "{strays} devices did not get as far as the schedule's rules say");
        Ok(used)
    }
}
