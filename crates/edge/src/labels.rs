//! The domain label of every hash in this crate. Their bytes are part of the protocol.

pub(crate) const LINK: &str = "colo v1 edge link";
pub(crate) const SEAL_KEY: &str = "colo v1 edge seal key";
pub(crate) const TAG: &str = "colo v1 edge tag";
pub(crate) const FOLD_ROW: &str = "colo v1 edge fold row";
pub(crate) const POSSESSION: &str = "colo v1 verified key possession";
pub(crate) const SHARES: &str = "colo v1 verified key shares";
pub(crate) const CAPSULE: &str = "colo v1 verified capsule";
pub(crate) const SELECTION: &str = "colo v1 verified selection";
pub(crate) const DECRYPTION: &str = "colo v1 verified decryption";
/// The RFC 9380 tag under which the selection's generators are hashed to G1.
pub(crate) const SELECTION_BASES: &str = "COLO-V01-CS02-with-BLS12381G1_XMD:SHA-256_SSWU_RO_";
pub(crate) const ROUTE_ROWS: &str = "colo v1 route rows";
pub(crate) const ROUTE_WEIGHT: &str = "colo v1 route weight";
pub(crate) const ROUTE_CHALLENGE: &str = "colo v1 route challenge";
/// The RFC 9380 tag of a routing's generators.
pub(crate) const ROUTE_BASES: &str = "COLO-V01-CS03-with-BLS12381G1_XMD:SHA-256_SSWU_RO_";
/// Hashed to ristretto255 to give `h`.
pub(crate) const FOLD_BASE: &str = "colo v1 edge fold base";
