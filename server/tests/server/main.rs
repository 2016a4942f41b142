//! Real servers and a real gateway, on loopback and on a clock that the tests move.

#![allow(clippy::unwrap_used, reason = "helpers of tests")]

mod database;
mod federation;
mod limits;
mod program;
mod stored;
mod stranger;
mod uploads;
