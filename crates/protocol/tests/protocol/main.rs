//! The formats that never change, and the checks that every role relies on.

#![allow(clippy::unwrap_used, reason = "helpers of tests")]

mod federation;
mod frozen;
mod roster;
mod schedule;
mod sensitivity;
mod signatures;
