//! The published and the non-private protocol, for comparison only.
