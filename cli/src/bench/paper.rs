//! The figures that Liu and Gupta print, for one core of an AWS c5.4xlarge.

use super::comparison::Figures;
use colo_sizing::Load;

const KIB: f64 = 1024.0;
const MIB: f64 = 1024.0 * KIB;
const GIB: f64 = 1024.0 * MIB;
const TIB: f64 = 1024.0 * GIB;
const HOUR: f64 = 3600.0;

pub(super) const TWO_CLASSES: Figures = Figures {
    device: Load { cpu_seconds: 10.27, bytes: 415.0 * KIB },
    server: Load { cpu_seconds: 88.0 * HOUR, bytes: 214.78 * GIB },
    all_servers_dollars: 158.0,
};

pub(super) const MANY_CLASSES: Figures = Figures {
    device: Load { cpu_seconds: 505.1, bytes: 4.93 * MIB },
    server: Load { cpu_seconds: 147.36 * HOUR, bytes: 3.46 * TIB },
    all_servers_dollars: 1504.0,
};

/// A key for every power of two.
pub(super) const KEY_BYTES: f64 = 102.0 * MIB;
