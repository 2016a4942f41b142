//! `colo roster --quorum`.

use crate::Workspace;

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
