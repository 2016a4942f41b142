//! Each end talks only to the key and the role that it expects.

use std::sync::Arc;
use std::time::Duration;

use colo_files::write_private;
use colo_net::http::{Client, Request, is_about_dates};
use colo_net::tls::{Admission, Credential, Peer, Role, issue};
use rustls::CertificateError;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, UnixTime};

use crate::client::{listen, reply};
use crate::federation::{key, roster};

fn minted(name: &str, role: Role) -> Credential {
    Credential::minted(&key(name), role)
}

async fn outcome(client: Client) -> Result<(), String> {
    client.send(&Request::get("/")).await.map(drop).map_err(|error| error.to_string())
}

/// `caller` looks for north's server and finds `listener`, which admits only south's server.
async fn call(caller: Credential, listener: Credential) -> Result<(), String> {
    let south = minted("south", Role::Server).peer();
    let admission: Admission = Arc::new(move |peer| *peer == south);
    let address = listen(listener, Some(admission), reply(200, "")).await;
    outcome(Client::for_server(&address, key("north").public(), caller)).await
}

#[tokio::test]
async fn both_ends_pin_key_and_role() {
    let (north, south) = (minted("north", Role::Server), minted("south", Role::Server));
    assert_eq!(call(south.clone(), north.clone()).await, Ok(()));
    for listener in [minted("south", Role::Server), minted("north", Role::Gateway)] {
        let refusal = call(south.clone(), listener).await.unwrap_err();
        assert!(refusal.contains("not the one on the roster"), "{refusal}");
    }
    for caller in [minted("analyst", Role::Server), minted("south", Role::Admin)] {
        assert!(call(caller, north.clone()).await.is_err());
    }
}

#[tokio::test]
async fn a_device_talks_to_any_members_gateway_and_to_nothing_else() {
    let reaches = async |listener, admission| {
        let address = listen(listener, admission, reply(200, "")).await;
        outcome(Client::for_gateway(&address, roster().into())).await.is_ok()
    };
    assert!(reaches(minted("south", Role::Gateway), None).await);
    assert!(!reaches(minted("south", Role::Server), None).await);
    assert!(!reaches(minted("analyst", Role::Gateway), None).await);
    let anybody_with_a_certificate: Admission = Arc::new(|_| true);
    assert!(!reaches(minted("south", Role::Gateway), Some(anybody_with_a_certificate)).await);
}

#[tokio::test]
async fn a_certificate_that_expires_in_use_is_refused_by_both_ends() {
    let folder = tempfile::tempdir().unwrap();
    let brief = |name: &str| {
        let (path, lifetime) = (folder.path().join(name), Duration::from_secs(3));
        write_private(&path, issue(&key(name), Role::Server, lifetime).as_bytes()).unwrap();
        Credential::from_file(&path).unwrap()
    };
    let (north, south) = (brief("north"), brief("south"));
    tokio::time::sleep(Duration::from_millis(4100)).await;
    let refusal = call(minted("south", Role::Server), north).await.unwrap_err();
    assert!(refusal.contains("Expired"), "{refusal}");
    assert!(call(south, minted("north", Role::Server)).await.is_err());
    let refusal = Credential::from_file(&folder.path().join("north")).unwrap_err().to_string();
    assert!(refusal.contains("north") && refusal.contains("Expired"), "{refusal}");
}

#[test]
fn a_stored_certificate_holds_within_its_dates_and_with_no_byte_changed() {
    let pem = include_bytes!("../../../../server/testdata/v1/test-keys/gateway.pem");
    let certificate = CertificateDer::from_pem_slice(pem).unwrap();
    let year = |year: u64| UnixTime::since_unix_epoch(Duration::from_hours((year - 1970) * 8766));
    let gateway = Peer { identity: key("north").public(), role: Role::Gateway };
    assert_eq!(Peer::of(&certificate, year(2030)), Ok(gateway));
    let last = Duration::from_millis(colo_net::tls::expiry(&certificate).0 as u64);
    let at = |time| Peer::of(&certificate, UnixTime::since_unix_epoch(time));
    assert!(at(last).is_ok() && at(last + Duration::from_secs(1)).is_err());
    assert_eq!(Peer::of(&certificate, year(2020)), Err(CertificateError::NotValidYet));
    assert_eq!(Peer::of(&certificate, year(2040)), Err(CertificateError::Expired));
    for index in 0..certificate.len() {
        let mut changed = certificate.to_vec();
        changed[index] ^= 1;
        assert!(Peer::of(&changed.into(), year(2030)).is_err(), "byte {index}");
    }
}

#[tokio::test]
async fn a_certificate_that_is_out_of_date_is_told_from_other_failures() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("gateway.pem");
    write_private(&file, issue(&key("north"), Role::Gateway, Duration::from_secs(5)).as_bytes())
        .unwrap();
    let failure = async |listener| {
        let address = listen(listener, None, reply(200, "")).await;
        let client = Client::for_gateway(&address, roster().into());
        loop {
            match client.send(&Request::get("/")).await {
                Ok(_) => tokio::time::sleep(Duration::from_millis(200)).await,
                Err(error) => return error,
            }
        }
    };
    let expired = failure(Credential::from_file(&file).unwrap()).await;
    assert!(is_about_dates(&expired) && expired.to_string().contains("clock"), "{expired}");
    assert!(!is_about_dates(&failure(minted("analyst", Role::Gateway)).await));
}
