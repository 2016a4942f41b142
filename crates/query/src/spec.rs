//! The `spec` of a ColoQuery, as written. [`Query::compile`](crate::Query::compile) checks it.
//!
//! The doc comments here are the text of `kubectl explain`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// A question about the contact graph, and how to run it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct QuerySpec {
    /// The ColoCluster to run on. `colo simulate` ignores it.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub cluster: String,
    /// The query: `SELECT aggregates FROM neigh(1) [WHERE condition] [GROUP BY keys]`. neigh(1) has a
    /// row for each ordered pair of neighbours, and neigh(0) one for each device.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub sql: String,
    /// In place of sql, a report: several queries by name, which share one run and its epsilon.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub queries: BTreeMap<String, String>,
    /// Each of those queries gets a part of the privacy budget in proportion to its share. The default is 1.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub shares: BTreeMap<String, u32>,
    /// Leave it out. Servers always check that no device cheats, so it can only be true.
    #[serde(default = "always", skip_serializing_if = "Clone::clone")]
    pub verified: bool,
    /// A device's attributes by name, read in the query as self.NAME and neighbor.NAME.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub node: BTreeMap<String, AttributeSpec>,
    /// A contact's attributes by name, read in the query as edge.NAME.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub edge: BTreeMap<String, AttributeSpec>,
    /// Named sets of an enum's values: `onSubway: [subway]` lets the query call `onSubway(x)`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub predicates: BTreeMap<String, Vec<String>>,
    /// How many contacts of each device count. Every device pays for this many.
    #[serde(default = "default_degree_bound")]
    pub degree_bound: u32,
    /// Which contacts the query takes. By default all, up to degreeBound.
    #[serde(default, skip_serializing_if = "ContactsSpec::is_default")]
    pub contacts: ContactsSpec,
    /// How much noise protects the result. The default is epsilon 1 and delta 1e-9.
    #[serde(default)]
    pub privacy: PrivacySpec,
    /// The run fails if fewer devices than this take part. Each server's own minimum also applies.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub min_devices: Option<u32>,
    /// How many times a failed run is tried again.
    #[serde(default = "default_retries")]
    pub retries: u32,
    /// When the run starts and how long each step may take.
    #[serde(default)]
    pub schedule: ScheduleSpec,
    /// Makes it a series, which runs on several dates and costs its epsilon on each.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub repeat: Option<RepeatSpec>,
    /// Skips a series' dates for as long as it is set. Runs that have opened go on.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub suspend: bool,
}

impl QuerySpec {
    /// A spec with this SQL, no attributes and every default.
    pub fn new(sql: impl Into<String>) -> Self {
        Self {
            cluster: String::new(),
            sql: sql.into(),
            queries: BTreeMap::new(),
            shares: BTreeMap::new(),
            verified: true,
            node: BTreeMap::new(),
            edge: BTreeMap::new(),
            predicates: BTreeMap::new(),
            degree_bound: default_degree_bound(),
            contacts: ContactsSpec::default(),
            privacy: PrivacySpec::default(),
            min_devices: None,
            retries: default_retries(),
            schedule: ScheduleSpec::default(),
            repeat: None,
            suspend: false,
        }
    }

    /// Each statement with its name. That of `sql` has an empty one.
    pub fn statements(&self) -> Vec<(&str, &str)> {
        let named = self.queries.iter().map(|(name, sql)| (&**name, &**sql));
        self.queries.is_empty().then_some(("", &*self.sql)).into_iter().chain(named).collect()
    }

    /// All its SQL, for people. Each of a report's statements comes below its name.
    pub fn text(&self) -> String {
        let text = |(name, sql): (&str, &str)| match name {
            "" => sql.to_owned(),
            _ => format!("-- {name}\n{}", sql.trim()),
        };
        Vec::from_iter(self.statements().into_iter().map(text)).join("\n")
    }
}

fn always() -> bool {
    true
}

fn default_degree_bound() -> u32 {
    50
}

