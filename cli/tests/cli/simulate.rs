//! Whole runs over TLS, against the plain protocol.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};

use crate::Workspace;

const Q1: &str = "examples/q1-*.yaml";

/// Counts every ordered pair and weighs both ends, so that any pair gained or lost shows.
const EVERY_PAIR: &str = "
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: every-pair}
spec:
  sql: SELECT COUNT(*), SUM(neighbor.age) FROM neigh(1) WHERE self.age >= 0
  node: {age: {min: 0, max: 119}}
  privacy: {exact: true}
";

#[test]
fn the_examples_give_the_plain_answer() {
    let workspace = Workspace::with_town();
    for number in [2, 3, 6, 8] {
        let query = format!("examples/q{number}-*.yaml");
        let private = workspace.simulate(&query, "--exact --degree-bound 6 --servers 3");
        let plain = workspace.simulate(&query, "--exact --degree-bound 6 --protocol plain");
        assert_eq!((&private["columns"], &private["rows"]), (&plain["columns"], &plain["rows"]));
    }
}

#[test]
fn dropouts_and_a_low_degree_bound_leave_the_answer_over_the_surviving_pairs() {
    let workspace = Workspace::with_town();
    workspace.write("query.yaml", EVERY_PAIR);
    let whole = workspace.simulate("query.yaml", "--degree-bound 6 --protocol plain");
    for (flags, field) in [
        ("--degree-bound 6 --drop 0.3 --seed 5", "devices_dropped"),
        ("--degree-bound 3 --seed 6", "edges_left_out"),
    ] {
        let private = workspace.simulate("query.yaml", flags);
        let plain = workspace.simulate("query.yaml", &format!("{flags} --protocol plain"));
        assert_eq!(private["rows"], plain["rows"], "{flags}");
        assert_ne!(private["rows"], whole["rows"], "{flags}");
        assert!(private[field].as_u64() > Some(0) && private[field] == plain[field], "{flags}");
    }
}

#[test]
fn traffic_is_the_same_whatever_a_device_holds_and_whomever_it_knows() {
    let workspace = Workspace::with_town();
    let town = workspace.simulate(Q1, "--degree-bound 6")["cost"].clone();
    workspace
        .write("town/nodes.csv", "id,infected_on\nhermit,\nhub,2013-07-01\na,2013-07-02\nb,\n");
    workspace.write("town/edges.csv", "from,to\nhub,a\nhub,b\n");
    let star = workspace.simulate(Q1, "--degree-bound 6")["cost"].clone();
    for range in ["device_bytes_range", "device_requests_range"] {
        assert!(town[range][0].as_u64() > Some(0) && town[range][0] == town[range][1], "{town}");
        assert_eq!(town[range], star[range]);
    }
}

#[test]
fn the_published_protocol_gives_the_plain_answer() {
    let workspace = Workspace::with_town();
    let run = |protocol| {
        workspace.simulate(Q1, &format!("--exact --degree-bound 2 --protocol {protocol}"))
    };
    assert_eq!(run("published")["rows"], run("plain")["counted"]);
}

#[test]
fn ctrl_c_leaves_nothing_behind() {
    let workspace = Workspace::new();
    let mut demo = workspace.shell("exec colo demo").stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(demo.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.contains("devices choose")));
    let files = || std::fs::read_dir(workspace.path("tmp")).unwrap().count();
    assert_eq!(files(), 1);

    kill_process(Pid::from_child(&demo), Signal::INT).unwrap();
    assert!(lines.any(|line| line.contains("interrupted")));
    assert_eq!((demo.wait().unwrap().code(), files()), (Some(130), 0));
}

#[test]
fn direction_reaches_the_devices_whichever_side_builds() {
    let workspace = Workspace::new();
    workspace.write("cases.csv", "id,by,age\nk,,40\nl,k,9\nm,k,70\nn,m,1\n");
    for (side, chooser, sum) in [("self", "neighbor", 150), ("neighbor", "self", 80)] {
        let sql = format!("SELECT SUM({side}.age) FROM neigh(1) WHERE edge.outgoing");
        let (_, usual) = EVERY_PAIR.split_once("sql: ").unwrap();
        workspace.write("query.yaml", EVERY_PAIR.replace(usual.lines().next().unwrap(), &sql));
        let plan = workspace.succeed("colo query explain query.yaml --output json");
        assert!(plan.contains(&format!(r#""chooser":"{chooser}""#)), "{plan}");
        for protocol in ["colo", "plain", "published"] {
            let flags = format!("--degree-bound 2 --servers 3 --protocol {protocol} --output csv");
            let csv = workspace.succeed(&format!(
                "colo simulate query.yaml --nodes cases.csv --link-column by {flags}"
            ));
            assert_eq!(
                csv.lines().nth(1).unwrap().split(',').next(),
                Some(&*sum.to_string()),
                "{protocol}"
            );
        }
    }
}
