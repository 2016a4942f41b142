//! `colo simulate --wake-every`.

use serde_json::Value;

use crate::Workspace;

const QUERY: &str = "\
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
spec:
  sql: SELECT SUM(neighbor.age) FROM neigh(1) WHERE self.age > 9
  node: {age: {min: 0, max: 119}}
  degreeBound: 4
  privacy: {exact: true}
";

fn finished(outcome: &Value) -> f64 {
    1.0 - outcome["devices_dropped"].as_f64().unwrap() / outcome["devices"].as_f64().unwrap()
}

#[test]
fn woken_devices_give_the_exact_answer_over_the_pairs_that_survive() {
    let workspace = Workspace::with_town();
    workspace.write("query.yaml", QUERY);
    let run = |flags: &str| workspace.simulate("query.yaml", flags);
    let private = run("--servers 2 --malicious 0 --wake-every 0.5");
    let plain = run("--protocol plain --wake-every 0.5");
    assert_eq!(private["rows"], plain["rows"]);
    assert!((0.2..0.9).contains(&finished(&private)), "{private}");
    assert_eq!(private["turnout"]["counted"].as_f64(), Some((24.0 * finished(&plain)).round()));
    assert_ne!(private["rows"], run("--protocol plain")["rows"]);
}

#[test]
fn the_share_that_finishes_is_the_chance_of_a_wake_up_in_each_window() {
    let workspace = Workspace::new();
    workspace.succeed("colo generate --people 4000 --max-degree 4 --out town");
    workspace.write("query.yaml", QUERY);
    for gap in [0.25, 1.0] {
        let outcome =
            workspace.simulate("query.yaml", &format!("--protocol plain --wake-every {gap}"));
        let chance = (1.0 - f64::exp(-0.95 / gap)).powi(3);
        assert!((finished(&outcome) - chance).abs() < 0.02, "{chance}: {outcome}");
    }
    for flags in
        ["--wake-every 0", "--wake-every 1 --drop 0.1", "--wake-every 1 --protocol published"]
    {
        let refused =
            workspace.run(&format!("colo simulate query.yaml --edges town/edges.csv {flags}"));
        assert_eq!(refused.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&refused.stderr).contains("--wake-every"));
    }
}
