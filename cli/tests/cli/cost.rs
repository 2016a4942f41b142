//! Projections against real runs. Only bytes are compared: times depend on the machine's load.

use serde_json::Value;

use crate::Workspace;

#[test]
fn projected_bytes_are_within_a_twentieth_of_a_simulated_run() {
    let workspace = Workspace::with_town();
    // Enough real onions that the random amount of noise moves the total by under 1%.
    for route in ["chain", "mesh"] {
        let (query, flags) = (
            "examples/q1-*.yaml",
            format!("--degree-bound 100 --servers 5 --lossy-rounds 1 --route {route}"),
        );
        let simulated = &workspace.simulate(query, &flags)["cost"];
        let projected = workspace.succeed(&format!(
            "colo cost {query} {flags} --devices 24 --neighbours 1 --output json"
        ));
        let projected: Value = serde_json::from_str(&projected).unwrap();
        // A device that stays awake opens eight connections, and one that is woken three.
        let more = 5.0 * projected["rates"]["intake"]["connection_bytes"].as_f64().unwrap();
        for (who, field, devices) in
            [("per_device", "device_bytes", 1.0), ("all_servers", "server_bytes", 24.0)]
        {
            let ratio = (projected[who]["bytes"].as_f64().unwrap() + devices * more)
                / simulated[field].as_f64().unwrap();
            assert!((0.95..1.05).contains(&ratio), "{route}, {who}: {ratio}");
        }
        assert_eq!(projected["rates"]["device"]["key_bytes"].as_u64(), Some(key_len(2)));
    }
    assert_eq!(std::fs::read_dir(workspace.path("tmp")).unwrap().count(), 0);
}

fn key_len(lanes: usize) -> u64 {
    colo_edge::ProvingKey::encoded_len(lanes) as u64
}

#[test]
fn an_impossible_setting_is_refused_before_anything_is_timed() {
    let workspace = Workspace::new();
    for (flags, cause) in [
        ("--servers 1", "--servers"),
        ("--malicious 40", "--malicious"),
        ("--route ring", "chain, mesh"),
        ("--devices 0", "--devices"),
        ("--neighbours 51", "the degree bound is 50"),
        ("--gib-price NaN", "must be a number"),
    ] {
        let output = workspace.run(&format!("colo cost examples/q1-*.yaml {flags}"));
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2), "{flags}: {message}");
        assert!(message.contains(cause) && !message.contains("timing"), "{flags}: {message}");
    }
}

#[test]
fn a_members_needs_follow_the_devices_and_its_windows_the_cores() {
    let workspace = Workspace::new();
    let flags = "--servers 5 --route mesh --devices 500000 --cores 16 --output json";
    let projected = workspace.succeed(&format!("colo cost examples/q1-*.yaml {flags}"));
    let projected: Value = serde_json::from_str(&projected).unwrap();
    // No rate may be lost in the noise of another.
    let rates = projected["rates"]["intake"].as_object().unwrap();
    assert!(rates.values().all(|rate| rate.as_f64() > Some(0.0)), "{rates:?}");

    let at = |path: &str| projected.pointer(path).unwrap().as_f64().unwrap();
    // A fifth of the devices each send 100 entries of 49·14 + 16 + 289 bytes.
    for peak in ["/per_member/peak_memory_bytes", "/per_member/peak_disk_bytes"] {
        assert!((1.0..1.5).contains(&(at(peak) / (100_000.0 * 99_100.0))), "{projected}");
    }
    let parts = projected["per_server"]["parts"].as_array().unwrap();
    let checking = parts.iter().find(|part| part["name"] == "checking uploads").unwrap();
    let busy = 16.0 * at("/per_member/bare_windows/aggregate_seconds");
    assert!(
        (1.0..1.5).contains(&(busy / checking["cpu_seconds"].as_f64().unwrap())),
        "{projected}"
    );
}
