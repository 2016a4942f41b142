//! What a user sees where pairs are missing.

use serde_json::{Value, json};

use crate::Workspace;

const MEAN_DEGREE: &str = "\
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
spec:
  sql: SELECT COUNT(*) / (SELECT COUNT(*) FROM neigh(0)) AS contacts FROM neigh(1)
  privacy: {exact: true}
";

#[test]
fn a_degree_bound_that_cuts_too_much_names_a_sample_that_gives_the_right_mean() {
    let workspace = Workspace::new();
    workspace.succeed("colo generate --people 2000 --mean-contacts 100 --infected 0.01 --out town");
    workspace.write("query.yaml", MEAN_DEGREE);
    let biased = workspace.simulate("query.yaml", "--protocol plain");
    assert_eq!(biased["uncertainty"][0][0]["interval"], Value::Null);
    assert_eq!(biased["coverage"]["basis"], "Biased");
    let sample = &biased["coverage"]["betterSample"];
    assert!(
        biased["warnings"][0].as_str().unwrap().contains(&format!("sample: {sample}")),
        "{biased}"
    );
    let plain = "colo simulate query.yaml --edges town/edges.csv --protocol plain";
    assert!(workspace.succeed(&format!("{plain} --plot answer.svg")).contains(" [biased]\n"));
    let picture = std::fs::read_to_string(workspace.path("answer.svg")).unwrap();
    assert!(picture.contains("among 2000 devices") && picture.contains("Warning: the degree"));

    workspace.write("query.yaml", format!("{MEAN_DEGREE}  contacts: {{sample: {sample}}}\n"));
    let sampled = workspace.simulate("query.yaml", "--protocol plain");
    let [low, high] =
        [0, 1].map(|end| sampled["uncertainty"][0][0]["interval"][end].as_f64().unwrap());
    assert!(90.0 < low && low < 100.0 && 100.0 < high && high < 110.0, "{sampled}");
    assert!(sampled["counted"][0][0].as_f64() < Some(40.0));
    let csv = workspace.succeed(&format!("{plain} --output csv"));
    let (header, row) = csv.trim().split_once('\n').unwrap();
    assert!(header.ends_with("95% high,devices counted,coverage"));
    assert!(
        row.ends_with(&format!(",2000,{}", sampled["coverage"]["share"].as_f64().unwrap())),
        "{row}"
    );
}

#[test]
fn real_servers_and_sleeping_phones_give_the_estimate_of_the_plain_protocol() {
    let workspace = Workspace::new();
    workspace.succeed("colo generate --people 40 --max-degree 6 --out town");
    let sql = "SELECT COUNT(*), SUM(self.age), AVG(self.age) FROM neigh(1)";
    let manifest =
        MEAN_DEGREE.replace(MEAN_DEGREE.lines().nth(3).unwrap(), &format!("  sql: {sql}"));
    workspace.write(
        "query.yaml",
        manifest + "  node: {age: {min: 0, max: 60}}\n  contacts: {sample: 0.6}\n",
    );
    for (bound, basis) in [(6, "Scaled"), (2, "Biased")] {
        let flags = format!("--degree-bound {bound} --wake-every 0.5 --servers 2 --malicious 0");
        let private = workspace.simulate("query.yaml", &flags);
        let plain = workspace.simulate("query.yaml", &format!("{flags} --protocol plain"));
        for field in ["rows", "counted", "uncertainty", "coverage", "population", "account"] {
            assert_eq!(private[field], plain[field], "{field}");
        }
        assert_ne!(private["rows"], private["counted"]);
        assert_eq!(
            (&private["coverage"]["basis"], &private["coverage"]["sample"]),
            (&json!(basis), &json!(0.6))
        );
        assert!(private["population"].as_u64() < Some(35));
    }
}

#[test]
fn explain_says_what_is_capped() {
    let explained = Workspace::new().succeed("colo query explain examples/q3-*.yaml");
    assert!(
        explained.contains("Outside 0 to 80, `contacts` is capped where it is added up."),
        "{explained}"
    );
}
