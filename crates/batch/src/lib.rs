//! Many Curve25519 operations at once, on vector units where the CPU has them.
