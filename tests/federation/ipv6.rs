//! A network without IPv4.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use colo_service::Listener;
use colo_tests::{Federation, Setup};
use tokio::net::TcpStream;

use crate::PROGRAMS;

#[tokio::test]
async fn server_and_gateway_processes_answer_a_query_over_ipv6_alone() {
    let federation =
        Federation::new(Setup { ipv6: true, programs: Some(PROGRAMS), ..Setup::default() });
    assert!(federation.roster.members().iter().all(|member| member.address.starts_with("[::1]:")));
    federation.start().await.with_keys().await.assert_works().await;
}

#[tokio::test]
async fn the_default_address_takes_both_families() {
    let mut address = colo_config::ServerListen::default().mesh;
    address.set_port(0);
    let listener = Listener::bind(address).unwrap();
    for host in [IpAddr::from(Ipv4Addr::LOCALHOST), Ipv6Addr::LOCALHOST.into()] {
        TcpStream::connect((host, listener.address().port())).await.unwrap();
    }
}
