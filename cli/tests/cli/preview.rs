//! Seeing an answer before paying for it.

use serde_json::{Value, json};

use crate::Workspace;

const NOISY: &str = "
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: by-place}
spec:
  sql: SELECT COUNT(*) FROM neigh(1) GROUP BY edge.place
  edge: {place: {values: [home, bus, gym]}}
";
const PLAIN: &str = "colo simulate query.yaml --edges edges.csv --protocol plain";

/// Ten people, with eight contacts at home and one on the bus.
fn workspace() -> Workspace {
    let workspace = Workspace::new();
    let at_home: String = (0..8).map(|person| format!("{person},{},home\n", person + 1)).collect();
    workspace.write("edges.csv", format!("from,to,place\n{at_home}8,9,bus\n"));
    workspace.write("query.yaml", NOISY);
    workspace
}

fn json(workspace: &Workspace, command: &str) -> Value {
    serde_json::from_str(&workspace.succeed(&format!("{command} --output json"))).unwrap()
}

#[test]
fn true_values_stand_beside_the_noise_that_a_private_run_would_have() {
    let workspace = workspace();
    let sigma = &json(&workspace, "colo query explain query.yaml")["noise"]["std_dev"];
    let result = json(&workspace, &format!("{PLAIN} --population 5000"));
    assert_eq!(result["rows"], json!([["home", 16], ["bus", 2], ["gym", 0]]));
    let preview = &result["preview"];
    assert_eq!(preview["rows"], json!([["home", 8000], ["bus", 1000], ["gym", 0]]));
    // An empty group has the noise of its own lane alone, and a full one that of coverage too.
    let [full, empty] = [0, 2].map(|row| {
        preview["uncertainty"][row][1]["stdDev"].as_f64().unwrap() / sigma.as_f64().unwrap()
    });
    assert!((1.0..1.01).contains(&empty) && full > 1.1, "{preview}");
    assert_eq!(preview["drowned"], json!([[1, 1]]));

    let table = workspace.succeed(&format!("{PLAIN} --population 5000"));
    let drowning: Vec<_> = table.lines().filter(|line| line.ends_with("drowns")).collect();
    assert!(drowning.len() == 1 && drowning[0].starts_with("bus "), "{table}");
    assert!(
        table.contains("1 of 3 cells would drown") && table.contains("COUNT(*) for bus"),
        "{table}"
    );
}

#[test]
fn the_remedies_do_what_they_say() {
    let workspace = workspace();
    let preview = |flags: &str| json(&workspace, &format!("{PLAIN} {flags}"))["preview"].clone();
    let remedies = preview("--population 5000")["remedies"].clone();
    let remedy = |at: usize| remedies[at].as_str().unwrap();
    let people: u64 = remedy(0).split(' ').nth(1).unwrap().parse().unwrap();
    assert_eq!(preview(&format!("--population {people}"))["drowned"], json!([]));
    assert_ne!(preview(&format!("--population {}", people * 2 / 5))["drowned"], json!([]));
    assert!(
        remedy(1).starts_with("degreeBound: 10 ") && remedy(1).ends_with("leaves 0 drowned."),
        "{remedies}"
    );
    assert_eq!(preview("--population 5000 --degree-bound 10")["drowned"], json!([]));
}

#[test]
fn no_remedy_loses_what_the_query_counts() {
    let workspace = Workspace::new();
    // One case in thirty infects thirty, each 3 to 8 days later.
    let case = |id: u32| match id % 31 {
        0 => format!("{id},,{}\n", id / 31),
        _ => format!("{id},{},{}\n", id - id % 31, id / 31 + 3 + id % 6),
    };
    workspace.write("cases.csv", format!("id,by,day\n{}", String::from_iter((0..620).map(case))));
    let remedies = |sql: &str, flags: &str| {
        let manifest = NOISY.replace("SELECT COUNT(*) FROM neigh(1) GROUP BY edge.place", sql);
        workspace.write(
            "query.yaml",
            manifest.replace(
                "edge: {place: {values: [home, bus, gym]}}",
                "node: {day: {min: 0, max: 90}}",
            ),
        );
        let command = format!(
            "colo simulate query.yaml --nodes cases.csv --link-column by --protocol plain {flags}"
        );
        json(&workspace, &command)["preview"]["remedies"].to_string()
    };
    let interval = "SELECT AVG(neighbor.day - self.day) FROM neigh(1) WHERE edge.outgoing";
    let found = remedies(interval, "--population 5000");
    assert_eq!(
        Vec::from_iter(found.match_indices("degreeBound: ").map(|(at, _)| &found[at..at + 16])),
        ["degreeBound: 30 "]
    );
    assert!(
        found.contains("AND neighbor.day - self.day BETWEEN 3 AND 8 leaves out nothing"),
        "{found}"
    );
    // More people would not mend what the degree bound cuts.
    let found = remedies(interval, "--population 50000 --degree-bound 10");
    assert!(
        found.contains("degreeBound: 30 ")
            && !found.contains("Among")
            && !found.contains("epsilon"),
        "{found}"
    );
    let found = remedies("SELECT COUNT(*) FROM neigh(0) WHERE self.day = 0", "");
    assert!(found.contains("Among") && !found.contains("degreeBound"), "{found}");
}

#[test]
fn a_plot_is_written_and_a_flag_that_cannot_work_is_refused_before_the_run() {
    let workspace = workspace();
    workspace.succeed(&format!("{PLAIN} --population 5000 --plot answer.svg"));
    let svg = std::fs::read_to_string(workspace.path("answer.svg")).unwrap();
    assert_eq!(svg.matches(r#"class="whisker""#).count(), 3);
    for (flags, cause) in [
        ("--plot edges.csv", ".svg"),
        ("--plot no/a.svg", "folder"),
        ("--population 9", "--protocol plain"),
    ] {
        let output = workspace.run(&format!("colo simulate query.yaml --edges edges.csv {flags}"));
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && message.contains(cause), "{flags}: {message}");
    }
}
