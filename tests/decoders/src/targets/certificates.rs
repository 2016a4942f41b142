//! Certificates, keys, and what is sealed under keys.

use std::time::Duration;

use colo_net::tls::{Credential, Peer, Role, issue};
use colo_protocol::{SecretKey, seal};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, UnixTime};

use super::explained;
use crate::samples::{MEMBER_KEYS, MEMBERS, VALID, file, saved_twice};
use crate::{Decoder, Target};

const STORED: &[u8] = include_bytes!("../../../../server/testdata/v1/test-keys/gateway.pem");
/// In 2030, within the stored certificate's dates.
const NOW: Duration = Duration::from_secs(1_900_000_000);
const KEY: [u8; 32] = [1; 32];
const PLAIN: &[u8] = b"plain";

pub(super) const TARGET: Target = Target {
    name: "certificates",
    cases: 600,
    decoders: &[
        Decoder {
            name: "certificate",
            seeds: || vec![CertificateDer::from_pem_slice(STORED).expect(VALID).to_vec()],
            accepts: certificate,
        },
        Decoder {
            name: "credential file",
            seeds: || saved_twice(&issue(&MEMBERS[0], Role::Admin, Duration::from_secs(86_400))),
            accepts: |bytes| explained(Credential::from_file(file(bytes).path())).is_some(),
        },
        Decoder {
            name: "key file",
            seeds: || saved_twice(MEMBER_KEYS[0]),
            accepts: |bytes| explained(SecretKey::read(file(bytes).path())).is_some(),
        },
        Decoder {
            name: "secret at rest",
            seeds: || vec![seal::seal(&KEY, PLAIN)],
            accepts: |bytes| genuine(seal::open(&KEY, bytes).as_deref()),
        },
        Decoder {
            name: "sealed answer",
            seeds: || vec![seal::seal_to(&seal::recipient(&KEY), b"run", PLAIN).expect(VALID)],
            accepts: |bytes| genuine(seal::open_with(&KEY, b"run", bytes).as_deref()),
        },
    ],
};

fn certificate(bytes: &[u8]) -> bool {
    let Ok(peer) = Peer::of(&bytes.into(), UnixTime::since_unix_epoch(NOW)) else { return false };
    let north = MEMBERS[0].public();
    assert!(peer.identity != north || peer.role == Role::Gateway, "a forgery passed");
    true
}

fn genuine(opened: Option<&Vec<u8>>) -> bool {
    opened.inspect(|plain| assert_eq!(*plain, PLAIN, "a forgery passed")).is_some()
}
