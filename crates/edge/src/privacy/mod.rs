//! Differential privacy: what a query costs, the noise that it gets, and how members add that.

mod accounting;
mod gaussian;
mod noise;
mod sealing;

pub use accounting::{epsilon_for, rho_for};
pub use gaussian::total_sigma;
pub(crate) use gaussian::{Adders, TAIL};
pub use noise::{Noise, sensitivities};
