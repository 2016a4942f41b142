//! What this member can hold. Each refusal names the member and the setting.

use std::time::Duration;

use colo_protocol::status::CapacityStatus;
use colo_protocol::{Planned, Reason, Refusal, Run, Timestamp};
use colo_sizing::{MemberSize, Speeds, Windows};

use crate::membership::Membership;

/// A member's size, and the cores that it can use.
pub(crate) struct Capacity {
    me: Membership,
    size: MemberSize,
    cores: usize,
    checker_cores: usize,
}

impl Capacity {
    pub(crate) fn new(me: Membership, size: MemberSize, checker_cores: usize) -> Self {
        Self { me, size, cores: rayon::current_num_threads(), checker_cores }
    }

    pub(crate) fn status(&self) -> CapacityStatus {
        let widest = self.size.capacity();
        CapacityStatus {
            devices_here: self.size.devices_held() as u64,
            degree_bound: widest.degree_bound,
            classes: widest.classes,
            lanes: widest.lanes,
        }
    }

    /// Whether a run fits with all the devices that this member was sized for. A run that fails
    /// later for want of room or time has worn out edges.
    pub(crate) fn check(&self, planned: &Planned) -> Result<(), Refusal> {
        self.check_overlap(planned)?;
        let shape = &planned.shape;
        if let Some(run) = self.size.promised(shape) {
            let ((room, setting), share) =
                (self.size.devices_taken(shape), run.share().ceil() as usize);
            if room < share {
                let detail = format!(
                    "has capacity for {room} devices of a query with degreeBound {}, {} classes \
                     and {} lanes, and its share of capacity.devices is {share} ({setting})",
                    shape.slots(),
                    shape.classes(),
                    shape.pair_lanes()
                );
                return Err(self.me.refuse(Reason::OutOfCapacity, detail));
            }
            let on = |cores: usize| run.bare_windows(&Speeds::typical_here(shape), cores as f64);
            let helping = self.checker_cores;
            let aggregate_seconds = on(self.cores + helping).aggregate_seconds;
            let needed = Windows { aggregate_seconds, ..on(self.cores) }.named();
            let asked = Windows::from(&planned.query.spec().schedule).named();
            let short = needed.iter().zip(asked).filter(|((_, needed), (_, asked))| asked < needed);
            let short: Vec<_> =
                short.map(|((name, needed), _)| format!("{name} of {}", needed.ceil())).collect();
            if !short.is_empty() {
                let detail = format!(
                    "needs at least {} to hold {} devices on {} cores and {helping} checkerCores \
                     (capacity.devices); colo cost gives safe windows",
                    short.join(" and "),
                    run.devices,
                    self.cores
                );
                return Err(self.me.refuse(Reason::OutOfCapacity, detail));
            }
        }
        match self.size.excess_noise(shape) {
            None => Ok(()),
            Some(needed) => {
                let detail = format!(
                    "would need batches of {needed} bytes for this query's mixnet noise ({}): \
                     use fewer classes or lanes",
                    self.size.batch_setting()
                );
                Err(self.me.refuse(Reason::InvalidQuery, detail))
            }
        }
    }

    /// How many runs it holds at once, and the setting that says so. Each is charged to its edges in
    /// advance, and an edge that cannot pay idles.
    pub(crate) fn runs(&self) -> (usize, &'static str) {
        let paid_for = colo_mixnet::retire_after(self.me.roster.lossy_rounds());
        let limits =
            [(self.size.capacity().runs, "capacity.runs"), (paid_for, "half of lossyRounds")];
        let (runs, setting) = if limits[1].0 < limits[0].0 { limits[1] } else { limits[0] };
        (runs as usize, setting)
    }

    fn check_overlap(&self, planned: &Planned) -> Result<(), Refusal> {
        let Some(repeat) = planned.query.spec().repeat else { return Ok(()) };
        let apart = Duration::from_secs(86_400) * repeat.every_days;
        let length = planned.schedule(Timestamp(0)).held().length();
        let (needed, (most, setting)) =
            (length.as_secs().div_ceil(apart.as_secs()).min(repeat.times.into()), self.runs());
        if needed > most as u64 {
            let detail = format!(
                "holds {most} runs at once ({setting}), and this series has {needed}: shorten its windows"
            );
            return Err(self.me.refuse(Reason::OutOfCapacity, detail));
        }
        Ok(())
    }

    /// How many devices this member takes in a run.
    pub(crate) fn devices(&self, run: &Run) -> usize {
        self.size.devices_taken_among(run.roster.members().len(), run.shape()).0
    }

    /// The refusal when it has taken them. `more` goes on with the sentence.
    pub(crate) fn full(&self, run: &Run, more: &str) -> Refusal {
        let (devices, setting) =
            self.size.devices_taken_among(run.roster.members().len(), run.shape());
        let detail = format!("has capacity for {devices} devices in this run ({setting}){more}");
        self.me.refuse(Reason::OutOfCapacity, detail)
    }

    /// The largest batch that it takes from one member in one layer.
    pub(crate) fn batch_bytes(&self) -> usize {
        self.size.batch_bytes()
    }

    /// Says whose limit a batch that is too large has met. Its sender may be honest, and sized for
    /// more devices.
    pub(crate) fn explain(&self, refusal: Refusal, bytes: usize) -> Refusal {
        if refusal.reason != Reason::TooLarge {
            return refusal;
        }
        let setting = self.size.batch_setting();
        let detail = format!(
            "has capacity for batches of {bytes} bytes ({setting}), and was sent a larger one: \
             every member needs the same capacity"
        );
        self.me.refuse(Reason::OutOfCapacity, detail)
    }
}
