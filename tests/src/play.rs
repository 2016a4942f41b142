//! A query taken act by act, moving the clock on when everybody is ready.

use std::path::PathBuf;
use std::sync::Arc;

use colo_device::{Error, Participation};
use colo_protocol::{QueryId, Run, Schedule, Timestamp};
use colo_query::QuerySpec;
use futures::future::join_all;

use crate::clocked::TURN;
use crate::{Crowd, DEVICES, EVERYBODY, Federation, Process, Programs, exact, in_time};

/// What happens after devices have joined. Rounds are counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Act {
    /// Devices send their onions.
    Send(u8),
    /// Servers mix.
    Mix(u8),
    /// Devices fetch their replies and prepare their next message.
    Fetch(u8),
    /// Devices upload.
    Upload,
    /// Servers answer.
    Aggregate,
}

impl Act {
    /// Every act, in order.
    pub const ALL: [Self; 8] = [
        Self::Send(0),
        Self::Mix(0),
        Self::Fetch(0),
        Self::Send(1),
        Self::Mix(1),
        Self::Fetch(1),
        Self::Upload,
        Self::Aggregate,
    ];
}

/// Devices on their way through a query.
pub struct Play {
    /// The devices that have dropped out, and why.
    pub dropped: Vec<(usize, Error)>,
    present: Vec<(usize, Participation)>,
    /// A device in a process of its own, and when its next step is due.
    apart: Option<(Process, Option<Timestamp>)>,
    /// The file that lets it take that step.
    turn: PathBuf,
    id: QueryId,
    schedule: Schedule,
    /// The run's, by their indices in the federation.
    members: Vec<usize>,
    acts_done: usize,
}

impl Play {
    /// Opens the run, and has the whole crowd join.
    pub async fn begin(federation: &Federation, crowd: &Crowd, run: &Run) -> Self {
        Self::with(0..DEVICES, federation, crowd, run).await
    }

    /// Opens the run, and has some of the crowd join.
    pub async fn with(
        devices: impl Iterator<Item = usize>,
        federation: &Federation,
        crowd: &Crowd,
        run: &Run,
    ) -> Self {
        let (id, schedule) = (run.query_id, run.schedule);
        federation.advance_to(schedule.opens);
        let mut play = Self {
            dropped: Vec::new(),
            present: Vec::new(),
            apart: None,
            turn: crowd.folder.join(TURN),
            id,
            schedule,
            members: run
                .roster
                .members()
                .iter()
                .filter_map(|member| federation.roster.index_of(&member.identity_key))
                .collect(),
            acts_done: 0,
        };
        play.gather(
            devices.map(async |device| (device, Box::pin(crowd.join(device, id)).await.map(Some))),
        )
        .await;
        play
    }

    /// Has one more device join, as a process.
    pub async fn spawn(
        &mut self,
        federation: &Federation,
        crowd: &Crowd,
        device: usize,
        programs: Programs,
    ) {
        let arguments = ["device", &device.to_string(), &self.id.to_string()];
        self.apart = Some((programs.clocked(&crowd.folder, &arguments, federation.clock()), None));
        self.hear_from_process().await;
    }

    /// `kill -9` for that process.
    pub async fn kill(&mut self) {
        self.apart.take().unwrap().0.kill().await;
    }

    async fn hear_from_process(&mut self) {
        if let Some((process, due)) = &mut self.apart {
            *due = in_time("a device", process.line()).await.parse().ok().map(Timestamp);
        }
    }

    /// Makes a device vanish.
    pub fn lose(&mut self, device: usize) {
        self.present.retain(|(present, _)| *present != device);
    }

    /// Plays up to the end of `last`.
    pub async fn through(&mut self, federation: &Federation, last: Act) {
        while !Act::ALL[..self.acts_done].contains(&last) {
            match Act::ALL[self.acts_done] {
                Act::Mix(round) => {
                    federation.advance_to(self.schedule.mix(round).opens);
                    for &member in &self.members {
                        federation.wait(member, self.id, |s| s.progress.rounds_mixed > round).await;
                    }
                }
                Act::Aggregate => {
                    federation.advance_to(self.schedule.aggregate().opens);
                    federation.ended(self.id).await;
                }
                _ => {
                    let present = std::mem::take(&mut self.present);
                    present.iter().for_each(|(_, part)| federation.advance_to(part.due()));
                    let step = async |(device, part): (usize, Participation)| {
                        (device, Box::pin(part.step()).await)
                    };
                    self.gather(present.into_iter().map(step)).await;
                    if let Some((_, Some(due))) = self.apart {
                        federation.advance_to(due);
                        std::fs::write(&self.turn, "").unwrap();
                        self.hear_from_process().await;
                    }
                }
            }
            self.acts_done += 1;
        }
    }

    /// Plays the rest of a query that must succeed, and returns its count and its devices.
    pub async fn finish(&mut self, federation: &Federation) -> (f64, u64) {
        self.through(federation, Act::Aggregate).await;
        federation.result(self.id).await
    }

    async fn gather(
        &mut self,
        steps: impl Iterator<Item = impl Future<Output = (usize, Result<Option<Participation>, Error>)>>,
    ) {
        for (device, outcome) in in_time("devices", join_all(steps)).await {
            match outcome {
                Ok(next) => self.present.extend(next.map(|next| (device, next))),
                Err(error) => self.dropped.push((device, error)),
            }
        }
    }
}

impl Federation {
    /// Schedules a query and has a new crowd join it.
    pub async fn begin(&self, spec: &QuerySpec) -> (Crowd, Arc<Run>, Play) {
        let crowd = Crowd::new(self);
        let run = self.schedule(spec).await;
        let play = Play::begin(self, &crowd, &run).await;
        (crowd, run, play)
    }

    /// Checks that an exact query over a new crowd gets the right answer.
    pub async fn assert_works(&self) {
        let (_crowd, _, mut play) = self.begin(&exact()).await;
        assert_eq!(play.finish(self).await, EVERYBODY);
    }
}
