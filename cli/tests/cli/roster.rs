//! `colo roster`: whom it trusts, and its quorum.

use crate::Workspace;

#[test]
fn it_takes_an_explicit_0_to_trust_every_member() {
    let workspace = Workspace::new();
    workspace.succeed("for m in a b c d; do colo keygen member $m --address $m.example:7400 --key $m.key >$m.record; done");
    for (arguments, malicious) in [
        ("[ab].record", 1),
        ("[abc].record --quorum 3", 1),
        ("*.record --quorum 3", 1),
        ("[abc].record --quorum 2 --max-malicious 0", 0),
    ] {
        let said = workspace.succeed(&format!("colo roster {arguments} 2>&1 >roster.yaml"));
        let written = std::fs::read_to_string(workspace.path("roster.yaml")).unwrap();
        assert!(written.contains(&format!("maxMalicious: {malicious}\n")), "{written}");
        assert_eq!(said.contains("trusts every member"), malicious == 0, "{said}");
    }
    let output = workspace.run("colo roster [abc].record --quorum 2");
    let said = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(2));
    assert!(
        said.contains("it must be 3: to run without one, add members or lower maxMalicious"),
        "{said}"
    );
}

#[test]
fn up_to_twelve_members_get_a_chain_unless_they_ask_for_a_mesh() {
    let workspace = Workspace::new();
    workspace.succeed("for m in {a..m}; do colo keygen member $m --address $m.example:7400 --key $m.key >$m.record; done");
    for (arguments, settings) in [
        ("[a-l].record", "route: chain\nlossyRounds: 2000\n"),
        ("[a-l].record --route mesh", "route: mesh\nlossyRounds: 245\n"),
        ("*.record", "route: mesh\nlossyRounds: 245\n"),
        ("*.record --route chain --lossy-rounds 9", "route: chain\nlossyRounds: 9\n"),
    ] {
        let written = workspace.succeed(&format!("colo roster {arguments}"));
        assert!(written.contains(settings), "{arguments}: {written}");
    }
}

#[test]
fn a_quorum_and_its_floor_are_checked_and_part_of_the_id() {
    let workspace = Workspace::new();
    workspace.succeed("for m in a b c d e; do colo keygen member $m --address $m.example:7400 --key $m.key >$m.record; done");
    workspace.write("loose.yaml", "approval: Automatic\nminDevices: 10\n");
    workspace.write("server.yaml", "database: colo.db\npolicy: {minDevices: 10}\n");
    workspace.write("typo.yaml", "minDevice: 10\n");
    let id = |flags: &str| {
        workspace.succeed(&format!("colo roster *.record {flags} 2>&1 >roster.yaml | tail -n 1"))
    };
    let ids = ["", "--quorum 5", "--quorum 4", "--quorum 4 --policy loose.yaml"].map(id);
    assert_eq!(std::collections::BTreeSet::from_iter(&ids).len(), 4);
    assert_eq!(id("--quorum 4 --policy server.yaml"), ids[3]);
    let written = colo_protocol::Roster::read(&workspace.path("roster.yaml")).unwrap();
    assert_eq!(written.id().to_string(), ids[3].trim());

    for (flags, words) in [
        ("--quorum 3", "it must be from 4 to 5"),
        ("--quorum 6", "it must be from 4 to 5"),
        ("--policy loose.yaml", "--quorum"),
        ("--quorum 4 --policy typo.yaml", "typo.yaml"),
    ] {
        let output = workspace.run(&format!("colo roster *.record {flags}"));
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && said.contains(words), "{flags}: {said}");
    }
}
