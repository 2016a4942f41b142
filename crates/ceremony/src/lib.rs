//! The multi-party ceremony that makes the Groth16 keys.
