//! The edge protocol, vouchers, noise and totals.
