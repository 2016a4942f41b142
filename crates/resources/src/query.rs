//! A ColoQuery: the manifest's spec, and what the operator reports of it.

use std::borrow::Cow;
use std::collections::BTreeMap;

use colo_protocol::status::SeriesStatus;
use colo_protocol::{Coverage, Day, Digest, QueryId, QueryResult, RunResult, Timestamp, Turnout};
use colo_query::{Answer, QuerySpec};
use kube::CustomResource;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::{Conditions, Windows};

/// A [`QuerySpec`] as it was written, so that the times it leaves out can come from its cluster.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize)]
#[kube(group = "colo.dev", version = "v1alpha1", kind = "ColoQuery", namespaced)]
#[kube(status = "ColoQueryStatus", category = "colo", shortname = "coloq")]
#[kube(doc = "A question about the contact graph, which runs once or as a series.")]
pub struct ColoQuerySpec {
    #[serde(flatten)]
    fields: Map<String, Value>,
}

impl ColoQuerySpec {
    /// The name of the ColoCluster to run on.
    pub fn cluster(&self) -> &str {
        self.fields.get("cluster").and_then(Value::as_str).unwrap_or_default()
    }

    /// The spec, with `defaults` for the times that it does not state.
    pub fn resolve(&self, defaults: &Windows) -> Result<QuerySpec, serde_json::Error> {
        let (mut fields, mut schedule) = (self.fields.clone(), json!(defaults));
        for (name, stated) in
            fields.get("schedule").and_then(Value::as_object).into_iter().flatten()
        {
            schedule[name] = stated.clone();
        }
        fields.insert("schedule".into(), schedule);
        serde_json::from_value(fields.into())
    }
}

impl From<&QuerySpec> for ColoQuerySpec {
    fn from(spec: &QuerySpec) -> Self {
        serde_json::from_value(json!(spec)).expect("a spec is a JSON object")
    }
}

impl JsonSchema for ColoQuerySpec {
    fn schema_name() -> Cow<'static, str> {
        "ColoQuerySpec".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        QuerySpec::json_schema(generator)
    }
}

/// Where a query stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum QueryPhase {
    /// Not yet handed to the federation.
    #[default]
    Pending,
    /// Waiting for every member's approval and signature.
    Certifying,
    /// Signed by all, and waiting for its first round.
    Scheduled,
    /// In one of its two rounds.
    Mixing,
    /// Taking uploads and adding them up.
    Aggregating,
    /// A series that is approved, and runs on each of its dates.
    Repeating,
    /// A series that skips its dates.
    Suspended,
    /// Answered.
    Succeeded,
    /// It will give no result.
    Failed,
}

impl QueryPhase {
    /// Whether the query is over.
    pub fn has_ended(self) -> bool {
        matches!(self, Self::Succeeded | Self::Failed)
    }
}

/// How far the query has come, and its result.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct ColoQueryStatus {
    /// Where it stands.
    pub phase: QueryPhase,
    /// The latest step, or the cause of failure, in one word.
    pub reason: String,
    /// The same for people.
    pub message: String,
    /// Certified, Progressing, Succeeded and Failed.
    pub conditions: Conditions,
    /// Set if this is a read-only copy of somebody else's query. A copy never has a result.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<Origin>,
    /// The federation's id for the current attempt.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<QueryId>,
    /// The digest by which a member certifies it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub digest: Option<Digest>,
    /// How devices evaluate it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plan: Option<PlanReport>,
    /// The current attempt.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attempt: Option<Attempt>,
    /// Why each earlier attempt failed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub earlier_failures: Vec<String>,
    /// Who has signed and who has not.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub members: Vec<MemberReport>,
    /// The members that the run goes on without, as a quorum allows.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub left_out: Vec<String>,
    /// Whether the object came back from a backup or from Git, and shows the run that it had before.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub restored: bool,
    /// Members that have signed, out of all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub signed: Option<String>,
    /// The steps that every member signed, in order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub schedule: Vec<ScheduledStep>,
    /// The round and the hop that the mixnet has reached.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub progress: Option<String>,
    /// Devices counted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub devices: Option<u64>,
    /// How many devices took each step.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub turnout: Option<Turnout>,
    /// The share of the counted devices' contacts that the result covers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coverage: Option<Coverage>,
    /// Why the result may mislead.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// How far a series has come.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub series: Option<SeriesStatus>,
    /// Its dates that have a result, out of all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub done: Option<String>,
    /// The date of the answer, if it depends on one. A series has its latest here.
    #[schemars(with = "Option<String>")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date: Option<Day>,
    /// A report's answers, by name.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub tables: BTreeMap<String, TableReport>,
    /// The answer, as `kubectl colo result` prints it.
    #[schemars(schema_with = "answer_schema")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub result: Option<Answer>,
}

