//! One spell in which a device acts: how long it may wait, and what it has met.

use std::collections::VecDeque;
use std::time::Duration;

use colo_net::http::{KeptConnections, is_about_dates};
use colo_protocol::{QueryId, Timestamp, Window};

use super::report::{ClockFault, Progress};
use crate::device::Device;
use crate::error::Error;

/// The part of a wake-up in which it fetches. A gateway that delays its replies must not decide whether
/// the work on them fits.
const FETCHING_PART: f64 = 0.6;
/// Short enough to leave time for another gateway, if the first hangs.
const LOOKUP_TIME: Duration = Duration::from_secs(6);
/// Work that is followed by a message is stretched to a multiple of this, or of a fifth of a short window.
const WORK_UNIT: Duration = Duration::from_secs(2);

pub(crate) struct Waking {
    pub(super) device: Device,
    /// The time that the app has, unless it stays alive.
    granted: Option<Window>,
    /// A job that outlived the wake-up would otherwise close them, and so show when its work ended.
    _connections: Option<KeptConnections>,
    /// It sends nothing before this time.
    pub(super) silent_until: Timestamp,
    /// The queries that it has yet to consider, once it has asked for them.
    pub(super) listed: Option<VecDeque<QueryId>>,
    /// How a query has ended in this wake-up.
    pub(super) ending: Option<Progress>,
    pub(super) problem: Option<Error>,
    pub(super) clock_fault: Option<ClockFault>,
}

impl Waking {
    /// For a program that stays alive, and so keeps trying until a window closes.
    pub(crate) fn for_good(device: &Device) -> Self {
        let (device, silent_until) = (device.clone(), Timestamp(i64::MIN));
        Self {
            device,
            granted: None,
            _connections: None,
            silent_until,
            listed: None,
            ending: None,
            problem: None,
            clock_fault: None,
        }
    }

    /// For an app that has been woken. Its list of gateways may have changed since it sent onions.
    pub(super) fn briefly(device: &Device, limit: Duration) -> Self {
        let (content, mut device) = (device.state.read(), device.clone());
        for address in content.agenda.runs.values().flat_map(|run| &run.messages.reached) {
            if device.gateways.place_of(address).is_none() {
                device = device.or_gateway(address);
            }
        }
        device.lookup_time = LOOKUP_TIME;
        let connections = Some(device.gateways.keep_connections());
        let first = content.agenda.gateway.as_ref();
        if let Some(place) = first.and_then(|address| device.gateways.place_of(address)) {
            device.gateways.turn_to(place);
        }
        let now = device.clock.now();
        Self {
            granted: Some(Window { opens: now, closes: now + limit }),
            _connections: connections,
            ..Self::for_good(&device)
        }
    }

    pub(super) fn now(&self) -> Timestamp {
        self.device.clock.now()
    }

    pub(super) fn note(&mut self, problem: Error) {
        if is_about_dates(&problem) {
            self.clock_fault = Some(ClockFault::FarOff);
        }
        self.problem.get_or_insert(problem);
    }

    pub(super) fn fetching_deadline(&self, latest: Timestamp) -> Timestamp {
        self.granted.map_or(latest, |granted| latest.min(granted.at(FETCHING_PART)))
    }

    pub(super) fn sending_deadline(&self, latest: Timestamp) -> Timestamp {
        self.granted.map_or(latest, |granted| latest.min(granted.closes))
    }

    /// What it would fetch now might not be worked through in time.
    pub(super) fn is_too_late_to_fetch(&self) -> bool {
        self.fetching_deadline(Timestamp(i64::MAX)) <= self.now()
    }

    pub(super) fn is_out_of_time(&self) -> bool {
        self.granted.is_some_and(|granted| granted.closes <= self.now())
    }

    /// The protocol's own work is the same for any neighbours. Reading them is not quite, and a
    /// neighbour can add to it with a bad proof, so the gateway is shown only whole units.
    pub(super) fn round_off_work(&mut self, started: Timestamp, window: Window) {
        self.silent_until = started + whole_units(self.now().since(started), window);
    }
}

fn whole_units(worked: Duration, window: Window) -> Duration {
    let unit = WORK_UNIT.min(window.length() / 5).as_millis().max(1);
    Duration::from_millis(worked.as_millis().next_multiple_of(unit) as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_is_shown_in_whole_units_that_fit_the_window() {
        let shown = |worked, window| {
            let window = Window { opens: Timestamp(0), closes: Timestamp(window) };
            whole_units(Duration::from_millis(worked), window).as_millis()
        };
        assert_eq!([1, 2000, 2001].map(|worked| shown(worked, 600_000)), [2000, 2000, 4000]);
        assert_eq!([1, 1001].map(|worked| shown(worked, 5000)), [1000, 2000]);
    }
}
