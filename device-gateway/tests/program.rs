//! The program refuses a bad set-up with exit code 2 and the cause. The server's tests run a
//! gateway in front of real servers.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use colo_net::tls::{Role, issue};
use colo_protocol::SecretKey;

#[test]
fn a_gateway_needs_a_gateway_certificate_from_a_member() {
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("../server/testdata/v1");
    let member = SecretKey::read(&stored.join("test-keys/north.key")).unwrap();
    let folder = tempfile::tempdir().unwrap();
    fs::copy(stored.join("roster.yaml"), folder.path().join("roster.yaml")).unwrap();
    // A gateway that accepts its files stops at this port, with exit code 1.
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let config = format!("listen: {{devices: '{}'}}", taken.local_addr().unwrap());
    fs::write(folder.path().join("gateway.yaml"), config).unwrap();

    let day = Duration::from_secs(86_400);
    let cases = [
        (issue(&member, Role::Gateway, day), 1, "cannot listen on 127.0.0.1"),
        (issue(&member, Role::Admin, day), 2, "gateway.pem: it is not a gateway certificate"),
        (issue(&SecretKey::generate(), Role::Gateway, day), 2, "from a member on the roster"),
        (member.to_pem(), 2, "gateway.pem: there is no PEM certificate in it"),
    ];
    for (credential, code, cause) in cases {
        fs::write(folder.path().join("gateway.pem"), &*credential).unwrap();
        let mut gateway = Command::new(env!("CARGO_BIN_EXE_colo-gateway"));
        let output = gateway.arg("--config").arg(folder.path().join("gateway.yaml")).output();
        let (status, said) = output.map(|output| (output.status, output.stderr)).unwrap();
        let said = String::from_utf8(said).unwrap();
        assert!(status.code() == Some(code) && said.contains(cause), "{status}: {said}");
    }
}
