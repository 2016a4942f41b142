//! The edge protocol, vouchers, noise and totals.

pub mod circuit;
