//! The measurements as the rows of one table, each with its target.

use colo_edge::ProvingKey;
use colo_edge::circuit::KEY_SIZES;
use serde::Serialize;

use super::comparison::{Comparison, Figures};
use super::layer::Layer;
use super::paper;
use crate::cost::dollars;
use crate::output::{bytes, columns, seconds};

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Unit {
    Seconds,
    Bytes,
    Dollars,
}

impl Unit {
    pub(super) fn show(self, value: f64) -> String {
        match self {
            Self::Seconds => seconds(value),
            Self::Bytes => bytes(value),
            Self::Dollars => dollars(value),
        }
    }
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
enum Goal {
    /// So many times less than the baseline.
    Gain(f64),
    AtMost(f64),
}

#[derive(Serialize)]
pub(super) struct Measure {
    pub(super) measure: String,
    pub(super) unit: Unit,
    paper: Option<f64>,
    /// The published protocol here, or libsodium for a mix layer.
    pub(super) baseline: f64,
    pub(super) colo: f64,
    target: Option<Goal>,
    met: Option<bool>,
}

impl Measure {
    fn new(measure: String, unit: Unit, paper: Option<f64>, [baseline, colo]: [f64; 2]) -> Self {
        Self { measure, unit, paper, baseline, colo, target: None, met: None }
    }

    fn aiming_at(self, target: Goal) -> Self {
        let met = match target {
            Goal::Gain(gain) => self.baseline >= gain * self.colo,
            Goal::AtMost(limit) => self.colo <= limit,
        };
        Self { target: Some(target), met: Some(met), ..self }
    }

    pub(super) fn gain(&self) -> String {
        let gain = self.baseline / self.colo;
        format!("{gain:.0$}×", if gain < 2.0 { 2 } else { usize::from(gain < 100.0) })
    }

    fn cells(&self) -> [String; 7] {
        let show = |value| self.unit.show(value);
        let target = self.target.map(|target| match target {
            Goal::Gain(gain) => format!("{gain}×"),
            Goal::AtMost(limit) => show(limit),
        });
        [
            self.measure.clone(),
            self.paper.map(show).unwrap_or_default(),
            show(self.baseline),
            show(self.colo),
            self.gain(),
            target.unwrap_or_default(),
            self.met.map_or("", |met| if met { "met" } else { "MISSED" }).into(),
        ]
    }
}

pub(super) fn rows(many: &Comparison, two: &Comparison, layer: &Layer) -> Vec<Measure> {
    use Goal::{AtMost, Gain};
    use Unit::{Bytes, Dollars, Seconds};

    let row = |of: &Comparison, name: &str, unit, read: fn(&Figures) -> f64| {
        let values = [&of.published, &of.colo].map(read);
        Measure::new(format!("{name}, {} classes", of.classes), unit, Some(read(&of.paper)), values)
    };
    let device_cpu = |of| row(of, "device CPU", Seconds, |f| f.device.cpu_seconds);
    let loaded = |of: &Comparison| {
        let values = [of.published.device.cpu_seconds, of.device.total.cpu_seconds];
        Measure::new("  with the key already loaded".into(), Seconds, None, values)
    };
    let device_bytes = |of| row(of, "device traffic", Bytes, |f| f.device.bytes);
    let server_cpu = |of| row(of, "server CPU (projected)", Seconds, |f| f.server.cpu_seconds);
    let server_bytes = |of| row(of, "server traffic (projected)", Bytes, |f| f.server.bytes);
    let price = |of| row(of, "all servers (projected)", Dollars, |f| f.all_servers_dollars);
    let all_keys: usize = KEY_SIZES.into_iter().map(ProvingKey::encoded_len).sum();
    let keys = [many.published_key_bytes as f64, all_keys as f64];
    let mix = |backend: &str, ours| {
        Measure::new(
            format!("mix layer, {backend}"),
            Seconds,
            None,
            [layer.libsodium_seconds, ours],
        )
    };

    let mut rows = vec![
        device_cpu(many).aiming_at(Gain(1000.0)),
        loaded(many),
        device_cpu(two).aiming_at(Gain(15.0)),
        loaded(two),
        device_bytes(many).aiming_at(AtMost(256.0 * 1024.0)),
        device_bytes(two),
        Measure::new("proving keys on a device".into(), Bytes, Some(paper::KEY_BYTES), keys)
            .aiming_at(AtMost(f64::from(4 << 20))),
    ];
    if layer.backend != colo_batch::Backend::portable().name() {
        rows.push(mix(layer.backend, layer.seconds).aiming_at(Gain(2.0)));
    }
    rows.extend([
        mix("portable", layer.portable_seconds).aiming_at(Gain(1.0)),
        server_cpu(many).aiming_at(AtMost(2.0 * 3600.0)),
        server_cpu(two),
        server_bytes(many),
        server_bytes(two),
        price(many).aiming_at(AtMost(60.0)),
        price(two),
    ]);
    rows
}

pub(super) fn table(rows: &[Measure]) -> String {
    let header = ["measure", "paper", "baseline", "colo", "gain", "target", ""].map(String::from);
    columns(std::iter::once(header).chain(rows.iter().map(Measure::cells)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missed_target_is_called_missed() {
        let verdict = |target| {
            let row =
                Measure::new("cpu".into(), Unit::Seconds, None, [30.0, 3.0]).aiming_at(target);
            row.cells()[4..].join(" ")
        };
        assert_eq!(verdict(Goal::Gain(10.0)), "10.0× 10× met");
        assert_eq!(verdict(Goal::Gain(11.0)), "10.0× 11× MISSED");
        assert_eq!(verdict(Goal::AtMost(3.0)), "10.0× 3.00 s met");
        assert_eq!(verdict(Goal::AtMost(2.0)), "10.0× 2.00 s MISSED");
    }
}
