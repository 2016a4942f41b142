//! The measurements as the rows of one table, each with its target.

use colo_edge::ProvingKey;
use colo_edge::circuit::KEY_SIZES;
use colo_protocol::RosterFile;
use serde::Serialize;

use super::comparison::{Comparison, Figures};
use super::layer::Layer;
use super::paper;
use super::verified::{Verified, WIDE_LANES};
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
    /// No further from the baseline than this share of it.
    Within(f64),
}

#[derive(Serialize)]
pub(super) struct Measure {
    pub(super) measure: String,
    pub(super) unit: Unit,
    pub(super) paper: Option<f64>,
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
            Goal::Within(share) => (self.colo / self.baseline - 1.0).abs() <= share,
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
            Goal::Within(share) => format!("within {}%", 100.0 * share),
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
        let values =
            [of.published.device.cpu_seconds, of.device.total.cpu_seconds + of.key_load_seconds];
        Measure::new("  in its first query, with the key to check".into(), Seconds, None, values)
    };
    let device_bytes = |of| row(of, "device traffic", Bytes, |f| f.device.bytes);
    let server_cpu = |of| row(of, "server CPU (projected)", Seconds, |f| f.server.cpu_seconds);
    let server_bytes = |of| row(of, "server traffic (projected)", Bytes, |f| f.server.bytes);
    let price = |of| row(of, "all servers (projected)", Dollars, |f| f.all_servers_dollars);
    let usual = KEY_SIZES.into_iter().filter(|size| *size <= RosterFile::default().max_lanes);
    let all_keys: usize = usual.map(ProvingKey::encoded_len).sum();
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

pub(super) fn portable_rows(many: &Comparison, measured: &Verified) -> Vec<Measure> {
    use Goal::{AtMost, Gain, Within};
    use Unit::{Bytes, Dollars, Seconds};

    let Verified { one_lane: [first, verified], wide, idle_and_busy_seconds: [idle, busy], .. } =
        measured;
    let row = |name: &str, ours: &Figures, unit, read: fn(&Figures) -> f64| {
        Measure::new(name.into(), unit, Some(read(&many.paper)), [&many.published, ours].map(read))
    };
    let wide_name =
        format!("verified all servers at {WIDE_LANES} lanes, beside the first protocol");
    vec![
        row("first protocol device CPU", first, Seconds, |f| f.device.cpu_seconds),
        row("first protocol server CPU (projected)", first, Seconds, |f| f.server.cpu_seconds),
        row("verified device CPU", verified, Seconds, |f| f.device.cpu_seconds)
            .aiming_at(Gain(750.0)),
        Measure::new(
            "  in its first query, with the key to check".into(),
            Seconds,
            None,
            [many.published.device.cpu_seconds, verified.device.cpu_seconds + measured.key_seconds],
        ),
        row("verified device traffic", verified, Bytes, |f| f.device.bytes)
            .aiming_at(AtMost(256.0 * 1024.0)),
        row("verified server CPU (projected)", verified, Seconds, |f| f.server.cpu_seconds)
            .aiming_at(AtMost(4.5 * 3600.0)),
        row("verified all servers (projected)", verified, Dollars, |f| f.all_servers_dollars)
            .aiming_at(AtMost(58.0)),
        Measure::new(wide_name, Dollars, None, wide.map(|f| f.all_servers_dollars))
            .aiming_at(Gain(1.0)),
        Measure::new(
            "verified device with no contacts, beside 50".into(),
            Seconds,
            None,
            [*busy, *idle],
        )
        .aiming_at(Within(0.05)),
    ]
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
        assert_eq!(verdict(Goal::Within(0.5)), "10.0× within 50% MISSED");
    }
}
