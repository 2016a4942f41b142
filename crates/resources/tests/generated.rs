//! `crds/` and the reference page follow the types, and the chart's copies their originals.
//! `UPDATE_GENERATED=1` rewrites them.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use colo_resources::{ColoCluster, ColoClusterSpec, ColoQuery, Windows, definitions};
use serde_json::{Value, json};

/// Kubernetes' own types, which its manual describes.
const FOREIGN: [&str; 2] = ["resources", "tolerations"];

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

fn check(path: &str, wanted: &str) {
    if std::env::var_os("UPDATE_GENERATED").is_some() {
        fs::write(in_project(path), wanted).expect("the checkout is writable");
    }
    let found = fs::read_to_string(in_project(path)).unwrap_or_default();
    assert!(
        found == wanted,
        "{path} is stale: run UPDATE_GENERATED=1 cargo test -p colo-resources"
    );
}

fn schema(crd: &Value) -> &Value {
    &crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

/// Every field below `schema`, with its path.
fn fields<'a>(path: &str, schema: &'a Value, found: &mut Vec<(String, &'a Value)>) {
    for (name, field) in schema["properties"].as_object().into_iter().flatten() {
        let path = format!("{path}.{name}");
        found.push((path.clone(), field));
        if !FOREIGN.contains(&name.as_str()) {
            fields(&path, field, found);
            fields(&format!("{path}[]"), &field["items"], found);
            fields(&format!("{path}.NAME"), &field["additionalProperties"], found);
        }
    }
}

fn row(path: &str, field: &Value) -> String {
    let kind = match field["enum"].as_array() {
        Some(choices) => choices.iter().map(text).collect::<Vec<_>>().join(", "),
        None => text(&field["type"]),
    };
    let default = field.get("default").filter(|value| !value.is_object());
    let default = default.map(|value| format!("`{}`", text(value))).unwrap_or_default();
    format!("| `{}` | {kind} | {default} | {} |\n", &path[1..], text(&field["description"]))
}

fn rules(path: &str, field: &Value) -> String {
    let holders = [field, &field["items"], &field["additionalProperties"]];
    let rules = holders.into_iter().filter_map(|f| f["x-kubernetes-validations"].as_array());
    rules
        .flatten()
        .map(|rule| format!("- `{}`: {}.\n", &path[1..], text(&rule["message"])))
        .collect()
}

#[test]
fn the_definitions_are_current_and_small_enough_for_kubectl_apply() {
    for crd in definitions() {
        let yaml = serde_saphyr::to_string(&crd).unwrap();
        assert_eq!(serde_saphyr::from_str::<Value>(&yaml).unwrap(), crd);
        let path = format!("crds/{}.yaml", text(&crd["spec"]["names"]["plural"]));
        let yaml = format!("# Generated from crates/resources. Do not edit.\n{yaml}");
        check(&path, &yaml);
        check(&format!("charts/colo/{path}"), &yaml);
        // `kubectl apply` copies the object into an annotation of at most 256 KiB.
        assert!(crd.to_string().len() < 64 << 10);
    }
}

/// They are copies because Flux and others drop a chart's symbolic links.
#[test]
fn the_chart_has_the_same_dashboards() {
    let names = |folder: &str| {
        let entries = fs::read_dir(in_project(folder)).unwrap();
        BTreeSet::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()))
    };
    for name in names("dashboards") {
        let dashboard = fs::read_to_string(in_project(&format!("dashboards/{name}"))).unwrap();
        check(&format!("charts/colo/dashboards/{name}"), &dashboard);
    }
    for folder in ["crds", "dashboards"] {
        let copy = format!("charts/colo/{folder}");
        assert!(!in_project(&copy).is_symlink());
        assert_eq!(names(&copy), names(folder));
    }
}

#[test]
fn the_reference_is_current_and_explains_every_field() {
    let mut page = String::from(
        "# Custom resources\n\nBoth kinds are namespaced, in `colo.dev/v1alpha1`. This page and \
         `crds/` are generated from `crates/resources` by\n\
         `UPDATE_GENERATED=1 cargo test -p colo-resources`. `kubectl explain` prints the same text.\n",
    );
    for crd in definitions() {
        let (root, mut all) = (schema(&crd), Vec::new());
        fields("", root, &mut all);
        page += &format!("\n## {}\n\n", text(&crd["spec"]["names"]["kind"]));
        page += &format!("{}\n\n", text(&root["description"]));
        page += "| field | type | default | meaning |\n| --- | --- | --- | --- |\n";
        for (path, field) in &all {
            assert!(field["description"].is_string(), "{path} has no description");
            page += &row(path, field);
        }
        page += "\nBesides types and ranges, the API server checks:\n\n";
        page += &rules(".metadata.name", root);
        page.extend(all.iter().map(|(path, field)| rules(path, field)));
    }
    check("docs/reference/crds.md", &page);
}

#[test]
fn times_that_a_query_leaves_out_come_from_its_cluster() {
    let [_, crd] = definitions();
    let schedule = &schema(&crd)["properties"]["spec"]["properties"]["schedule"];
    assert!(!schedule.to_string().contains("\"default\":"));

    let spec = json!({"sql": "SELECT COUNT(*) FROM neigh(1)", "schedule": {"mixSeconds": 7}});
    let query: ColoQuery = serde_json::from_value(json!({"metadata": {}, "spec": spec})).unwrap();
    let defaults = Windows { collect_seconds: 3, mix_seconds: 4, ..Windows::default() };
    let schedule = query.spec.resolve(&defaults).unwrap().schedule;
    assert_eq!((schedule.collect_seconds, schedule.mix_seconds), (3, 7));
    assert_eq!(json!(query.spec), spec);
}

#[test]
fn a_cluster_needs_only_its_servers() {
    let cluster = json!({"metadata": {}, "spec": {"servers": [{"name": "a"}]}});
    let spec = serde_json::from_value::<ColoCluster>(cluster).unwrap().spec;
    assert_eq!(spec, ColoClusterSpec { servers: spec.servers.clone(), ..Default::default() });
    assert!(spec.network_policy.enabled && !spec.policy.allow_exact);
}
