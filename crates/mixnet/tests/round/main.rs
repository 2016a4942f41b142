//! Whole rounds in memory, through the public interface.

mod bad_bytes;
mod cheating;
mod delivery;
mod frozen;
mod network;
mod parameters;
