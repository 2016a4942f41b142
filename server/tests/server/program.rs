//! The program refuses a bad set-up with exit code 2 and the cause, before it opens anything.

use std::fs;
use std::process::Command;

use crate::federation::V1;

fn refusal(config: &str, key: &str, database_variable: Option<&str>) -> String {
    let folder = tempfile::tempdir().unwrap();
    fs::copy(V1.path("roster.yaml"), folder.path().join("roster.yaml")).unwrap();
    fs::copy(V1.path("test-keys").join(key), folder.path().join("member.key")).unwrap();
    // If a case were wrongly accepted, the server would stop at this port and not run for ever.
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let config = format!("listen: {{mesh: '{}'}}\n{config}", taken.local_addr().unwrap());
    fs::write(folder.path().join("server.yaml"), config).unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_colo-server"))
        .args(["--config", "server.yaml"])
        .current_dir(&folder)
        .env_remove("COLO_DATABASE_URL")
        .envs(database_variable.map(|url| ("COLO_DATABASE_URL", url)))
        .output()
        .unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(2), "{said}");
    said
}

#[test]
fn a_bad_file_key_or_database_is_named() {
    let cases = [
        ("polcy: {}", "north.key", None, "server.yaml"),
        ("roster: gone.yaml", "north.key", None, "gone.yaml: No such file"),
        ("", "analyst.key", None, "no member has this server's identity key, 43759343"),
        ("", "gateway.pem", None, "member.key"),
        ("", "north.key", Some("host=db password=hunter2"), "COLO_DATABASE_URL: this kind"),
        ("", "north.key", Some(" "), "COLO_DATABASE_URL: it is empty"),
    ];
    for (config, key, database, cause) in cases {
        let said = refusal(config, key, database);
        assert!(said.contains(cause) && !said.contains("hunter2"), "{said}");
    }
}

#[test]
fn a_message_that_cannot_be_written_changes_no_exit_code() {
    let full = fs::File::create("/dev/full").unwrap();
    let mut server = Command::new(env!("CARGO_BIN_EXE_colo-server"));
    assert_eq!(
        server.args(["--config", "gone.yaml"]).stderr(full).status().unwrap().code(),
        Some(2)
    );
}
