//! What the edge protocol can carry. The planner stays within it, and the protocol checks it again.

/// Classes in a plan, over all its statements.
pub const MAX_CLASSES: usize = 1 << 16;
/// Lanes that add up pairs.
pub const MAX_LANES: usize = 64;
/// The last own lanes of a query over pairs: the contacts that a device holds, those of them that the
/// degree bound cut, and those that it heard.
pub const COVERAGE_LANES: usize = 3;
/// A device says that it holds at most this many contacts for each slot.
pub const HELD_PER_SLOT: u32 = 4;
/// Lanes that add up devices' own values, beside those of coverage.
pub const MAX_OWN_LANES: usize = 126;
/// Totals in a run, beside those of coverage. A lane gives one, or one for each row of its route.
pub const MAX_TOTALS: usize = 4096;
/// The default of a member's `policy.protectedContacts`.
pub const USUAL_PROTECTED_CONTACTS: u32 = 50;
/// The most that it can be.
pub const MAX_PROTECTED_CONTACTS: u32 = 4096;
/// A lane's weight.
pub const MAX_WEIGHT: u32 = (1 << 24) - 1;
/// The largest lane total that the analyst can decode.
pub const MAX_TOTAL: u64 = 1 << 44;
/// Runs that a device is in at once. Members sign no more.
pub const MAX_OPEN_RUNS: usize = 8;
