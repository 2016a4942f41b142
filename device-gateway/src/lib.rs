//! The stateless front door for devices.
