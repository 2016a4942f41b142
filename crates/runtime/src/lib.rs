//! What waits and what computes: a clock that simulations can move, and the threads for cryptography.

mod clock;
mod compute;

pub use clock::{Clock, ManualClock};
pub use compute::{Compute, joined, on_own_thread};
