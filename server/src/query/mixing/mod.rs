//! Devices' messages, and the two rounds of the mixnet.

pub(crate) mod attendance;
pub(crate) mod deposit;
pub(crate) mod hop;
pub(crate) mod intake;
pub(crate) mod mailbox;
pub(crate) mod round;
