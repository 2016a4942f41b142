use colo_primitives::limits::{MAX_CLASSES, MAX_LANES, MAX_OPEN_RUNS};
use colo_query::limits::MAX_DEGREE_BOUND;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const MAX_DEVICES: u32 = 100_000_000;

/// The most devices and the widest query that a member must hold. The same everywhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct Capacity {
    /// The devices in the whole federation. A member takes its share of them, and a quarter more.
    #[schemars(range(min = 1, max = MAX_DEVICES))]
    pub devices: u32,
    /// The widest query's degreeBound.
    #[schemars(range(min = 1, max = MAX_DEGREE_BOUND))]
    pub degree_bound: u32,
    /// Its classes, as `colo query explain` prints them.
    #[schemars(range(min = 1, max = MAX_CLASSES))]
    pub classes: u32,
    /// Its lanes, likewise.
    #[schemars(range(min = 1, max = MAX_LANES))]
    pub lanes: u32,
    /// The runs that are open at once. A daily series with the default windows has four.
    #[schemars(range(min = 1, max = MAX_OPEN_RUNS))]
    pub runs: u32,
}

impl Default for Capacity {
    fn default() -> Self {
        Self { devices: 10_000, degree_bound: 50, classes: 256, lanes: 1, runs: 5 }
    }
}

impl Capacity {
    /// Names the first value that is out of range.
    pub fn check(&self) -> Result<(), String> {
        let fields = [
            ("devices", self.devices, MAX_DEVICES),
            ("degreeBound", self.degree_bound, MAX_DEGREE_BOUND),
            ("classes", self.classes, MAX_CLASSES as u32),
            ("lanes", self.lanes, MAX_LANES as u32),
            ("runs", self.runs, MAX_OPEN_RUNS as u32),
        ];
        match fields.into_iter().find(|(_, value, most)| !(1..=*most).contains(value)) {
            None => Ok(()),
            Some((name, value, most)) => {
                Err(format!("capacity.{name} is {value}; it must be from 1 to {most}"))
            }
        }
    }
}
