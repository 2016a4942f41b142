//! Bad input exits 2 with its cause, before any cryptography runs.

use crate::Workspace;

fn assert_refused(workspace: &Workspace, script: &str, cause: &str) {
    let output = workspace.run(script);
    let said = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(2), "{script}\n{said}");
    assert!(said.contains(cause), "{script}\n{said}");
    assert!(output.stdout.is_empty() && !said.contains("key ceremony"), "{script}\n{said}");
}

#[test]
fn a_bad_manifest_query_or_data_file_is_named() {
    let workspace = Workspace::with_town();
    let originals = [
        ("q.yaml", "examples/q1-superspreaders.yaml"),
        ("n.csv", "town/nodes.csv"),
        ("e.csv", "town/edges.csv"),
    ];
    for (spoilt, from, to, cause) in [
        ("q.yaml", "degreeBound", "degreBound", "degreeBound"),
        ("q.yaml", "kind: ColoQuery", "kind: [", "q.yaml"),
        ("q.yaml", "neighbor.inf", "neighbor.imf", "imf"),
        ("q.yaml", "neigh(1)", "neigh(2)", "neigh(1)"),
        ("n.csv", "infected_on", "infectd_on", "infectd_on"),
        ("e.csv", "from,", "form,", "e.csv"),
        ("e.csv", "work", "\"work", "line"),
    ] {
        for (name, original) in originals {
            let text = std::fs::read_to_string(workspace.path(original)).unwrap();
            workspace.write(name, if name == spoilt { text.replacen(from, to, 1) } else { text });
        }
        assert_refused(&workspace, "colo simulate q.yaml --nodes n.csv --edges e.csv", cause);
    }
}

#[test]
fn bad_flags_and_missing_files_are_named() {
    let workspace = Workspace::with_town();
    let simulate = "colo simulate examples/q1-*.yaml --nodes town/nodes.csv --edges town/edges.csv";
    for (flags, cause) in [
        ("--drop 1.5", "from 0 to 1"),
        ("--degree-bound 0", "--degree-bound"),
        ("--servers 0", "--servers"),
        ("--servers 3 --malicious 3", "--malicious"),
    ] {
        assert_refused(&workspace, &format!("{simulate} {flags}"), cause);
    }
    assert_refused(&workspace, "colo query explain nowhere.yaml", "nowhere.yaml");
    assert_refused(&workspace, "colo query submit examples/q1-*.yaml", "roster.yaml");
    assert_refused(&workspace, "colo generate --out town", "--force");
}

#[test]
fn no_key_is_made_for_a_record_that_a_roster_would_refuse() {
    let workspace = Workspace::new();
    assert_refused(&workspace, "colo keygen analyst Agency --key new.key", "lower-case");
    assert_refused(
        &workspace,
        "colo keygen member north --address north --key new.key",
        "host:port",
    );
    assert!(!workspace.path("new.key").exists());
}

#[test]
fn a_key_is_never_overwritten() {
    let workspace = Workspace::new();
    let keygen = "colo keygen member north --address north.example:7400 --key member.key";
    let record = workspace.succeed(keygen);
    assert_refused(
        &workspace,
        "colo certificate gateway --key member.key --out member.key",
        "left alone",
    );
    assert_eq!(workspace.succeed(keygen), record);
    workspace.write("north.yaml", record);
    assert_refused(&workspace, "colo roster north.yaml north.yaml", "listed twice");
}
