//! A federation member's server.
