//! Federations of real servers, gateways and devices on loopback, under faults and cheats.

#![expect(clippy::unwrap_used, reason = "helpers of tests may panic too")]

/// Makes two tests of each of these functions, which take a route.
macro_rules! on_both_routes {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            #[tokio::test]
            async fn chain() {
                super::$test(colo_protocol::Topology::Chain).await;
            }

            #[tokio::test]
            async fn mesh() {
                super::$test(colo_protocol::Topology::Mesh).await;
            }
        }
    )+};
}

mod approvals;
mod capacity;
mod ceremony;
mod certificates;
mod cheating_devices;
mod cheating_mixes;
mod cheating_reviewers;
mod cheating_servers;
mod checkers;
mod checking;
mod chunks;
mod collection;
mod command_line;
mod crashes;
mod database;
mod database_outside;
mod devices;
mod edge_wear;
mod false_coordinator;
mod full_disk;
mod gateways;
mod go_ahead;
mod idle_devices;
mod ipv6;
mod late_answers;
mod logs;
mod lost_replies;
mod noise;
mod operations;
mod overlap;
mod policy;
mod quorum;
mod quorum_coordinator;
mod reports;
mod restarts;
mod roles;
mod routing;
mod scheduling;
mod season;
mod series;
mod series_coordinator;
mod simulation;
mod submitting;
mod turnout;
mod waking;
mod waking_killed;

use std::time::Duration;

use colo_protocol::Run;
use colo_query::QuerySpec;
use colo_tests::{Federation, Programs, exact};

const PROGRAMS: Programs = Programs(env!("CARGO_BIN_EXE_programs"));

/// What a noisy run charges each ledger.
fn cost(run: &Run) -> f64 {
    run.planned.rho().unwrap_or(0.0)
}

/// An exact query that opens a day from now.
fn tomorrow(federation: &Federation) -> QuerySpec {
    let mut spec = exact();
    spec.schedule.start_at =
        Some((federation.clock().now() + Duration::from_secs(86_400)).to_string());
    spec
}
