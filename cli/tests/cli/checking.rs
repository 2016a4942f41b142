//! Cheats, coverage and noise through `colo simulate`: five real servers, of which one may be malicious.

use std::collections::HashMap;

use serde_json::{Value, json};

use crate::Workspace;

fn manifest(sql: &str) -> String {
    format!(
        "apiVersion: colo.dev/v1alpha1\nkind: ColoQuery\nspec:\n  sql: {sql}\n  \
         node: {{age: {{min: 0, max: 119}}}}\n  privacy: {{exact: true}}\n"
    )
}

#[test]
fn with_a_tenth_of_the_devices_cheating_the_answer_is_that_of_the_honest_pairs() {
    let workspace = Workspace::new();
    workspace.succeed("colo generate --people 90 --max-degree 3 --out town");
    workspace
        .write("query.yaml", manifest("SELECT SUM(neighbor.age) FROM neigh(1) WHERE self.age > 9"));
    let run = |flags| workspace.simulate("query.yaml", &format!("--degree-bound 3 {flags}"));
    let cheated = run("--cheat 0.1");
    assert_eq!(cheated["rows"], run("--protocol plain --cheat 0.1")["rows"]);
    assert_ne!(cheated["rows"], run("--protocol plain")["rows"]);
    // Each of nine cheats has its own way. One makes two valid uploads, of which one counts.
    let [uploads, invalid, counted] =
        ["uploads", "invalid", "counted"].map(|step| &cheated["turnout"][step]);
    assert_eq!([uploads, invalid, counted], [91, 8, 82]);
    assert_eq!(cheated["cheating"]["honest"]["rows"], cheated["counted"]);
}

#[test]
fn coverage_is_the_share_of_contacts_that_survive_dropouts_and_sampling() {
    let workspace = Workspace::with_town();
    let (edges, mut degrees) =
        (std::fs::read_to_string(workspace.path("town/edges.csv")).unwrap(), HashMap::new());
    for end in edges.lines().skip(1).flat_map(|line| line.split(',').take(2)) {
        *degrees.entry(end).or_insert(0) += 1;
    }
    // With its degree as each device's age, the contacts that counted devices hold are a sum.
    let nodes: String = degrees.iter().map(|(id, degree)| format!("{id},{degree}\n")).collect();
    workspace.write("town/nodes.csv", format!("id,age\n{nodes}"));
    workspace.write(
        "query.yaml",
        manifest("SELECT COUNT(*) / (SELECT SUM(self.age) FROM neigh(0)) FROM neigh(1)"),
    );
    let run = |protocol| {
        workspace
            .simulate("query.yaml", &format!("--degree-bound 4 --drop 0.3 --protocol {protocol}"))
    };
    let (private, plain) = (run("colo"), run("plain"));
    let share = &plain["counted"][0][0];
    assert!(share.as_f64() < Some(0.7) && plain["edges_left_out"].as_u64() > Some(0), "{plain}");
    assert_eq!(private["rows"], plain["rows"]);
    assert_eq!(["share", "low", "high"].map(|field| &private["coverage"][field]), [share; 3]);

    let refused =
        workspace.run("colo simulate query.yaml --edges town/edges.csv --protocol published");
    assert_eq!(refused.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&refused.stderr).contains("no neigh(0)"));
}

#[test]
fn a_counts_noise_grows_with_neither_the_bound_of_a_sum_beside_it_nor_the_number_of_groups() {
    let workspace = Workspace::new();
    let noisy = manifest("SELECT COUNT(*) FROM neigh(1) GROUP BY edge.kind")
        .replace("privacy: {exact: true}", "edge: {kind: {min: 1, max: 64}}");
    workspace.write("grouped.yaml", noisy);
    // Alone it has 646. As a divisor it gets a fifth of the budget, and in groups √2 times the sensitivity.
    for (query, counts, key_size, due) in
        [("examples/q3-*.yaml", 1, 4, 1445.0), ("grouped.yaml", 64, 128, 914.0)]
    {
        let plan = workspace.succeed(&format!("colo query explain {query} --output json"));
        let plan: Value = serde_json::from_str(&plan).unwrap();
        let lanes = plan["lanes"].as_array().unwrap().iter().filter(|lane| lane["bound"] == 1);
        let sigmas: Vec<_> = lanes.map(|lane| lane["std_dev"].as_f64().unwrap()).collect();
        assert_eq!((sigmas.len(), &plan["key_size"]), (counts, &json!(key_size)));
        assert!(sigmas.iter().all(|sigma| (sigma - due).abs() < 1.0), "{sigmas:?}");
    }
}

#[test]
fn a_manifest_or_a_flag_that_says_verified_changes_nothing_and_its_opposite_is_refused() {
    let workspace = Workspace::with_town();
    let explain = |line: &str| {
        workspace.write("query.yaml", manifest("SELECT COUNT(*) FROM neigh(1)") + line);
        workspace.run("colo query explain query.yaml --output json")
    };
    let refused = explain("  verified: false\n");
    let message = String::from_utf8_lossy(&refused.stderr);
    assert!(refused.status.code() == Some(2) && message.contains("verified"), "{message}");
    let (plain, with_line) = (explain(""), explain("  verified: true\n"));
    assert!(plain.status.success() && plain.stdout == with_line.stdout);

    let private = workspace
        .simulate("query.yaml", "--protocol verified --degree-bound 1 --servers 2 --malicious 0");
    assert_eq!(private["turnout"]["invalid"], 0);
}
