//! The CustomResourceDefinitions: the types' schemas, with what the API server should refuse.

use colo_query::limits::{
    MAX_ATTRIBUTES, MAX_DAYS, MAX_DEGREE_BOUND, MAX_RETRIES, MAX_SHARE, MAX_SQL_BYTES,
    MAX_STATEMENTS, MAX_STEP_SECONDS,
};
use kube::CustomResourceExt;
use serde_json::{Value, json};

use crate::{ColoCluster, ColoQuery, Windows};

/// The definitions of ColoCluster and ColoQuery, as JSON.
pub fn definitions() -> [Value; 2] {
    [cluster(), query()]
}

fn cluster() -> Value {
    let mut crd = Definition::of::<ColoCluster>();
    crd.column("Ready", "string", ".status.conditions[?(@.type==\"Ready\")].status", 0);
    crd.column("Reason", "string", ".status.conditions[?(@.type==\"Ready\")].reason", 0);
    crd.column("Members", "string", ".status.reachable", 0);
    crd.column("Epoch", "integer", ".status.keyEpoch", 0);
    crd.column("Budget", "number", ".status.budget.leftEpsilon", 0);
    crd.column("Keys", "string", ".status.keyHash", 1);
    crd.column("Age", "date", ".metadata.creationTimestamp", 0);

    crd.rule(
        "",
        "self.metadata.name.matches('^[a-z]([-a-z0-9]{0,18}[a-z0-9])?$')",
        "the name starts those of Services: use up to 20 letters, digits and hyphens, a letter first",
    );
    crd.set("spec", json!({"required": ["servers"]}));
    crd.rule(
        "spec",
        "!has(self.members) || self.servers.all(s, !self.members.exists(m, m.name == s.name))",
        "a name cannot be both in servers and in members",
    );
    crd.rule(
        "spec",
        "self.mesh.type != 'NodePort' || self.servers.all(s, has(s.address) && has(s.nodePort))",
        "with mesh.type NodePort every server needs an address and a nodePort",
    );
    crd.rule(
        "spec.servers.*",
        "has(self.postgres) == has(oldSelf.postgres)",
        "a server cannot move between a volume and PostgreSQL: it would lose its privacy ledger",
    );
    crd.rule("spec", "!has(self.policyFloor) || has(self.quorum)", "policyFloor needs quorum");
    crd.rule("spec.ceremony.epoch", "self >= oldSelf", "the key epoch never goes down");
    for budget in ["spec.policy.budget", "spec.policyFloor.budget"] {
        crd.set(
            &format!("{budget}.epsilon"),
            json!({"minimum": 0, "exclusiveMinimum": true, "maximum": 1e6}),
        );
        crd.range(&format!("{budget}.perDays"), 1, MAX_DAYS);
        crd.set(
            &format!("{budget}.delta"),
            json!({"minimum": 0, "exclusiveMinimum": true, "maximum": 1, "exclusiveMaximum": true}),
        );
    }
    for window in window_names() {
        crd.range(&format!("spec.defaultSchedule.{window}"), 1, MAX_STEP_SECONDS);
    }
    crd.0
}

fn query() -> Value {
    let mut crd = Definition::of::<ColoQuery>();
    crd.column("Phase", "string", ".status.phase", 0);
    crd.column("Signed", "string", ".status.signed", 0);
    crd.column("Progress", "string", ".status.progress", 0);
    crd.column("Devices", "integer", ".status.devices", 0);
    crd.column("Done", "string", ".status.done", 0);
    crd.column("Last", "string", ".status.series.lastDate", 0);
    crd.column("Next", "string", ".status.series.nextDate", 0);
    crd.column("Reason", "string", ".status.reason", 0);
    crd.column("From", "string", ".status.origin.analyst", 0);
    crd.column("Attempt", "integer", ".status.attempt.number", 1);
    crd.column("Message", "string", ".status.message", 1);
    crd.column("Age", "date", ".metadata.creationTimestamp", 0);

    let fields = crd.field("spec")["properties"].as_object().into_iter().flat_map(|all| all.keys());
    let unchanged = fields.filter(|name| *name != "suspend").map(|name| {
        format!("(has(self.{name}) ? has(oldSelf.{name}) && self.{name} == oldSelf.{name} : !has(oldSelf.{name}))")
    });
    let unchanged = Vec::from_iter(unchanged).join(" && ");
    crd.rule("spec", &unchanged, "a query cannot be changed, but for suspend: create another");
    crd.rule("spec", "has(self.sql) != has(self.queries)", "a query has either sql or queries");
    crd.rule(
        "spec",
        "!has(self.suspend) || !self.suspend || has(self.repeat)",
        "only a series can be suspended",
    );
    for by_name in ["spec.queries", "spec.shares"] {
        crd.set(by_name, json!({"maxProperties": MAX_STATEMENTS}));
    }
    crd.set("spec.queries.*", json!({"minLength": 1, "maxLength": MAX_SQL_BYTES}));
    crd.range("spec.shares.*", 1, MAX_SHARE);
    for days in ["spec.repeat.everyDays", "spec.repeat.times", "spec.contacts.days"] {
        crd.range(days, 1, MAX_DAYS);
    }
    crd.set(
        "spec.cluster",
        json!({"default": "colo", "maxLength": 20, "pattern": "^[a-z]([-a-z0-9]*[a-z0-9])?$"}),
    );
    crd.set("spec.sql", json!({"minLength": 1, "maxLength": MAX_SQL_BYTES}));
    crd.range("spec.degreeBound", 1, MAX_DEGREE_BOUND);
    crd.range("spec.retries", 0, MAX_RETRIES);
    crd.range("spec.privacy.epsilon", 0.001, 1000.0);
    crd.range("spec.privacy.delta", 1e-30, 0.1);
    crd.rule(
        "spec.privacy",
        "!(has(self.exact) && self.exact && (has(self.epsilon) || has(self.delta)))",
        "an exact query has no epsilon or delta",
    );
    for attributes in ["spec.node", "spec.edge"] {
        crd.set(attributes, json!({"maxProperties": MAX_ATTRIBUTES}));
        let each = &format!("{attributes}.*");
        crd.rule(
            each,
            "has(self.type) || has(self.values) || has(self.min) || has(self.max)",
            "an attribute needs type: bool, or min and max, or values",
        );
        crd.rule(each, "has(self.min) == has(self.max)", "an integer needs both min and max");
        crd.rule(
            each,
            "!has(self.min) || !has(self.max) || self.min <= self.max",
            "min must not be above max",
        );
    }
    let description = "When the run starts and how long each step may take. Times left out come \
                       from the ColoCluster's defaultSchedule.";
    crd.set("spec.schedule", json!({"description": description}));
    crd.set("spec.schedule.startAt", json!({"format": "date-time"}));
    without_defaults(crd.field("spec.schedule"));
    for window in window_names() {
        crd.range(&format!("spec.schedule.{window}"), 1, MAX_STEP_SECONDS);
    }
    crd.0
}