/// One answer of a report.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct TableReport {
    /// As status.result.
    #[schemars(schema_with = "opaque_schema")]
    pub result: Answer,
    /// As status.coverage.
    #[schemars(schema_with = "opaque_schema")]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coverage: Option<Coverage>,
}

impl ColoQueryStatus {
    /// Takes the place of any earlier one.
    pub fn set_run_result(&mut self, run: RunResult) {
        (self.warnings, self.date, self.result, self.coverage) =
            (run.warnings(), run.date, None, None);
        self.tables.clear();
        for (name, QueryResult { answer, devices, turnout, coverage, left_out }) in run.tables {
            (self.devices, self.turnout, self.left_out) = (Some(devices), Some(turnout), left_out);
            self.coverage = self.coverage.or(coverage);
            match name.is_empty() {
                true => self.result = Some(answer),
                false => drop(self.tables.insert(name, TableReport { result: answer, coverage })),
            }
        }
    }

    /// Undoes [`Self::set_run_result`].
    pub fn run_result(&self) -> Option<RunResult> {
        let devices = self.devices.unwrap_or(0);
        let turnout = self.turnout.unwrap_or(Turnout { counted: devices, ..Turnout::default() });
        let table = |answer: &Answer, coverage| QueryResult {
            answer: answer.clone(),
            devices,
            turnout,
            coverage,
            left_out: self.left_out.clone(),
        };
        let sole = self.result.iter().map(|answer| (String::new(), table(answer, self.coverage)));
        let named =
            self.tables.iter().map(|(name, it)| (name.clone(), table(&it.result, it.coverage)));
        let tables = BTreeMap::from_iter(sole.chain(named));
        (!tables.is_empty()).then(|| RunResult { date: self.date, tables, ..RunResult::default() })
    }
}

fn opaque_schema(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"type": "object", "x-kubernetes-preserve-unknown-fields": true})
}

fn answer_schema(_: &mut SchemaGenerator) -> Schema {
    let table = |description: &str| {
        let cell = json!({"nullable": true, "x-kubernetes-preserve-unknown-fields": true});
        json!({"type": "array", "description": description, "items": {"type": "array", "items": cell}})
    };
    json_schema!({
        "type": "object",
        "properties": {
            "columns": {"type": "array", "items": {"type": "string"}, "description": "The columns' names."},
            "keys": {"type": "integer", "description": "How many leading columns are GROUP BY keys."},
            "rows": table("A row for each group, of numbers, strings, bools or nulls."),
            "counted": table("The same from only the pairs that were counted, where rows has estimates for all."),
            "uncertainty": table("Unless exact, each cell's stdDev and 95% interval, shaped like rows."),
        },
    })
}

/// Whose query a copy shows.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Origin {
    /// The analyst's name on the roster.
    pub analyst: String,
    /// The member to which it was submitted.
    pub coordinator: String,
}

/// All that it takes to make the same proposal again, so that a crash never runs a query twice.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Attempt {
    /// Counted from 1.
    pub number: u32,
    /// The server here that gathers signatures and answers.
    pub coordinator: String,
    /// When it was proposed.
    #[schemars(with = "String")]
    pub proposed_at: Timestamp,
    /// The cluster's defaultSchedule at that time.
    pub defaults: Windows,
}

/// How devices evaluate a query.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PlanReport {
    /// The end of each pair that picks an entry of the other's table: self or neighbor. A report has that of its first query.
    pub chooser: String,
    /// Entries in that table.
    pub classes: u32,
    /// Totals that are added up over pairs.
    pub lanes: u32,
    /// Layers in each mixnet round.
    pub layers: u32,
    /// The privacy budget that it costs, unless it is exact.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rho: Option<f64>,
    /// The standard deviation of the noise on the noisiest total, unless it is exact.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub noise_std_dev: Option<f64>,
}

/// One member's position on a query.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct MemberReport {
    /// The member's name.
    pub name: String,
    /// Pending, Unreachable, AwaitingApproval, AwaitingKeys, Willing, Signed, Refused or LeftOut.
    pub standing: String,
}

/// One window of a run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct ScheduledStep {
    /// Collect1, Mix1, Collect2, Mix2, Upload or Aggregate.
    pub step: String,
    /// When it starts.
    #[schemars(with = "String")]
    pub opens: Timestamp,
    /// When it ends.
    #[schemars(with = "String")]
    pub closes: Timestamp,
}
