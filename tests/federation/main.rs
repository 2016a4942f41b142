//! Federations of real servers, gateways and devices on loopback, under faults and cheats.

#![expect(clippy::unwrap_used, reason = "helpers of tests may panic too")]

mod ceremony;
mod cheating_devices;
mod cheating_servers;
mod collection;
mod command_line;
mod crashes;
mod database;
mod devices;
mod lost_replies;
mod operations;
mod policy;
mod rogue;
mod roles;
mod scheduling;

use colo_protocol::Run;
use colo_tests::Programs;

const PROGRAMS: Programs = Programs(env!("CARGO_BIN_EXE_programs"));

/// What a noisy run charges each ledger.
fn cost(run: &Run) -> f64 {
    run.planned.noise.as_ref().map_or(0.0, colo_edge::Noise::rho)
}