fn window_names() -> Vec<String> {
    json!(Windows::default()).as_object().into_iter().flat_map(|w| w.keys().cloned()).collect()
}

struct Definition(Value);

impl Definition {
    fn of<K: CustomResourceExt>() -> Self {
        let mut crd = Self(json!(K::crd()));
        walk(crd.field(""), &tidy);
        without_defaults(crd.field("status"));
        crd
    }

    /// The schema at a dotted path, where `*` is any item of a list or a map.
    fn field(&mut self, path: &str) -> &mut Value {
        let root = &mut self.0["spec"]["versions"][0]["schema"]["openAPIV3Schema"];
        path.split_terminator('.').fold(root, |schema, name| {
            let pointer = match name {
                "*" if schema["type"] == "array" => "/items".into(),
                "*" => "/additionalProperties".into(),
                _ => format!("/properties/{name}"),
            };
            schema.pointer_mut(&pointer).unwrap_or_else(|| panic!("the types have no {path}"))
        })
    }

    fn set(&mut self, path: &str, keywords: Value) {
        let field = self.field(path);
        for (keyword, value) in keywords.as_object().into_iter().flatten() {
            field[keyword] = value.clone();
        }
    }

    fn range<T: Into<Value>>(&mut self, path: &str, least: T, most: T) {
        self.set(path, json!({"minimum": least.into(), "maximum": most.into()}));
    }

    fn rule(&mut self, path: &str, rule: &str, message: &str) {
        let rules = &mut self.field(path)["x-kubernetes-validations"];
        push(rules, json!({"rule": rule, "message": message}));
    }

    fn column(&mut self, name: &str, kind: &str, path: &str, priority: u8) {
        let columns = &mut self.0["spec"]["versions"][0]["additionalPrinterColumns"];
        push(columns, json!({"name": name, "type": kind, "jsonPath": path, "priority": priority}));
    }
}

fn push(list: &mut Value, item: Value) {
    match list.as_array_mut() {
        Some(items) => items.push(item),
        None => *list = json!([item]),
    }
}

fn walk(schema: &mut Value, visit: &impl Fn(&mut Value)) {
    visit(schema);
    for nested in ["items", "additionalProperties"] {
        if let Some(nested) = schema.get_mut(nested).filter(|nested| nested.is_object()) {
            walk(nested, visit);
        }
    }
    let properties = schema.get_mut("properties").and_then(Value::as_object_mut);
    properties.into_iter().flatten().for_each(|(_, property)| walk(property, visit));
}

fn remove(schema: &mut Value, keyword: &str) -> Option<Value> {
    schema.as_object_mut()?.remove(keyword)
}

fn without_defaults(schema: &mut Value) {
    walk(schema, &|schema| drop(remove(schema, "default")));
}

fn tidy(schema: &mut Value) {
    // Kubernetes knows no unsigned formats, and would admit numbers that the types cannot hold.
    if schema.get("format").and_then(Value::as_str).is_some_and(|f| f.starts_with("uint")) {
        if schema["format"] == "uint32" && schema.get("maximum").is_none() {
            schema["maximum"] = u32::MAX.into();
        }
        schema["format"] = "int64".into();
    }
    // Without `nullable` the API server drops a null, so that rules and types never meet one.
    if schema.get("type").is_some() {
        remove(schema, "nullable");
    }
    if let Some(choices) = schema.get_mut("enum").and_then(Value::as_array_mut) {
        choices.retain(|choice| !choice.is_null());
    }
    // An object's fields have their own defaults.
    if schema.get("default").is_some_and(Value::is_object) {
        schema["default"] = json!({});
    }
    if let Some(Value::String(text)) = schema.get_mut("description") {
        *text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    }
}
