use std::iter::Sum;

use serde::Serialize;

/// CPU time, and bytes sent plus received.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Load {
    /// The CPU time.
    pub cpu_seconds: f64,
    /// The bytes.
    pub bytes: f64,
}

impl Load {
    /// This load, `factor` times over.
    pub fn times(self, factor: f64) -> Self {
        Self { cpu_seconds: self.cpu_seconds * factor, bytes: self.bytes * factor }
    }

    /// CPU time with no traffic.
    pub fn cpu(cpu_seconds: f64) -> Self {
        Self { cpu_seconds, bytes: 0.0 }
    }
}

impl std::ops::Add for Load {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { cpu_seconds: self.cpu_seconds + other.cpu_seconds, bytes: self.bytes + other.bytes }
    }
}

impl Sum for Load {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |sum, part| sum + part)
    }
}
