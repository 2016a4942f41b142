//! The measurements as the rows of one table, each with its target.

use colo_edge::ProvingKey;
use colo_protocol::RosterFile;
use colo_snark::circuit::KEY_SIZES;
use serde::Serialize;

use super::comparison::{Comparison, Figures};
use super::layer::Layer;
use super::matrix::Matrix;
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
    /// No further from the baseline than this share of it.
    Within(f64),
}

#[derive(Serialize)]
pub(super) struct Measure {
    pub(super) measure: String,
    pub(super) unit: Unit,
    pub(super) paper: Option<f64>,
    /// The published protocol here, unless the row names another.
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

/// One figure of the paper, of the published protocol here, and of ours.
fn compared(of: &Comparison, name: &str, unit: Unit, read: fn(&Figures) -> f64) -> Measure {
    let values = [&of.published, &of.colo].map(read);
    let name = match of.paper {
        Some(_) => format!("{name}, {} classes", of.classes),
        None => format!("{name}, {} classes, {} of {} servers", of.classes, of.route, of.servers),
    };
    Measure::new(name, unit, of.paper.as_ref().map(read), values)
}

fn all_compared(of: &Comparison) -> [Measure; 6] {
    let first_query =
        [of.published.device.cpu_seconds, of.colo.device.cpu_seconds + of.key_load_seconds];
    [
        compared(of, "device CPU", Unit::Seconds, |f| f.device.cpu_seconds),
        Measure::new(
            "  in its first query, with the key to check".into(),
            Unit::Seconds,
            None,
            first_query,
        ),
        compared(of, "device traffic", Unit::Bytes, |f| f.device.bytes),
        compared(of, "server CPU (projected)", Unit::Seconds, |f| f.server.cpu_seconds),
        compared(of, "server traffic (projected)", Unit::Bytes, |f| f.server.bytes),
        compared(of, "all servers (projected)", Unit::Dollars, |f| f.all_servers_dollars),
    ]
}

/// At 256 classes.
pub(super) fn headlines(many: &Comparison) -> [Measure; 6] {
    let [device_cpu, first_query, device_bytes, server_cpu, server_bytes, price] =
        all_compared(many);
    [
        device_cpu.aiming_at(Goal::Gain(750.0)),
        first_query,
        device_bytes.aiming_at(Goal::AtMost(256.0 * 1024.0)),
        server_cpu.aiming_at(Goal::AtMost(4.5 * 3600.0)),
        server_bytes,
        price.aiming_at(Goal::AtMost(58.0)),
    ]
}

/// At 256 classes.
pub(super) fn of_few_servers(few: &Comparison) -> [Measure; 6] {
    let [device_cpu, first_query, device_bytes, server_cpu, server_bytes, price] =
        all_compared(few);
    [
        device_cpu.aiming_at(Goal::Gain(1300.0)),
        first_query,
        device_bytes.aiming_at(Goal::AtMost(140.0 * 1024.0)),
        server_cpu,
        server_bytes,
        price.aiming_at(Goal::AtMost(7.0)),
    ]
}

pub(super) fn others(many: &Comparison, two: &Comparison, layer: &Layer) -> Vec<Measure> {
    let usual = KEY_SIZES.into_iter().filter(|size| *size <= RosterFile::default().max_lanes);
    let all_keys: usize = usual.map(ProvingKey::encoded_len).sum();
    let keys = [many.published_key_bytes as f64, all_keys as f64];
    let [idle, busy] = many.idle_and_busy_seconds;
    let mut rows = Vec::from(all_compared(two));
    rows.extend([
        Measure::new("proving keys on a device".into(), Unit::Bytes, Some(paper::KEY_BYTES), keys)
            .aiming_at(Goal::AtMost(f64::from(4 << 20))),
        Measure::new(
            "device with no contacts, beside 50".into(),
            Unit::Seconds,
            None,
            [busy, idle],
        )
        .aiming_at(Goal::Within(0.05)),
    ]);
    if layer.backend != colo_batch::Backend::portable().name() {
        let name = format!("mix layer, {} beside portable", layer.backend);
        let row = Measure::new(name, Unit::Seconds, None, [layer.portable_seconds, layer.seconds]);
        rows.push(row.aiming_at(Goal::Gain(2.0)));
    }
    rows
}

pub(super) fn of_matrix(Matrix { count, matrix }: &Matrix) -> [Measure; 2] {
    let row = |what: &str, unit, values| {
        Measure::new(format!("{what}, 16 × 16 matrix beside a count"), unit, None, values)
    };
    [
        row("device CPU", Unit::Seconds, [count.cpu_seconds, matrix.cpu_seconds])
            .aiming_at(Goal::AtMost(10.0 * count.cpu_seconds)),
        row("device traffic", Unit::Bytes, [count.bytes, matrix.bytes])
            .aiming_at(Goal::AtMost(800.0 * 1024.0)),
    ]
}

pub(super) fn table(rows: &[&Measure]) -> String {
    let header = ["measure", "paper", "baseline", "colo", "gain", "target", ""].map(String::from);
    columns(std::iter::once(header).chain(rows.iter().map(|row| row.cells())))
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