fn default_retries() -> u32 {
    2
}

/// One attribute: a bool (`type: bool`), an integer (`min` and `max`) or an enum (`values`).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct AttributeSpec {
    /// Derives the attribute from the device's raw record. The default is the column of the same name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expr: Option<String>,
    /// The attribute's type. Only `bool` has to be stated.
    #[serde(default, rename = "type", skip_serializing_if = "Option::is_none")]
    pub kind: Option<AttributeType>,
    /// An integer's smallest value.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub min: Option<i64>,
    /// An integer's largest value.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max: Option<i64>,
    /// What becomes of an integer outside min and max: `clamp` or `missing`. By default it compares as
    /// it should with a constant, is capped where it is added up, and is missing elsewhere.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub out_of_range: Option<OutOfRange>,
    /// An enum's values, in the order that results list them. Any other value is missing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub values: Option<Vec<String>>,
}

// Documented variants would make the schema a `oneOf`, which Kubernetes refuses.
/// The type of an attribute.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase")]
#[allow(missing_docs)]
pub enum AttributeType {
    Bool,
    Integer,
    Enum,
}

/// What becomes of an integer outside its range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase")]
#[allow(missing_docs)]
pub enum OutOfRange {
    Clamp,
    Missing,
}

/// Which of its contacts a device takes, before the degree bound.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct ContactsSpec {
    /// The share of contacts to take, at random, from 0.001 to 1. The result is scaled up to all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sample: Option<f64>,
    /// Takes only those who met in this many whole days before the run's date.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub days: Option<u32>,
}

impl ContactsSpec {
    fn is_default(&self) -> bool {
        *self == Self::default()
    }

    pub(crate) fn share(&self) -> f64 {
        self.sample.unwrap_or(1.0)
    }
}

/// Either `exact: true`, or the epsilon and delta of differential privacy.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct PrivacySpec {
    /// Add no noise. Every server's policy has to allow it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exact: Option<bool>,
    /// Smaller is more private and noisier. The default is 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub epsilon: Option<f64>,
    /// The chance that the epsilon guarantee fails. The default is 1e-9.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub delta: Option<f64>,
}

impl PrivacySpec {
    /// No noise.
    pub fn exact() -> Self {
        Self { exact: Some(true), ..Self::default() }
    }

    /// Noise for (ε, δ)-differential privacy.
    pub fn noisy(epsilon: f64, delta: f64) -> Self {
        Self { exact: None, epsilon: Some(epsilon), delta: Some(delta) }
    }
}

/// The dates of a series. The first is the day of schedule.startAt, or else the day on which it is proposed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct RepeatSpec {
    /// Days from one date to the next.
    pub every_days: u32,
    /// How many dates there are, with any that are missed.
    pub times: u32,
}

/// When a run starts and how long each step may take.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct ScheduleSpec {
    /// The earliest start, in RFC 3339, such as 2027-03-01T02:00:00Z. The default is at once.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start_at: Option<String>,
    /// Seconds in which devices send each round's onions.
    pub collect_seconds: u32,
    /// Seconds allowed for mixing a round.
    pub mix_seconds: u32,
    /// Seconds in which devices upload their shares.
    pub upload_seconds: u32,
    /// Seconds allowed for adding up the shares.
    pub aggregate_seconds: u32,
    /// Seconds to wait for every member's approval.
    pub certify_seconds: u32,
}

impl ScheduleSpec {
    /// Ten minutes for each step, which suits devices that stay awake.
    pub fn brief() -> Self {
        Self { collect_seconds: 600, upload_seconds: 600, ..Self::default() }
    }
}

impl Default for ScheduleSpec {
    fn default() -> Self {
        Self {
            start_at: None,
            collect_seconds: 24 * 3600,
            mix_seconds: 600,
            upload_seconds: 24 * 3600,
            aggregate_seconds: 600,
            certify_seconds: 7 * 24 * 3600,
        }
    }
}
