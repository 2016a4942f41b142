//! PostgreSQL as organisations run it: under their own authority, behind PgBouncer, and on a
//! network that loses nodes.

use colo_config::ServerListen;
use colo_protocol::Digest;
use colo_server::{Ports, Server};
use colo_tests::{Federation, Loopback, Postgres, Setup, eventually, in_time, until_answered};
use tokio::sync::watch;

fn two_members() -> Federation {
    Federation::new(Setup { members: 2, ..Setup::default() })
}

/// Why member 0 does not start.
async fn refusal_to_start(federation: &Federation) -> String {
    let (member, mut ports) = (&federation.members[0], Loopback::default());
    let server = Server::new(member.config.clone(), federation.roster.clone(), member.key.clone());
    let ports = Ports::bind(&ServerListen {
        mesh: ports.take(),
        admin: ports.take(),
        status: ports.take(),
    });
    format!(
        "{:#}",
        in_time("a refusal", server.serve(ports.unwrap(), Default::default())).await.unwrap_err()
    )
}

#[tokio::test]
async fn a_private_authority_is_checked_and_a_new_password_needs_no_restart() {
    let (mut postgres, mut federation) = (Postgres::start().await, two_members());
    let url = postgres.create("colo").await;
    let member = &mut federation.members[0];
    member.config.database_url_file = Some(member.write("url", &format!("{url}\n")));
    member.config.database_ca = Some(member.write("ca.crt", &postgres.demand_tls().await));
    let authority = postgres.demand_tls().await;
    let said = refusal_to_start(&federation).await;
    assert!(said.contains("certificate") && !said.contains(&postgres.password), "{said}");

    federation.members[0].write("ca.crt", &authority);
    let federation = federation.start().await.with_keys().await;
    let (member, old) = (&federation.members[0], postgres.password.clone());
    postgres.rotate_password().await;
    eventually("the old password to fail", async || (!member.is_ready().await).then_some(())).await;
    member.write("url", &url.replace(&old, &postgres.password));
    eventually("the new one to work", async || member.is_ready().await.then_some(())).await;
    federation.assert_works().await;
}

#[tokio::test]
async fn a_server_works_through_pgbouncer() {
    let (postgres, mut federation) = (Postgres::start().await, two_members());
    let (url, _pgbouncer) = postgres.create_pooled("colo").await;
    federation.members[0].config.database = url;
    federation.start().await.with_keys().await.assert_works().await;
}

#[tokio::test]
async fn a_server_replaces_dead_connections_and_outwaits_the_lock_that_one_of_them_holds() {
    let (postgres, mut federation) = (Postgres::start().await, two_members());
    let (sever, era) = watch::channel(());
    let url = postgres.create_severable("colo", era).await;
    federation.members[0].config.database = url.clone();
    let federation = federation.start().await.with_keys().await;

    // The server's next write takes the lock, and waits for this table with it.
    let admin = &federation.members[0].admin;
    let mut other = <sqlx::PgConnection as sqlx::Connection>::connect(&url).await.unwrap();
    sqlx::raw_sql("SET idle_in_transaction_session_timeout = '5s'; BEGIN; LOCK TABLE certified IN EXCLUSIVE MODE").execute(&mut other).await.unwrap();
    let lose_the_node = async {
        let waiting = "SELECT 1 FROM pg_locks WHERE NOT granted";
        eventually("the lock to be held", async || {
            sqlx::query(waiting).fetch_optional(&mut other).await.unwrap()
        })
        .await;
        sever.send_replace(());
    };
    tokio::join!(until_answered(|| admin.approve(Digest([1; 32]))), lose_the_node).0.unwrap();
    federation.assert_works().await;
}

/// Any public authority would vouch for a stranger's own name.
#[tokio::test]
async fn a_certificate_for_another_name_is_refused_even_with_verify_ca() {
    let (postgres, mut federation) = (Postgres::start().await, two_members());
    let (url, member) = (postgres.create("colo").await, &mut federation.members[0]);
    member.config.database = url + "?sslmode=verify-ca";
    member.config.database_ca =
        Some(member.write("ca.crt", &postgres.demand_tls_as("stranger.invalid").await));
    let said = refusal_to_start(&federation).await;
    assert!(said.contains("not valid for name"), "{said}");
}

#[tokio::test]
async fn a_server_sees_that_it_is_on_a_standby_and_leaves_it() {
    let (postgres, mut federation) = (Postgres::start().await, two_members());
    federation.members[0].config.database = postgres.create("colo").await;
    let federation = federation.start().await;
    let member = &federation.members[0];
    postgres.set_read_only(true).await;
    postgres.crash().await;
    postgres.recover().await;
    member.status().await;
    assert!(!member.is_ready().await);
    // The connections that it has now stay read-only for good.
    postgres.set_read_only(false).await;
    eventually("new connections", async || member.is_ready().await.then_some(())).await;
    until_answered(|| member.admin.approve(Digest([1; 32]))).await.unwrap();
}
