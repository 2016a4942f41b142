//! Configuration files give the values that they state, or an error that names the cause.

#![allow(clippy::unwrap_used, reason = "helpers of tests")]

use std::path::{Path, PathBuf};

use colo_config::{Approval, CheckerConfig, GatewayConfig, ServerConfig};
use colo_files::{FileError, read_yaml};

const SERVER: &str = "\
# Zürich
database: postgres://colo:hunter2@db.example/colo
roster: /etc/colo/roster.yaml
policy:
  approval: Automatic
  certified:
    - 1234567890123456789012345678901234567890123456789012345678901e12
  minDevices: 20
  budget: {epsilon: 2, delta: 1e-9}
";

fn read<T>(
    reader: fn(&Path) -> Result<T, FileError>,
    content: impl AsRef<[u8]>,
) -> (PathBuf, Result<T, String>) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("config.yaml");
    std::fs::write(&path, content).unwrap();
    (folder.path().into(), reader(&path).map_err(|error| error.to_string()))
}

#[test]
fn the_manual_shows_every_field_with_its_default() {
    let manual = include_str!("../../../docs/reference/configuration.md");
    let samples = manual.split("```yaml").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    let [server, gateway, checker] = samples.collect::<Vec<_>>().try_into().unwrap();
    assert!(read(read_yaml::<ServerConfig>, server).1.unwrap() == ServerConfig::default());
    assert_eq!(read(read_yaml::<GatewayConfig>, gateway).1.unwrap(), GatewayConfig::default());
    assert_eq!(read(read_yaml::<CheckerConfig>, checker).1.unwrap(), CheckerConfig::default());
    // The error for an unknown field lists the known ones.
    for section in ["x: 1", "listen: {x: 1}", "policy: {x: 1}", "limits: {x: 1}"] {
        let refusal = read(ServerConfig::read, section).1.err().unwrap();
        let known = refusal.split_once("expected one of ").unwrap().1.split(" at line").next();
        // That one is accepted, and does nothing.
        for field in known.unwrap().split(", ").filter(|field| *field != "`requireVerified`") {
            assert!(
                server.contains(&format!("{}:", field.trim_matches('`'))),
                "{field} of {refusal}"
            );
        }
    }
}

#[test]
fn a_file_is_read_as_any_editor_saves_it() {
    let marked = format!("\u{feff}{}", SERVER.replace('\n', "\r\n"));
    let little_endian = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big_endian = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for content in [SERVER.into(), little_endian, big_endian, marked.into_bytes()] {
        let (folder, config) = read(ServerConfig::read, content);
        let ServerConfig { database, roster, identity_key, policy, .. } = config.unwrap();
        assert_eq!(database, "postgres://colo:hunter2@db.example/colo");
        assert_eq!(
            (roster, identity_key),
            ("/etc/colo/roster.yaml".into(), folder.join("member.key"))
        );
        assert_eq!((policy.approval, policy.min_devices), (Approval::Automatic, 20));
        assert_eq!((policy.budget.epsilon, policy.budget.delta), (2.0, 1e-9));
        assert!(SERVER.contains(&policy.certified[0].to_string()));
    }
}

#[test]
fn a_bad_value_is_refused_with_its_cause_and_no_password() {
    let url = "postgres://colo:hunter2@db.example/colo";
    let cases = [
        ("minDevices", "mindevices", "mindevices"),
        ("minDevices: 20", "minDevices: -1", "line 8"),
        ("minDevices: 20", "minDevices: 1,000", "a whole number, without quotes or separators"),
        ("minDevices: 20", "minDevices: 020", "line 8"),
        ("# Zürich", "retentionSeconds: 1d", "expected a whole number"),
        ("# Zürich", "maxBatchBytes: 512Mi", "expected a whole number"),
        ("# Zürich", "listen: 7400", "expected fields"),
        (" Automatic", "", "the value is missing, expected `Manual` or `Automatic` at line 5"),
        (url, "", "the value is missing at line 2"),
        (url, "colo.db\u{a0}", "line 2 has a no-break space"),
        (SERVER, "\n", "the file is empty"),
        ("minDevices: 20", "minDevices: 20\n  minDevices: 1", "minDevices"),
        ("Automatic", "yes", "Manual"),
        ("epsilon: 2", "epsilon: 0", "policy.budget.epsilon is 0"),
        ("epsilon: 2", "epsilon: 2,5", "`5`"),
        ("delta: 1e-9", "delta: 1", "policy.budget.delta is 1"),
        ("e12", "", "64 hexadecimal digits"),
        ("# Zürich", "limits: {bodySeconds: 0}", "nonzero"),
        ("# Zürich", "maxBatchBytes: 512", "maxBatchBytes is 512"),
        ("# Zürich", "capacity: {devices: 0}", "capacity.devices is 0"),
        ("# Zürich", "capacity: {lanes: 65}", "capacity.lanes is 65; it must be from 1 to 64"),
        ("# Zürich", "capacity: {devices: 1M}", "expected a whole number"),
        ("# Zürich", "capacity: 50000", "expected fields"),
        ("# Zürich", "listen: {mesh: 7400}", "socket address"),
        ("roster:", " roster:", "line 3"),
        ("postgres:", "mysql:", "mysql:// is not supported"),
        ("postgres://", "postgres:/", "database: this kind"),
        (url, "host=db password=hunter2", "database: this kind"),
        (url, "''", "database: it is empty"),
    ];
    for (good, bad, cause) in cases {
        let refusal = read(ServerConfig::read, SERVER.replace(good, bad)).1.err().expect(bad);
        assert!(refusal.contains("config.yaml") && refusal.contains(cause), "{bad}: {refusal}");
        assert!(!refusal.contains("hunter2"), "{refusal}");
    }
    for server in ["north.example", "https://north.example:7401"] {
        let refusal = read(GatewayConfig::read, format!("server: {server}")).1.unwrap_err();
        assert!(refusal.contains("is not host:port"), "{refusal}");
    }
}
